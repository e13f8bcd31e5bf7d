import numpy as np
import pytest

import streamd
from streamd import Model, Pipeline, StreamdError
from streamd.emulators.wearer import Wearer
from streamd.model.tuning import speed_factors, with_speed_factors
from tests.support import ROOT

MOVEMENTS = ("open", "close")
FACTORS = {"open": 0.25, "close": 1.25}


def perform(seed):
    return Wearer(MOVEMENTS, seed).perform(2 * MOVEMENTS, 1.5, 2)


@pytest.mark.parametrize("recipe", ["wearable", "responsive", "hudgins"])
def test_tuning_scales_the_speed_alone_and_outlasts_saving_and_recalibration(recipe):
    model, take = streamd.train(perform(0), recipe), perform(1)
    tuned = Model.from_content(with_speed_factors(model, FACTORS).content, "tuned")
    before, after = (Pipeline(each).push(take.samples) for each in (model, tuned))
    assert [d.label for d in after] == [d.label for d in before]
    assert {d.label for d in after} > set(MOVEMENTS)
    expected = [min(d.speed * FACTORS.get(d.label, 1), 1) for d in before]
    np.testing.assert_allclose([d.speed for d in after], expected)
    assert speed_factors(streamd.recalibrate(tuned, take)) == FACTORS
    assert with_speed_factors(tuned, dict.fromkeys(MOVEMENTS, 1)).content == model.content


@pytest.mark.parametrize(
    ("factors", "phrase"),
    [
        ({"rest": 2}, "no movement 'rest'"),
        ({"weak-fist": 0}, "0.25 to 4 times"),
        ({"weak-fist": float("nan")}, "not nan"),
    ],
)
def test_mistakes_are_named(fast_model, factors, phrase):
    with pytest.raises(StreamdError, match=phrase):
        with_speed_factors(fast_model, factors)


def test_a_stored_tuning_opens():
    formats = ROOT / "tests" / "formats"
    tuned, plain = (streamd.load_model(formats / f"{n}.model") for n in ("v2-tuned", "v1-nb"))
    assert speed_factors(tuned) == {"weak-fist": 0.5, "strong-fist": 0.25}
    assert tuned.untuned_digest.startswith("bfbf55f9dea71b07")  # As its snapshots of 0.1.0 say.
    take = streamd.read(formats / "v1-take.npz")
    before, after = (Pipeline(each, take.unit).push(take.samples) for each in (plain, tuned))
    expected = [d.speed * speed_factors(tuned).get(d.label, 1) for d in before]
    assert [d.speed for d in after] == pytest.approx(expected)
    assert max(expected) > 0
