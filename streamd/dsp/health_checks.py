"""Live checks of each raw channel against the limits that training set, block by block.

| Measure of a block | Definition |
|---|---|
| level | The mean size of the steps between samples, which no offset affects |
| residual | The same, after a three-tap filter that cancels a sine at the mains frequency |
| swing | The highest sample less the lowest |
| pinned | How many more samples equal one of those two |
"""

import math
from typing import NamedTuple

import numpy as np

from streamd._support.state import Stateful
from streamd.core.arrays import Floats, Ints
from streamd.dsp.jit import aligned_zeros, helper
from streamd.dsp.simd_lanes import Lanes, if_above, load, padded, splat, store

# The bits of a channel's faults.
QUIET, LOUD, CLIPPED, HUM, ONLY_HUM = 1, 2, 4, 8, 16
_BLOCK_S = 0.05
_MIN_BLOCK_SAMPLES = 10
# The steps of a block of muscle add up to this many times its swing, unless it has few samples.
_MIN_MUSCLE_SWINGS, _SAMPLES_A_SWING, _MAX_LOPSIDEDNESS = 3.5, 14.0, 3.0

# The rows of the checks' table: what it remembers, what it sums over a block, and its limits.
_LATEST, _STEP, _OLDER_STEP, _LEVEL, _RESIDUAL, _HIGH, _AT_HIGH, _LOW, _AT_LOW = range(9)
_TAP, _MIN_LEVEL, _MAX_LEVEL, _MIN_RESIDUAL, _MAX_HUM, _MIN_SWING, _MAX_PINNED = range(9, 16)
_CENTRE, _ROWS = 16, 17


class Blocks(NamedTuple):
    """Each is (blocks, channels)."""

    level: Floats
    residual: Floats
    swing: Floats
    pinned: Floats


class Limits(NamedTuple):
    """One value for each channel."""

    min_level: Floats
    max_level: Floats
    min_residual: Floats
    max_hum: Floats
    """Of the level over the residual."""
    min_swing: Floats
    """A block with less is not taken for clipped, however many samples are pinned."""
    max_pinned: Floats
    centre: Floats
    """A flat channel that is `min_swing` away from this is at a rail."""


def block_samples(rate_hz: float) -> int:
    return max(round(_BLOCK_S * rate_hz), _MIN_BLOCK_SAMPLES)


def hum_tap(mains_hz: float, rate_hz: float) -> float:
    return 2 * math.cos(2 * math.pi * mains_hz / rate_hz)


def measure_blocks(samples: Floats, block: int, tap: float) -> Blocks:
    """The measures of each whole block after the first sample, as the live checks take them."""
    whole = (len(samples) - 1) // block

    def cut(values: Floats) -> Floats:
        return values[: whole * block].reshape(whole, block, samples.shape[1])

    steps = np.pad(np.diff(samples, axis=0), ((2, 0), (0, 0)))
    blocks = cut(samples[1:])
    high, low = blocks.max(axis=1, keepdims=True), blocks.min(axis=1, keepdims=True)
    return Blocks(
        np.abs(cut(steps[2:])).mean(axis=1),
        np.abs(cut(steps[2:] + steps[:-2] - tap * steps[1:-1])).mean(axis=1),
        (high - low)[:, 0],
        (blocks == high).sum(axis=1) + (blocks == low).sum(axis=1) - 2.0,
    )


class HealthChecks(Stateful):
    """The arrays that the helpers below work on. A fault stays noted until it is cleared."""

    _STATE = ("table", "faults")

    def __init__(self, rate_hz: float, mains_hz: float, limits: Limits) -> None:
        count = len(limits.min_level)
        self.block = block_samples(rate_hz)
        self.table: Floats = aligned_zeros(_ROWS, padded(count))
        self.table[_TAP] = hum_tap(mains_hz, rate_hz)
        self.table[_MIN_LEVEL:, :count] = limits
        self.table[_MIN_LEVEL : _MIN_RESIDUAL + 1] *= self.block
        self._trained = self.table[_MIN_LEVEL : _MIN_RESIDUAL + 1, :count].copy()
        self.latest: Floats = self.table[_LATEST, :count]
        """The newest raw sample."""
        self.faults: Ints = np.zeros(count, np.int64)

    def widen(self, lower: Floats, higher: float) -> None:
        """Set the least levels and the greatest to multiples of those from training."""
        for row, factor in ((_MIN_LEVEL, lower), (_MIN_RESIDUAL, lower), (_MAX_LEVEL, higher)):
            self.table[row, : len(lower)] = factor * self._trained[row - _MIN_LEVEL]

    def restart(self, first: Floats) -> None:
        self.table[:_TAP] = 0.0
        self.table[_HIGH], self.table[_LOW] = -np.inf, np.inf
        self.latest[:] = first
        self.faults[:] = 0


@helper
def _extreme(x: Lanes, top: Lanes, repeats: Lanes, weight: Lanes) -> tuple[Lanes, Lanes]:
    """The highest value so far, and how often it has come again."""
    repeats = if_above(x, top, splat(0.0), if_above(top, x, repeats, repeats + weight))
    return if_above(x, top, x, top), repeats


@helper
def check_tile(table: Floats, first: int, tile: Floats, rows: int, held: bool) -> None:
    """Add raw rows of the channels from `first` on to their block. Held values are not pinned."""
    latest, tap = load(table, _LATEST, first), load(table, _TAP, first)
    step, older = load(table, _STEP, first), load(table, _OLDER_STEP, first)
    level, residual = load(table, _LEVEL, first), load(table, _RESIDUAL, first)
    high, at_high = load(table, _HIGH, first), load(table, _AT_HIGH, first)
    zero, weight = splat(0.0), splat(0.0 if held else 1.0)
    depth, at_low = zero - load(table, _LOW, first), load(table, _AT_LOW, first)
    for i in range(rows):
        x = load(tile, i, 0)
        newest = x - latest
        level, residual = level + abs(newest), residual + abs(newest + older - tap * step)
        high, at_high = _extreme(x, high, at_high, weight)
        depth, at_low = _extreme(zero - x, depth, at_low, weight)
        latest, step, older = x, newest, step
    for row, value in enumerate(
        (latest, step, older, level, residual, high, at_high, zero - depth, at_low)
    ):
        store(table, row, first, value)


@helper
def _has_stuck(table: Floats, c: int, block: int) -> bool:
    """Whether the signal jumped one way and stuck there. Muscle swings both ways, many times."""
    above, below = table[_HIGH, c] - table[_CENTRE, c], table[_CENTRE, c] - table[_LOW, c]
    repeats = table[_AT_HIGH, c] if above > below else table[_AT_LOW, c]
    swings = min(_MIN_MUSCLE_SWINGS, block / _SAMPLES_A_SWING)
    is_one_sided = max(above, below) > _MAX_LOPSIDEDNESS * min(above, below)
    return bool(repeats > 0 and is_one_sided and table[_LEVEL, c] < swings * (above + below))


@helper
def close_block(table: Floats, faults: Ints, block: int) -> None:
    for c in range(len(faults)):
        level, residual = table[_LEVEL, c], table[_RESIDUAL, c]
        if level < table[_MIN_LEVEL, c]:
            at_rail = abs(table[_LATEST, c] - table[_CENTRE, c]) > table[_MIN_SWING, c]
            faults[c] |= QUIET | CLIPPED * at_rail
        elif residual < table[_MIN_RESIDUAL, c]:
            faults[c] |= ONLY_HUM
        elif level > table[_MAX_HUM, c] * residual:
            faults[c] |= HUM
        if table[_HIGH, c] - table[_LOW, c] > table[_MIN_SWING, c]:
            is_pinned = table[_AT_HIGH, c] + table[_AT_LOW, c] > table[_MAX_PINNED, c]
            faults[c] |= CLIPPED * (is_pinned or _has_stuck(table, c, block))
        faults[c] |= LOUD * (level > table[_MAX_LEVEL, c])
        table[_LEVEL, c] = table[_RESIDUAL, c] = 0.0
        table[_HIGH, c], table[_LOW, c] = -np.inf, np.inf


@helper
def all_faults(table: Floats, faults: Ints) -> int:
    """Their union. A spike counts before its block is over, since a decision may come first."""
    found = 0
    for c in range(len(faults)):
        faults[c] |= LOUD * (table[_LEVEL, c] > table[_MAX_LEVEL, c])
        found |= faults[c]
    return found
