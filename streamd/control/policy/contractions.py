"""The policy that follows whole contractions, each through its onset, hold and release.

Starting needs evidence, and the more so the likelier a mistake is. Ending needs none.
"""

import math
from collections.abc import Sequence
from operator import mul
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from streamd.control.evidence import Evidence, Intent, velocities_of
from streamd.control.policy.protocol import Policy
from streamd.core.arrays import Floats
from streamd.core.records import Record, Share

# Probabilities of rest: at which any movement ends, at which one that is fading ends, and below
# which rest is ruled out.
_SURELY_RELAXED, _FADING_REST, _RULED_OUT = 0.43, 0.007, 0.03
# A hold is fading when its strength is below this share of what it has just been.
_FADING_SHARE, _STRENGTH_MEMORY_S = 0.6, 0.27
# A pattern has ended when its movement's share, smoothed over this long, falls below this.
_MIN_SUPPORT, _SUPPORT_MEMORY_S = 0.002, 0.022
_MIN_DIRECT_SUPPORT = 0.4  # The same, for a wearer who goes straight to the next movement.
# A movement also ends when another one's share, smoothed over this long, rises above this.
_MAX_RIVAL_SHARE, _RIVAL_MEMORY_S = 0.6, 0.6
# The arm is at other work when it has been this strong, with nothing commanded, for more than this
# share of the last so many seconds.
_WORK_STRENGTH, _MIN_WORK_SHARE, _WORK_MEMORY_S = 0.14, 0.4, 8.0
_WORK_EVIDENCE_S = 1.5  # What a start needs besides, for each unit of that share.
_EVIDENCE_FLOOR = 0.3  # A window with a lower probability counts against its movement.
_FAINT = 5 / 3  # Times the rest gate. A little noise can lift a relaxed muscle this far.
_FAINT_EVIDENCE_S = 0.1
_ONSET_S = 0.5  # A movement that has not started by then is not what the contraction began as.
_LATE_START_WEIGHT, _RELEASE_WEIGHT = 1.6, 0.55
# Novelty, as multiples of its limit: for a start, and for a single window.
_START_NOVELTY, _WINDOW_NOVELTY = 0.9, 2.5
# A contraction that is unlike every movement may be nearest to rest. It is told by its strength
# as the median movement.
_TOO_STRONG_FOR_REST = 0.4

Milliseconds = Annotated[float, Meta(ge=0, le=10_000)]


class ContractionRules(Record, frozen=True):
    """Evidence is counted in milliseconds of signal that surely shows one movement."""

    onset_ms: Milliseconds = 0.0
    """The evidence that a movement needs to start from rest. With 0, one clear window will do."""
    doubt_ms: Milliseconds = 270.0
    """What it needs besides, while rest is not ruled out."""
    switch_ms: Milliseconds = 210.0
    """What it needs besides, if the muscles were already doing something else."""
    release_ms: Milliseconds = 1300.0
    """For this long after a movement, any other one may be just its release."""
    direct_changes: bool | Literal["auto"] = "auto"
    """Whether the wearer goes straight from one movement to the next, so that it is no release.

    Training settles `auto` by what most of the takes' movements are followed by.
    """
    min_confidence: Share = 0.75
    """Among the movements, for one to start."""
    max_novelty: Annotated[float, Meta(gt=0, le=1e9)] = 2.5
    rest_gate: Share = 0.06
    """A contraction that is weaker than this, on the scale of speed, counts as rest."""

    def delay_ms(self, hop_ms: float) -> float:
        """The first window that shows a movement is a hop of evidence already."""
        return max(self.onset_ms - hop_ms, 0.0)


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
    is_unbroken: bool = False
    """Whether the newest window is part of a contraction that has kept its pattern."""
    is_familiar: bool = False
    """Whether that is near enough to a trained movement."""


class ContractionPolicy(Policy):
    _STATE = ("course",)

    def __init__(
        self,
        settings: ContractionRules,
        hop_s: float,
        rest: int | None,
        release_s: Floats | None = None,
    ) -> None:
        """`release_s` (classes, classes) is how long one movement's release looks like another."""
        self._settings, self._hop_s, self._rest, self._release_s = settings, hop_s, rest, release_s
        self._work_rate = 1 - math.exp(-hop_s / _WORK_MEMORY_S)
        self._strength_rate = 1 - math.exp(-hop_s / _STRENGTH_MEMORY_S)
        self._support_rate = 1 - math.exp(-hop_s / _SUPPORT_MEMORY_S)
        self._rival_rate = 1 - math.exp(-hop_s / _RIVAL_MEMORY_S)
        self._is_direct = settings.direct_changes is True
        self._min_support = _MIN_DIRECT_SUPPORT if self._is_direct else _MIN_SUPPORT
        self.course = Course()

    def step(self, evidence: Evidence, after_stop: bool) -> Intent:
        course, strengths = self.course, evidence.strength.tolist()
        shares, rest = evidence.probabilities.tolist(), 0.0
        if self._rest is not None:
            rest, shares[self._rest] = shares[self._rest], 0.0
        shares = _normalised(shares)
        followed = shares.index(max(shares)) if course.commanded is None else course.commanded
        course.is_unbroken = course.is_familiar = False
        if is_relaxed := self._is_relaxed(rest, strengths[followed]):
            is_relaxed = not self._is_too_strong_for_rest(rest, evidence.ignored, strengths)
        else:
            if evidence.agreement is not None:
                shares = _normalised(list(map(mul, shares, evidence.agreement.tolist())))
            self._follow(shares, rest, evidence)
        smoothed = _normalised(course.rivals) if any(course.rivals) else shares
        probabilities = [share * (1 - rest) for share in smoothed]
        if self._rest is not None:
            probabilities[self._rest] = rest
        predicted = probabilities.index(max(probabilities))
        if (command := course.commanded) is None:
            return Intent(predicted, self._rest if is_relaxed else None, tuple(probabilities), 0.0)
        speed = min(strengths[command], 1.0)
        return Intent(predicted, command, tuple(probabilities), speed, velocities_of(evidence))

    def reset(self) -> None:
        self.course = Course()

    def _is_too_strong_for_rest(self, rest: float, ignored: float, strengths: list[float]) -> bool:
        """Ignored activity, which is part of `rest`, may be as strong as it likes."""
        if self._rest is None:
            return False
        movements = sorted(strengths[: self._rest] + strengths[self._rest + 1 :])
        return movements[len(movements) // 2] > _TOO_STRONG_FOR_REST and ignored < rest / 2

    def _follow(self, shares: list[float], rest: float, evidence: Evidence) -> None:
        """Move on by an active window. `shares` are the probabilities among the movements."""
        course, best = self.course, shares.index(max(shares))
        if self._has_changed(best, shares, rest):
            return
        movement = best if course.commanded is None else course.commanded
        of_window = evidence.novelty if evidence.window_novelty is None else evidence.window_novelty
        is_familiar = self._is_familiar(evidence.novelty.item(movement), of_window.item(movement))
        course.is_unbroken, course.is_familiar = True, is_familiar
        if course.commanded is not None:
            self._go_on(movement, evidence.strength.item(movement), is_familiar)
        elif is_familiar:
            self._try_to_start(movement, shares[movement], rest, evidence.strength.item(movement))

    def _is_relaxed(self, rest: float, strength: float) -> bool:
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

    def _has_changed(self, best: int, shares: Sequence[float], rest: float) -> bool:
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
        is_outvoted = best != course.pattern and course.rivals[best] > _MAX_RIVAL_SHARE
        if course.support >= self._min_support and not is_outvoted:
            return False
        course.pattern = course.commanded = None
        return True

    def _is_familiar(self, novelty: float, window_novelty: float) -> bool:
        """Whether the contraction is near enough to the commanded movement, or to the candidate."""
        limit = self._settings.max_novelty
        share = _START_NOVELTY if self.course.commanded is None else 1.0
        return novelty <= share * limit and window_novelty <= _WINDOW_NOVELTY * limit

    def _go_on(self, movement: int, strength: float, is_familiar: bool) -> None:
        course = self.course
        if not is_familiar:
            course.commanded = None
            return
        course.strength += self._strength_rate * (strength - course.strength)
        course.since_last_s = 0.0
        if course.candidate == movement:
            course.evidence_s = 0.0

    def _try_to_start(self, movement: int, share: float, rest: float, strength: float) -> None:
        course, settings = self.course, self._settings
        is_clear = share >= settings.min_confidence and strength >= settings.rest_gate
        needed_s = self._evidence_needed_s(movement, rest)
        if strength < _FAINT * settings.rest_gate:
            needed_s = max(needed_s, _FAINT_EVIDENCE_S)
        if is_clear and course.evidence_s >= needed_s:
            course.commanded = course.pattern = course.last = movement
            course.support, course.strength = share, strength
            course.evidence_s = course.since_last_s = 0.0

    def _evidence_needed_s(self, movement: int, rest: float) -> float:
        course, settings = self.course, self._settings
        needed_s = (settings.onset_ms + (settings.doubt_ms if rest > _RULED_OUT else 0.0)) / 1000
        needed_s += _WORK_EVIDENCE_S * max(course.work_share - _MIN_WORK_SHARE, 0.0)
        is_release = course.last is not None and 1000 * course.since_last_s < settings.release_ms
        if self._is_direct:
            return settings.onset_ms / 1000 if is_release else needed_s
        if movement == course.last:
            return needed_s
        if is_release and course.last is not None:
            # Going back to neutral contracts the opposite muscles.
            release_s = self._release_s
            looks_alike_s = 0.0 if release_s is None else release_s.item(course.last, movement)
            return needed_s + settings.switch_ms / 1000 + _RELEASE_WEIGHT * looks_alike_s
        if course.active_s > _ONSET_S:
            return needed_s + _LATE_START_WEIGHT * settings.switch_ms / 1000
        return needed_s


def _normalised(shares: list[float]) -> list[float]:
    total = sum(shares) or 1.0
    return [share / total for share in shares]
