"""Adapts a model to a short new recording, using what the model remembers of its training."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from streamd.arrays import Floats, Ints
from streamd.errors import StreamdError
from streamd.model import Model
from streamd.model.model import Electrodes, FrontEnd, rest_index
from streamd.model.recipe import Recipe, RobustLdaSettings, stored_recipe
from streamd.model.robust import RobustLda
from streamd.model.stages import Stage
from streamd.recordings import UNLABELLED, Recording
from streamd.recordings.labels import relabelled
from streamd.training.channel_check import warn_of_bad_channels
from streamd.training.effort import fit_patterns, fit_speed
from streamd.training.estimators import never_negative
from streamd.training.fitting import describe, fit_stages, usable_rows
from streamd.training.folds import NO_FOLD, time_blocks
from streamd.training.front_end import fit_limits
from streamd.training.quiet import quietly
from streamd.training.rows import extract, transform
from streamd.training.takes import Takes, as_recordings, conform, unbroken_signals

# A class's old mean weighs as much as this much new signal of it.
_OLD_MEAN_S = 1.0
_MIN_SHRINKAGE = 0.3
# The position has just been measured, so it takes two different movements to show a new turn.
_TURN_ODDS = 1e-5
_DRAWN_ROWS = 48


@dataclass(frozen=True)
class Recalibration:
    """The accuracies are balanced, and are on the same windows of the new takes."""

    model: Model
    before: float
    after: float
    """Of each half of a repetition, after adapting to the other half. New signal scores less."""
    turn: int
    """By how many electrodes the old pattern had to be moved along to fit the new one."""


def recalibrate(model: Model, recordings: Takes) -> Recalibration:
    takes = [_for_model(take, model) for take in as_recordings(recordings)]
    plan, front_end = _plan(model), model.front_end
    rows = extract(front_end, takes, plan.context.after)
    usable, windows = usable_rows(plan, rows, model.classes, model.rate)
    signals = list(unbroken_signals(takes))
    warn_of_bad_channels(model.spec, signals)
    labels, own_rows = rows.labels[usable], usable - plan.context.after
    new, halves = rows.values[own_rows], np.zeros(len(labels), np.int64)
    for k, count in enumerate(windows):
        halves[labels == k] = time_blocks(count, 2, front_end.window_hops)

    def predict(stages: tuple[Stage, ...]) -> Ints:
        return np.asarray(transform(stages, rows.values)[usable].argmax(axis=1))

    before, after = predict(model.stages), np.zeros_like(labels)
    for half in (0, 1):
        seen = halves == 1 - half
        with quietly():
            stages = _Blend(model, new[seen], labels[seen]).fit(_plan(model, trial=True))[0]
        after[halves == half] = predict(stages)[halves == half]
    blend = _Blend(model, new, labels)
    stages, probabilities = blend.fit(plan)
    training = describe(
        plan,
        model.training.recipe_name,
        takes,
        windows,
        *blend.pooled,
        probabilities,
        rest_index(model),
    )
    adapted = replace(
        model,
        front_end=_widened(front_end, model, signals),
        stages=stages,
        speed=fit_speed(rows.activity[own_rows], labels, len(windows), rest_index(model)),
        patterns=fit_patterns(rows.activity[own_rows], labels, len(windows)),
        training=replace(training, recipe=model.training.recipe, adapted_from=model.digest),
    )
    tested = halves != NO_FOLD
    shares = (_balanced(labels[tested], predicted[tested]) for predicted in (before, after))
    return Recalibration(adapted, next(shares), next(shares), blend.turn)


class _Blend:
    """Old rows and new ones, both moved so that each class's mean lies between theirs."""

    def __init__(self, model: Model, new: Floats, labels: Ints) -> None:
        self._front_end = front_end = model.front_end
        self._rest = rest_index(model)
        self._positive = never_negative(front_end)
        old = _remembered(model)
        self._floor = 0.01 * old[..., self._positive].mean(axis=(0, 1)) + 1e-300
        old, new = self._additive(old), self._additive(new)
        by_class = [new[labels == k] for k in range(len(old))]
        means = np.array([own.mean(axis=0) for own in by_class])
        self.turn = _best_turn(old, means, front_end)
        old = _rolled(old, self.turn, front_end)
        old_means = old.mean(axis=1)
        expected = old_means + (means - old_means).mean(axis=0)
        self._runs = []
        for k, own in enumerate(by_class):
            seconds = len(own) * front_end.hop_samples / front_end.rate_hz
            mean = (seconds * means[k] + _OLD_MEAN_S * expected[k]) / (seconds + _OLD_MEAN_S)
            for run in (old[k] - old_means[k], own - means[k]):
                self._runs.append((k, self._native(run + mean)))

    @property
    def pooled(self) -> tuple[Floats, Ints]:
        labels = np.concatenate([np.full(len(run), k) for k, run in self._runs])
        return np.concatenate([run for _, run in self._runs]), labels

    def fit(self, plan: Recipe) -> tuple[tuple[Stage, ...], Floats]:
        """Each run is led by some of its own rows, to serve as the context of its first."""
        lead, hops = plan.context.before + plan.context.after, self._front_end.window_hops
        values = np.concatenate(
            [run[np.arange(-lead, len(run)) % len(run)] for _, run in self._runs]
        )
        usable = np.concatenate([np.arange(-lead, len(run)) >= 0 for _, run in self._runs])
        folds = np.concatenate([time_blocks(len(run), 2, hops) for _, run in self._runs])
        stages, probabilities = fit_stages(
            plan, self._front_end, values, np.flatnonzero(usable), self.pooled[1], folds, self._rest
        )
        if isinstance(classifier := stages[-1], RobustLda):
            stages = (*stages[:-1], replace(classifier, turn_odds=_TURN_ODDS))
        return stages, probabilities

    def _additive(self, values: Floats) -> Floats:
        """A feature that cannot be negative changes by a factor, so its logarithm is moved."""
        logs = values.copy()
        logs[..., self._positive] = np.log(values[..., self._positive] + self._floor)
        return logs

    def _native(self, values: Floats) -> Floats:
        native = values.copy()
        native[:, self._positive] = np.maximum(np.exp(values[:, self._positive]) - self._floor, 0)
        return native


def _for_model(take: Recording, model: Model) -> Recording:
    known = {name.casefold() for name in model.classes}
    for k in np.unique(take.labels):
        if k != UNLABELLED and take.classes[k].casefold() not in known:
            raise StreamdError(
                f"{take.name} has the class {take.classes[k]!r}, but the model has only "
                f"{', '.join(model.classes)}; rename or drop it with --classes, or train anew."
            )
    return relabelled(conform(take, model.spec), model.classes)


def _plan(model: Model, trial: bool = False) -> Recipe:
    """The model's recipe, with nothing left to search for. The gains have just been measured."""
    plan, fitted = stored_recipe(model), model.stages[-1]
    if not (isinstance(plan.classifier, RobustLdaSettings) and isinstance(fitted, RobustLda)):
        return plan
    shrinkage = max(fitted.shrinkage, _MIN_SHRINKAGE)
    chosen = replace(plan.classifier, shrinkage=shrinkage, gain_spread=0.0)
    return replace(plan, classifier=replace(chosen, leave_out=False) if trial else chosen)


def _remembered(model: Model) -> Floats:
    """Rows of each class (classes, rows, width): the model's own, or drawn from its statistics."""
    training = model.training
    if training.examples is not None:
        return training.examples
    classes, width = training.feature_means.shape
    noise = np.random.default_rng(0).standard_normal((classes, _DRAWN_ROWS, width))
    means, variances = training.feature_means[:, None], training.feature_variances[:, None]
    spread = np.log1p(variances / np.maximum(means**2, 1e-100))
    log_normal = means * np.exp(np.sqrt(spread) * noise - spread / 2)
    return np.where(never_negative(model.front_end), log_normal, means + np.sqrt(variances) * noise)


def _rolled(values: Floats, steps: int, front_end: FrontEnd) -> Floats:
    table = values.reshape(*values.shape[:-1], -1, len(front_end.channels))
    return np.roll(table, steps, axis=-1).reshape(values.shape)


def _best_turn(old: Floats, new_means: Floats, front_end: FrontEnd) -> int:
    """What the classes share belongs to the electrodes, so only their differences are matched."""
    count = len(front_end.channels)
    if count < 3 or front_end.vmd:
        return 0
    variances = old.var(axis=1).reshape(len(old), -1, count).mean(axis=(0, 2)).repeat(count)
    was, now = (means - means.mean(axis=0) for means in (old.mean(axis=1), new_means))
    return min(
        sorted(range(-(count // 2), (count + 1) // 2), key=abs),
        key=lambda steps: np.sum((_rolled(was, steps, front_end) - now) ** 2 / (variances + 1e-12)),
    )


def _widened(front_end: FrontEnd, model: Model, signals: list[Floats]) -> FrontEnd:
    """Limits of health that take in the new signal as well as the old."""
    old = front_end.electrodes
    lowest, highest, new = fit_limits(model.spec, signals, old.mains_hz if old else 50.0)
    return replace(
        front_end,
        lowest_level=np.minimum(front_end.lowest_level, lowest),
        highest_level=np.maximum(front_end.highest_level, highest),
        electrodes=old
        and Electrodes(
            old.mains_hz,
            np.minimum(old.min_residual, new.min_residual),
            np.maximum(old.max_hum, new.max_hum),
            np.maximum(old.min_swing, new.min_swing),
            np.maximum(old.max_pinned, new.max_pinned),
            new.centre,
        ),
    )


def _balanced(labels: Ints, predicted: Ints) -> float:
    return float(np.mean([np.mean(predicted[labels == k] == k) for k in np.unique(labels)]))
