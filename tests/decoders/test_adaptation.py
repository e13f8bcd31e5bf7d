"""What `wearable` learns while it is worn. The signal is synthetic unless a test takes `data`."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace as changed

import streamd
from streamd import Pipeline, StreamdError
from streamd.decoders.contraction.drift import MAX_DRIFT, DriftRule, no_drift
from streamd.decoders.contraction.polarity import PolarityTracker, Suspicion
from streamd.model.tuning import with_speed_factors
from tests.support import ROOT
from tests.support.contractions import CYCLE, OPEN, perform
from tests.support.fitting import recalibrate_and_score

FORMATS = ROOT / "tests" / "formats"
TILT = np.log([0.4, 2.2, 2.2, 0.4])


@cache
def trained(adapt=True):
    settings = {"contractions.adapt": adapt}
    return streamd.train(perform(3 * CYCLE), "wearable", settings=settings)


def right_share(pipeline, take):
    """Of the decisions in the middle of a movement."""
    start = pipeline.status.position
    labels = [
        (take.labels[d.end - start - 700 : d.end - start], d) for d in pipeline.push(take.samples)
    ]
    held = [(own[0], d) for own, d in labels if len(own) and own[0] > 0 and not np.ptp(own)]
    return np.mean([decision.label == take.classes[k] for k, decision in held])


def tilted(share, seed):
    take = perform(CYCLE, seed)
    return replace(take, samples=take.samples * np.exp(share * TILT))


def worn_through_a_drift(model):
    pipeline = Pipeline(model)
    for step in range(24):
        pipeline.push(tilted(step / 23, step).samples)
    return pipeline


@pytest.fixture(scope="module")
def worn():
    return worn_through_a_drift(trained())


def test_a_slow_drift_is_followed_unless_adaptation_is_switched_off(worn):
    assert right_share(Pipeline(worn.adapted_model()), tilted(1, 99)) > 0.9
    assert right_share(worn_through_a_drift(trained(adapt=False)), tilted(1, 99)) < 0.3


def test_a_snapshot_goes_on_exactly_from_any_sample(worn):
    samples, pipeline = tilted(1, 50).samples, Pipeline(trained())
    pipeline.restore(worn.snapshot())
    for start, stop in ((0, 2777), (2777, 4123), (4123, 8000)):
        other = Pipeline(trained())
        other.restore(pipeline.snapshot())
        assert other.push(samples[start:stop]) == pipeline.push(samples[start:stop])
    assert other.snapshot(learnt_only=True) == pipeline.snapshot(learnt_only=True)


def test_a_snapshot_is_refused_if_damaged_or_of_another_model_but_fits_a_tuned_one(worn):
    snapshot = worn.snapshot()
    with pytest.raises(StreamdError, match="damaged"):
        Pipeline(trained()).restore(snapshot[:-1] + bytes([snapshot[-1] ^ 1]))
    with pytest.raises(StreamdError, match="its own model"):
        Pipeline(trained(adapt=False)).restore(snapshot)
    tuned = Pipeline(with_speed_factors(trained(), {"open": 2}))
    tuned.restore(snapshot)
    assert tuned.adapted_model().decoder.drift.holds == worn.adapted_model().decoder.drift.holds


@pytest.mark.parametrize("script", [[("untrained", 3, 1)], [("rest", 3, 3)], [("open", 0.5, 1)]])
def test_no_movement_is_learnt_from_what_is_no_long_trained_contraction(script):
    pipeline = Pipeline(trained())
    pipeline.push(perform(6 * [("rest", 1.5, 1), *script], 3).samples)
    drift = pipeline.adapted_model().decoder.drift
    assert not drift.shared.any()
    assert not drift.own[1:].any()


def test_nothing_is_learnt_while_the_pauses_are_noisy():
    take, pipeline = perform(3 * CYCLE, 5), Pipeline(trained())
    take.samples[:, 1] += np.random.default_rng(0).normal(0, 4, len(take))
    assert right_share(pipeline, take) > 0.6
    assert not pipeline.adapted_model().decoder.drift.shared.any()


def test_rest_does_not_sink_and_a_weak_hold_moves_no_class():
    take, pipeline = perform(4 * [("rest", 2, 1), ("open", 2, 0.4)], 6), Pipeline(trained())
    assert right_share(pipeline, replace(take, samples=0.8 * take.samples)) > 0.8
    drift = pipeline.adapted_model().decoder.drift
    assert not drift.own[1:].any()
    assert drift.resting.min() >= min(np.median(drift.strengths[1:]), 0) - 1e-9


def test_the_rest_of_training_releases_the_latch_wherever_rest_has_drifted():
    model, reference = trained(), trained().decoder.reference
    drift = no_drift(reference)
    drift.own[0] = 3 * reference.gain_response + np.random.default_rng(0).normal(
        size=drift.own.shape[1]
    ) / (reference.scales + 1e-9)
    pipeline = Pipeline(changed(model, decoder=changed(model.decoder, drift=drift)))
    pipeline.gap(None)
    assert right_share(pipeline, perform(CYCLE, 8)) > 0.9


def test_one_movement_alone_soon_stops_teaching():
    pipeline, once = Pipeline(trained()), perform([("open", 3, 1), ("rest", 1, 1)], 4).samples
    moved = []
    for _ in range(2):
        before = pipeline.adapted_model().decoder.drift.shared
        pipeline.push(np.tile(once * np.exp(0.15 * TILT), (10, 1)))
        moved.append(np.linalg.norm(pipeline.adapted_model().decoder.drift.shared - before))
    assert moved[1] < 0.02 * moved[0]


@given(st.integers(0, 2**32 - 1))
def test_no_holds_bring_two_classes_together_or_beyond_the_limit(seed):
    random, reference = np.random.default_rng(seed), trained().decoder.reference
    rule, drift = DriftRule(reference, 0, 0.5), no_drift(reference)
    for _ in range(30):
        k, other = random.permutation([1, 2])
        means = reference.holds + rule.moves(drift)
        pull = (means[other] - means[k]) * random.uniform(0, 3)
        drift = rule.after_movement(rule.after_time(drift, 7200), k, 1.0, pull, 1.0, 1.0)
    means = reference.holds + rule.moves(drift)
    apart = [reference.distances(each[1] - each[2]) ** 0.5 for each in (means, reference.holds)]
    assert apart[0] >= 0.6 * apart[1] - 1e-9
    assert reference.distances(drift.own).max() <= MAX_DRIFT**2 + 1e-9


def test_a_recalibration_starts_from_what_was_learnt(worn):
    model, take = worn.adapted_model(), tilted(1, 70)
    updated = streamd.recalibrate(model, take)
    assert updated.decoder.drift is None
    assert right_share(Pipeline(updated), tilted(1, 71)) > 0.9
    drift, step = model.decoder.drift, np.zeros_like(model.decoder.drift.own)
    step[OPEN, 7] = 1.0
    further = changed(model.decoder, drift=changed(drift, own=drift.own + step))
    moved = streamd.recalibrate(changed(model, decoder=further), take).decoder.reference.holds
    # The old mean weighs one second against two, and a third of the step is common to the classes.
    assert (moved - updated.decoder.reference.holds)[OPEN, 7] == pytest.approx(2 / 9, abs=0.03)


def test_one_wearer_is_followed_through_sittings_and_swapped_leads(data):
    (subject,) = (data / "worn/weeks").iterdir()
    model = streamd.train(sorted(subject.glob("train/*.npz")), "wearable")
    pipeline, takes = Pipeline(model), map(streamd.read, sorted(subject.glob("test/*.npz"))[:4])
    for take in takes:
        assert right_share(pipeline, take) > 0.75
        pipeline.gap(None)
    swapped = replace(take, samples=take.samples * [1, -1, 1, 1])
    before = pipeline.adapted_model().decoder.drift.reversed
    assert right_share(pipeline, swapped) > 0.75
    assert pipeline.adapted_model().decoder.drift.reversed != before
    assert recalibrate_and_score(pipeline.adapted_model(), swapped).before > 0.8


def test_a_stored_model_goes_on_from_a_stored_snapshot():
    model, take = streamd.load_model(FORMATS / "v2-adapting.model"), tilted(0.5, 80)
    pipeline = Pipeline(model)
    assert right_share(pipeline, take) < 0.3
    pipeline.restore((FORMATS / "v1.snapshot").read_bytes())
    assert right_share(pipeline, take) > 0.9
    assert right_share(Pipeline(streamd.load_model(FORMATS / "v2-adapted.model")), take) > 0.9
    assert with_speed_factors(model, {"open": 2}).untuned_digest == model.digest


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_snapshot_of_a_whole_pipeline_goes_on_from_its_sample(version):
    model, samples = streamd.load_model(FORMATS / "v2-adapting.model"), perform(CYCLE, 3).samples
    restored, unbroken = Pipeline(model), Pipeline(model)
    restored.restore((FORMATS / f"v{version}-whole.snapshot").read_bytes())
    unbroken.push(samples[:3020])
    after, expected = (pipeline.push(samples[3020:]) for pipeline in (restored, unbroken))
    assert [(d.end, d.label) for d in after] == [(d.end, d.label) for d in expected]
    assert after[0].label == "open"


def tracker_of_two_channels(window):
    gain = np.array([1.0, 1.0, 0.0])
    reference = SimpleNamespace(resting=np.ones(2), scales=np.ones(3), gain_response=gain)
    return PolarityTracker(window, np.array([[2, 2], [2, 2], [0, 1]]), reference, 0.05)


@pytest.mark.parametrize(("correlation", "flips"), [(-1.0, True), (-0.2, False)])
def test_leads_count_as_swapped_only_if_that_gives_a_trained_movement(correlation, flips):
    # Two powers and their correlation. Either window is nearer to the movement once inverted.
    window, movement = np.array([0.0, 0.0, 2.5 * correlation]), np.array([[0.0, 0.0, 2.5]])
    window[:2] = (0.0, 0.0) if flips else (0.6, -0.6)
    tracker = tracker_of_two_channels(window)
    assert any(tracker.update(movement, Suspicion()) for _ in range(200)) == flips


def test_leads_count_as_swapped_only_when_a_second_movement_shows_it():
    movements = np.array([[1.0, -1.0, 2.5], [-1.0, 1.0, 2.5]])
    window, suspicion = movements[0] * [1, 1, -1], Suspicion()
    tracker = tracker_of_two_channels(window)
    assert not any(tracker.update(movements, suspicion) for _ in range(200))
    window[:] = movements[1] * [1, 1, -1]
    assert tracker.update(movements, suspicion)
    assert tracker.signs[0] == -tracker.signs[1]
