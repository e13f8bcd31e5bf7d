"""Liu and Diener's published results, from the product's own parts."""

import json
from dataclasses import replace

import numpy as np
import pytest

import streamd
from streamd.model.recipe import NbSettings
from streamd.model.stages import Context
from streamd.training.estimators import fit_classifier
from streamd.training.rows import extract
from streamd.training.takes import conform


def study_rows(data, part, stacked):
    """The study leaves out the last whole window, and its stacking leaves out one more row."""
    model = streamd.load_model("fist")
    take = replace(
        streamd.read(data / "fist" / f"emg_{part}.npy", rate=1000),
        labels=np.repeat(np.load(data / "fist" / f"emg_{part}_labels.npy"), 250),
        classes=model.classes,
    )
    rows = extract(model.front_end, [conform(take, model.spec)], after=2 * stacked)
    return (rows.through(Context(2, 2)), slice(4, -2)) if stacked else (rows, slice(-1))


@pytest.mark.parametrize(
    ("stacked", "percent", "confusion"),
    [
        (False, 89.81, [[61, 1, 0], [1, 17, 5], [0, 4, 19]]),
        (True, 96.12, [[53, 0, 0], [2, 22, 0], [2, 0, 24]]),
    ],
)
def test_the_published_figures(data, stacked, percent, confusion):
    train, kept = study_rows(data, "train", stacked)
    (classifier,) = fit_classifier(NbSettings(), train.values[kept], train.labels[kept])
    test, kept = study_rows(data, "test", stacked)
    predicted, truth = test.through(classifier).values[kept].argmax(axis=1), test.labels[kept]
    counts = np.zeros((3, 3), int)
    np.add.at(counts, (predicted, truth), 1)
    assert counts.tolist() == confusion
    assert round(100 * np.mean(predicted == truth), 2) == percent


@pytest.mark.parametrize(("name", "right", "newest"), [("fist", 101, 93), ("fist-mlp", 103, 93)])
def test_pretrained_models_are_what_their_cards_say(data, cli, name, right, newest):
    scores = json.loads(cli("evaluate", name, data / "fist" / "test.npz", "--json")[1])
    assert (scores["accuracy"], scores["accuracy_newest"]) == (right / 105, newest / 105)
    samples = streamd.read(data / "fist" / "test.npz").samples
    shipped, rebuilt = streamd.load_model(name), streamd.train(data / "fist" / "train.npz", name)
    assert [d.label for d in streamd.Pipeline(shipped).push(samples)] == [
        d.label for d in streamd.Pipeline(rebuilt).push(samples)
    ]
