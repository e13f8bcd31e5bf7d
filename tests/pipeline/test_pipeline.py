from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamd
from streamd import Pipeline, StreamdError
from streamd.sources.synthetic import synthesize
from tests.support import FAST

REST, FIST = slice(500, 2500), slice(3500, 6500)


def story(decisions):
    return [word for word, _ in groupby(d.label if d.state == "ok" else d.state for d in decisions)]


def in_pieces(model, samples, cuts):
    pipeline = Pipeline(model)
    return [d for piece in np.split(samples, sorted(cuts)) for d in pipeline.push(piece)]


@pytest.fixture(scope="module")
def troubled(take):
    """Signal with short and long gaps, a flat stretch and a spike."""
    x = take.samples[:9000].astype(float)
    x[:3], x[1195:1210], x[2000:2300, 1], x[4440:4450] = np.nan, np.nan, np.inf, np.nan
    x[5000:5200], x[6049] = 512, 1e9
    return x


@pytest.fixture(scope="module", params=["standard", "standard-mlp", "hudgins", "fist"])
def any_model(request, take):
    return streamd.train(take, request.param, settings={"window_samples": 330, "hop_samples": 70})


@given(cuts=st.lists(st.integers(0, 9000), max_size=60))
def test_any_chunking_gives_identical_decisions(any_model, troubled, cuts):
    assert in_pieces(any_model, troubled, cuts) == Pipeline(any_model).push(troubled)


def test_one_sample_at_a_time_gives_identical_decisions(any_model, troubled):
    whole = Pipeline(any_model).push(troubled)
    assert {"ok", "bad_signal", "awaiting_rest"} <= {d.state for d in whole}
    assert in_pieces(any_model, troubled, range(9000)) == whole


def test_decision_fields(fast_model, take):
    decisions = Pipeline(fast_model).push(take.samples[:7000])
    assert [d.end for d in decisions] == list(range(250, 7001, 50))
    for d in decisions:
        assert d.label == d.predicted == fast_model.classes[np.argmax(d.probabilities)]
        assert d.confidence == max(d.probabilities)
        assert sum(d.probabilities) == pytest.approx(1)
        assert 0 <= d.speed <= (d.label != "rest")
    assert (decisions[20].label, decisions[100].label) == ("rest", "strong-fist")


def test_speed_follows_the_strength_of_the_contraction(fast_model, take):
    def mean_speed(gain):
        decisions = Pipeline(fast_model).push((take.samples[FIST] - 512.0) * gain + 512)
        return np.mean([d.speed for d in decisions if d.label == "strong-fist"])

    assert 0.3 < mean_speed(0.8) < mean_speed(1.0) < mean_speed(1.5) <= 1


@pytest.mark.parametrize(
    "dress",
    [
        lambda x: x.astype(np.uint16),
        lambda x: x.astype(">f4"),
        lambda x: np.asfortranarray(x.astype(float)),
        lambda x: np.frombuffer(x.astype(float).tobytes()).reshape(x.shape),
        lambda x: np.frombuffer(b"!" + x.astype(float).tobytes(), offset=1).reshape(x.shape),
        lambda x: x.tolist(),
    ],
)
def test_any_real_array_will_do(fast_model, take, dress):
    x = take.samples[:600]
    assert Pipeline(fast_model).push(dress(x)) == Pipeline(fast_model).push(x) != []


@pytest.mark.parametrize(
    "samples", [np.zeros((5, 3)), np.zeros((2, 2, 2)), [[1, 2], [3]], [["a", "b"]], [[1j, 2]], None]
)
def test_other_input_is_refused(fast_model, samples):
    with pytest.raises(StreamdError):
        Pipeline(fast_model).push(samples)


def test_nothing_and_a_single_row_are_fine(fast_model):
    assert Pipeline(fast_model).push([]) == Pipeline(fast_model).push([1, 2]) == []


@pytest.mark.parametrize("lost", [-1, 2.5, "3"])
def test_a_gap_is_a_whole_number(fast_model, lost):
    with pytest.raises(StreamdError, match="whole number"):
        Pipeline(fast_model).gap(lost)


def test_a_20_ms_gap_is_bridged_and_does_not_latch(fast_model, take):
    x = take.samples[FIST].astype(float)
    missing = x.copy()
    missing[990:1010, 0] = np.nan
    pipeline = Pipeline(fast_model)
    decisions = pipeline.push(x[:990])
    pipeline.gap(20)
    decisions += pipeline.push(x[1010:])
    assert decisions == Pipeline(fast_model).push(missing)
    assert story(decisions) == ["strong-fist"]


@pytest.mark.parametrize("gaps", [[1000], [600, 400], [5000], [None], [3, None], [30, None]])
def test_a_long_gap_restarts_the_window_and_latches_until_rest(fast_model, take, gaps):
    pipeline = Pipeline(fast_model)
    pipeline.push(take.samples[3500:4510])
    for lost in gaps:
        pipeline.gap(lost)
    after = pipeline.push(take.samples[5000:11500])
    fresh = Pipeline(fast_model).push(take.samples[5000:11500])
    assert [d.probabilities for d in after] == [d.probabilities for d in fresh]
    assert after[0].end == 1010 + sum(filter(None, gaps)) + 250
    assert story(after)[:2] == ["awaiting_rest", "rest"]
    assert after[-1].label == "weak-fist"
    assert {(d.label, d.speed) for d in after if d.state != "ok"} == {("stop", 0)}


def test_many_short_gaps_are_a_bad_signal(fast_model, take):
    x = take.samples[FIST].astype(float)
    x[1000:][np.arange(2000) % 20 < 15] = np.nan
    assert story(Pipeline(fast_model).push(x)) == ["strong-fist", "bad_signal"]


@pytest.mark.parametrize(("hop", "lost"), [(10, 20), (25, 20), (50, 10)])
def test_they_are_so_however_short_the_hop(take, hop, lost):
    model = streamd.train(take, settings=FAST | {"hop_samples": hop})
    x = take.samples[FIST].astype(float)
    x[1000:][np.arange(2000) % 25 < lost] = np.nan
    assert {d.state for d in Pipeline(model).push(x) if d.end > 1200} == {"bad_signal"}


@pytest.mark.parametrize("value", [0, 512, 1023])
def test_a_dead_electrode_is_not_rest(fast_model, take, value):
    x = take.samples[3500:11500].copy()
    x[1000:2000, 1] = value
    told = story(Pipeline(fast_model).push(x))
    assert told[:4] == ["strong-fist", "bad_signal", "awaiting_rest", "rest"]


def test_no_decision_that_saw_a_spike_is_trusted_and_it_does_not_ring_on(fast_model, take):
    x = take.samples[REST].astype(float)
    x[499] = 1e12
    decisions = Pipeline(fast_model).push(x)
    assert {d.state for d in decisions if 499 < d.end <= 499 + 250} == {"bad_signal"}
    assert story(decisions) == ["rest", "bad_signal", "awaiting_rest", "rest"]


@pytest.mark.parametrize("gain", [1 / 313, 64])
def test_a_grossly_different_level_is_a_bad_signal(fast_model, take, gain):
    assert story(Pipeline(fast_model).push(take.samples[FIST] * float(gain))) == ["bad_signal"]


def test_without_a_rest_class_a_fresh_context_releases(take):
    named = replace(take, classes=("idle", "weak", "strong"))
    model = streamd.train(named, settings=FAST, rest_class="none")
    pipeline = Pipeline(model)
    pipeline.gap(None)
    assert story(pipeline.push(take.samples[FIST])) == ["strong"]


@pytest.mark.parametrize(("unit", "per_mv"), [("mV", 1), ("V", 1e-3), ("microvolts", 1e3)])
def test_known_units_are_converted(fast_model, take, unit, per_mv):
    counts = take.samples[:5000]
    millivolts = (counts / 1024 - 0.5) * 3.3 / 1009 * 1000
    converted = Pipeline(fast_model, unit).push(millivolts * per_mv)
    native = Pipeline(fast_model, take.unit).push(counts)
    np.testing.assert_allclose(
        [d.probabilities for d in converted], [d.probabilities for d in native], atol=1e-6
    )


def test_a_model_of_unknown_unit_takes_values_as_they_come(take):
    model = streamd.train(replace(take, unit=None), settings=FAST)
    assert Pipeline(model, "V").push(take.samples[FIST]) == Pipeline(model).push(take.samples[FIST])


def test_an_unknown_unit_is_refused(fast_model):
    with pytest.raises(StreamdError, match="furlongs"):
        Pipeline(fast_model, "furlongs")


@pytest.mark.parametrize(("rate", "channels"), [(100, 1), (10_000, 2), (200, 256)])
def test_the_corners_of_the_stated_range(rate, channels):
    settings = {"window_samples": rate // 2, "hop_samples": rate // 4}
    model = streamd.train(synthesize(28, rate, channels), settings=settings)
    decisions = Pipeline(model).push(synthesize(7, rate, channels, seed=5).samples)
    assert (decisions[3].label, decisions[-2].label) == ("rest", "strong-fist")
