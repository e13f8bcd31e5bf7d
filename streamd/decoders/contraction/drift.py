"""What adaptation has learnt, and the rule by which one hold changes it.

The danger is that one class takes over another's contractions, so every change is bounded:

- A hold moves its class only part of the way, and an unusual hold less.
- Classes take turns. Each spends credit to learn, and earns it when others learn.
- No class comes much closer to another than it was in training, or strays beyond a limit.
- The gain and the gate follow the median movement, so a few movements cannot move them.
"""

import math

import numpy as np
from msgspec.structs import replace

from streamd.core.arrays import Flags, Floats
from streamd.core.records import Count, NonNegative, Positive, Record, require, require_array

MAX_GAIN, MAX_RESTING_CHANGE, MAX_GATE = 2.0, 3.0, 3.0
MAX_DRIFT = 3.0
"""In deviations, as the root mean square over the features. It applies to each part of a drift."""
_SHARED_PART = 0.5  # Of a movement's step, the part that all movements take with it.
_USUAL_NOVELTY = 2.0  # A hold with more, as a multiple of the gate, moves its class less.
_MIN_SEPARATION = 0.6  # Of the distance between two classes in training.
_MAX_CREDIT, _CREDIT_EARNED, _CREDIT_AN_HOUR = 2.0, 1.25, 0.5
_NOVELTY_RATE, _STRENGTH_RATE = 0.3, 0.05
# A hold with less of its movement's usual strength may be the posture of a resting arm.
_MIN_STRENGTH = 0.55


class Reference(Record, frozen=True):
    """What training showed of each class. Drift is measured from it.

    It is a linear discriminant too, by which a class's drift becomes a change of its score.
    """

    holds: Floats
    """(classes, width): the mean features of each class in the takes."""
    centres: Floats
    """The same, over all the efforts that the classifier was trained on."""
    scales: Floats
    """(width,): one over each feature's deviation within the classes."""
    factors: Floats
    """(rank, width). The scaled features' covariance is `factors.T @ factors + noise * I`."""
    noise: Positive
    sharpness: NonNegative
    """The classifier's log odds, as a multiple of this discriminant's."""
    gain_response: Floats
    """(width,): how each feature follows the logarithm of the amplitude."""
    odd_lines: tuple[Count, ...]
    """The lines of the table of features that change sign when a channel does."""
    resting: Floats
    """(channels,): the envelope at rest, or zeros with no rest class."""
    strengths: Floats
    """(classes,): the usual strength of each movement, on the scale of speed."""

    def check(self, classes: int, channels: int, width: int) -> None:
        require_array("the reference's holds", self.holds, classes, width)
        require_array("the reference's centres", self.centres, classes, width)
        require_array("the reference's scales", self.scales, width)
        require_array("the reference's factors", self.factors, self.factors.size // width, width)
        require_array("the reference's gain response", self.gain_response, width)
        require_array("the reference's resting level", self.resting, channels)
        require_array("the reference's strengths", self.strengths, classes)
        require((self.strengths > 0).all(), "a usual strength is not positive")
        require((self.resting >= 0).all(), "a resting level is negative")
        require(all(line < width // channels for line in self.odd_lines), "a line is no feature")

    def distances(self, differences: Floats) -> Floats:
        """The mean square of each row, in deviations."""
        squares: Floats = ((differences * self.scales) ** 2).mean(axis=-1)
        return squares

    def gain_in(self, difference: Floats) -> float:
        """The logarithm of the change of strength that best explains a difference."""
        weights = self.gain_response * self.scales**2
        return float(difference @ weights / (self.gain_response @ weights + 1e-300))

    def without_gain(self, difference: Floats) -> Floats:
        return difference - self.gain_in(difference) * self.gain_response

    def score_weights(self, moves: Floats, used: Flags) -> Floats:
        """How the classifier's weights would change if each class's mean moved by a row.

        Only the features that are `used` count. The inverse is by Woodbury's identity.
        """
        factors, scaled = self.factors * used, moves * self.scales * used
        core = factors @ factors.T + self.noise * np.eye(len(factors))
        whitened = scaled - np.linalg.solve(core, factors @ scaled.T).T @ factors
        weights: Floats = self.sharpness / self.noise * whitened * self.scales
        return weights


class Drift(Record, frozen=True):
    """All that is learnt. Features are as they would be with the polarities of training."""

    shared: Floats
    """(width,): how far the features of all movements have moved."""
    own: Floats
    """(classes, width): how far each class has moved besides. Rest has only its own."""
    resting: Floats
    """(channels,): the logarithm of the resting level, against that of training."""
    strengths: Floats
    """(classes,): the same for the strength of each movement."""
    novelties: Floats
    """(classes,): of each movement's recent holds."""
    credit: Floats
    """(classes,): how many more holds each class may learn from."""
    reversed: tuple[Count, ...] = ()
    """The channels whose leads have been swapped since training."""
    holds: Count = 0
    """How many it has learnt from."""

    def check(self, classes: int, channels: int, width: int) -> None:
        require_array("the shared drift", self.shared, width)
        require_array("the classes' drift", self.own, classes, width)
        require_array("the resting level's drift", self.resting, channels)
        for values in (self.strengths, self.novelties, self.credit):
            require_array("what was learnt of the movements", values, classes)
        require(np.abs(self.resting).max() <= 2, "the resting level has drifted too far")
        require(all(channel < channels for channel in self.reversed), "a channel is unknown")


def no_drift(reference: Reference) -> Drift:
    classes, width = reference.holds.shape
    return Drift(
        shared=np.zeros(width),
        own=np.zeros((classes, width)),
        resting=np.zeros(len(reference.resting)),
        strengths=np.zeros(classes),
        novelties=np.ones(classes),
        credit=np.full(classes, _MAX_CREDIT),
    )


class DriftRule:
    def __init__(self, reference: Reference, rest: int | None, rate: float) -> None:
        self.reference, self._rest, self._rate = reference, rest, rate
        self._is_movement = np.arange(len(reference.holds)) != rest

    def gain(self, drift: Drift) -> float:
        limit = math.log(MAX_GAIN)
        return math.exp(min(max(np.median(drift.strengths[self._is_movement]), -limit), limit))

    def gate(self, drift: Drift) -> float:
        """How many times more novelty is tolerated than on the day of training."""
        novelties = np.sort(drift.novelties[self._is_movement])
        return min(max(float(novelties[(len(novelties) - 1) // 2]), 1.0), MAX_GATE)

    def shared_move(self, drift: Drift) -> Floats:
        """How far all movements have moved, with their gain."""
        moved: Floats = drift.shared + math.log(self.gain(drift)) * self.reference.gain_response
        return moved

    def moves(self, drift: Drift) -> Floats:
        """(classes, width): how far each class has moved in all."""
        moved: Floats = drift.own + np.outer(self._is_movement, self.shared_move(drift))
        return moved

    def after_time(self, drift: Drift, seconds: float) -> Drift:
        """Credit also grows slowly by itself, for a wearer who uses few of the movements."""
        credit = np.minimum(drift.credit + _CREDIT_AN_HOUR * seconds / 3600, _MAX_CREDIT)
        return replace(drift, credit=credit)

    def after_movement(
        self, drift: Drift, k: int, weight: float, residual: Floats, novelty: float, strength: float
    ) -> Drift:
        """`residual` is the hold's features less those expected, and `strength` is unadapted."""
        strengths, novelties = drift.strengths.copy(), drift.novelties.copy()
        ratio = min(max(strength / self.reference.strengths[k], MAX_GAIN**-2), MAX_GAIN**2)
        strengths[k] += _STRENGTH_RATE * weight * (math.log(ratio) - strengths[k])
        if ratio < _MIN_STRENGTH * math.exp(drift.strengths[k]):
            return replace(drift, strengths=strengths)
        novelties[k] += _NOVELTY_RATE * (min(novelty, 2 * MAX_GATE) - novelties[k])
        weight = min(weight, drift.credit[k])
        # A movement that is used again and again says nothing new about the others.
        shared = _SHARED_PART * max(drift.credit[k] - 1, 0.0)
        trust = min(_USUAL_NOVELTY * self.gate(drift) / max(novelty, 1e-30), 1.0)
        step = self._rate * weight * trust * self.reference.without_gain(residual)
        earned = _CREDIT_EARNED * weight / max(self._is_movement.sum() - 1, 1)
        credit = np.minimum(drift.credit + earned, _MAX_CREDIT)
        credit[k] = drift.credit[k] - weight
        drift = replace(drift, strengths=strengths, novelties=novelties, credit=credit)
        return self._moved(drift, k, shared * step, (1 - shared) * step)

    def after_rest(self, drift: Drift, weight: float, residual: Floats, envelope: Floats) -> Drift:
        """Rest gets quieter only as far as the gain has fallen.

        The tenser moments of rest are not learnt from, so it would otherwise sink ever further.
        """
        k, reference, floor = self._rest, self.reference, min(math.log(self.gain(drift)), 0.0)
        assert k is not None
        trained = reference.resting
        ratios = np.divide(envelope, trained, out=np.ones_like(trained), where=trained > 0)
        levels = np.log(np.clip(ratios, math.exp(floor), MAX_RESTING_CHANGE))
        too_quiet = max(floor - reference.gain_in(drift.own[k] + residual), 0.0)
        residual = residual + too_quiet * reference.gain_response
        weight, credit = min(weight, drift.credit[k]), drift.credit.copy()
        credit[k] -= weight
        resting = drift.resting + self._rate * weight * (levels - drift.resting)
        drift = replace(drift, resting=resting, credit=credit)
        return self._moved(drift, k, 0 * residual, self._rate * weight * residual)

    def _moved(self, drift: Drift, k: int, shared_step: Floats, own_step: Floats) -> Drift:
        """The drift after the steps, or as it was if they would bring two classes too close."""
        own = drift.own.copy()
        own[k] = self._bounded(own[k] + own_step)
        shared = self._bounded(drift.shared + shared_step)
        moved = replace(drift, own=own, shared=shared, holds=drift.holds + 1)
        holds = self.reference.holds
        trained, before, after = (
            self.reference.distances(means - means[k])
            for means in (holds, holds + self.moves(drift), holds + self.moves(moved))
        )
        is_too_close = after < np.minimum(_MIN_SEPARATION**2 * trained, before)
        return drift if is_too_close.any() else moved

    def _bounded(self, move: Floats) -> Floats:
        size = math.sqrt(self.reference.distances(move))
        return move if size <= MAX_DRIFT else move * (MAX_DRIFT / size)
