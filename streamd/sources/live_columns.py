"""Which of a live stream's channels are signal, by the judgement that files get."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from streamd.core.arrays import Samples
from streamd.core.channel_matching import choose_channels
from streamd.core.errors import MismatchError
from streamd.core.stream import StreamSpec
from streamd.recordings.column import Column, Role, Verdict
from streamd.recordings.columns.headings import role_of
from streamd.recordings.columns.patterns import Pattern, find_pattern
from streamd.recordings.columns.roles import judge

_SHORT_NAME = 3
_RUNNING_S = 10
_EXACT = 1e-4

_log = logging.getLogger(__name__)


def choose_columns(
    stream: StreamSpec,
    units: Sequence[str],
    needed: StreamSpec | None,
    chosen: Sequence[str],
    what: str,
    first_samples: Callable[[], Samples],
) -> tuple[int, ...]:
    """The columns to deliver. The user's choice stands, and then the model's own names.

    `first_samples` takes a moment, so it is called only where the names leave the matter open.
    """
    if chosen:
        return choose_channels(needed, stream, what, chosen)
    columns = [_column(name, unit) for name, unit in zip(stream.channels, units, strict=True)]
    trained = (
        {name.casefold() for name in needed.channels if not name.isdigit()} if needed else set()
    )

    def usable(verdicts: list[Verdict]) -> list[int]:
        return [
            c
            for c, verdict in enumerate(verdicts)
            if verdict.role is Role.SIGNAL or stream.channels[c].casefold() in trained
        ]

    verdicts = judge(columns)
    is_named = bool(trained) and trained <= {name.casefold() for name in stream.channels}
    if not (is_named or (needed and len(usable(verdicts)) == len(needed.channels))):
        verdicts = _judge_with_values(columns, verdicts, first_samples(), stream.rate_hz)
    kept = usable(verdicts)
    left_out = ", ".join(
        f"{v.name!r} ({v.reason})" for c, v in enumerate(verdicts) if c not in kept
    )
    if not kept:
        raise MismatchError(f"The {what} holds only {left_out}; enable a sensor in its sender.")
    if left_out:
        _log.info("Not taken as signal in %s: %s.", what, left_out)
    # Unnamed channels keep their numbers in the stream, which is how ?channels= counts them.
    offered = StreamSpec(stream.rate_hz, tuple(stream.channels[c] for c in kept))
    return tuple(kept[c] for c in choose_channels(needed, offered, what, ()))


def _column(name: str, unit: str) -> Column:
    """Many senders give every channel the same unit, so a whole word such as `Counter` beats it."""
    is_clear = len(name) > _SHORT_NAME and role_of(name) is not Role.SIGNAL
    return Column("" if name.isdigit() else name, unit="" if is_clear else unit)


def _judge_with_values(
    columns: list[Column], verdicts: list[Verdict], samples: Samples, rate_hz: float
) -> list[Verdict]:
    """A moment of signal can show a clock, a counter or raw EMG, and nothing else.

    An electrode may be flat or slow just now. Leaving it out would put the next in its place.
    """
    telling = [c for c, values in enumerate(samples.T) if _is_telling(values, rate_hz)]
    shown = [replace(columns[c], values=samples[:, c]) for c in telling]
    # With the others as company, a lone counter is not kept for want of anything better.
    others = [column for c, column in enumerate(columns) if c not in telling]
    found = judge([*shown, *others])
    revised = list(verdicts)
    for c, verdict in zip(telling, found, strict=False):
        revised[c] = replace(verdict, name=verdicts[c].name)
    return revised


def _is_telling(values: Samples, rate_hz: float) -> bool:
    pattern = find_pattern(values)
    if pattern is not Pattern.ADVANCES:
        return pattern in (Pattern.COUNTS, Pattern.NOISE)
    # An envelope may rise steadily for a moment, but not by a second in each second.
    steps = np.diff(values.astype(np.float64))
    units_a_second = float(steps.mean()) * rate_hz
    keeps_time = any(math.isclose(units_a_second, 1000**k, rel_tol=0.15) for k in range(4))
    # A clock has run for some seconds by the time that anyone connects.
    has_run = values[0] > _RUNNING_S * units_a_second
    return bool(np.ptp(steps) <= _EXACT * steps[0] or (keeps_time and has_run))
