"""Continuous targets from the columns that the user names."""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Context

import numpy as np

from streamd.core.arrays import Samples
from streamd.core.errors import StreamdError
from streamd.core.stream import describe_channels, find_channels, position_of
from streamd.recordings.recording import Recording

_TWO_DIGITS_UP = Context(prec=2, rounding=ROUND_CEILING)


def parse(choice: str) -> tuple[str, float]:
    """`force=200` is the column `force`, in which 200 stands for a target of 1."""
    column, equals, scale = choice.rpartition("=")
    if not equals:
        return choice.strip(), 1.0
    try:
        full_scale = float(scale)
    except ValueError:
        full_scale = math.nan
    if not (column.strip() and 0 < abs(full_scale) < math.inf):
        raise StreamdError(
            f"{choice[:120]!r} is no target column; give its name, and the value that stands for "
            "1 if that is not 1, as in force=200."
        )
    return column.strip(), full_scale


def find(choices: Sequence[str], headings: Sequence[str], name: str) -> list[int]:
    """Each one's position among a table's columns, by heading or by position from 1."""
    shown, found = [heading or str(c) for c, heading in enumerate(headings, 1)], []
    for column, _ in map(parse, choices):
        if (index := position_of(column, headings)) is None:
            raise StreamdError(
                f"{column[:120]!r} is not exactly one column of {name}; give --target-columns "
                f"some of {describe_channels(shown)}."
            )
        found.append(index)
    if len(set(found)) < len(found):
        raise StreamdError(f"A target column of {name} is named twice; name each one once.")
    return found


def with_targets(
    recording: Recording, choices: Sequence[str], columns: Sequence[tuple[str, Samples]]
) -> Recording:
    """`columns` has the heading and the values of each choice."""
    scaled, joints = [], list[str]()
    for (chosen, full_scale), (heading, values) in zip(map(parse, choices), columns, strict=True):
        if len(values) != len(recording):
            raise StreamdError(
                f"Column {chosen} of {recording.name} is at another rate than the signal; give "
                "a target for each sample."
            )
        largest = np.fmax.reduce(np.abs(values.astype(np.float64)), initial=0.0)
        if largest > abs(full_scale):
            raise StreamdError(
                f"Column {chosen} of {recording.name} reaches {largest:g}, but a target runs from "
                f"-1 to 1; give the value that stands for 1, as in --target-columns "
                f"{chosen}={float(_TWO_DIGITS_UP.create_decimal(str(largest))):g}."
            )
        scaled.append(values.astype(np.float64) / full_scale)
        joints.append(heading if heading and not heading.isdecimal() else f"joint{len(joints) + 1}")
    return replace(recording, targets=np.column_stack(scaled), joints=tuple(joints))


def from_channels(recording: Recording, choices: Sequence[str]) -> Recording:
    """For a format that lists its channels. The targets are no longer among them."""
    names = [parse(choice)[0] for choice in choices]
    taken = find_channels(names, recording.channels, recording.name)
    columns = [(recording.channels[c], recording.samples[:, c]) for c in taken]
    kept = [c for c in range(len(recording.channels)) if c not in taken]
    return with_targets(recording, choices, columns).select(kept)
