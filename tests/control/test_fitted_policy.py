"""The fitted policy, on made-up evidence and on synthetic signal."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, softmax

import streamd
from streamd import Pipeline, StreamdError
from streamd.control.evidence import Evidence
from streamd.control.policy import network
from streamd.control.policy.fitted import FittedPolicy
from streamd.core.output_spec import OutputSpec
from streamd.model.tuning import with_caution, with_speed_factors
from tests.arm.test_a_day import sitting
from tests.support.contractions import CLOSE, CYCLE, OPEN, REST, perform

OUTPUTS = OutputSpec(("rest", "open", "close"), "rest", 0.0)


def shown(k, share=0.999, novelty=1.0):
    """As a plug-in might give it."""
    probabilities = np.where(np.arange(3) == k, share, (1 - share) / 2)
    strength = np.array([0.0, 0.8, 0.8]) * np.where(np.arange(3) == k, 1.0, 0.2 * (k != REST))
    return Evidence(probabilities, strength, np.where(np.arange(3) == k, novelty, 3 * novelty))


def commands(script, hop_s=0.05, caution=0.5):
    policy = FittedPolicy(OUTPUTS, hop_s, caution)
    steps = [evidence for evidence, seconds in script for _ in range(round(seconds / hop_s))]
    return [policy.step(evidence, False).command for evidence in steps]


def test_the_kernel_is_a_gated_recurrent_unit():
    def layer(weights, values):
        return values @ weights[:-1] + weights[-1]

    random, weights = np.random.default_rng(0), network.shipped_weights()
    memory, shares = np.zeros((5, network.HIDDEN), np.float32), np.zeros(5)
    expected = memory.astype(float)
    for inputs in random.normal(0, 0.5, (20, 5, network.INPUTS)).astype(np.float32):
        network.advance(*weights, inputs, network.room_for(5), memory, memory, shares)
        own = layer(weights.embedding, inputs).clip(0)
        fed = np.split(layer(weights.own, own) + layer(weights.pooled, own.max(axis=0)), 3, axis=1)
        kept = np.split(layer(weights.recurrent, expected), 3, axis=1)
        reset, update = expit(fed[0] + kept[0]), expit(fed[1] + kept[1])
        expected = (1 - update) * np.tanh(fed[2] + reset * kept[2]) + update * expected
        head = layer(weights.head, expected) + layer(weights.pooled_head, expected.max(axis=0))
        odds = layer(weights.score, head.clip(0))[:, 0]
        np.testing.assert_allclose(memory, expected, atol=2e-3)
        np.testing.assert_allclose(shares, softmax([*odds, 0])[:-1], rtol=0.02, atol=1e-6)


@pytest.mark.parametrize("hop_s", [0.01, 0.05, 0.25])
@pytest.mark.parametrize("caution", [0, 0.5, 1])
def test_a_clear_movement_starts_lasts_and_ends_at_any_hop(hop_s, caution):
    script = [(shown(REST), 60), (shown(OPEN), 120), (shown(REST), 60)]
    given, per_s = commands(script, hop_s, caution), round(1 / hop_s)
    assert set(given[: 60 * per_s]) == {REST}
    assert set(given[61 * per_s : 180 * per_s]) == {OPEN}
    assert set(given[180 * per_s + round(0.1 * per_s) :]) == {REST}


def test_more_caution_never_starts_sooner_or_ends_later():
    script = [(shown(REST), 1), (shown(OPEN, 0.9), 0.3), (shown(OPEN), 2), (shown(REST), 1)]
    moving = [np.flatnonzero(np.equal(commands(script, caution=c), OPEN)) for c in (0, 0.5, 1)]
    starts, ends = ([own[edge] for own in moving] for edge in (0, -1))
    assert starts == sorted(starts)
    assert starts[0] < starts[-1]
    assert len(set(ends)) == 1


def test_a_start_takes_longer_just_after_another_movement():
    def hops_to_start(before):
        return commands([before, (shown(REST), 0.1), (shown(CLOSE), 2)])[42:].index(CLOSE)

    assert hops_to_start((shown(OPEN), 2)) > hops_to_start((shown(REST), 2))


@pytest.mark.parametrize("first", range(540, 1300, 160))
def test_a_real_movement_that_is_tried_again_each_second_is_not_refused_for_good(data, first):
    model = streamd.train(sitting(data, "train", 1), "wearable")
    rest, close = (t.samples[t.labels == k] for k, t in enumerate(sitting(data, "test", 2)[:2]))
    pipeline, made = Pipeline(model), []
    for start in range(first, first + 8 * 800, 800):
        pipeline.push(rest.take(range(start - 200, start), axis=0, mode="wrap"))
        sent = pipeline.push(close.take(range(start, start + 600), axis=0, mode="wrap"))
        made.append(sum(decision.label == "close" for decision in sent) > 20)
    assert sum(made[4:]) >= 3


def test_a_plain_contraction_is_timed_from_its_own_start(monkeypatch):
    def plain(k):
        evidence = shown(k, novelty=0.9)
        return evidence._replace(agreement=evidence.probabilities)

    policy, given = FittedPolicy(OUTPUTS, 0.05, 0.5), []
    monkeypatch.setattr(policy, "_run_network", lambda: None)
    for k in (OPEN, CLOSE):
        policy.shares[:] = np.where(np.array([OPEN, CLOSE]) == k, 0.3, 0.0)
        given.append([policy.step(plain(k), False).command for _ in range(20)])
    assert given[0].index(OPEN) == given[1].index(CLOSE) >= 11


def test_a_memory_is_restored_only_for_the_weights_that_made_it(monkeypatch):
    def share_after(stored):
        policy = FittedPolicy(OUTPUTS, 0.05, 0.5)
        policy._decode_state(stored)
        policy.step(shown(OPEN, 0.7), False)
        return policy.shares[0]

    policy, weights = FittedPolicy(OUTPUTS, 0.05, 0.5), network.shipped_weights()
    fresh = policy._encode_state()
    for _ in range(20):
        policy.step(shown(CLOSE), False)
    assert share_after(policy._encode_state()) != share_after(fresh)
    later = weights._replace(recurrent=-weights.recurrent)
    monkeypatch.setattr(network, "shipped_weights", lambda: later)
    assert share_after(policy._encode_state()) == share_after(fresh)


def test_a_novel_contraction_moves_nothing_however_sure_the_classifier_is():
    assert set(commands([(shown(OPEN, novelty=6.0), 5)])) == {None}


def test_a_movement_goes_on_at_a_novelty_at_which_it_would_not_start():
    odd = shown(OPEN, novelty=2.0)
    assert set(commands([(odd, 3)])) == {None}
    assert set(commands([(shown(OPEN), 2), (odd, 1)])[40:]) == {OPEN}


@given(st.integers(0, 2**32 - 1))
def test_any_evidence_gives_a_valid_intent(seed):
    random, policy = np.random.default_rng(seed), FittedPolicy(OUTPUTS, 0.05, 0.0)
    for _ in range(20):
        strength, novelty = random.choice([0, 1e-9, 0.5, 1, 1e9], (2, 3))
        novelty[random.random(3) < 0.1] = np.inf
        intent = policy.step(Evidence(random.dirichlet([0.1] * 3), strength, novelty), False)
        assert sum(intent.probabilities) == pytest.approx(1)
        assert intent.command in (None, REST) or 0 < intent.speed <= 1


@pytest.fixture(scope="module")
def model():
    return streamd.train(perform(2 * CYCLE), "wearable", settings={"caution": 0.7})


def test_tuning_the_caution_keeps_the_speeds_and_what_was_learnt(model):
    pipeline = Pipeline(model)
    pipeline.push(perform(2 * CYCLE, 1).samples)
    tuned = with_caution(with_speed_factors(model, {"open": 2}), 0.1)
    assert (model.caution, tuned.caution, tuned.tuning.speed_factors[OPEN]) == (0.7, 0.1, 2)
    other = Pipeline(tuned)
    other.restore(pipeline.snapshot(learnt_only=True))
    assert other.adapted_model().decoder.learnt.contractions == 3
    assert streamd.recalibrate(tuned, perform(CYCLE, 2)).caution == 0.1
    assert with_caution(with_caution(model, 0.2), 0.7).digest == model.digest


@pytest.mark.parametrize(
    ("thresholds", "caution"),
    [({"max_novelty": 2}, 0.61), ({"onset_ms": "200"}, 0.7), ({"rest_gate": 0.1}, 0.5)],
)
def test_a_recipe_with_thresholds_gets_a_caution(thresholds, caution):
    recipe = {"extends": "wearable", "contractions": thresholds}
    assert streamd.train(perform(2 * CYCLE), recipe).caution == caution


def test_a_caution_that_would_do_nothing_is_refused(model):
    with pytest.raises(StreamdError, match="no caution"):
        streamd.train(perform(2 * CYCLE), "responsive", settings={"caution": 0.7})
    for caution in (1.5, np.nan):
        with pytest.raises(StreamdError, match="from 0 to 1"):
            with_caution(model, caution)
