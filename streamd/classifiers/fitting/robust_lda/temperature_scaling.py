"""Scales held-out scores so that their probabilities are calibrated, and judges them.

The Brier score is used, and not the log loss, since a few mislabelled windows at the start of a
contraction would rule the latter.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.special import softmax

from streamd.classifiers.fitting.robust_lda.discriminant import class_weights
from streamd.core.arrays import Floats, Ints

# A discriminant's own probabilities are always too sure, so its scale is never above 1.
_LOG_SCALES = (np.log(1e-3), 0.0)
_RULED_OUT = 0.02
_LOG_SECOND_SCALES = (np.log(0.1), np.log(30.0))

# As multiples of the limit on the mean loss, which must hide neither a movement that is lost
# nor sure movements at rest.
_CLASS_LOSS_FACTOR, _REST_LOSS_FACTOR = 6.0, 0.6
_REST_BIASES = (0.0, 0.5, 1.0, 2.0, 3.0, 4.0)  # In log odds.


@dataclass(frozen=True)
class TemperatureScaling:
    """Of scores (rows, classes * shifts) against the rows' labels."""

    labels: Ints
    prior: Floats
    """The logarithm of each score's prior."""

    def probabilities(self, scores: Floats) -> Floats:
        joint: Floats = softmax(scores + self.prior, axis=1)
        summed: Floats = joint.reshape(len(scores), self.labels.max() + 1, -1).sum(axis=2)
        return summed

    def loss(self, scores: Floats) -> float:
        errors = self.probabilities(scores)
        errors[np.arange(len(errors)), self.labels] -= 1
        return float(class_weights(self.labels) @ (errors**2).sum(axis=1))

    def recalls(self, scores: Floats) -> Floats:
        right = self.probabilities(scores).argmax(axis=1) == self.labels
        recalls: Floats = np.bincount(self.labels, right) / np.bincount(self.labels)
        return recalls

    def ruled_out(self, scores: Floats) -> Floats:
        """For each class, the share of its rows in which it was found all but impossible."""
        own = self.probabilities(scores)[np.arange(len(scores)), self.labels]
        shares: Floats = np.bincount(self.labels, own < _RULED_OUT) / np.bincount(self.labels)
        return shares

    def scale(self, scores: Floats, others: Floats | float = 0.0) -> float:
        """The factor on `scores` that gives the least loss when they are added to `others`."""
        best = optimize.minimize_scalar(
            lambda log: self.loss(np.exp(log) * scores + others),
            bounds=_LOG_SCALES,
            options={"xatol": 0.05},
        )
        return float(np.exp(best.x))

    def two_scales(self, scores: Floats, second: Floats) -> tuple[float, float]:
        """The same for a sum of two, of which the second runs from about 0 to 1."""
        best = optimize.minimize(
            lambda logs: self.loss(np.exp(logs[0]) * scores + np.exp(logs[1]) * second),
            (np.log(self.scale(scores)), 0.0),
            method="L-BFGS-B",
            bounds=(_LOG_SCALES, _LOG_SECOND_SCALES),
            options={"maxiter": 20},
        )
        return float(np.exp(best.x[0])), float(np.exp(best.x[1]))


def assess_dropout(
    scaling: TemperatureScaling, whole: Floats, reduced: Floats, rest: int | None, max_loss: float
) -> tuple[Floats, bool]:
    """What to add to the `reduced` scores, and whether they then suffice.

    They are biased towards rest by as much as it takes to keep the hand still at rest.
    """
    classes = scaling.labels.max() + 1
    of_rest = np.repeat(np.arange(classes) == rest, reduced.shape[1] // classes)
    biases = [bias * of_rest for bias in _REST_BIASES]
    if rest is not None:
        limit = scaling.ruled_out(whole)[rest] + _REST_LOSS_FACTOR * max_loss
        biases = [bias for bias in biases if scaling.ruled_out(reduced + bias)[rest] <= limit]
    if not biases:
        return _REST_BIASES[-1] * of_rest, False
    losses = scaling.recalls(whole) - scaling.recalls(reduced + biases[0])
    return biases[0], losses.mean() <= max_loss and losses.max() <= _CLASS_LOSS_FACTOR * max_loss
