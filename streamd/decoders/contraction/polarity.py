"""Finds the channels whose two leads were swapped when the electrodes were put on again.

That inverts the channel's signal. Its covariance with every other channel changes sign, and so
does its skew, which no slow drift could follow.
"""

import math

import msgspec
import numpy as np

from streamd.core.arrays import Floats, Ints
from streamd.decoders.contraction.drift import Reference
from streamd.dsp.jit import bound, helper, kernel

_MEMORY_S = 2.5
# What other signs must gain, in squared deviations summed over each second of windows.
_MIN_GAIN_S = 4.0
# A window that is further than this from every class, whatever the signs, shows nothing.
_MAX_DISTANCE = 2.0
# Other signs must bring a window this close to a movement. An untrained or a badly made movement
# often looks a little more like a trained one with some channel inverted.
_MAX_EXPLAINED_DISTANCE = 1.0


def feature_signs(pairs: Ints, signs: Floats) -> Floats:
    """`signs` has a last 1, at which a pair points where it has no channel."""
    products: Floats = signs[pairs[:, 0]] * signs[pairs[:, 1]]
    return products


class Suspicion(msgspec.Struct):
    """Other signs, and the one movement that has spoken for them."""

    signs: tuple[float, ...] = ()
    movement: int = 0


class PolarityTracker:
    """Gathers how well each two channels' signs agree with those of the nearest movement."""

    def __init__(self, features: Floats, pairs: Ints, reference: Reference, hop_s: float) -> None:
        """`pairs` (width, 2) has the two channels whose signs each feature takes."""
        count, gain_response = len(reference.resting) + 1, reference.gain_response
        self.signs: Floats = np.ones(count)
        self.agreement: Floats = np.zeros((count, count))
        weights = reference.scales**2
        unit_gain = gain_response / math.sqrt(gain_response**2 @ weights + 1e-300)
        self._gather = bound(
            _gather, features, pairs, weights, unit_gain, math.exp(-hop_s / _MEMORY_S)
        )
        self._proposed = np.ones(count)
        self._choose = bound(
            _choose, self.agreement, self.signs, self._proposed, _MIN_GAIN_S / hop_s
        )
        self._features, self._pairs = features, pairs
        self._weights, self._unit_gain = weights, unit_gain

    def update(self, movements: Floats, suspicion: Suspicion) -> bool:
        """Take in a window, and say whether `signs` has changed. `movements` are mean features.

        An untrained movement can equal a trained one with a channel inverted. So other signs must
        explain two movements, and `suspicion` remembers the first.
        """
        if not (self._gather(movements, self.agreement) and self._choose()):
            return False
        limit = min(self._distances(movements, self.signs).min(), _MAX_EXPLAINED_DISTANCE)
        distances = self._distances(movements, self._proposed)
        if distances[movement := int(distances.argmin())] >= limit:
            return False
        signs = tuple(self._proposed.tolist())
        if signs != suspicion.signs:
            suspicion.signs, suspicion.movement = signs, movement
        if movement == suspicion.movement and len(movements) > 1:
            return False
        self.signs[:], suspicion.signs = signs, ()
        return True

    def _distances(self, movements: Floats, signs: Floats) -> Floats:
        """From the newest window to each movement, whatever their strengths."""
        differences = self._features * feature_signs(self._pairs, signs) - movements
        along = differences @ (self._weights * self._unit_gain)
        distances: Floats = (differences**2 @ self._weights - along**2) / len(self._features)
        return distances


@kernel("b1(f8[::1], i8[:, ::1], f8[::1], f8[::1], f8, f8[:, ::1], f8[:, ::1])", reorder_sums=True)
def _gather(
    features: Floats,
    pairs: Ints,
    weights: Floats,
    unit_gain: Floats,
    kept: float,
    movements: Floats,
    agreement: Floats,
) -> bool:
    nearest, least = -1, _MAX_DISTANCE * len(features)
    for k in range(len(movements)):
        squares = along = 0.0
        for i in range(len(features)):
            value, mean = features[i], movements[k, i]
            difference = value - mean if pairs[i, 0] == pairs[i, 1] else abs(value) - abs(mean)
            squares += weights[i] * difference * difference
            along += weights[i] * difference * unit_gain[i]
        if squares - along * along < least:
            nearest, least = k, squares - along * along
    if nearest < 0:
        return False
    for a in range(len(agreement)):
        for b in range(len(agreement)):
            agreement[a, b] *= kept
    for i in range(len(features)):
        a, b = pairs[i, 0], pairs[i, 1]
        if a != b:
            agreement[a, b] += weights[i] * features[i] * movements[nearest, i]
            agreement[b, a] = agreement[a, b]
    return True


@helper
def _score(agreement: Floats, signs: Floats) -> float:
    total = 0.0
    for a in range(len(signs)):
        for b in range(a):
            total += signs[a] * signs[b] * agreement[a, b]
    return total


@kernel("b1(f8[:, ::1], f8[::1], f8[::1], f8)")
def _choose(agreement: Floats, signs: Floats, best: Floats, min_gain: float) -> bool:
    """Fill `best`, and say whether it beats `signs`.

    It is built up channel by channel, and then improved one at a time.
    """
    count = len(signs)
    best[:] = 0.0
    for _ in range(3):
        for a in range(count):
            pull = 0.0
            for b in range(count):
                pull += agreement[a, b] * best[b]
            best[a] = 1.0 if pull >= 0 else -1.0
    for a in range(count):
        best[a] *= best[-1]
    return _score(agreement, best) > _score(agreement, signs) + min_gain
