"""A table's rate and gaps, from what the file states, its times, its counter and the user."""

import logging
import math

import numpy as np

from streamd.core.arrays import Floats
from streamd.core.errors import StreamdError
from streamd.core.stream import RATE_TOLERANCE
from streamd.recordings.column import Column, Role
from streamd.recordings.columns import headings
from streamd.recordings.continuity import Timing, counter_gaps, time_gaps, wrap_period
from streamd.recordings.options import Options
from streamd.recordings.recording import Gap

HALF_DAY_S = 43_200
# Times with no unit are seconds if, as milliseconds, they would mean over 20 kHz.
_MIN_RATE_IN_SECONDS_HZ = 20
# A device's crystal and a computer's clock may disagree by this much, and both be sound.
_CLOCKS_AGREE = 0.02
_EPOCH_S = 1.7e9
_SHORT_LAP = 256

_log = logging.getLogger(__name__)


def measure(time: Column, stated_hz: float | None, options: Options, name: str) -> Timing | None:
    """What a column of times shows, once its unit is known; None if it shows nothing."""
    times = time.values.astype(np.float64, copy=time.is_clock)
    expected_hz = stated_hz or options.rate
    if time.is_clock:
        known = np.isfinite(times)
        times[known] = np.unwrap(times[known], period=HALF_DAY_S)
    unit_s = _unit_s(time, times, options)
    timing = time_gaps(times * unit_s if unit_s and unit_s != 1 else times)
    if timing is None or unit_s:
        return timing
    if expected_hz is None:
        if timing.rate_hz < _MIN_RATE_IN_SECONDS_HZ:
            raise StreamdError(
                f"The times in {name} rise by {1 / timing.rate_hz:.4g} in no stated unit; give "
                "--time-unit s, ms or us, or give --rate."
            )
        return timing
    # The unit is whichever fits the rate: a power of 1000, or else one sample.
    unit_s = timing.rate_hz / expected_hz
    nearest_s = 1000.0 ** round(math.log(unit_s, 1000))
    fits = math.isclose(
        unit_s, nearest_s, rel_tol=_CLOCKS_AGREE + timing.uncertainty + timing.slack
    )
    is_named = Role.TIME in {headings.role_of(time.heading), *headings.hinted_roles(time.heading)}
    if fits or (timing.rate_hz != 1 and (is_named or nearest_s == 1)):
        unit_s = nearest_s
    return timing if unit_s == 1 else time_gaps(times * unit_s)


def _unit_s(time: Column, times: Floats, options: Options) -> float | None:
    if time.is_clock:
        return 1.0
    spellings = (
        options.time_unit or "",
        time.unit,
        time.heading,
        *headings.words(time.heading)[-1:],
    )
    for spelling in spellings:
        if unit_s := headings.SECONDS_PER_UNIT.get(spelling.casefold()):
            return unit_s
    # Milliseconds, microseconds or nanoseconds since 1970.
    first = times[0] if len(times) else 0
    return next((unit for unit in (1e-3, 1e-6, 1e-9) if 0.5 < first * unit / _EPOCH_S < 2), None)


def settle_rate(
    stated_hz: float | None, timing: Timing | None, options: Options, name: str, is_sure: bool
) -> float:
    """A stated rate beats one from times. `is_sure` is false for times that no heading names."""
    if timing is None:
        return options.settle_rate(stated_hz, name)
    if stated_hz is None:
        is_coarse = timing.uncertainty > RATE_TOLERANCE
        if options.rate is None and is_coarse:
            raise too_coarse(name)
        if options.rate and not is_sure and not _agree(timing, options.rate):
            message = "%s is read at %g Hz, although what seem to be its times give %g Hz."
            _log.warning(message, name, options.rate, timing.rate_hz)
            return options.rate
        slack = RATE_TOLERANCE + timing.uncertainty + timing.slack
        if (
            is_coarse
            and options.rate
            and not math.isclose(timing.rate_hz, options.rate, rel_tol=slack)
        ):
            raise StreamdError(
                f"The times in {name} give about {timing.rate_hz:.0f} Hz, not {options.rate:g} Hz; "
                "correct --rate."
            )
        return options.settle_rate(timing.rate_hz, name, slack)
    if _agree(timing, stated_hz):
        return options.settle_rate(stated_hz, name)
    conflict = f"{name} states {stated_hz:g} Hz, but its times give {timing.rate_hz:.5g} Hz"
    if options.rate is None:
        _log.warning("%s. It is read at %g Hz; settle it with --rate.", conflict, stated_hz)
        return stated_hz
    if not (_agree(timing, options.rate) or math.isclose(options.rate, stated_hz, rel_tol=1e-3)):
        _log.warning("%s. It is read at %g Hz, which is neither.", conflict, options.rate)
    return options.rate


def too_coarse(name: str) -> StreamdError:
    return StreamdError(
        f"The times in {name} are too coarse or uneven to give a rate; give --rate."
    )


def _agree(timing: Timing, rate_hz: float) -> bool:
    tolerance = _CLOCKS_AGREE + timing.uncertainty + timing.slack
    return math.isclose(timing.rate_hz, rate_hz, rel_tol=tolerance)


def find_gaps(timing: Timing | None, counter: Column | None) -> tuple[Gap, ...]:
    """A counter shows the small losses that clumped times hide, and times show long pauses."""
    by_row = {gap.row: gap for gap in timing.gaps} if timing else {}
    if counter is not None:
        period = wrap_period(counter.values)
        # With no times to show a pause, a long lap may as well be a new start.
        period = period if period and (timing or period <= _SHORT_LAP) else None
        counted = counter_gaps(counter.values, period)
        by_row = {gap.row: gap for gap in counted if gap.lost or not timing} | by_row
    return tuple(by_row[row] for row in sorted(by_row))
