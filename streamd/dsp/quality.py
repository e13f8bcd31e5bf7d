"""Checks on the raw signal: values that are not numbers, and levels unlike those in training.

A level is the mean absolute step between samples over one block, which no offset affects.
"""

from enum import IntFlag

import numpy as np

from streamd.arrays import Floats, Ints
from streamd.jit import READ_ONLY_ROWS, kernel
from streamd.limits import MAX_SAMPLE_VALUE


class Fault(IntFlag):
    QUIET = 1
    LOUD = 2


_QUIET, _LOUD = Fault.QUIET.value, Fault.LOUD.value
_BLOCK_S = 0.05
_MIN_BLOCK_SAMPLES = 10


def block_samples(rate_hz: float) -> int:
    return max(round(_BLOCK_S * rate_hz), _MIN_BLOCK_SAMPLES)


def block_levels(samples: Floats, block: int) -> Floats:
    """The level (blocks, channels) of each whole block."""
    steps = np.abs(np.diff(samples, axis=0))
    whole = len(steps) // block
    levels: Floats = steps[: whole * block].reshape(whole, block, samples.shape[1]).mean(axis=1)
    return levels


@kernel(f"i8({READ_ONLY_ROWS}, i8, b1)")
def run_end(samples: Floats, start: int, valid: bool) -> int:
    """Where the run of valid rows, or of invalid ones, that begins at `start` ends."""
    for i in range(start, len(samples)):
        row_is_valid = True
        for channel in range(samples.shape[1]):
            row_is_valid &= abs(samples[i, channel]) <= MAX_SAMPLE_VALUE  # False for NaN
        if row_is_valid != valid:
            return i
    return len(samples)


@kernel(f"UniTuple(i8, 2)({READ_ONLY_ROWS}, i8, i8, i8, i8, f8[:, ::1], f8[::1], f8[::1], i8[::1])")
def _watch(
    samples: Floats,
    start: int,
    stop: int,
    block: int,
    filled: int,
    bounds: Floats,
    previous: Floats,
    totals: Floats,
    faults: Ints,
) -> tuple[int, int]:
    for i in range(start, stop):
        for channel in range(len(totals)):
            totals[channel] += abs(samples[i, channel] - previous[channel])
            previous[channel] = samples[i, channel]
        filled += 1
        if filled == block:
            filled = 0
            for channel in range(len(totals)):
                faults[channel] |= _QUIET * (totals[channel] < bounds[0, channel])
                faults[channel] |= _LOUD * (totals[channel] > bounds[1, channel])
                totals[channel] = 0.0
    found = 0
    for channel in range(len(totals)):
        # A spike counts before its block is over, since a decision may come first.
        faults[channel] |= _LOUD * (totals[channel] > bounds[1, channel])
        found |= faults[channel]
    return filled, found


class LevelWatch:
    """Notes which channels leave their range of levels, until `clear` is called."""

    def __init__(self, rate_hz: float, lowest: Floats, highest: Floats) -> None:
        self._block = block_samples(rate_hz)
        self._bounds = np.array([lowest, highest]) * self._block
        self._totals = np.zeros(len(lowest))
        self._filled = 0
        self.latest: Floats = np.zeros(len(lowest))
        """The newest raw sample."""
        self.faults: Ints = np.zeros(len(lowest), np.int64)
        self.found = 0
        """The union of all channels' faults."""

    def restart(self, first: Floats) -> None:
        self.latest[:] = first
        self._totals[:] = 0.0
        self._filled = 0
        self.clear()

    def watch(self, samples: Floats, start: int, stop: int) -> None:
        self._filled, self.found = _watch(
            samples,
            start,
            stop,
            self._block,
            self._filled,
            self._bounds,
            self.latest,
            self._totals,
            self.faults,
        )

    def clear(self) -> None:
        self.faults[:] = 0
        self.found = 0
