"""Fits a classifier again, to the rows that its model remembers and to new ones."""

from dataclasses import replace

import numpy as np

from streamd.classifiers.fitting.protocol import LabelledRows
from streamd.classifiers.fitting.stages import fit_head
from streamd.classifiers.novelty import TINY_ACTIVITY, Patterns, fit_patterns
from streamd.classifiers.plan import ClassifierPlan
from streamd.classifiers.proportional_speed import Speed, fit_speed
from streamd.classifiers.spec import ClassifierSpec
from streamd.classifiers.stage import Stage, transform
from streamd.core.arrays import Flags, Floats, Ints
from streamd.recalibration.pooling import Pool
from streamd.recipes.estimator import Dataset
from streamd.training.window_folds import time_blocks


class Updating:
    def __init__(
        self, plan: ClassifierPlan, old: ClassifierSpec, remembered: Floats, data: Dataset
    ) -> None:
        self._plan, self._old, self._data = plan, old, data
        self.pool = pool = Pool(data.front_end, remembered, data, plan.context.after)
        self.envelope = data.envelope[pool.windows]
        """Of the new rows, with a stand-in for any channel that is left out."""
        if old.patterns:
            patterns = np.roll(old.patterns.means, pool.shift, axis=1)[pool.labels]
            self.envelope = _completed(self.envelope, data.left_out[pool.windows], patterns)

    def speed_and_patterns(self) -> tuple[Speed, Patterns]:
        """Both come from the new rows alone."""
        outputs, labels = self._old.outputs, self.pool.labels
        return (
            fit_speed(self.envelope, labels, len(outputs.classes), outputs.rest_index),
            fit_patterns(self.envelope, labels, len(outputs.classes)),
        )

    def rows(self) -> LabelledRows:
        """The pooled rows, with each run in two folds."""
        old, pool, front_end = self._old, self.pool, self._data.front_end
        # One repetition cannot show that a channel can be spared, so training's verdict stands.
        spare = [(c + pool.shift) % len(front_end.channels) for c in old.spare_channels]
        return LabelledRows(
            *pool.pooled,
            front_end,
            old.outputs.classes,
            old.outputs.rest_index,
            np.concatenate(
                [time_blocks(len(run), 2, front_end.window_hops) for _, run in pool.runs]
            ),
            ring=self._data.is_ring,
            spare_candidates=spare,
            previous=old.classifier,
            findings=self._data.findings,
        )

    def transformed_rows(self) -> tuple[list[Stage], LabelledRows]:
        """Each run is led by some of its own rows, to serve as the context of its first."""
        lead, runs = sum(self._plan.window_context), [run for _, run in self.pool.runs]
        values = np.concatenate([run[np.arange(-lead, len(run)) % len(run)] for run in runs])
        usable = np.concatenate([np.arange(-lead, len(run)) >= 0 for run in runs])
        transforms = self._plan.transforms(self._data.front_end, values)
        return transforms, replace(self.rows(), values=transform(transforms, values)[usable])

    def trial(self) -> Ints:
        """It saves the time of fitting without each spare channel."""
        transforms, rows = self.transformed_rows()
        head = fit_head(self._plan, replace(rows, spare_candidates=()))
        predicted: Ints = transform(transforms + head, self._data.features).argmax(axis=1)
        return predicted


def _completed(envelope: Floats, left_out: Flags, patterns: Floats) -> Floats:
    """A channel that is left out follows its class's pattern, as it does while the model runs."""
    above = np.log(envelope + TINY_ACTIVITY) - patterns
    level = np.mean(above, axis=1, where=~left_out, keepdims=True)
    return np.where(left_out, np.exp(level + patterns), envelope)
