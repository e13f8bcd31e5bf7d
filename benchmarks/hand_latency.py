"""How soon a decision reaches a hand's port, beside the same decision's LSL marker.

This process sends a synthetic wearer's EMG over LSL, who opens and closes the hand in turn. One
process listens to the markers with plain pylsl, and another is the emulated hand. Both latencies
run from the push of the decision's last sample. It needs Linux.
"""

import argparse
import multiprocessing
import os
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pylsl

import streamd
from benchmarks.daemon_cost import CHUNK, CHUNK_S, launch
from streamd._support import liblsl
from streamd.emulators.hands import HANDS
from streamd.emulators.ports import PtyPort
from streamd.emulators.wearer import Wearer
from streamd.outputs.hands.checked_lines import STOP

TARGET = 1.5
MOVEMENTS, CHANNELS = ("open", "close"), 6
WAYS = {"open": -1, "close": 1}
TURN_S, REST_S, MIDDLE = 0.4, 1.0, 0.5
# A frame that takes longer than a hop could not be told from the next decision's.
MATCH_S = 0.05


def be_the_hand(kind, link, share, stop, results):
    """Gives the time of each frame that turns the index finger round, and its new way."""
    hand, port, turns, way, before = HANDS[kind].with_profile(None), PtyPort(link), [], 0, None
    channel = hand.profile.motors[hand.profile.names.index("index")].channel
    results.put(None)
    while not stop.is_set():
        data = port.receive(0.1)
        now_s = time.monotonic()
        port.send(hand.receive(data, now_s))
        target, share.value = hand.targets.get(channel), hand.shares["index"]
        is_move = None not in (before, target) and target != before and STOP not in data
        if is_move and np.sign(target - before) != way:
            turns.append((now_s, way := np.sign(target - before)))
        before = target
    results.put(turns)


def listen(name, stop, results):
    """Gives the stamp, arrival and way of each marker that turns the hand round."""
    inlet, turns = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, 1, 120)[0]), []
    way = WAYS["open"]  # The hand starts fully open, so opening it moves nothing.
    inlet.open_stream()
    results.put(None)
    while not stop.is_set():
        marker, stamp_s = inlet.pull_sample(0.1)
        now_s = time.monotonic()
        if marker and WAYS.get(marker[0], way) != way:
            turns.append((stamp_s, now_s, way := WAYS[marker[0]]))
    results.put(turns)


def play(outlet, share, seconds):
    """A rest now and then releases any latch. The efforts keep the hand away from its ends."""
    wearer, began_s = Wearer(MOVEMENTS, seed=1, reaction_s=0), time.monotonic()
    for count in range(round(seconds / CHUNK_S)):
        within_s = count * CHUNK_S % 10
        movement = MOVEMENTS[int(within_s / TURN_S) % 2] if within_s > REST_S else None
        is_towards_middle = (movement == "close") == (share.value < MIDDLE)
        wearer.intend(movement, 1.0 if is_towards_middle else 0.6)
        rows = wearer.advance()[:CHUNK, :CHANNELS].astype(np.float32)
        time.sleep(max(began_s + count * CHUNK_S - time.monotonic(), 0))
        outlet.push_chunk(rows, pylsl.local_clock())


def measure(kind, model, folder, seconds):
    """The marker's latency and the port's in seconds, as (turns, 2), and the turns not matched."""
    context, name = multiprocessing.get_context("spawn"), f"{kind}-out"
    stop, share = context.Event(), context.Value("d", 0.0, lock=False)
    from_hand, from_listener = context.Queue(), context.Queue()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(kind, "EMG", CHANNELS, 1000, "float32", kind))
    with ExitStack() as stack:
        stack.callback(stop.set)
        arguments = (kind, folder / kind, share, stop, from_hand)
        context.Process(target=be_the_hand, args=arguments, daemon=True).start()
        from_hand.get(timeout=120)
        flags = ("--model", model, "--source", f"lsl:{kind}", "--name", name)
        flags += ("--output", f"{kind}:{folder / kind}", "--log-level", "error")
        launch(stack, "-m", "streamd", "run", *flags)
        context.Process(target=listen, args=(name, stop, from_listener), daemon=True).start()
        from_listener.get(timeout=120)
        play(outlet, share, seconds)
    frames, markers = from_hand.get(timeout=60), from_listener.get(timeout=60)
    latencies = []
    for stamp_s, arrived_s, way in markers:
        delays_s = (at_s - stamp_s for at_s, own in frames if own == way)
        if found := [delay_s for delay_s in delays_s if 0 < delay_s < MATCH_S]:
            latencies.append((arrived_s - stamp_s, found[0]))
    return np.array(latencies), len(markers) - len(latencies)


def beside_a_dead_hand(case, model, folder, seconds):
    """The markers' latencies with no output, with a port that nobody reads, or with no port."""
    context, name = multiprocessing.get_context("spawn"), f"{case}-out"
    stop, results = context.Event(), context.Queue()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(case, "EMG", CHANNELS, 1000, "float32", case))
    flags = ("--model", model, "--source", f"lsl:{case}", "--name", name, "--log-level", "error")
    if case != "none":
        flags += ("--output", f"serial:{folder / case}")
    with ExitStack() as stack:
        stack.callback(stop.set)
        if case == "mute":
            stack.callback(PtyPort(folder / case).unplug)
        launch(stack, "-m", "streamd", "run", *flags)
        context.Process(target=listen, args=(name, stop, results), daemon=True).start()
        results.get(timeout=120)
        play(outlet, context.Value("d", MIDDLE), seconds)
    return [arrived_s - stamp_s for stamp_s, arrived_s, _ in results.get(timeout=60)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=120, help="for each hand")
    seconds, missed = parser.parse_args().seconds, False
    liblsl.use_private_session()
    with tempfile.TemporaryDirectory() as name:
        os.environ |= {"STREAMD_RUNTIME_DIR": name, "STREAMD_STATE_DIR": name}
        take, model = Wearer(MOVEMENTS).perform(4 * MOVEMENTS, 2, CHANNELS), Path(name) / "a.model"
        streamd.train(take, "responsive", joints=["hand=close,open"]).save(model)
        for kind in HANDS:
            latencies, unmatched = measure(kind, model, Path(name), seconds)
            print(f"{kind}: {len(latencies)} turns, and {unmatched} that no frame followed")
            missed |= bool(unmatched)
            for percentile in (50, 95):
                marker, port = 1000 * np.percentile(latencies, percentile, axis=0)
                print(
                    f"  percentile {percentile}: marker {marker:.2f} ms, port {port:.2f} ms, "
                    f"ratio {port / marker:.2f}"
                )
                missed |= percentile == 50 and port / marker > TARGET
        for case in ("none", "mute", "absent"):
            delays_ms = 1000 * np.array(beside_a_dead_hand(case, model, Path(name), seconds))
            print(
                f"hand {case}: marker {np.median(delays_ms):.2f} ms, at worst {delays_ms.max():.2f}"
            )
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
