"""Compares a contraction's pattern with those of training, whatever its strength.

A pattern is the feature `covariance` or `level`. It is made of logarithms, so more strength only
moves it along one direction, and distances leave that direction out.
"""

import math

import numpy as np

from streamd.core.arrays import Floats, Ints
from streamd.core.records import Count, Record, require, require_array
from streamd.dsp.electrode_geometry import (
    SHIFTS,
    channel_pairs,
    partner_count,
    shifted,
)
from streamd.dsp.jit import bound, helper, kernel

_MEMORY_S = 1.5
# A contraction's mean pattern is as noisy as one window at first, and settles over about this long.
_SETTLING_S = 0.18
# An onset is less like the hold than its noise alone explains.
_ONSET_ALLOWANCE = 1.75
# How much it counts that another template is nearly as close.
_AMBIGUITY_POWER = 0.45
# How much the distances count in choosing among the movements, beside the classifier.
_VOTE_POWER = 0.6
_TINY = 1e-30


class Templates(Record, frozen=True):
    """Mean patterns: of each movement at several strengths, of rest, and of ignored activity."""

    first: Count
    """Where the pattern begins in a row of features."""
    means: Floats
    """(templates, values)."""
    owners: tuple[Count, ...]
    """Each template's class. Ignored activity belongs to rest."""
    precisions: Floats
    """(values,): one over the variance about the templates."""
    window_spreads: Floats
    """(classes,): the usual distance of one window from its class."""
    hold_spreads: Floats
    """(classes,): the usual distance of a hold's mean pattern."""

    def check(self, classes: int, channels: int, width: int) -> None:
        size = self.precisions.size
        require(
            (size == channels or (size and not size % (partner_count(channels) * channels)))
            and self.first + size <= width,
            "the templates do not fit the features",
        )
        require(set(self.owners) == set(range(classes)), "the templates do not fit the classes")
        require_array("the templates", self.means, len(self.owners), size)
        require_array("the templates' precisions", self.precisions, size)
        require((self.precisions >= 0).all(), "a template's precision is negative")
        for spreads in (self.window_spreads, self.hold_spreads):
            require_array("the templates' spreads", spreads, classes)
            require((spreads > 0).all(), "a template's spread is not positive")


def pattern_distances(differences: Floats, precisions: Floats, gain: Floats) -> Floats:
    """For each row, with every channel in use."""
    along = differences @ (precisions * gain) / math.sqrt(precisions @ gain + 1e-30)
    distances: Floats = (differences**2 @ precisions - along**2) / len(gain)
    return distances


class PatternMatcher:
    """Keeps the mean pattern of the contraction under way, and its distance from each class."""

    def __init__(
        self, templates: Templates, features: Floats, left_out: Ints, shift: Ints, hop_s: float
    ) -> None:
        """`shift` holds the position in `SHIFTS` at which the electrodes are taken to be."""
        count, size, classes = len(left_out), len(templates.precisions), max(templates.owners) + 1
        table = templates.means.reshape(len(templates.means), -1, count)
        means = np.array([shifted(table, each).reshape(-1, size) for each in SHIFTS])
        self._templates, self._hop_s, self._shift = templates, hop_s, shift
        self._trained_means, self._means, self._gate = means, means.copy(), 1.0
        self._fading = math.exp(-hop_s / _MEMORY_S)
        distances = np.zeros((2, classes))  # Of the mean pattern, and of the newest window.
        self.verdicts: Floats = np.zeros((3, classes))
        """The `novelty`, `window_novelty` and `agreement` of the evidence."""
        spreads = np.array([templates.hold_spreads, templates.window_spreads])
        self._judge = bound(_judge, distances, spreads, self.verdicts)
        self.mean: Floats = np.zeros(size)
        self.weight = 0.0
        self.age = 0
        """How many windows the mean is of."""
        window, owners = features[templates.first :][:size], np.array(templates.owners, np.int64)
        pairs = channel_pairs(size, count)
        self._owners, self._gain = owners, 1.0 * (pairs[:, 0] == pairs[:, 1])
        metric = (templates.precisions, pairs, left_out, np.zeros((2, size)))
        self._match = bound(
            _match, window, self.mean, self._means, owners, shift, *metric, distances
        )

    def move(self, moves: Floats, fixed: int, gate: float) -> None:
        """Move each class by a row of features, but for the last `fixed` templates.

        Novelty is from then on measured against `gate` times the distances of training.
        """
        moved, first = len(self._owners) - fixed, self._templates.first
        patterns = moves[self._owners[:moved], first : first + len(self.mean)]
        self._means[:, :moved], self._gate = self._trained_means[:, :moved] + patterns, gate

    def hold_novelty(self, features: Floats, movement: int) -> float:
        """Of a hold's mean features, against the distances of training."""
        templates, own = self._templates, self._means[self._shift[0], self._owners == movement]
        differences = features[templates.first :][: len(self.mean)] - own
        distances = pattern_distances(differences, templates.precisions, self._gain)
        return float(distances.min() / templates.hold_spreads[movement])

    def forget(self) -> None:
        self.weight, self.age = 0.0, 0

    def add(self, strength: float) -> None:
        """Take in the newest window, and renew the `verdicts`.

        The weak windows of an onset count for little once stronger ones follow.
        """
        weight = min(strength, 1.0) ** 2 + _TINY
        self.weight, self.age = self._fading * self.weight + weight, self.age + 1
        self._match(weight / self.weight)
        self._judge(1 / (1 + (self.age - 1) * self._hop_s / _SETTLING_S), self._gate)


@helper
def _distance(pattern: Floats, template: Floats, weights: Floats, gain_weights: Floats) -> float:
    """The weighted square distance, less the part that a change of strength explains."""
    squares = along = 0.0
    for i in range(len(pattern)):
        difference = pattern[i] - template[i]
        squares += weights[i] * difference * difference
        along += gain_weights[i] * difference
    return max(squares - along * along, 0.0) + _TINY


@kernel(
    "void(f8[::1], f8[::1], f8[:, :, ::1], i8[::1], i8[::1], f8[::1], i8[:, ::1], i8[::1], "
    "f8[:, ::1], f8[:, ::1], f8)",
    reorder_sums=True,
)
def _match(
    window: Floats,
    mean: Floats,
    templates: Floats,
    owners: Ints,
    shift: Ints,
    precisions: Floats,
    pairs: Ints,
    left_out: Ints,
    room: Floats,
    distances: Floats,
    rate: float,
) -> None:
    weights, gain_weights, used, powers = room[0], room[1], 0, _TINY
    for i in range(len(mean)):
        mean[i] = window[i] if rate == 1 else mean[i] + rate * (window[i] - mean[i])
        is_used = not (left_out[pairs[i, 0]] or left_out[pairs[i, 1]])
        weights[i] = precisions[i] if is_used else 0.0
        # Strength adds the same to each channel's own power, and to nothing else.
        gain_weights[i] = weights[i] if pairs[i, 0] == pairs[i, 1] else 0.0
        used, powers = used + is_used, powers + gain_weights[i]
    for i in range(len(mean)):
        gain_weights[i] /= math.sqrt(powers)
    distances[:] = np.inf
    for j in range(len(owners)):
        for row, pattern in enumerate((mean, window)):
            distance = _distance(pattern, templates[shift[0], j], weights, gain_weights) / used
            distances[row, owners[j]] = min(distances[row, owners[j]], distance)


@kernel("void(f8[:, ::1], f8[:, ::1], f8[:, ::1], f8, f8)")
def _judge(distances: Floats, spreads: Floats, out: Floats, youth: float, gate: float) -> None:
    """`youth` falls from 1 as the contraction's mean pattern settles."""
    nearest = second = np.inf
    for distance in distances[0]:
        nearest, second = min(nearest, distance), min(second, max(nearest, distance))
    for k, own in enumerate(distances[0]):
        usual = spreads[0, k] + (_ONSET_ALLOWANCE * spreads[1, k] - spreads[0, k]) * youth
        ambiguity = (own / (second if own == nearest else nearest)) ** _AMBIGUITY_POWER
        out[0, k] = ambiguity * own / usual / gate
        out[1, k] = distances[1, k] / spreads[1, k] / math.sqrt(gate)
        out[2, k] = (nearest / own) ** _VOTE_POWER
