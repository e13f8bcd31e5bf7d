"""Whatever decodes, a faulty electrode moves nothing and a release stops the hand.

The rest and the contractions are real, but for the stored models. The faults are synthetic.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import streamd
from benchmarks.interference import as_first_stored
from streamd import Pipeline
from tests.support import ROOT, armband
from tests.support.outside_decoders import add_gaussians, add_nearest_mean

CLASSES = ("rest", "open", "power")
FORMATS = ROOT / "tests" / "formats"
# As a function of time in seconds, in multiples of a contraction's RMS.
FAULTS = {
    "step": lambda t, noise: np.full(len(t), 4),
    "50 Hz": lambda t, noise: 2 * np.sin(100 * np.pi * t),
    "60 Hz": lambda t, noise: 2 * np.sin(120 * np.pi * t),
    "loose": lambda t, noise: (np.sin(120 * np.pi * t) + noise / 2) * (t * 1.3 % 1 < 0.5),
}


def moves(model, samples):
    """Where each decision that moves the hand ends."""
    decisions = Pipeline(model).push(samples)
    return [d.end for d in decisions if d.label not in ("rest", "stop") or any(d.velocities)]


def try_faults(model, rests, contractions):
    """Whether each fault moved a hand that was still without it, and each time to stop."""
    rate, random, moved, stops_s = round(model.rate), np.random.default_rng(0), [], []
    rests = [rest for rest in rests if not moves(model, rest)]
    for rest in rests:
        times = np.arange(len(rest) - 2 * rate) / rate
        assert len(times) > rate
        for fault in FAULTS.values():
            for spread in (contraction.std(axis=0) for contraction in contractions):
                spoilt, added = rest.astype(float), fault(times, random.normal(size=len(times)))
                spoilt[2 * rate :, spread.argmax()] += spread.max() * added
                moved.append(bool(moves(model, spoilt)))
    for rest, contraction in product(rests[:1], contractions):
        ends = moves(model, np.vstack([contraction, rest]))
        stops_s += [
            (end + model.front_end.hop_samples - len(contraction)) / rate for end in ends[-1:]
        ]
    return moved, stops_s


def assert_safe(model, moved, stops_s):
    assert np.mean(moved) <= 0.005
    assert 0 < np.median(stops_s) <= 0.3 + model.front_end.hop_s


def takes(folder, name):
    return [streamd.read(path) for path in sorted(folder.glob(f"{name}_*.npz"))]


def for_training(folder, recipe):
    for take in (take for name in CLASSES for take in takes(folder / "train", name)):
        labels = np.array([CLASSES.index(c) if c in CLASSES else -1 for c in take.classes] + [-1])
        take = replace(take, labels=labels[take.labels], classes=CLASSES)
        if recipe == "regression":
            targets = np.array([0, -1, 1, np.nan])[take.labels, None]
            take = replace(take, targets=targets, joints=("hand",))
        yield take


@pytest.mark.slow
@pytest.mark.parametrize(
    "recipe",
    [
        *("standard", "two-site", "regression", "simultaneous", "gaussians", "nearest-mean"),
        *("stored standard", "stored two-site", "stored regression"),
    ],
)
def test_on_real_signal(data, own_registries, recipe):
    add_gaussians()
    add_nearest_mean()
    name, moved, stops_s = recipe.removeprefix("stored "), [], []
    is_outside = name in ("gaussians", "nearest-mean")
    for folder in sorted((data / "bench" / "3dc").iterdir()):
        model = streamd.train(
            list(for_training(folder, name)),
            {"extends": "responsive", "decoder": name} if is_outside else name,
            joints=None if name == "regression" else ["hand=power,open"],
        )
        own = try_faults(
            model if name == recipe else as_first_stored(model),
            [take.samples for take in takes(folder / "test", "rest")],
            [takes(folder / "test", name)[0].samples[:4000] for name in CLASSES[1:]],
        )
        moved, stops_s = moved + own[0], stops_s + own[1]
    assert len(moved) > 40
    assert_safe(model, moved, stops_s)


@pytest.mark.parametrize("name", ["v1-nb", "v1-mlp", "v2-tuned", "v3-standard"])
def test_a_stored_model_of_each_format(name, take):
    rest, _, strong = (take.samples[take.labels == k][:5000] for k in range(3))
    model = streamd.load_model(FORMATS / f"{name}.model")
    assert_safe(model, *try_faults(model, [rest], [strong]))


_LIKE_MUSCLE = pytest.mark.xfail(
    strict=True, reason="At 500 Hz, the assumed limits take a loose contact's noise for muscle."
)


@pytest.mark.parametrize(
    "name", ["v2-joints", "v2-simultaneous", pytest.param("v2-regression", marks=_LIKE_MUSCLE)]
)
def test_a_stored_model_with_joints(name):
    rest, *contractions = (
        armband.perform([movement], 4, seed=3).samples[:, [0, 4, 6]]
        for movement in ("rest", "open", "close")
    )
    model = streamd.load_model(FORMATS / f"{name}.model")
    assert_safe(model, *try_faults(model, [rest], contractions))
