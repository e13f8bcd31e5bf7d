"""The safety contract, on simulated time."""

from itertools import groupby

import numpy as np
import pytest

import streamd
from streamd.core.decision import State
from streamd.core.stream import Chunk
from streamd.daemon.engine import Engine
from streamd.sources.lsl_timing import LslTiming
from streamd.sources.timing import DeviceTiming


class Bench:
    def __init__(self, model, take, live=True, recorder=None):
        self.now_s, self.take, self.sent, self._recorder = 0.0, take, [], recorder
        self.engine = Engine(
            model, self._note, lambda: self.now_s, live=live, timeout_s=0.2, recorder=recorder
        )
        self.engine.tick()
        self.engine.attach(take.spec)

    def _note(self, message):
        self.sent.append((self.now_s, message))
        if self._recorder:
            self._recorder.send(message)

    def wait(self, seconds):
        until_s = self.now_s + seconds
        while self.engine.due_s <= until_s:
            self.now_s = max(self.now_s, self.engine.due_s)
            self.engine.tick()
        self.now_s = until_s

    def play(self, start, stop, late_s=0.0):
        for row in range(start, stop, 10):
            self.wait(0.01)
            taken_s = self.now_s - late_s
            self.engine.feed(Chunk(self.take.samples[row : row + 10], taken_s - 0.009, taken_s))

    def story(self):
        words = (m.label if m.state == "ok" else m.state.value for _, m in self.sent)
        return [word for word, _ in groupby(words)]


@pytest.fixture
def moving(fast_model, take):
    bench = Bench(fast_model, take)
    bench.play(2000, 4000)
    assert bench.story()[:4] == ["starting", "filling", "awaiting_rest", "rest"]
    assert bench.story()[-1] == "strong-fist"
    bench.sent.clear()
    return bench


def test_a_live_start_is_latched_and_a_replay_is_not(fast_model, take):
    for live, last in ((True, "awaiting_rest"), (False, "strong-fist")):
        bench = Bench(fast_model, take, live)
        bench.play(4000, 6000)
        assert bench.story() == ["starting", "filling", last]


def test_stop_goes_out_at_the_time_out_and_latches(moving):
    moving.wait(1)
    moving.play(4000, 5000)
    assert moving.sent[0][0] == pytest.approx(2.2)
    assert moving.story() == ["no_data", "filling", "awaiting_rest"]
    assert moving.engine.counts.timeouts == 1


def test_a_pause_within_the_time_out_changes_nothing(moving):
    moving.wait(0.18)
    moving.play(4000, 5000, late_s=0.18)
    assert moving.story() == ["strong-fist"]


def test_stale_samples_are_skipped_and_counted_and_keep_nothing_alive(moving):
    moving.play(4000, 5000, late_s=0.3)
    assert moving.story() == ["no_data"]
    assert moving.engine.counts.stale_samples == 1000


def test_a_slow_hop_is_repeated_under_one_number(take):
    bench = Bench(streamd.train(take, "hudgins", settings={"hop_samples": 1000}), take)
    bench.play(0, 7000)
    bench.wait(3)
    assert np.diff([time_s for time_s, _ in bench.sent]).max() < 0.3
    numbers = [m.sequence for _, m in bench.sent if m.label == "strong-fist"]
    assert [len(list(group)) for _, group in groupby(numbers)] == [4, 4, 4, 1]


def test_a_flat_electrode_stops_a_slow_hop_before_its_next_decision(take):
    bench = Bench(streamd.train(take, "hudgins", settings={"hop_samples": 1000}), take)
    bench.play(0, 5000)
    bench.engine.feed(Chunk(np.full((100, 2), 512), bench.now_s, bench.now_s))
    assert bench.story()[-2:] == ["strong-fist", "bad_signal"]


def test_a_decision_is_stamped_with_its_newest_sample(moving):
    moving.now_s += 0.08
    moving.engine.feed(Chunk(moving.take.samples[4000:4080], 2.001, 2.08, stamp_shift_s=-0.01))
    assert moving.sent[0][1].time_s == pytest.approx(2.04)


def test_a_decision_that_took_too_long_is_not_sent(fast_model, take):
    times = iter([0.0] * 4)  # After that, half a second has gone by inside the pipeline.
    sent = []
    engine = Engine(fast_model, sent.append, lambda: next(times, 0.5), live=True, timeout_s=0.2)
    engine.attach(take.spec)
    engine.tick()
    engine.feed(Chunk(take.samples[:250], 0.0, 0.0))
    assert [message.state for message in sent] == [State.STARTING, State.NO_DATA]
    assert (engine.counts.samples, engine.counts.decisions) == (250, 0)


def test_a_swap_latches_and_indices_run_on(moving, fast_model):
    moving.engine.swap(fast_model)
    moving.play(4000, 5000)
    assert moving.story() == ["filling", "awaiting_rest"]
    assert moving.sent[-1][1].decision.end == 3000


def test_a_replay_that_is_held_up_loses_nothing_and_does_not_latch(fast_model, take):
    bench = Bench(fast_model, take, live=False)
    bench.play(4000, 5000)
    bench.wait(5)
    bench.play(5000, 6000, late_s=5)
    decisions = [m.decision for _, m in bench.sent if m.decision and not m.repeat]
    assert decisions == streamd.Pipeline(fast_model).push(take.samples[4000:6000])


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize("rows", [10, 50], ids=["within a hop", "at a hop"])
@pytest.mark.parametrize("taken", ["before", "after"])
def test_after_a_freeze_stop_comes_first_and_nothing_is_old(fast_model, take, live, rows, taken):
    bench = Bench(fast_model, take, live)
    bench.play(2000, 4000)
    bench.sent.clear()
    frozen_s, bench.now_s = bench.now_s, bench.now_s + 4
    taken_s = frozen_s if taken == "before" else bench.now_s
    bench.engine.feed(Chunk(take.samples[4000 : 4000 + rows], taken_s, taken_s))
    bench.engine.tick()
    assert bench.story()[0] == "no_data"
    assert {message.time_s for _, message in bench.sent} == {bench.now_s}


@pytest.mark.parametrize("source", ["device", "lsl"])
@pytest.mark.parametrize(
    ("chunk", "jitter_s", "late_every"),
    [(1, 0.02, 1), (10, 0.04, 1), (30, 0.06, 1), (50, 0.06, 1), (100, 0.025, 20), (128, 0.025, 20)],
)
def test_a_jittery_link_that_loses_nothing_causes_no_stop(
    fast_model, take, source, chunk, jitter_s, late_every
):
    bench, random = Bench(fast_model, take), np.random.default_rng(0)
    device, lsl = DeviceTiming(1000, 0, 16), LslTiming(1000)
    for number, row in enumerate(range(0, len(take.samples) - chunk, chunk), 1):
        delay_s = jitter_s * (random.random() if late_every == 1 else number % late_every == 0)
        bench.wait(max((row + chunk) / 1000 + delay_s - bench.now_s, 0))
        samples, stamps = (
            take.samples[row : row + chunk],
            bench.now_s + np.arange(1 - chunk, 1) / 1000,
        )
        for piece in (
            lsl.chunks(samples, stamps, bench.now_s)
            if source == "lsl"
            else device.chunks([(0, samples)], bench.now_s)
        ):
            bench.engine.feed(piece)
    counts = bench.engine.counts
    assert (counts.timeouts, counts.long_gaps, counts.stale_samples) == (0, 0, 0)
    assert counts.decisions > 540


@pytest.mark.parametrize("source", ["device", "lsl"])
@pytest.mark.parametrize("lost", [32, 48, 64])
@pytest.mark.parametrize("backlog_chunk", [10, 100])
def test_a_window_never_spans_a_hole_that_follows_a_backlog(
    fast_model, take, source, lost, backlog_chunk
):
    bench, device, lsl = Bench(fast_model, take), DeviceTiming(1000, 0, 16), LslTiming(1000)
    random, resumed = np.random.default_rng(0), 2100 + lost
    reads = [(row, 10, row + 10) for row in range(0, 2000, 10)]
    reads += [(row, backlog_chunk, resumed) for row in range(2000, 2100, backlog_chunk)]
    reads += [(row, 10, row + 10) for row in range(resumed, 3000, 10)]
    for row, count, arrival_ms in reads:
        # With no jitter at all, the stamps would pass for those of a device's own clock.
        bench.wait(max((arrival_ms + random.random()) / 1000 - bench.now_s, 0))
        samples, stamps = take.samples[row : row + count], np.arange(1 - count, 1) / 1000
        for piece in (
            lsl.chunks(samples, bench.now_s + stamps, bench.now_s)
            if source == "lsl"
            else device.chunks([(0, samples)], bench.now_s)
        ):
            bench.engine.feed(piece)
    decided_ms = [1000 * now_s for now_s, m in bench.sent if m.decision and now_s > 2.05]
    assert decided_ms[0] >= resumed + fast_model.front_end.window_samples
