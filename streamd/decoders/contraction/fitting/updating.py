"""Updates the contraction decoder, starting from what it has learnt while it was worn."""

from dataclasses import replace

import msgspec
import numpy as np

from streamd.classifiers.fitting.updating import Updating
from streamd.classifiers.plan import ClassifierPlan
from streamd.core.arrays import Floats, Ints
from streamd.decoders.contraction.adaptation import channel_signs, sign_pairs
from streamd.decoders.contraction.decoder import ContractionSpec
from streamd.decoders.contraction.fitting.reference import fit_reference, usual_levels
from streamd.decoders.contraction.fitting.spec import effort_copies, fit_with_copies
from streamd.decoders.contraction.polarity import feature_signs
from streamd.model import Model
from streamd.recalibration.pooling import remembered_rows
from streamd.recipes.estimator import Dataset, Update
from streamd.training.window_folds import time_blocks


def trial(plan: ClassifierPlan, model: Model, data: Dataset) -> Ints:
    """Of the classifier alone, with no copies at other efforts."""
    old, remembered, _ = _as_worn(model)
    return Updating(plan, old, remembered, data).trial()


def update(plan: ClassifierPlan, model: Model, data: Dataset) -> Update:
    old, remembered, ignored = _as_worn(model)
    updating = Updating(plan, old, remembered, data)
    pool, pooled, (speed, patterns) = updating.pool, updating.rows(), updating.speed_and_patterns()
    known, labels, folds = pool.windows, pool.labels, np.zeros_like(pool.labels)
    for k in np.unique(labels):
        folds[labels == k] = time_blocks(np.sum(labels == k), 2, data.front_end.window_hops)
    new = replace(pooled, values=pool.completed, labels=labels, folds=folds)
    envelope, left_out = updating.envelope, data.left_out[known]
    copies = effort_copies(new, data.takes, known, envelope, speed, old.settings, left_out)
    ignored = pool.moved(ignored)
    stages, templates, kinds = fit_with_copies(plan, pooled, copies, ignored)
    levels = usual_levels(envelope, labels, speed, old.outputs.rest_index)
    spec = msgspec.structs.replace(
        old,
        speed=speed,
        patterns=patterns,
        reference=old.reference and fit_reference(pooled, copies, stages, levels),
        drift=None,
        stages=stages,
        templates=templates,
        ignored_kinds=kinds,
        ignored_examples=ignored if kinds else None,
    )
    return Update(spec, *pool.pooled, pool.shift)


def _as_worn(model: Model) -> tuple[ContractionSpec, Floats, Floats]:
    """Its spec, and its rows of each class and of ignored activity as they would be today."""
    spec, rows = model.decoder, remembered_rows(model)
    assert isinstance(spec, ContractionSpec)
    ignored = rows[0, :0] if spec.ignored_examples is None else spec.ignored_examples
    if not ((rule := spec.drift_rule()) and (drift := spec.drift)):
        return spec, rows, ignored
    pairs = sign_pairs(rule.reference, spec.templates, len(model.channels))
    signs = feature_signs(pairs, channel_signs(drift))
    moved = rows + rule.moves(drift)[:, np.newaxis]
    return spec, moved * signs, (ignored + rule.shared_move(drift)) * signs
