"""Ages and losses in an LSL stream, from stamps that may be exact, jittery or clumped."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from streamd.core.arrays import Samples
from streamd.core.errors import SourceError
from streamd.core.stream import Chunk
from streamd.sources.timing import Probation, Quarantine, SourceClock, as_stale

# Senders paced by sleeping run well below their rate. The stamps hold them to a tighter bound.
_MAX_COUNT_DRIFT = 0.1
_EXACT_WITHIN_SAMPLES = 0.01
_READS_TO_TRUST = 20
_SAME_CLOCK_S = 0.2


class LslTiming:
    """A sample is as old as the older of what its stamp and its place in the count say.

    Stamps show a backlog on the way here. The count shows one inside a sender that stamps
    samples as it sends them.
    """

    def __init__(self, rate_hz: float, clock_offset_s: float = 0.0, resumed: bool = False) -> None:
        """`resumed` says that an earlier connection to this very outlet was given up."""
        self._probation = Probation(trusted=False) if resumed else None
        self._rate_hz, self._clock_offset_s = rate_hz, clock_offset_s
        self._by_stamp, self._by_count = SourceClock(), SourceClock(_MAX_COUNT_DRIFT)
        self._quarantine = Quarantine()
        self._count = 0
        self._previous_s: float | None = None
        self._exact_reads: int | None = 0  # None once the stamps have shown jitter.

    def go_on_from(self, earlier: "LslTiming") -> None:
        """A queue inside the sender outlasts a connection, and its stamps show that."""
        self._by_stamp.go_on_from(earlier._by_stamp)

    def chunks(self, samples: Samples, stamps: Sequence[float], now_s: float) -> list[Chunk]:
        if not len(stamps):
            return []
        if not math.isfinite(sum(stamps)):
            raise SourceError("The stream's time stamps are not numbers; check its sender.")
        is_first = not self._count
        newest_s = stamps[-1]
        if losses := self._exact_losses(stamps):
            chunks = [
                self._chunk(samples[a:b], stamps[a], stamps[b - 1], losses.get(a, 0), now_s)
                for a, b in pairwise([*({0: 0} | losses), len(stamps)])
            ]
        else:
            chunks = [self._chunk(samples, stamps[0], newest_s, 0, now_s)]
        if is_first and now_s - newest_s + self._clock_offset_s > _SAME_CLOCK_S:
            self._probation = self._probation or Probation(trusted=True)
        if self._probation and self._probation.is_backlog(
            now_s - self._count / self._rate_hz, now_s
        ):
            self._by_stamp.refit()
            self._by_count.refit()
            self._quarantine = Quarantine()
            return as_stale(chunks, now_s)
        lag_s = newest_s - self._count / self._rate_hz
        chunks, step_s = self._quarantine.screen(
            chunks, lag_s, newest_s, len(stamps) / self._rate_hz
        )
        if step_s:
            self._by_count.refit()
        return chunks

    def _exact_losses(self, stamps: Sequence[float]) -> dict[int, int]:
        """Samples lost before each row, for a sender whose stamps have always been on a grid."""
        previous_s, self._previous_s = self._previous_s, stamps[-1]
        if self._exact_reads is None or previous_s is None:
            return {}
        surplus = (self._previous_s - previous_s) * self._rate_hz - len(stamps)
        if abs(surplus) < _EXACT_WITHIN_SAMPLES:
            self._exact_reads += 1
            return {}
        missing = np.diff(stamps, prepend=previous_s) * self._rate_hz - 1
        whole = np.round(missing)
        on_grid = whole.min() >= 0 and np.abs(missing - whole).max() < _EXACT_WITHIN_SAMPLES
        if not on_grid or self._exact_reads < _READS_TO_TRUST:
            self._exact_reads = None
            return {}
        return {int(row): int(whole[row]) for row in np.flatnonzero(whole)}

    def _chunk(
        self, samples: Samples, first_stamp_s: float, last_stamp_s: float, lost: int, now_s: float
    ) -> Chunk:
        first = self._count + lost
        self._count = first + len(samples)
        stamped = self._by_stamp.place(first_stamp_s, last_stamp_s, now_s)
        counted = self._by_count.place(
            first / self._rate_hz, (self._count - 1) / self._rate_hz, now_s
        )
        first_s, last_s = min(stamped[0], counted[0]), min(stamped[1], counted[1])
        shift_s = last_stamp_s - self._clock_offset_s - last_s
        return Chunk(
            samples,
            first_s,
            last_s,
            lost,
            shift_s if abs(shift_s) < _SAME_CLOCK_S else 0.0,
            crept_s=self._by_stamp.crept_s,
        )
