"""Linear discriminants for one group of channels: at any shift, and with any channel left out."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from streamd.classifiers.classic import Layer
from streamd.core.arrays import Floats, Ints
from streamd.dsp.electrode_geometry import whole_steps
from streamd.training.window_folds import NO_FOLD

# A mean between two electrodes is a guess, so this share of a whole step's change counts as noise.
_BETWEEN_ELECTRODES = 0.02


def class_weights(labels: Ints) -> Floats:
    """For each row, so that every class weighs the same and all add up to 1."""
    counts = np.bincount(labels)
    weights: Floats = 1 / (counts[labels] * np.count_nonzero(counts))
    return weights


@dataclass(frozen=True)
class ClassMoments:
    means: Floats
    """(classes, inputs)."""
    scatter: Floats
    """The covariance within classes."""

    def rolled(self, steps: int, channels: int) -> "ClassMoments":
        order = np.roll(np.arange(len(self.scatter)).reshape(-1, channels), steps, axis=1).ravel()
        return ClassMoments(self.means[:, order], self.scatter[np.ix_(order, order)])

    def shrunk(self, share: float) -> Floats:
        """The scatter, drawn towards its diagonal. A feature that never varies gets some spread."""
        variances = self.scatter.diagonal()
        floor = 1e-6 * self.means.var(axis=0) + 1e-12 * variances.mean() + 1e-300
        shrunk: Floats = (1 - share) * self.scatter + np.diag(share * variances + floor)
        return shrunk


def fold_moments(values: Floats, labels: Ints, folds: Ints) -> dict[int, ClassMoments]:
    """Those of all rows under `NO_FOLD`, and under each fold those of the other folds."""
    members = np.eye(labels.max() + 1)[labels].T * class_weights(labels)
    parts = {}
    for fold in np.unique(folds).tolist():
        own, shares = values[folds == fold], members[:, folds == fold]
        weights = shares.sum(axis=1, keepdims=True)
        means = shares @ own / np.where(weights > 0, weights, 1.0)
        scaled = (own - means[labels[folds == fold]]) * np.sqrt(shares.sum(axis=0))[:, np.newaxis]
        parts[fold] = (weights, means, scaled.T @ scaled)

    def combine(left_out: set[int]) -> ClassMoments:
        """Only squares are added, so a huge value in another fold leaves no negative variance."""
        kept = zip(*(part for fold, part in parts.items() if fold not in left_out), strict=True)
        weights, means, products = map(np.array, kept)
        pooled = (weights * means).sum(axis=0) / weights.sum(axis=0)
        apart = (np.sqrt(weights) * (means - pooled)).reshape(-1, values.shape[1])
        return ClassMoments(pooled, (products.sum(axis=0) + apart.T @ apart) / weights.sum())

    return {fold: combine({fold, NO_FOLD}) for fold in parts} | {NO_FOLD: combine(set())}


@dataclass(frozen=True)
class Regularisation:
    """What a discriminant should tolerate."""

    shrinkage: float
    gain_spread: float
    gain_response: Floats
    """How each line of the table of features follows the logarithm of a channel's gain."""

    def gain_scatter(self, inputs: int) -> Floats:
        """What changes of gain would add to the covariance."""
        channels = inputs // len(self.gain_response)
        gains = self.gain_spread * np.kron(self.gain_response, np.eye(channels))
        scatter: Floats = gains.T @ gains
        return scatter


def shifted_moments(by_channel: list[ClassMoments], channel: int, shifts: Floats) -> ClassMoments:
    """A mean for each class at each shift, with `channel` left out after the shift.

    `by_channel` has the unshifted moments with each channel left out, or the same ones throughout.
    """
    count = len(by_channel)
    if len(shifts) == 1:
        return by_channel[channel]
    mixes = [whole_steps(shift, count) for shift in shifts]
    rolled = {
        step: by_channel[(channel - step) % count].rolled(step, count)
        for step in {-1, 0, 1, *(step for mix in mixes for step, _ in mix)}
    }
    means = [np.sum([share * rolled[step].means for step, share in mix], axis=0) for mix in mixes]
    scatter = np.mean([rolled[step].scatter for step in (-1, 0, 1)], axis=0)
    moves = np.vstack([rolled[step].means - rolled[0].means for step in (-1, 1)])
    scatter += _BETWEEN_ELECTRODES * moves.T @ moves / len(moves)
    return ClassMoments(np.stack(means, axis=1).reshape(-1, len(scatter)), scatter)


def discriminant(
    moments: ClassMoments, regularisation: Regularisation, left_out: int | None = None
) -> Layer:
    """Log likelihoods, up to a term that is the same for all. It gives `left_out` no weight."""
    inputs = len(moments.scatter)
    used = np.arange(inputs) % (inputs // len(regularisation.gain_response)) != left_out
    scatter = (moments.shrunk(regularisation.shrinkage) + regularisation.gain_scatter(inputs))[
        np.ix_(used, used)
    ]
    centre = moments.means.mean(axis=0)
    weights = np.zeros_like(moments.means)
    weights[:, used] = linalg.cho_solve(
        linalg.cho_factor(scatter, check_finite=False), (moments.means - centre)[:, used].T
    ).T
    return Layer(weights, -0.5 * (weights * (moments.means + centre)).sum(axis=1))
