"""All the work for each sample in one compiled call: checking, filtering and storing it."""

import numpy as np

from streamd._support.state import Stateful, require_index
from streamd.core.arrays import Floats, Ints
from streamd.core.limits import MAX_SAMPLE_VALUE
from streamd.dsp.filters import Cascade, filter_tile
from streamd.dsp.health_checks import HealthChecks, all_faults, check_tile, close_block
from streamd.dsp.jit import READ_ONLY_ROWS, aligned_zeros, bound, helper, kernel
from streamd.dsp.ring import Ring, write_tile
from streamd.dsp.simd_lanes import WIDTH, load_first, store

_TILE_ROWS = 64  # A tile stays in the first-level cache.
_RING_START, _FILLED, _BLOCK, _OLDEST_RAW = range(4)


class Intake(Stateful):
    """It also keeps the latest `raw_rows` samples as they came."""

    _STATE = ("cascade", "_ring", "_checks", "_counters", "_raw", "found")

    def __init__(self, sos: Floats, ring: Ring, checks: HealthChecks, raw_rows: int = 0) -> None:
        count = len(ring.data)
        self.cascade = Cascade(sos, count)
        self._ring, self._checks = ring, checks
        self._counters = np.array([ring.start, 0, checks.block, 0], np.int64)
        self._raw = np.zeros((raw_rows, count))
        tile = aligned_zeros(_TILE_ROWS, WIDTH)
        state = (self.cascade.delays, checks.table, checks.faults, ring.data, self._counters)
        self._take = bound(_take, self.cascade.sections, *state, self._raw, tile)
        self.next_valid = bound(next_valid)
        self.found = 0
        """The union of the checks' faults."""

    @property
    def raw(self) -> Floats:
        """The samples that it keeps, oldest first."""
        return np.roll(self._raw, -self._counters[_OLDEST_RAW], axis=0)

    @property
    def raw_ring(self) -> tuple[Floats, Ints]:
        """The same for a kernel: the rows as they lie, and the index of the oldest."""
        return self._raw, self._counters[_OLDEST_RAW:]

    def restart(self, first: Floats) -> None:
        """Forget the signal so far, and expect `first` next."""
        for channel, value in enumerate(first):
            self.cascade.settle(channel, value)
        self._checks.restart(first)
        self._raw[:] = first
        self._counters[_FILLED] = self.found = 0

    def take(self, samples: Floats, start: int, stop: int, held: bool) -> int:
        """Take rows from `start` up to `stop` or to an invalid one, and return where it ended.

        `samples` must be C-contiguous float64 with the right number of channels.
        """
        stop, self._ring.start, self.found = self._take(samples, start, stop, held)
        return stop

    def clear(self) -> None:
        self._checks.faults[:] = self.found = 0

    def _check_state(self) -> None:
        counters, block = self._counters, self._checks.block
        counters[_BLOCK] = block
        require_index(counters[_RING_START], self._ring.data.shape[1] // 2)
        require_index(counters[_FILLED], block)
        require_index(counters[_OLDEST_RAW], max(len(self._raw), 1))


@kernel("void(f8[::1], f8[::1], f8[:, ::1])")
def convert(gains: Floats, offsets: Floats, samples: Floats) -> None:
    """Change the unit of the samples, in place."""
    for i in range(len(samples)):
        for channel in range(len(gains)):
            samples[i, channel] = samples[i, channel] * gains[channel] + offsets[channel]


@helper
def _is_valid(value: float) -> bool:
    return abs(value) <= MAX_SAMPLE_VALUE  # False for NaN


@kernel(f"i8({READ_ONLY_ROWS}, i8)")
def next_valid(samples: Floats, start: int) -> int:
    """The first row from `start` on that holds only valid values, or the number of rows."""
    for i in range(start, len(samples)):
        valid = True
        for channel in range(samples.shape[1]):
            valid &= _is_valid(samples[i, channel])
        if valid:
            return i
    return len(samples)


@helper
def _count_valid(values: Floats) -> int:
    """How many come before the first invalid one."""
    valid = 0
    for i in range(len(values)):
        valid += _is_valid(values[i])
    if valid < len(values):
        valid = 0
        while _is_valid(values[valid]):
            valid += 1
    return valid


@helper
def _keep(samples: Floats, start: int, rows: int, raw: Floats, oldest: int) -> int:
    """Write rows over the oldest ones of `raw`, and return which is the oldest then."""
    for i in range(start, start + rows):
        for channel in range(raw.shape[1]):
            raw[oldest, channel] = samples[i, channel]
        oldest = oldest + 1 if oldest + 1 < len(raw) else 0
    return oldest


@kernel(
    "UniTuple(i8, 3)(f8[:, ::1], f8[:, ::1], f8[:, ::1], i8[::1], f8[:, ::1], i8[::1], f8[:, ::1], "
    f"f8[:, ::1], {READ_ONLY_ROWS}, i8, i8, b1)"
)
def _take(
    sections: Floats,
    filter_state: Floats,
    table: Floats,
    faults: Ints,
    ring: Floats,
    counters: Ints,
    raw: Floats,
    tile: Floats,
    samples: Floats,
    start: int,
    stop: int,
    held: bool,
) -> tuple[int, int, int]:
    values, count, capacity = samples.reshape(-1), samples.shape[1], ring.shape[1] // 2
    position, filled, block = counters[_RING_START], counters[_FILLED], counters[_BLOCK]
    while start < stop:
        wanted = min(stop - start, _TILE_ROWS, block - filled, capacity - position)
        rows = _count_valid(values[start * count : (start + wanted) * count]) // count
        if len(raw):
            counters[_OLDEST_RAW] = _keep(samples, start, rows, raw, counters[_OLDEST_RAW])
        for first in range(0, count, WIDTH):
            for i in range(rows):
                store(tile, i, 0, load_first(samples, start + i, first, count - first))
            check_tile(table, first, tile, rows, held)
            filter_tile(sections, filter_state, first, tile, rows)
            write_tile(ring, position, first, tile, rows)
        start, filled, position = start + rows, filled + rows, (position + rows) % capacity
        if filled == block:
            close_block(table, faults, block)
            filled = 0
        if rows < wanted:
            break
    counters[_RING_START], counters[_FILLED] = position, filled
    return start, position, all_faults(table, faults)
