"""Fits the projections and the classifier that a recipe describes."""

from dataclasses import replace

import numpy as np

from streamd.classifiers.fitting.protocol import LabelledRows, fit_stage
from streamd.classifiers.plan import ClassifierPlan
from streamd.classifiers.settings import StandardiseSettings
from streamd.classifiers.stage import Stage, transform
from streamd.core.arrays import Floats
from streamd.core.errors import StreamdError
from streamd.recipes.estimator import Dataset
from streamd.recordings import UNLABELLED
from streamd.training.window_folds import row_folds


def labelled_rows(data: Dataset) -> LabelledRows:
    """The rows that have a label, in folds."""
    front_end, outputs, known = data.front_end, data.outputs, data.labels != UNLABELLED
    labels, repetitions = data.labels[known], data.repetitions[known]
    # Blocks of one repetition are too alike to show that a channel can be spared.
    is_repeated = all(np.ptp(repetitions[labels == k]) for k in range(len(outputs.classes)))
    return LabelledRows(
        data.features[known],
        labels,
        front_end,
        outputs.classes,
        outputs.rest_index,
        row_folds(labels, repetitions, front_end.window_hops),
        ring=data.is_ring,
        findings=data.findings,
        spare_candidates=range(len(front_end.channels)) if is_repeated else (),
    )


def fit_head(plan: ClassifierPlan, rows: LabelledRows) -> list[Stage]:
    """The recipe's projections and classifier."""
    # Importing a module registers its fitters. It is done late, since scikit-learn is slow to load.
    import streamd.classifiers.fitting.foreign
    import streamd.classifiers.fitting.robust_lda.fitting
    import streamd.classifiers.fitting.sklearn  # noqa: F401

    if rows.ring and not plan.classifier.reads_channels:
        rows = _with_shifted_copies(rows)
    steps: list[object] = [*plan.projections]
    if getattr(plan.classifier, "standardise", False):
        steps.append(StandardiseSettings())
    stages: list[Stage] = []
    for settings in (*steps, plan.classifier):
        rows = replace(rows, values=transform(stages[-1:], rows.values))
        _require_variety(rows.values)
        stages.append(fit_stage(settings, rows))
    return stages


def _with_shifted_copies(rows: LabelledRows) -> LabelledRows:
    """The rows as they are, and as after a turn of about 45 degrees each way."""
    count = len(rows.front_end.channels)
    table, step = rows.values.reshape(len(rows.values), -1, count), max(round(count / 8), 1)
    copies = np.concatenate([np.roll(table, shift, axis=2) for shift in (0, -step, step)])
    values = copies.reshape(len(copies), -1)
    return replace(
        rows, values=values, labels=np.tile(rows.labels, 3), folds=np.tile(rows.folds, 3)
    )


def _require_variety(values: Floats) -> None:
    if not np.ptp(values, axis=0).any():
        raise StreamdError(
            "Every window of the takes has the same features; check that the signal varies."
        )
