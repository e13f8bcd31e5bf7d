"""Decides from held-out scores whether decoding may go on without a channel."""

import numpy as np

from streamd.classifiers.fitting.robust_lda.temperature_scaling import TemperatureScaling
from streamd.core.arrays import Floats

# As multiples of the limit on the mean loss, which must hide neither a movement that is lost
# nor sure movements at rest.
_CLASS_LOSS_FACTOR, _REST_LOSS_FACTOR = 6.0, 0.6
_REST_BIASES = (0.0, 0.5, 1.0, 2.0, 3.0, 4.0)  # In log odds.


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
