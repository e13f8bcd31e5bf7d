"""When a live source's samples were taken, and whether some went missing without a trace.

Nothing here reads a clock: arrival times are passed in.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

from streamd.core.arrays import Samples
from streamd.core.stream import Chunk

# How much slower than its nominal rate a device may run. Falling behind faster is a backlog.
MAX_DRIFT = 0.02
# How far it may fall behind in all, before a new connection empties whatever queue there is.
MAX_CREEP_AT_REST_S, MAX_CREEP_S = 0.25, 0.5
_CRYSTALS_DRIFT = 200e-6  # Between two computers.
_MAX_DRIFT_STEP_S = 0.25
_STEP_S = 0.02
_CATCHING_UP_S = 0.005
_READS_TO_CONFIRM, _CONFIRM_AFTER_S = 4, 0.1
_LEARNING_S = 1.0
_JITTER_FORGOTTEN_A_SECOND = 0.005
_MAX_JITTER_S = 0.15
# With longer chunks, waiting for the next ones would itself run into the time-out.
_MAX_HELD_CHUNK_S = 0.035
# A larger lasting step may be a queue that stays full, which only a new connection empties.
_MAX_REFITTED_STEP_S = 0.2
# How much a stream may gain on real time, and within how long, without being a backlog.
_WHILE_TRUSTED, _WHILE_DOUBTED = (0.2, 2.0), (0.03, 0.3)
_PAUSE_S = 0.2
_LONG_AGO_S = 3600.0

Run = tuple[int | None, Samples]
"""Consecutive samples, after the number lost before them."""


class SourceClock:
    """Maps a source's own time to the host's, by the fastest deliveries seen lately.

    A sample cannot arrive before it is taken, so the least delay is the best estimate of the
    offset between the clocks. The estimate creeps upwards, to follow a slow device. A queue that
    grows slowly looks the same, so `crept_s` keeps count.
    """

    def __init__(self, max_drift: float = MAX_DRIFT) -> None:
        self._max_drift = max_drift
        self._offset_s: float | None = None
        self._updated_s = 0.0
        self._least_s, self._least_at_s = math.inf, 0.0
        self.crept_s = 0.0

    def go_on_from(self, earlier: "SourceClock") -> None:
        """After a connection that crept too far, count what a new one has not made up for."""
        if earlier.crept_s > MAX_CREEP_AT_REST_S:
            allowed_s = _CRYSTALS_DRIFT * (earlier._updated_s - earlier._least_at_s)
            self._least_s, self._least_at_s = earlier._least_s + allowed_s, earlier._updated_s
            self._updated_s, self.crept_s = earlier._updated_s, earlier.crept_s

    def place(self, first_s: float, last_s: float, now_s: float) -> tuple[float, float]:
        """The host times of the first and last of some samples that arrived at `now_s`."""
        before = observed = now_s - last_s
        if self._offset_s is not None:
            elapsed_s = min(now_s - self._updated_s, _MAX_DRIFT_STEP_S)
            before = self._offset_s + self._max_drift * elapsed_s
        self._offset_s, self._updated_s = min(before, observed), now_s
        if self._offset_s < self._least_s:
            self._least_s, self._least_at_s = self._offset_s, now_s
        self.crept_s = self._offset_s - self._least_s
        last_s += self._offset_s
        # Going by the earlier fit, the start of a chunk from a fast sender does not look old.
        return min(first_s + before, last_s), last_s

    def refit(self) -> None:
        self._offset_s = None


@dataclass
class _Suspicion:
    lag_s: float
    since_s: float
    reads: int = 0


class Quarantine:
    """Tells loss from jitter: after jitter a stream catches up, and after loss it never does.

    Lag is the time less the number of samples over the rate. When it jumps beyond the link's
    usual jitter, chunks are held back until it is clear which of the two it was, so that no
    decision spans an unseen hole.
    """

    def __init__(self) -> None:
        self._ceiling_s = 0.0  # The highest lag that jitter alone has led to lately.
        self._began_s: float | None = None
        self._updated_s = 0.0
        self._shortest_s: deque[float] = deque(maxlen=_READS_TO_CONFIRM)
        self._suspicion: _Suspicion | None = None
        self._held: list[Chunk] = []

    def excess_s(self, lag_s: float) -> float:
        return 0.0 if self._began_s is None else lag_s - self._ceiling_s

    def screen(
        self, chunks: list[Chunk], lag_s: float, now_s: float, signal_s: float
    ) -> tuple[list[Chunk], float]:
        """The chunks that may pass, and the step in lag if one has just proved lasting.

        `signal_s` is how much signal the chunks hold.
        """
        if self._began_s is None:
            self._began_s, self._updated_s, self._ceiling_s = now_s, now_s, lag_s
        self._shortest_s.append(signal_s)
        step_s = self.excess_s(lag_s)
        is_learning = self._updated_s - self._began_s < _LEARNING_S and step_s < _MAX_JITTER_S
        if step_s <= _STEP_S or is_learning:
            self._learn(lag_s, now_s)
            step_s = 0.0
        elif self._is_lasting(lag_s, now_s):
            self._ceiling_s = lag_s
        elif min(self._shortest_s) > _MAX_HELD_CHUNK_S and not self._held:
            return chunks, 0.0
        else:
            self._held += [replace(chunk, samples=chunk.samples.copy()) for chunk in chunks]
            return [], 0.0
        # A backlog may have come before the hole, so its place among the held chunks is unknown.
        held = [replace(c, may_hide_loss=True) for c in self._held] if step_s else self._held
        chunks, self._held = held + chunks, []
        self._suspicion, self._updated_s = None, now_s
        if step_s:
            chunks[0] = replace(chunks[0], lost_before=None)
        return chunks, step_s

    def _learn(self, lag_s: float, now_s: float) -> None:
        # One hiccup widens the margin a little, and only habitual jitter widens it a lot.
        change_s = _STEP_S if self._suspicion else 0.0
        change_s -= _JITTER_FORGOTTEN_A_SECOND * (now_s - self._updated_s)
        self._ceiling_s = min(max(self._ceiling_s + change_s, lag_s), lag_s + _MAX_JITTER_S)

    def _is_lasting(self, lag_s: float, now_s: float) -> bool:
        if self._suspicion is None or lag_s < self._suspicion.lag_s - _CATCHING_UP_S:
            self._suspicion = _Suspicion(lag_s, now_s)
        self._suspicion.reads += 1
        waited_s = now_s - self._suspicion.since_s
        return self._suspicion.reads >= _READS_TO_CONFIRM and waited_s >= _CONFIRM_AFTER_S


class Probation:
    """A new connection has no fitted clock yet, and would take a backlog for fresh signal.

    A backlog gives itself away by arriving faster than real time.
    """

    def __init__(self, trusted: bool) -> None:
        self._trusted, self._over = trusted, False
        self._mark: tuple[float, float] | None = None  # A lag, and when it was seen.

    def is_backlog(self, lag_s: float, now_s: float) -> bool:
        gain_s, period_s = _WHILE_TRUSTED if self._trusted else _WHILE_DOUBTED
        if self._over:
            return False
        if self._mark is None:
            self._mark = lag_s, now_s
        elif lag_s < self._mark[0] - gain_s or lag_s > self._mark[0] + _PAUSE_S:
            self._trusted = self._trusted and lag_s > self._mark[0]
            self._mark = lag_s, now_s
        else:
            self._over = now_s - self._mark[1] > period_s
        return not (self._trusted or self._over)


def as_stale(chunks: list[Chunk], now_s: float) -> list[Chunk]:
    """Chunks of unknown age, dated too long ago for any time-out."""
    then_s = now_s - _LONG_AGO_S
    return [replace(chunk, first_s=then_s, last_s=then_s, crept_s=0.0) for chunk in chunks]


class DeviceTiming:
    """Times the samples of a device that counts them but does not stamp them."""

    def __init__(self, rate_hz: float, started_s: float, counter_period: int | None = None) -> None:
        """`started_s` is when it was told to start. A counter that wraps hides whole laps."""
        self._started_s = started_s
        self._probation: Probation | None = None
        self._period_s = 1 / rate_hz
        self._wrap_s = counter_period / rate_hz if counter_period else float("inf")
        self._clock, self._quarantine = SourceClock(), Quarantine()
        self._count = 0

    def chunks(self, runs: Sequence[Run], now_s: float) -> list[Chunk]:
        if not runs:
            return []
        total = self._count + sum((lost or 0) + len(samples) for lost, samples in runs)
        signal_s = sum(len(samples) for _, samples in runs) * self._period_s
        lag_s = now_s - total * self._period_s
        if not self._count and lag_s - self._started_s > _PAUSE_S:
            self._probation = Probation(trusted=False)
        # If the frames after a loss are late by most of a wrap, the count may be short by that.
        doubtful = self._quarantine.excess_s(lag_s) > 0.75 * self._wrap_s
        chunks = []
        for lost, samples in runs:
            first = self._count + (lost or 0)
            self._count = first + len(samples)
            times = self._clock.place(
                first * self._period_s, (self._count - 1) * self._period_s, now_s
            )
            lost_before = None if doubtful and lost else lost
            chunks.append(Chunk(samples, *times, lost_before, crept_s=self._clock.crept_s))
        if self._probation and self._probation.is_backlog(lag_s, now_s):
            self._clock.refit()
            return as_stale(chunks, now_s)
        chunks, step_s = self._quarantine.screen(chunks, lag_s, now_s, signal_s)
        if 0 < step_s < _MAX_REFITTED_STEP_S:
            self._clock.refit()
        return chunks
