"""Gaps and the rate, from a column of counters or times."""

from dataclasses import dataclass, replace

import numpy as np

from streamd.core.arrays import Flags, Floats, Ints, Samples
from streamd.recordings.recording import Gap

_SMALL_PERIOD = 256
_MAX_IRREGULAR_SHARE = 0.05
# Where times are jittery or come in clumps, only a pause as long as this is surely a gap.
_SURE_GAP_S = 0.25
_MAX_CHANGE_OF_PACE = 10
# A clock that skips a tick this often is coarse. One that makes a habit of it skips several too.
_MIN_SKIPS, _HABITUAL_SHARE, _MAX_HABITUAL_TICKS, _MAX_SKIPPING_SHARE = 3, 0.01, 10, 0.25


def counter_gaps(counter: Samples, period: int | None = None) -> tuple[Gap, ...]:
    """The jumps of a sample counter, which may wrap at a power of two or stick at its top.

    A column that is not whole numbers, or that mostly jumps, is no counter and shows no gaps.
    """
    rows = np.flatnonzero(np.abs(counter) < 2**53)
    values = counter[rows].astype(np.int64)
    if len(rows) < 2 or (values != counter[rows]).any():
        return ()
    steps = np.diff(values)
    lost = steps - np.diff(rows)
    if period is None and (steps < 0).any():
        period = 1 << int(values.max()).bit_length()
    if period:
        lost %= period
    jumps = np.flatnonzero((lost != 0) & (steps != 0))
    if len(jumps) > max(2, 10 * _MAX_IRREGULAR_SHARE * len(steps)):
        return ()

    def count(jump: int) -> int | None:
        # A large counter that falls has more likely been reset than lost most of a lap.
        was_reset = (
            period and period > _SMALL_PERIOD and steps[jump] < 0 and lost[jump] > _SMALL_PERIOD
        )
        return None if was_reset or lost[jump] < 0 else int(lost[jump])

    return tuple(Gap(int(rows[jump + 1]), count(int(jump))) for jump in jumps)


def wrap_period(counter: Samples) -> int | None:
    """The length of a lap, if a counter mostly falls from its top to 0 or 1."""
    values = counter[np.isfinite(counter)]
    falls = np.flatnonzero(values[1:] < values[:-1])
    if not len(falls) or values.min() not in (0, 1) or values.max() >= 2**53:
        return None
    laps = (values[falls] == values.max()) & (values[falls + 1] == values.min())
    return int(values.max()) - int(values.min()) + 1 if laps.mean() >= 0.5 else None


@dataclass(frozen=True)
class Timing:
    rate_hz: float
    uncertainty: float
    """Relative, from the jitter or rounding of the times."""
    gaps: tuple[Gap, ...]
    slack: float = 0.0
    """Relative. How far from this another rate may lie and still suit the times."""


def time_gaps(times_s: Floats) -> Timing | None:
    """What a time for each row shows; None if the times do not advance. NaN is skipped."""
    if len(times_s) > 1:
        # Most files are even throughout, which one pass over the steps shows.
        steps_s = np.diff(times_s)
        shortest_s, longest_s = float(steps_s.min()), float(steps_s.max())
        if 0 < longest_s < 1.5 * shortest_s:
            duration_s = float(times_s[-1] - times_s[0])
            return _rounded(len(steps_s) / duration_s, (longest_s - shortest_s) / duration_s)
    return _uneven(times_s)


def _rounded(rate_hz: float, uncertainty: float) -> Timing:
    """A whole number of Hz, if the times cannot tell the rate from one."""
    is_whole = abs(round(rate_hz) - rate_hz) <= (uncertainty + 1e-9) * rate_hz and rate_hz >= 1
    return Timing(float(round(rate_hz)) if is_whole else rate_hz, uncertainty, ())


def _uneven(times_s: Floats) -> Timing | None:
    rows = np.flatnonzero(np.isfinite(times_s))
    if len(rows) < 2:
        return None
    spans, elapsed_s = np.diff(rows), np.diff(times_s[rows])
    steps_s = elapsed_s / spans
    # Sorting beats selecting where most steps are equal, as they are here.
    sorted_s = np.sort(steps_s)
    usual_s = float(sorted_s[(len(sorted_s) - 1) // 2])
    regular = usual_s > 0 and not ((steps_s >= 0) & (steps_s < usual_s / 2)).any()
    if regular:
        surplus_s = elapsed_s - spans * usual_s
        skips = _skipped_ticks(elapsed_s, surplus_s, usual_s)
        breaks = ((surplus_s > usual_s / 2) & ~skips) | (steps_s < 0)
        regular = breaks.sum() <= max(2, _MAX_IRREGULAR_SHARE * len(steps_s))
    if not regular:
        breaks = (steps_s > _longest_jitter_s(sorted_s)) | (steps_s < -_SURE_GAP_S)
    kept = ~breaks if breaks.any() else slice(None)
    duration_s = float(elapsed_s[kept].sum())
    if not duration_s > 0:
        return None
    rate_hz = float(spans[kept].sum()) / duration_s
    uncertainty = float(np.ptp(steps_s[kept])) * (1 + int(breaks.sum())) / duration_s
    if not regular and _changes_pace(steps_s[kept]):
        uncertainty = max(uncertainty, 1.0)
    timing = _rounded(rate_hz, uncertainty)
    if regular and skips.any() and not _is_rounded_grid(elapsed_s[kept], spans[kept], usual_s):
        # The mean differs from file to file of one device, so the clock's usual step is the rate.
        usual_hz = float(spans[~breaks & ~skips].sum() / elapsed_s[~breaks & ~skips].sum())
        timing = replace(_rounded(usual_hz, 1e-4), slack=usual_hz / rate_hz - 1)
    at = np.flatnonzero(breaks)
    lost = np.round(elapsed_s[at] * timing.rate_hz) - spans[at]
    gaps = (
        Gap(int(rows[i + 1]), int(count) if 0 < count < 2**40 else None)
        for i, count in zip(at, lost, strict=True)
    )
    return replace(timing, gaps=tuple(gaps))


def _longest_jitter_s(sorted_steps_s: Floats) -> float:
    """The longest step that is no gap, among jittery or clumped times."""
    rises_s = sorted_steps_s[np.searchsorted(sorted_steps_s, 0, "right") :]
    clump_s = _quantile(rises_s, 0.5) if len(rises_s) > 2 else 0.0
    return max(_SURE_GAP_S, 5 * clump_s, 5 * _quantile(sorted_steps_s, 0.9))


def _quantile(ordered: Floats, share: float) -> float:
    whole, part = divmod(share * (len(ordered) - 1), 1)
    return float(np.quantile(ordered[int(whole) : int(whole) + 2], part))


def _changes_pace(steps_s: Floats) -> bool:
    """As when times change their unit, or 1.000 follows 999. Their mean is then no rate at all."""
    quarters_s = [float(quarter.sum()) for quarter in np.array_split(steps_s, 4)]
    return max(quarters_s) > _MAX_CHANGE_OF_PACE * min(quarters_s) > 0


def _skipped_ticks(elapsed_s: Floats, surplus_s: Floats, usual_s: float) -> Flags:
    """The steps that are long only because the clock ticks about as seldom as the samples come."""
    none = np.zeros(len(elapsed_s), bool)
    if not 0 < usual_s < np.inf:
        return none
    tick_s = 10.0 ** np.round(np.log10(usual_s))
    ticks = surplus_s / tick_s
    is_coarse = abs(usual_s / tick_s - 1) < 0.01 and np.abs(ticks - np.round(ticks)).max() < 0.01
    singles = np.round(ticks) == 1
    if not (is_coarse and _MIN_SKIPS <= singles.sum() <= _MAX_SKIPPING_SHARE * len(ticks)):
        return none
    if singles.mean() < _HABITUAL_SHARE:
        return np.asarray(singles)
    return (ticks > 0.5) & (ticks < _MAX_HABITUAL_TICKS)


def _is_rounded_grid(elapsed_s: Floats, spans: Ints, tick_s: float) -> bool:
    """Whether the times are those of an even rate, rounded to the clock's ticks."""
    behind_s = np.cumsum(elapsed_s - spans * elapsed_s.sum() / spans.sum())
    return bool(np.ptp(behind_s) < 2 * tick_s)
