"""Features that are a sum over the window, at a cost that grows with the hop only.

Each hop's share is summed once and kept, and a window's total is added up afresh from the
shares. Nothing is ever subtracted, so nothing drifts.
"""

import math
from enum import IntEnum

import numpy as np

from streamd.core.arrays import Floats, Ints
from streamd.dsp.jit import bound, helper, kernel
from streamd.dsp.ring import Ring
from streamd.dsp.simd_lanes import WIDTH, Lanes, first, if_above, load, splat, sqrt, total


class Sum(IntEnum):
    MAV = 0
    RMS = 1
    WL = 2
    ZC = 3
    SSC = 4
    IAV = 5
    ENERGY = 6
    FOURTH_POWER = 7
    TEAGER = 8
    WAMP = 9
    DASDV = 10
    MFL = 11
    MSR = 12


SumRows = dict[int, tuple[Sum, Floats]]
"""The sum and each channel's threshold, for some rows of a table."""

_TINY = 1e-30
# How many earlier samples one term looks at, where it is any.
_REACH = {Sum.SSC: 2, Sum.TEAGER: 2} | dict.fromkeys(
    (Sum.WL, Sum.ZC, Sum.WAMP, Sum.DASDV, Sum.MFL), 1
)


@helper
def _terms(kind: int, ring: Floats, channel: int, at: int, threshold: Lanes) -> Lanes:
    """Those whose earliest samples are at `at` and after."""
    x, zero, one = load(ring, channel, at), splat(0.0), splat(1.0)
    if kind == Sum.MAV or kind == Sum.IAV:
        return abs(x)
    if kind == Sum.RMS or kind == Sum.ENERGY:
        return x * x
    if kind == Sum.FOURTH_POWER:
        return (x * x) * (x * x)
    if kind == Sum.MSR:
        return sqrt(abs(x))
    y = load(ring, channel, at + 1)
    if kind == Sum.ZC:
        return if_above(zero, x * y, if_above(threshold, abs(y - x), zero, one), zero)
    if kind == Sum.SSC:
        turn = (y - x) * (y - load(ring, channel, at + 2))
        return if_above(turn, threshold * threshold, one, zero)
    if kind == Sum.TEAGER:
        return y * y - load(ring, channel, at + 2) * x
    if kind == Sum.WAMP:
        return if_above(abs(y - x), threshold, one, zero)
    return (y - x) * (y - x) if kind == Sum.DASDV else abs(y - x)


@helper
def _finish(kind: int, added: float, terms: int) -> float:
    if kind == Sum.MAV or kind == Sum.MSR:
        return added / terms
    if kind == Sum.RMS or kind == Sum.DASDV:
        return math.sqrt(added / terms)
    return math.log10(added + _TINY) if kind == Sum.MFL else added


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
    window, slots = ring.shape[1] // 2, shares.shape[3]
    for feature in range(len(plan)):
        kind, row, reach = plan[feature, 0], plan[feature, 1], plan[feature, 2]
        # A window's terms are some whole hops and the tail of the hop before them.
        whole_hops, tail = divmod(window - reach, hop)
        for channel in range(len(ring)):
            threshold, slot = splat(thresholds[feature, channel]), newest
            for age in range(whole_hops + 1 if fresh else 1):
                stop, sums = start + window - age * hop - reach, splat(0.0)
                for part in range(2 if age < whole_hops else 1):  # The tail, then all of the hop.
                    begin, end = (stop - hop, stop - tail) if part else (stop - tail, stop)
                    for at in range(begin, end, WIDTH):
                        sums = sums + first(_terms(kind, ring, channel, at, threshold), end - at)
                    shares[feature, channel, part, slot] = total(sums)
                slot = slot - 1 if slot else slots - 1
            added, slot = 0.0, newest
            for _ in range(whole_hops):
                added += shares[feature, channel, 1, slot]
                slot = slot - 1 if slot else slots - 1
            table[row, channel] = _finish(
                kind, added + shares[feature, channel, 0, slot], window - reach
            )


class SlidingSums:
    """Keeps rows of `table` (features, channels) up to date with the ring, hop by hop."""

    def __init__(self, ring: Ring, hop: int, rows: SumRows, table: Floats) -> None:
        plan = np.array(
            [(kind, row, _REACH.get(kind, 0)) for row, (kind, _) in rows.items()], np.int64
        )
        thresholds = np.array([threshold for _, threshold in rows.values()])
        self._ring, self._slots, self._newest = ring, ring.data.shape[1] // 2 // hop + 1, 0
        self._shares = np.zeros((len(rows), table.shape[1], 2, self._slots))
        self._slide = bound(_slide, ring.data, hop, plan, thresholds, self._shares, table)

    def update(self, fresh: bool) -> None:
        """Take in one more hop or, when `fresh`, a whole new window."""
        self._newest = (self._newest + 1) % self._slots
        self._slide(self._ring.start, fresh, self._newest)
