"""Fits the classification decoder, to takes or to the rows of an update."""

from dataclasses import replace

import msgspec
import numpy as np

from streamd.classifiers.fitting.novelty import fit_patterns
from streamd.classifiers.fitting.proportional_speed import fit_speed
from streamd.classifiers.fitting.protocol import LabelledRows
from streamd.classifiers.fitting.stages import fit_head, labelled_rows
from streamd.classifiers.fitting.updating import Updating
from streamd.classifiers.plan import ClassifierPlan
from streamd.classifiers.stage import Stage, transform
from streamd.control.policy.windows import Control
from streamd.decoders.classification.decoder import ClassificationSpec
from streamd.model import Model
from streamd.recalibration.pooling import remembered_rows
from streamd.recipes.estimator import Dataset, Update
from streamd.recordings import UNLABELLED


def fit(plan: ClassifierPlan, control: Control, data: Dataset) -> ClassificationSpec:
    front_end, outputs = data.front_end, data.outputs
    usable = np.flatnonzero(data.labels != UNLABELLED)
    labels, transforms = data.labels[usable], plan.transforms(front_end, data.features)
    # The classifier takes ignored activity for rest, but speed is still scaled from true rest.
    with_ignored = np.where(data.ignored, outputs.rest_index or 0, data.labels)
    features = transform(transforms, data.features)
    rows = labelled_rows(replace(data, features=features, labels=with_ignored))
    head, envelope = fit_head(plan, rows), data.envelope[usable - plan.context.after]
    delay_ms = front_end.delay_ms(*plan.window_context) + control.delay_ms(1000 * front_end.hop_s)
    return ClassificationSpec(
        msgspec.structs.replace(outputs, delay_ms=delay_ms),
        (*transforms, *head),
        fit_speed(envelope, labels, len(outputs.classes), outputs.rest_index),
        fit_patterns(envelope, labels, len(outputs.classes)),
        rows.ring,
        control,
        _usual_rest(control, head, rows),
    )


def updating(plan: ClassifierPlan, model: Model, data: Dataset) -> Updating:
    assert isinstance(model.decoder, ClassificationSpec)
    return Updating(plan, model.decoder, remembered_rows(model), data)


def update(plan: ClassifierPlan, model: Model, data: Dataset) -> Update:
    old, new = model.decoder, updating(plan, model, data)
    assert isinstance(old, ClassificationSpec)
    (transforms, rows), (speed, patterns) = new.transformed_rows(), new.speed_and_patterns()
    head = fit_head(plan, rows)
    spec = msgspec.structs.replace(
        old,
        stages=(*transforms, *head),
        speed=speed,
        patterns=patterns,
        usual_rest=_usual_rest(old.control, head, rows),
    )
    return Update(spec, *new.pool.pooled, new.pool.shift)


def _usual_rest(control: Control, head: list[Stage], rows: LabelledRows) -> tuple[float, ...]:
    """For each class, the median probability of rest, where the control needs it."""
    if rows.rest is None or control.start_rest_probability == 1:
        return ()
    of_rest = transform(head, rows.values)[:, rows.rest]
    return tuple(float(np.median(of_rest[rows.labels == k])) for k in range(len(rows.classes)))
