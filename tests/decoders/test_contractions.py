"""The contraction decoder's parts. The signal is synthetic unless a test takes `data`."""

import numpy as np
import pytest

import streamd
from streamd import Pipeline, StreamdError
from streamd.control.evidence import Evidence
from streamd.control.policy.contractions import ContractionPolicy
from streamd.decoders.contraction.decoder import Contractions
from streamd.decoders.contraction.templates import PatternMatcher
from streamd.dsp.electrode_geometry import SHIFTS, channel_pairs
from streamd.sources.synthetic import synthesize
from tests.support import ROOT
from tests.support.contractions import CLOSE, CYCLE, OPEN, perform
from tests.support.gate import ungated


def movements(model, script):
    decisions = Pipeline(model).push(perform([("rest", 1, 1), *script], seed=1).samples)
    return [d.label for d in decisions if d.label not in ("rest", "stop")]


@pytest.fixture(scope="module")
def model():
    return streamd.train(perform(3 * CYCLE), "wearable")


@pytest.mark.parametrize("effort", [0.35, 1, 2.4])
def test_a_movement_is_commanded_at_efforts_that_were_never_shown(model, effort):
    take = perform([("rest", 1, 1), ("open", 2.5, effort)], 1)
    decisions = Pipeline(model).push(take.samples)[-30:]
    assert {d.label for d in decisions} == {"open"}
    assert np.median([d.speed for d in decisions]) == pytest.approx(min(0.85 * effort, 1), abs=0.12)


def test_an_untrained_pattern_commands_nothing(model):
    assert movements(model, [("untrained", 3, 1)]) == []
    decisions = Pipeline(model).push(perform([("untrained", 3, 1)]).samples)
    assert {decision.state for decision in decisions} == {"rejected"}


def test_the_opposite_muscles_may_end_a_movement_without_starting_another(model):
    burst = [("close", 0.2, 1), ("rest", 1, 1)]
    assert set(movements(model, burst)) == {"close"}
    assert set(movements(model, [("open", 2, 1), *burst])) == {"open"}
    assert movements(model, [("open", 2, 1), ("close", 1, 1)])[-8:] == ["close"] * 8


def test_a_movement_ends_within_a_window_of_the_contraction(model):
    take = perform([("rest", 1, 1), ("open", 2, 1), ("rest", 1, 1)], 1)
    assert max(d.end for d in Pipeline(model).push(take.samples) if d.label == "open") <= 3250


@pytest.mark.parametrize("recipe", ["wearable", "responsive"])
def test_ignored_activity_commands_nothing_even_after_a_recalibration(recipe):
    takes, typing = perform(3 * CYCLE), [("typing", 3, 0.5)]
    assert len(movements(streamd.train(takes, recipe), typing)) > 30
    model = streamd.train(takes, recipe, ignore=perform([("typing", 12, 0.5)], 2))
    assert len(movements(model, typing)) < 3
    assert len(movements(model, [("open", 2, 1)])) > 30
    if recipe == "wearable":
        adapted = streamd.recalibrate(model, perform(CYCLE, 3))
        assert len(movements(adapted, typing)) < 3
        assert len(movements(adapted, [("open", 2, 1)])) > 30


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ({"ignore": perform([("typing", 0.3, 1)])}, "too short"),
        ({"ignore": synthesize(14)}, "4 channels"),
        ({"settings": {"features": "mav"}}, "need the feature covariance"),
        ({"settings": {"control.vote": 3}}, "Unknown key 'control'"),
    ],
)
def test_mistakes_are_named(arguments, phrase):
    with pytest.raises(StreamdError, match=phrase):
        streamd.train(perform(2 * CYCLE), "wearable", **arguments)


def test_classes_that_differ_in_strength_alone_stay_apart():
    model = streamd.train(synthesize(28), "wearable")
    scores = streamd.evaluate(model, synthesize(28, seed=1))
    assert min(own.commanded for own in scores.per_class[1:]) > 0.85


def test_the_distances_are_those_of_least_squares(model):
    """The gain that fits best is found by NumPy, on the channels that are in use."""
    templates, random = model.decoder.templates, np.random.default_rng(0)
    row, left_out = random.normal(size=model.front_end.width), np.array([0, 0, 1, 0])
    matcher = PatternMatcher(templates, row, left_out, np.array([len(SHIFTS) // 2, 0]), 0.05)
    matcher.add(1.0)
    pairs = channel_pairs(len(templates.precisions), 4)
    used = ~left_out[pairs].any(axis=1)
    scale = np.sqrt(templates.precisions[used])
    gain = (scale * (pairs[used, 0] == pairs[used, 1]))[:, np.newaxis]
    differences = scale * (row[: len(pairs)] - templates.means)[:, used]
    distances = np.linalg.lstsq(gain, differences.T)[1] / used.sum()
    expected = distances[np.equal(templates.owners, OPEN)].min() / templates.window_spreads[OPEN]
    assert matcher.verdicts[1, OPEN] == pytest.approx(expected)


def step(policy, shares, rest=0.0, strength=1.0):
    probabilities = (1 - rest) * np.array(shares) + rest * np.eye(3)[0]
    return policy.step(Evidence(probabilities, np.full(3, strength), np.ones(3)), False).command


def hops_to_start(policy, movement, rest=0.0, strength=1.0):
    commands = (step(policy, np.eye(3)[movement], rest, strength) for _ in range(40))
    return next((hop for hop, command in enumerate(commands, 1) if command == movement), None)


def test_a_start_needs_more_evidence_the_likelier_a_mistake_is():
    def after_opening(rest_hops, release_s=0.0):
        policy = ContractionPolicy(Contractions(), 0.05, 0, np.full((3, 3), release_s))
        assert hops_to_start(policy, OPEN) == 1
        assert all(step(policy, np.zeros(3), 1.0, 0.0) == 0 for _ in range(rest_hops))
        return policy

    assert hops_to_start(after_opening(2), OPEN) == 1
    assert hops_to_start(after_opening(30), CLOSE) == 1
    assert hops_to_start(after_opening(30), CLOSE, rest=0.1) in (9, 10)
    assert hops_to_start(after_opening(2), CLOSE) in (6, 7)
    assert hops_to_start(after_opening(2, release_s=0.3), CLOSE) == 11


@pytest.mark.parametrize(("strength", "hops"), [(0.05, 3), (0.08, 1)])
def test_a_faint_start_needs_three_windows(model, strength, hops):
    policy = model.decoder.start_policy(0.05)
    assert hops_to_start(policy, OPEN, strength=strength) == hops


def test_rejected_windows_are_no_evidence_of_a_turned_armband(data):
    subject = data / "bench/shift/s00"
    takes = [streamd.read(path) for path in sorted(subject.glob("train/*.npz"))]
    pipeline = Pipeline(streamd.train(takes, "wearable", layout="ring"))
    strong = max(takes, key=lambda take: take.samples.std())
    scrambled = np.tile(strong.samples[:, [0, 4, 1, 5, 2, 6, 3, 7]], (4, 1))
    before = pipeline._decoder._chain.shift.evidence.copy()
    labels = [decision.label for decision in pipeline.push(scrambled)]
    assert set(labels) <= {"rest", "stop"}  # The take has weak moments, which are rest.
    assert labels.count("stop") > 0.75 * len(labels)
    np.testing.assert_array_equal(pipeline._decoder._chain.shift.evidence, before)
    pipeline.push(strong.samples)
    assert pipeline._decoder._chain.shift.evidence.any()


@ungated()
def test_a_stored_model_decides_as_it_did():
    formats = ROOT / "tests" / "formats"
    stored = streamd.load_model(formats / "v2-wearable.model")
    decisions = Pipeline(stored).push(streamd.read(formats / "v1-ring.npz").samples)
    expected = np.load(formats / "v2-wearable-decisions.npz")
    assert [d.label for d in decisions] == expected["labels"].tolist()
    found = [[d.speed, *d.probabilities] for d in decisions]
    np.testing.assert_allclose(found, expected["values"], atol=1e-6)


def test_a_movement_gives_way_to_one_that_stays_likelier(model):
    def hops_held(share):
        policy = model.decoder.start_policy(0.05)
        policy.course.commanded = policy.course.pattern = OPEN
        shares = [0.0, 1 - share, share]
        return next((k for k in range(100) if step(policy, shares) != OPEN), None)

    assert hops_held(0.55) is None
    assert 10 < hops_held(0.85) < 20


def test_amid_other_work_a_movement_must_be_held_for_longer(model):
    def moves(before, seconds):
        take = perform([before, ("rest", 0.5, 1), ("close", seconds, 1), ("rest", 1, 1)], 2)
        return "close" in {decision.label for decision in Pipeline(model).push(take.samples)}

    assert moves(("rest", 20, 1), 0.4)
    assert not moves(("untrained", 20, 1), 0.4)
    assert moves(("untrained", 20, 1), 2)
