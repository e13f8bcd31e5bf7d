"""Scores a model by streaming takes through fresh pipelines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamd.arrays import Ints
from streamd.decision import STOP, Decision
from streamd.errors import StreamdError
from streamd.model import Model
from streamd.pipeline import Pipeline
from streamd.recordings import UNLABELLED, Recording
from streamd.recordings.labels import distinct, renumbering
from streamd.training.rows import centre_positions
from streamd.training.takes import conform


@dataclass(frozen=True)
class Scores:
    """Shares run from 0 to 1, and are those of `predicted`."""

    decisions: int
    scored: int
    """Decisions whose window has a label at its centre."""
    accuracy: float
    """Against the label at the centre of the window that each decision is about."""
    balanced_accuracy: float
    accuracy_newest: float | None
    """Against the label of each decision's newest sample, so that the delay counts as error."""
    stops: int
    """Decisions whose label was `stop`."""
    delay_ms: float
    classes: tuple[str, ...]
    """The model's classes, then any others in the takes."""
    confusion: list[list[int]]
    """A row for each true class, and a column for each predicted one."""


def decide(model: Model, take: Recording) -> list[Decision]:
    """The decisions of a fresh pipeline on a whole take."""
    pipeline, decisions = Pipeline(model), []
    for lost, samples in conform(take, model.spec).stretches():
        pipeline.gap(lost)
        decisions += pipeline.push(samples)
    return decisions


def evaluate(model: Model, takes: Sequence[Recording]) -> Scores:
    occurring = (t.classes[k] for t in takes for k in np.unique(t.labels) if k != UNLABELLED)
    classes = distinct((*model.classes, *occurring))
    index = {name: k for k, name in enumerate(classes)}
    columns, stops = [], 0
    for take in takes:
        decisions = decide(model, take)
        stops += sum(decision.label == STOP for decision in decisions)
        ends = np.array([decision.end for decision in decisions], np.int64)
        renumber = renumbering(take.classes, classes)
        centres = centre_positions(ends, model.front_end, model.context[1])
        columns.append(
            [
                np.array([index[decision.predicted] for decision in decisions], np.int64),
                renumber[take.labels_at(centres)],
                renumber[take.labels_at(ends - 1)],
            ]
        )
    predicted, at_centre, at_newest = np.concatenate(columns, axis=1)
    accuracy = _share_right(predicted, at_centre)
    if accuracy is None:
        raise StreamdError(
            "No decision falls on labelled signal; give takes that have labels and are longer "
            "than the model's window and context."
        )
    confusion = np.zeros((len(classes), len(classes)), np.int64)
    scored = at_centre != UNLABELLED
    np.add.at(confusion, (at_centre[scored], predicted[scored]), 1)
    totals = confusion.sum(axis=1)
    return Scores(
        decisions=len(predicted),
        scored=int(scored.sum()),
        accuracy=accuracy,
        balanced_accuracy=float(np.mean(confusion.diagonal()[totals > 0] / totals[totals > 0])),
        accuracy_newest=_share_right(predicted, at_newest),
        stops=stops,
        delay_ms=model.delay_ms,
        classes=classes,
        confusion=confusion.tolist(),
    )


def _share_right(predicted: Ints, truth: Ints) -> float | None:
    labelled = truth != UNLABELLED
    return float(np.mean(predicted[labelled] == truth[labelled])) if labelled.any() else None
