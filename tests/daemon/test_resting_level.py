"""A stream that states no unit. The signal is synthetic."""

from dataclasses import replace

import pytest

import streamd
from streamd.emulators.wearer import Wearer
from tests.daemon.test_engine import Bench

MOVEMENTS = ("open", "close")


@pytest.fixture(scope="module")
def model():
    return streamd.train(Wearer(MOVEMENTS).perform(2 * MOVEMENTS, 2, 2), "wearable")


def play(model, gain):
    take = Wearer(MOVEMENTS, 1).perform(2 * MOVEMENTS, 2, 2)
    bench = Bench(model, replace(take, samples=512 + gain * (take.samples - 512.0), unit=None))
    bench.play(0, len(take.samples))
    return bench


@pytest.mark.parametrize("gain", [0.6, 1, 1.3])
def test_it_works_if_its_rest_is_like_that_in_training(model, gain):
    bench = play(model, gain)
    assert set(MOVEMENTS) < set(bench.story())
    assert "mismatch" not in bench.story()


@pytest.mark.parametrize(("gain", "word"), [(0.15, "weaker"), (8, "stronger")])
def test_another_scale_moves_nothing_and_is_named(model, gain, word):
    bench = play(model, gain)
    assert {message.label for _, message in bench.sent} == {"stop"}
    assert f"far {word} than in training" in bench.engine.problem
