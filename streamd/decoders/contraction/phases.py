"""The course of a contraction: when a movement starts, goes on and ends. It moves hop by hop.

Starting needs evidence, and the more so the likelier a mistake is. Ending needs none.
"""

import math
from collections.abc import Sequence

import msgspec

from streamd.core.arrays import Floats
from streamd.decoders.contraction.settings import Contractions

# Probabilities of rest: at which any movement ends, at which one that is fading ends, and below
# which rest is ruled out.
_SURELY_RELAXED, _FADING_REST, _RULED_OUT = 0.43, 0.007, 0.03
# A hold is fading when its strength is below this share of what it has just been.
_FADING_SHARE, _STRENGTH_MEMORY_S = 0.6, 0.27
# A pattern has ended when its movement's share, smoothed over this long, falls below this.
_MIN_SUPPORT, _SUPPORT_MEMORY_S = 0.002, 0.022
_MIN_DIRECT_SUPPORT = 0.4  # The same, for a wearer who goes straight to the next movement.
_RIVAL_MEMORY_S = 0.6
# The arm is at other work when it has been this strong, with nothing commanded, for more than this
# share of the last so many seconds.
_WORK_STRENGTH, _MIN_WORK_SHARE, _WORK_MEMORY_S = 0.14, 0.4, 8.0
_EVIDENCE_FLOOR = 0.3  # A window with a lower probability counts against its movement.
_FAINT = 5 / 3  # Times the rest gate. A little noise can lift a relaxed muscle this far.
_ONSET_S = 0.5  # A movement that has not started by then is not what the contraction began as.
_LATE_START_WEIGHT, _RELEASE_WEIGHT = 1.6, 0.55
# Novelty, as multiples of its limit: for a start, and for a single window.
_START_NOVELTY, _WINDOW_NOVELTY = 0.9, 2.5


class Course(msgspec.Struct):
    """All that is remembered. Movements are positions among the classes."""

    commanded: int | None = None
    strength: float = 0.0
    """Of that movement, just lately."""
    pattern: int | None = None
    """The movement that the contraction looks like, whether it is commanded or not."""
    support: float = 0.0
    candidate: int | None = None
    evidence_s: float = 0.0
    active_s: float = 0.0
    """Since the wearer last rested."""
    last: int | None = None
    since_last_s: float = 0.0
    work_share: float = 0.0
    rivals: list[float] = []
    """Each movement's smoothed share, from 0 when the wearer last rested."""


class Phases:
    def __init__(
        self,
        settings: Contractions,
        release_s: Floats,
        hop_s: float,
        max_rival_share: float = 1.0,
        work_evidence_s: float = 0.0,
        faint_evidence_s: float = 0.0,
    ) -> None:
        """The arguments are as `ContractionSpec` describes them."""
        self._max_rival_share, self._work_evidence_s = max_rival_share, work_evidence_s
        self._faint_evidence_s = faint_evidence_s
        self._work_rate = 1 - math.exp(-hop_s / _WORK_MEMORY_S)
        self._settings, self._release_s, self._hop_s = settings, release_s.tolist(), hop_s
        self._strength_rate = 1 - math.exp(-hop_s / _STRENGTH_MEMORY_S)
        self._support_rate = 1 - math.exp(-hop_s / _SUPPORT_MEMORY_S)
        self._rival_rate = 1 - math.exp(-hop_s / _RIVAL_MEMORY_S)
        self._is_direct = settings.direct_changes is True
        self._min_support = _MIN_DIRECT_SUPPORT if self._is_direct else _MIN_SUPPORT
        self.course = Course()

    def is_relaxed(self, rest: float, strength: float) -> bool:
        """Begin a hop. `strength` is that of the commanded movement, or else of the likeliest."""
        course = self.course
        course.since_last_s += self._hop_s
        is_work = course.commanded is None and strength > _WORK_STRENGTH
        course.work_share += self._work_rate * (is_work - course.work_share)
        is_fading = course.commanded is not None and strength < _FADING_SHARE * course.strength
        limit = _FADING_REST if is_fading else _SURELY_RELAXED
        if rest <= limit and strength >= self._settings.rest_gate:
            course.active_s += self._hop_s
            return False
        course.commanded = course.pattern = course.candidate = None
        course.active_s, course.rivals = 0.0, []
        return True

    def has_changed(self, best: int, shares: Sequence[float], rest: float) -> bool:
        """Gather evidence from the movements' shares, and say whether the pattern has ended."""
        course = self.course
        earlier_s = course.evidence_s if best == course.candidate else 0.0
        gained_s = self._hop_s * (shares[best] * (1 - rest) - _EVIDENCE_FLOOR)
        course.candidate, course.evidence_s = best, max(earlier_s + gained_s, 0.0)
        rate, before = self._rival_rate, course.rivals or [0.0] * len(shares)
        kept, gained = 1 - rate, rate * (1 - rest)
        course.rivals = [kept * old + gained * new for old, new in zip(before, shares, strict=True)]
        if course.pattern is None:
            if shares[best] >= self._settings.min_confidence:
                course.pattern, course.support = best, shares[best]
            return False
        course.support += self._support_rate * (shares[course.pattern] - course.support)
        is_outvoted = best != course.pattern and course.rivals[best] > self._max_rival_share
        if course.support >= self._min_support and not is_outvoted:
            return False
        course.pattern = course.commanded = None
        return True

    def is_familiar(self, novelty: float, window_novelty: float) -> bool:
        """Whether the contraction is near enough to the commanded movement, or to the candidate."""
        limit = self._settings.max_novelty
        share = _START_NOVELTY if self.course.commanded is None else 1.0
        return novelty <= share * limit and window_novelty <= _WINDOW_NOVELTY * limit

    def hold(self, movement: int, strength: float, is_familiar: bool) -> None:
        course = self.course
        if not is_familiar:
            course.commanded = None
            return
        course.strength += self._strength_rate * (strength - course.strength)
        course.since_last_s = 0.0
        if course.candidate == movement:
            course.evidence_s = 0.0

    def try_to_start(self, movement: int, share: float, rest: float, strength: float) -> None:
        course, settings = self.course, self._settings
        is_clear = share >= settings.min_confidence and strength >= settings.rest_gate
        needed_s = self._evidence_needed_s(movement, rest)
        if strength < _FAINT * settings.rest_gate:
            needed_s = max(needed_s, self._faint_evidence_s)
        if is_clear and course.evidence_s >= needed_s:
            course.commanded = course.pattern = course.last = movement
            course.support, course.strength = share, strength
            course.evidence_s = course.since_last_s = 0.0

    def _evidence_needed_s(self, movement: int, rest: float) -> float:
        course, settings = self.course, self._settings
        needed_s = (settings.onset_ms + (settings.doubt_ms if rest > _RULED_OUT else 0.0)) / 1000
        needed_s += self._work_evidence_s * max(course.work_share - _MIN_WORK_SHARE, 0.0)
        is_release = course.last is not None and 1000 * course.since_last_s < settings.release_ms
        if self._is_direct:
            return settings.onset_ms / 1000 if is_release else needed_s
        if movement == course.last:
            return needed_s
        if is_release and course.last is not None:
            # Going back to neutral contracts the opposite muscles.
            looks_alike_s: float = self._release_s[course.last][movement]
            return needed_s + settings.switch_ms / 1000 + _RELEASE_WEIGHT * looks_alike_s
        if course.active_s > _ONSET_S:
            return needed_s + _LATE_START_WEIGHT * settings.switch_ms / 1000
        return needed_s
