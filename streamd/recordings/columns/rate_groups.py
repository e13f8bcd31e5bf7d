"""Channels at several rates, side by side: each has its own times, and the slow ones end early."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamd.core.stream import RATE_TOLERANCE
from streamd.recordings.column import Column, Role, Verdict

_HEAD_ROWS = 1000
# A channel that lacks no more than its last few rows is merely damaged.
_MIN_SHORTFALL_ROWS, _MIN_SHORTFALL_SHARE = 10, 0.01


@dataclass
class RateGroup:
    signals: list[int]
    rows: int
    time: int | None
    """Its own column of times, in a table that has one for each group."""
    rate_hz: float | None

    def matches(self, other: "RateGroup") -> bool:
        if self.rate_hz and other.rate_hz:
            return math.isclose(self.rate_hz, other.rate_hz, rel_tol=RATE_TOLERANCE)
        return not _falls_short(*sorted((self.rows, other.rows)))


def rate_groups(
    columns: Sequence[Column], verdicts: Sequence[Verdict], signals: Sequence[int]
) -> list[RateGroup]:
    times = [c for c, verdict in enumerate(verdicts) if verdict.role is Role.TIME]
    table_rows = max(len(column.values) for column in columns)
    # Only times that are written alike, and so are in one unit, can be compared.
    repeats = len(times) > 1 and len({_spelling(columns[c]) for c in times}) == 1
    groups: list[RateGroup] = []
    for c in signals:
        rows = filled_rows(columns[c])
        rows = rows if _falls_short(rows, table_rows) else len(columns[c].values)
        time = _own_time(c, times, len(columns)) if repeats else None
        rate_hz = columns[c].rate_hz or (None if time is None else _pace(columns[time]))
        own = RateGroup([c], rows, time, rate_hz)
        if (group := next((group for group in groups if group.matches(own)), None)) is None:
            groups.append(own)
        else:
            group.signals.append(c)
            if rows > group.rows:
                group.rows, group.time, group.rate_hz = rows, time, rate_hz
    return groups


def _own_time(signal: int, times: Sequence[int], width: int) -> int | None:
    """Times stand before their signals, unless the table ends with one and does not begin so."""
    if times[0] > 0 and times[-1] == width - 1:
        return min(t for t in times if t > signal)
    return max((t for t in times if t < signal), default=None)


def filled_rows(column: Column) -> int:
    """The number of rows up to its last value."""
    values = column.values
    if not len(values) or np.isfinite(values[-1]):
        return len(values)
    known = np.isfinite(values[::-1])
    return len(values) - int(known.argmax()) if known.any() else 0


def _falls_short(rows: int, longest: int) -> bool:
    return longest - rows > max(_MIN_SHORTFALL_ROWS, _MIN_SHORTFALL_SHARE * longest)


def _spelling(column: Column) -> object:
    return column.unit or column.heading.rstrip(".0123456789") or column


def _pace(time: Column) -> float | None:
    """Rows for each unit of time. Some programs pad a short column with zeros."""
    values = time.values[:_HEAD_ROWS].astype(np.float64)
    if not np.isfinite(values).any():
        return None
    last = int(np.nanargmax(values))
    return last / (values[last] - values[0]) if values[last] > values[0] else None
