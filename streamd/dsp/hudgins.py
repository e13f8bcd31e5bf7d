"""Hudgins' four sums in one pass over each hop, which is four times as fast as one at a time.

Shares are kept as in `sums`. They cover the runs of three samples, and each sum takes its term from
a run's end. The terms that end at a window's first two samples are added last.
"""

import numpy as np

from streamd.core.arrays import Floats, Ints
from streamd.dsp.jit import bound, helper, kernel
from streamd.dsp.ring import Ring
from streamd.dsp.simd_lanes import WIDTH, first, if_above, load, splat, total
from streamd.dsp.sums import Sum, SumRows

_KINDS = (Sum.MAV, Sum.WL, Sum.ZC, Sum.SSC)
_MAV, _WL, _ZC, _SSC, _COUNT = range(5)


def split_off_hudgins(rows: SumRows) -> tuple[SumRows, SumRows]:
    """The rows that one pass can fill, which has one threshold for each sum, and the others."""
    chosen: dict[Sum, Floats] = {}
    own = {
        row: (kind, threshold)
        for row, (kind, threshold) in rows.items()
        if kind in _KINDS and np.array_equal(chosen.setdefault(kind, threshold), threshold)
    }
    return own, {row: each for row, each in rows.items() if row not in own}


class HudginsSums:
    """As `SlidingSums`, for the rows that `split_off_hudgins` gives."""

    def __init__(self, ring: Ring, hop: int, rows: SumRows, table: Floats) -> None:
        channels, window = ring.window.shape
        plan = np.array([(_KINDS.index(kind), row) for row, (kind, _) in rows.items()], np.int64)
        thresholds = np.zeros((_COUNT, channels))
        thresholds[plan[:, 0]] = [threshold for _, threshold in rows.values()]
        self._ring, self._slots, self._newest = ring, window // hop + 1, 0
        self._shares = np.zeros((2, self._slots, _COUNT, channels))
        self._slide = bound(_slide, ring.data, hop, plan, thresholds, self._shares, table)

    def update(self, fresh: bool) -> None:
        """Take in one more hop or, when `fresh`, a whole new window."""
        self._newest = (self._newest + 1) % self._slots
        self._slide(self._ring.start, fresh, self._newest)


@helper
def _opening_terms(kind: int, x: float, y: float, threshold: float) -> float:
    if kind == _MAV:
        return abs(x) + abs(y)
    if kind == _WL:
        return abs(y - x)
    return 1.0 if kind == _ZC and x * y < 0 and abs(y - x) >= threshold else 0.0


@kernel("void(f8[:, ::1], i8, i8[:, ::1], f8[:, ::1], f8[:, :, :, ::1], f8[:, ::1], i8, b1, i8)")
def _slide(
    ring: Floats,
    hop: int,
    plan: Ints,
    thresholds: Floats,
    shares: Floats,
    table: Floats,
    start: int,
    fresh: bool,
    newest: int,
) -> None:
    window, slots, zero, one = ring.shape[1] // 2, shares.shape[1], splat(0.0), splat(1.0)
    whole_hops, tail = divmod(window - 2, hop)
    for age in range(whole_hops + 1 if fresh else 1):
        stop, slot = start + window - 2 - age * hop, (newest - age) % slots
        for c in range(len(ring)):
            least_step, least_turn = splat(thresholds[_ZC, c]), splat(thresholds[_SSC, c] ** 2)
            sizes = steps = crossings = turns = zero
            for part in range(2 if age < whole_hops else 1):  # The tail, then all of the hop.
                begin, end = (stop - hop, stop - tail) if part else (stop - tail, stop)
                for at in range(begin, end, WIDTH):
                    x, y, z = load(ring, c, at), load(ring, c, at + 1), load(ring, c, at + 2)
                    step, counted = abs(y - z), first(one, end - at)
                    sizes, steps = sizes + first(abs(z), end - at), steps + first(step, end - at)
                    if_large = if_above(least_step, step, zero, counted)
                    crossings = crossings + if_above(zero, y * z, if_large, zero)
                    turns = turns + if_above((y - x) * (y - z), least_turn, counted, zero)
                for kind, sums in enumerate((sizes, steps, crossings, turns)):
                    shares[part, slot, kind, c] = total(sums)
    for feature in range(len(plan)):
        kind, row = plan[feature, 0], plan[feature, 1]
        for c in range(len(ring)):
            added = _opening_terms(kind, ring[c, start], ring[c, start + 1], thresholds[kind, c])
            for age in range(whole_hops):  # A negative slot counts from the end.
                added += shares[1, newest - age, kind, c]
            added += shares[0, newest - whole_hops, kind, c]
            table[row, c] = added / window if kind == _MAV else added
