"""Faults with real processes, pseudo-terminals and LSL. The signal is synthetic."""

import os
import shutil
import signal
import socket
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pylsl
import pytest

from streamd.client import Subscriber
from streamd.recordings.numpy_files import write_npz
from tests.support import (
    MOVEMENTS,
    PATIENCE_S,
    assert_one_sentence,
    brisk_take,
    unique_name,
    wait_for,
)
from tests.support.daemons import request
from tests.support.witness import Witness


class Rig:
    def __init__(self, processes, model, folder):
        self.processes, self._model, self._folder = processes, model, folder
        self.name, self.stream, self.port = unique_name(), unique_name(), folder / "port"

    def sender(self, kind, *arguments, take=None):
        path = self._folder / f"{unique_name()}.npz"
        write_npz(take or brisk_take(), path)
        where = ["--name", self.stream] if kind == "lsl" else ["--link", self.port]
        sender = self.processes.streamd("emulate", kind, path, "--loop", *where, *arguments)
        sender.first_line()
        return sender

    def daemon(self, kind, *arguments, **options):
        source = f"lsl:{self.stream}" if kind == "lsl" else f"bitalino:{self.port}"
        return self.processes.streamd(
            "run",
            "--model",
            self._model,
            "--source",
            source,
            "--name",
            self.name,
            *arguments,
            **options,
        )

    def counts(self):
        return request(self.name, "status")["counts"]


@pytest.fixture
def rig(processes, fast_model_path, tmp_path):
    return Rig(processes, fast_model_path, tmp_path)


def wait_for_stops(witness, count):
    """Lets a fault last, measured in the heartbeats that go out meanwhile."""
    wait_for(lambda: witness.story()[-count:] == ["no_data"] * count)


@pytest.mark.parametrize("kind", ["lsl", "bitalino"])
def test_sender_absent_at_start_then_killed_and_back(rig, kind):
    daemon = rig.daemon(kind)
    with Witness(rig.name) as witness:
        witness.wait_for("no_data")
        daemon.wait_for_log("Retrying")
        sender = rig.sender(kind)
        _, moving = witness.assert_safe_recovery("no_data", 0)
        sender.kill()
        sender.wait()
        dead_s = pylsl.local_clock()
        wait_for_stops(witness, 5)
        assert max(marker.stamp for marker, _ in witness.decisions()) < dead_s + 0.01
        rig.sender(kind)
        witness.assert_safe_recovery("no_data", moving)
    assert rig.counts()["reconnections"] >= 1


@pytest.mark.parametrize("kind", ["lsl", "bitalino"])
def test_sender_frozen_and_thawed(rig, kind):
    sender, _ = rig.sender(kind), rig.daemon(kind)
    with Witness(rig.name) as witness:
        moving = witness.wait_for_movement()
        sender.send_signal(signal.SIGSTOP)
        wait_for_stops(witness, 10)
        sender.send_signal(signal.SIGCONT)
        witness.assert_safe_recovery("no_data", moving)
    assert rig.counts()["timeouts"] >= 1


def test_port_unplugged_and_back(rig):
    rig.sender("bitalino", "--fault", "hangup@3.5:1")
    daemon = rig.daemon("bitalino", "--wait-for-subscriber")
    with Witness(rig.name) as witness:
        moving = witness.wait_for_movement()
        daemon.wait_for_log("is down")
        witness.assert_safe_recovery("no_data", moving)
        wait_for(lambda: rig.counts()["reconnections"])


def test_corrupt_bytes_are_bridged_when_few_and_stop_the_hand_when_many(rig):
    # The second damage lasts until the fist is over, so there is nothing to resume.
    rig.sender("bitalino", "--fault", "corrupt@1.5:2", "--fault", "corrupt@3.9:400")
    rig.daemon("bitalino", "--wait-for-subscriber")
    with Witness(rig.name) as witness:
        witness.assert_safe_recovery("filling", witness.wait_for_movement())
        # A loss that coincides with a hold-up of the emulator is counted as a gap of unknown size.
        counts = wait_for(lambda: (c := rig.counts())["samples"] > 4000 and c)
    assert counts["long_gaps"] >= 1
    assert counts["bridged_samples"] <= 4


def test_a_burst_after_a_stall_is_skipped(rig):
    # The stall begins as rest does, so its backlog would release the latch and then move the hand.
    rig.sender("bitalino", "--fault", "stall@2:1.5")
    rig.daemon("bitalino", "--wait-for-subscriber")
    with Witness(rig.name) as witness:
        witness.assert_safe_recovery("no_data", witness.wait_for_movement())
    assert rig.counts()["stale_samples"] > 300


@pytest.mark.parametrize("stamped", ["when taken", "when sent"])
@pytest.mark.parametrize("stall_s", [2, 5], ids=["same connection", "after reconnecting"])
def test_an_lsl_backlog_moves_nothing(rig, stamped, stall_s):
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(rig.stream, "EMG", 2, 1000, "float32", rig.stream))
    samples = np.roll(brisk_take().samples, -1500, axis=0)  # Half a second of fist, rest, fist.
    rig.daemon("lsl")
    with Witness(rig.name) as witness:
        assert outlet.wait_for_consumers(PATIENCE_S)
        began_s = pylsl.local_clock()
        outlet.push_chunk(samples[:10], began_s)
        witness.wait_for("filling")
        wait_for(lambda: pylsl.local_clock() > began_s + stall_s)
        wait_for(
            lambda: stall_s == 2 or (rig.counts()["reconnections"] and outlet.have_consumers())
        )
        for row in range(10, 1900, 10):
            stamp_s = began_s + row / 1000 if stamped == "when taken" else 0.0
            outlet.push_chunk(samples[row : row + 10], stamp_s)
        flushed_s = pylsl.local_clock()
        wait_for(lambda: pylsl.local_clock() > flushed_s + 0.5)
        wait_for_stops(witness, 3)
        assert set(witness.labels) == {"stop"}


def test_nan(rig):
    take = brisk_take()
    samples = np.tile(take.samples, (3, 1)).astype(float)
    samples[3400:4400, 0] = np.nan
    rig.sender("lsl", take=replace(take, samples=samples, labels=None))
    rig.daemon("lsl", "--wait-for-subscriber")
    with Witness(rig.name) as witness:
        witness.assert_safe_recovery("no_data", witness.wait_for_movement())
        assert np.isfinite([numbers.values for _, numbers in witness.decisions()]).all()


def test_a_stream_that_returns_with_another_channel_count(rig):
    sender, daemon = rig.sender("lsl"), rig.daemon("lsl")
    with Witness(rig.name) as witness:
        moving = witness.wait_for_movement()
        sender.end()
        narrow = rig.sender("lsl", take=brisk_take().select([0]))
        witness.wait_for("mismatch", since=moving)
        daemon.wait_for_log("needs 2 channels at 1000 Hz")
        narrow.end()
        rig.sender("lsl")
        witness.assert_safe_recovery("mismatch", moving)


def test_a_stream_that_does_not_fit_at_first_is_bad_input(rig):
    rig.sender("lsl", take=brisk_take().select([0]))
    result = rig.daemon("lsl", "--log-level", "warning").finish()
    assert_one_sentence(result, 2, "needs 2 channels", "has 1")


def test_a_missing_port_with_a_connect_timeout(rig):
    result = rig.daemon("bitalino", "--connect-timeout", 1, "--log-level", "warning").finish()
    assert_one_sentence(result, 1, str(rig.port), "No such file")


@pytest.mark.parametrize("kind", ["lsl", "bitalino"])
def test_daemon_paused_for_two_seconds(rig, kind):
    rig.sender(kind)
    daemon = rig.daemon(kind)
    with Witness(rig.name) as witness, Subscriber(rig.name) as controller:
        wait_for(lambda: controller.newest().label in MOVEMENTS)
        moving = witness.wait_for_movement()
        daemon.send_signal(signal.SIGSTOP)
        paused_s = pylsl.local_clock()
        wait_for(lambda: controller.newest().state == "silent")
        assert controller.newest().label == "stop"
        wait_for(lambda: pylsl.local_clock() > paused_s + 2)
        daemon.send_signal(signal.SIGCONT)
        witness.assert_safe_recovery("no_data", moving)
        # Nothing is decided on the signal that piled up.
        assert not [m for m, _ in witness.decisions() if paused_s + 0.1 < m.stamp < paused_s + 1.8]
        wait_for(lambda: controller.newest().label in MOVEMENTS)


def test_readers_that_never_read_hold_nothing_up(rig, processes):
    """An LSL subscriber, the JSON output's pipe, the log's pipe and a client of the socket."""
    pipes = [os.pipe(), os.pipe()]
    for _, writing in pipes:
        os.set_blocking(writing, False)
        with pytest.raises(BlockingIOError):
            os.write(writing, b"x" * 2**22), os.write(writing, b"x")
        os.set_blocking(writing, True)
    rig.sender("lsl", "--speed", 10)
    daemon = rig.daemon("lsl", "--json", stdout=pipes[0][1], stderr=pipes[1][1])
    frozen = processes.streamd("listen", "--name", rig.name)
    frozen.first_line()
    frozen.send_signal(signal.SIGSTOP)
    with Witness(rig.name) as witness, socket.socket(socket.AF_UNIX) as mute:
        mute.connect(str(Path(os.environ["STREAMD_RUNTIME_DIR"]) / f"{rig.name}.sock"))
        wait_for(lambda: request(rig.name, "status")["sinks"][0]["dropped"])
        witness.wait_for_movement()
        daemon.terminate()
        witness.wait_for("exiting")
    assert daemon.wait(PATIENCE_S) == 0
    for descriptor in (*pipes[0], *pipes[1]):
        os.close(descriptor)


def test_a_closed_json_pipe_ends_that_output_alone(rig):
    rig.sender("lsl")
    daemon = rig.daemon("lsl", "--json", stdout=subprocess.PIPE)
    daemon.stdout.close()
    daemon.wait_for_log("The JSON output has stopped")
    with Witness(rig.name) as witness:
        witness.wait_for_movement()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_an_orderly_exit_sends_stop_last(rig, number):
    rig.sender("bitalino")
    daemon = rig.daemon("bitalino", "--json")
    with Witness(rig.name) as witness:
        witness.wait_for_movement()
        daemon.send_signal(number)
        assert daemon.finish()[0] == 0
        wait_for(witness.markers.lost.is_set)
        assert (witness.labels[-1], witness.story()[-1]) == ("stop", "exiting")
    assert (daemon.records[-1]["label"], daemon.records[-1]["state"]) == ("stop", "exiting")


def test_a_truncated_numba_cache_is_discarded_and_rebuilt(rig, tmp_path):
    cache = tmp_path / "cache"
    shutil.copytree(os.environ["STREAMD_CACHE_DIR"], cache)
    for path in (*cache.rglob("intake.convert*.nbi"), *cache.rglob("intake.next_valid*.nbc")):
        path.write_bytes(path.read_bytes()[:100])
    rig.sender("bitalino")
    for discards in (2, 0):
        daemon = rig.daemon("bitalino", env={"STREAMD_CACHE_DIR": str(cache)})
        with Witness(rig.name) as witness:
            witness.wait_for_movement()
        assert daemon.end()[2].count("Discarding the cached code") == discards
