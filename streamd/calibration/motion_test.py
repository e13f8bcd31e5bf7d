"""The Motion Test: the wearer is cued to make each movement, and the live decisions are timed.

A trial's clock starts at the last decision of rest before the first of anything else, so the
wearer's reaction time is left out. It reads no clock but the messages' own.
"""

import math
import random
import time
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Protocol

import msgspec

from streamd._support.documents import Document
from streamd.calibration.cues import Cue, Phase
from streamd.calibration.electrodes import ElectrodeSummary, FaultTally
from streamd.calibration.feeds import LATE_S, DaemonFeed
from streamd.calibration.plan import MAX_TAKES
from streamd.client.viewer_protocol import Sent
from streamd.core.decision import Decision, State
from streamd.core.errors import RunError, StreamdError
from streamd.core.stream import StreamSpec
from streamd.model import Model
from streamd.recipes.cues import MAX_PHASE_S, check_range

# Nobody starts a movement sooner than this after a cue.
_REACTION_S = 0.3


class Rules(msgspec.Struct, frozen=True):
    repetitions: int = 3
    countdown_s: float = 2.0
    timeout_s: float = 5.0
    needed_s: float = 1.0
    """How much of the right label, in all, completes a movement."""

    def __post_init__(self) -> None:
        check_range("A Motion Test", self.repetitions, 1, 20, " repetitions")
        check_range("A countdown", self.countdown_s, 0.1, MAX_PHASE_S, " s")
        check_range("The time limit", self.timeout_s, 0.5, MAX_PHASE_S, " s")
        check_range("Completing a movement", self.needed_s, 0.1, MAX_PHASE_S, " s")


class Trial(msgspec.Struct, frozen=True):
    movement: str
    selection_s: float | None
    """From the onset to the first right label."""
    completion_s: float | None
    """From the onset to the last right label needed; None if the time ran out."""


class Summary(msgspec.Struct, frozen=True):
    """The times are means over the completed trials."""

    trials: int
    completion_rate: float
    selection_s: float | None
    completion_s: float | None


class Result(Document, frozen=True):
    FORMAT = "streamd-motion-test"
    REMEDY = "restore it from a copy, or delete it"

    finished: str
    """In ISO 8601."""
    model_name: str | None
    model_hash: str
    rules: Rules
    overall: Summary
    movements: dict[str, Summary]
    """Those with at least one trial."""
    trials: tuple[Trial, ...]
    planned_trials: int | None = None
    """More than there are trials, if the test ended early."""
    wearer: str | None = None
    electrodes: tuple[ElectrodeSummary, ...] = ()


def summarise(trials: Sequence[Trial]) -> Summary:
    done = [(t.selection_s or 0.0, t.completion_s) for t in trials if t.completion_s is not None]
    selection_s, completion_s = map(fmean, zip(*done, strict=True)) if done else (None, None)
    return Summary(len(trials), len(done) / len(trials), selection_s, completion_s)


class MotionTest:
    def __init__(self, model: Model, rules: Rules, seed: int | None = None) -> None:
        if model.sites:
            raise StreamdError(
                "With two-site control the label depends on the active joint, so the Motion Test "
                "does not apply; run the TAC test."
            )
        self._model, self._rules = model, rules
        self._movements = [name for name in model.classes if name != model.rest_class]
        count = len(self._movements)
        check_range("A Motion Test", count * rules.repetitions, 1, MAX_TAKES, " trials")
        _check_time_limit(rules, model)
        shuffled = random.Random(seed).sample
        self._order = [
            m for _ in range(rules.repetitions) for m in shuffled(self._movements, count)
        ]
        hop_s = model.front_end.hop_samples / model.rate
        self._needed = max(round(rules.needed_s / hop_s), 1)
        self._phase = Phase.WAITING
        self._note: str | None = None
        self._now_s = self._since_s = self._onset_s = 0.0
        self._has_begun = False
        self._right_s: list[float] = []
        self.trials: list[Trial] = []
        self.faults = FaultTally()
        """Whoever watches the electrodes adds to this."""

    @property
    def finished(self) -> bool:
        return len(self.trials) == len(self._order)

    @property
    def cue(self) -> Cue:
        done, total = len(self.trials), len(self._order)
        if self.finished:
            return Cue(Phase.DONE, done, total)
        is_moving = self._phase is Phase.MOVE
        length_s = self._rules.timeout_s if is_moving else self._rules.countdown_s
        left_s = min(max(length_s - (self._now_s - self._since_s), 0.0), length_s)
        share = len(self._right_s) / self._needed if is_moving else 1 - left_s / length_s
        return Cue(self._phase, done, total, self._order[done], None, left_s, share, self._note)

    def interrupt(self, problem: str) -> None:
        """A fault is not the wearer's, so the trial under way is made again and not scored."""
        self._phase, self._note = Phase.WAITING, problem

    def feed(self, decision: Decision | None, time_s: float) -> None:
        """Take a message's decision, as it would have been sent without the hold."""
        if self.finished:
            return
        self._now_s = time_s
        if (problem := interruption(decision)) or decision is None:
            self.interrupt(problem or "")
        elif self._phase is Phase.WAITING:
            self._phase, self._since_s, self._note = Phase.PREPARE, time_s, None
        elif self._phase is Phase.MOVE:
            self._score(decision)
        elif self.cue.left_s <= 0:
            if self._model.rest_class in (None, decision.label):
                self._phase, self._since_s, self._onset_s = Phase.MOVE, time_s, time_s
                self._has_begun, self._right_s, self._note = False, [], None
            else:
                self._note = "The next cue comes when the model sees the arm at rest."

    def result(self, model_name: str | None, wearer: str | None = None) -> Result:
        """Of the trials so far, of which there must be one."""
        by_movement = {m: [t for t in self.trials if t.movement == m] for m in self._movements}
        return Result(
            time.strftime("%Y-%m-%dT%H:%M:%S%z"),
            model_name,
            self._model.digest,
            self._rules,
            summarise(self.trials),
            {m: summarise(trials) for m, trials in by_movement.items() if trials},
            tuple(self.trials),
            len(self._order),
            wearer,
            self.faults.summaries(),
        )

    def _score(self, decision: Decision) -> None:
        movement, rest = self._order[len(self.trials)], self._model.rest_class
        self._has_begun |= decision.predicted != rest or decision.label == movement
        if not self._has_begun:
            self._onset_s = self._now_s
        in_time = self._now_s - self._since_s <= self._rules.timeout_s
        if in_time and decision.label == movement:
            self._right_s.append(round(self._now_s - self._onset_s, 3))
        is_complete = len(self._right_s) == self._needed
        if is_complete or not in_time:
            selection_s = self._right_s[0] if self._right_s else None
            self.trials.append(
                Trial(movement, selection_s, self._right_s[-1] if is_complete else None)
            )
            self._phase, self._since_s = Phase.PREPARE, self._now_s


def _check_time_limit(rules: Rules, model: Model) -> None:
    least_s = math.ceil(round(10 * (rules.needed_s + model.delay_ms / 1000 + _REACTION_S), 6)) / 10
    if rules.timeout_s < least_s:
        raise StreamdError(
            f"Nobody can react, wait out the model's delay and hold a movement for "
            f"{rules.needed_s:g} s within {rules.timeout_s:g} s; make the time limit at least "
            f"{least_s:g} s."
        )


def interruption(decision: Decision | None) -> str | None:
    """Why a test cannot go on with this decision, or with none."""
    if decision is None or decision.state is State.BAD_SIGNAL:
        return "The test goes on when the signal is healthy; check the sensor."
    if decision.state is State.DECODING_FAILED:
        return "Part of the model has failed; end the test, and choose another model."
    return None


class LiveTest(Protocol):
    @property
    def finished(self) -> bool: ...

    def interrupt(self, problem: str, /) -> None: ...

    def feed(self, decision: Decision | None, time_s: float, /) -> None: ...


def conduct(test: LiveTest, model: Model, feed: DaemonFeed, show: Callable[[], object]) -> None:
    """Run a test to its end. `show` is called many times a second, and may raise to leave."""
    while not test.finished:
        for event in feed.read():
            if isinstance(event, StreamSpec):  # Decisions may have been missed.
                test.interrupt("The test goes on in a moment.")
            elif isinstance(event, Sent) and not event.message.repeat:
                if time.monotonic() - event.message.time_s > LATE_S:
                    test.interrupt("The decisions are arriving late; close other programs.")
                else:
                    test.feed(event.withheld, event.message.time_s)
        if feed.model_hash != model.digest:
            raise RunError("The model was changed during the test; start the test again.")
        show()
