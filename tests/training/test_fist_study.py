"""Liu and Diener's published results, from the product's own parts."""

import json

import pytest

import streamd
from benchmarks import pretrained
from streamd.studies import fist


@pytest.mark.parametrize(
    ("stacked", "percent", "confusion"),
    [
        (False, 89.81, [[61, 1, 0], [1, 17, 5], [0, 4, 19]]),
        (True, 96.12, [[53, 0, 0], [2, 22, 0], [2, 0, 24]]),
    ],
)
def test_the_published_figures(data, stacked, percent, confusion):
    counts = fist.study_confusion(fist.load(data / "fist"), 2 * stacked, 2 * stacked)
    assert counts.T.tolist() == confusion  # The study's rows are predictions.
    assert round(100 * counts.trace() / counts.sum(), 2) == percent


@pytest.mark.parametrize(("name", "right", "newest"), [("fist", 101, 93), ("fist-mlp", 103, 93)])
def test_pretrained_models_are_what_their_cards_say(data, cli, name, right, newest):
    scores = json.loads(cli("evaluate", name, data / "fist" / "test.npz", "--json")[1])
    assert (scores["accuracy"], scores["accuracy_newest"]) == (right / 105, newest / 105)
    samples = streamd.read(data / "fist" / "test.npz").samples
    shipped, rebuilt = streamd.load_model(name), pretrained.rebuilt(data, name)
    assert [d.label for d in streamd.Pipeline(shipped).push(samples)] == [
        d.label for d in streamd.Pipeline(rebuilt).push(samples)
    ]
