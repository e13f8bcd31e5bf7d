"""What the lines above a table state about it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from streamd.recordings import statements
from streamd.recordings.column import Column
from streamd.recordings.columns.headings import names_emg, plain
from streamd.recordings.columns.table import Table
from streamd.recordings.text import cells

_OPENBCI_CHANNELS = (16, 8, 4)
_VICON_HEADINGS = ["frame", "subframe"]


def with_statements(table: Table, preamble: list[str], delimiter: str) -> Table:
    rows = [cells.trimmed(cells.split(line, delimiter)) for line in preamble]
    # Where a key has a cell to itself, a comma after it is no decimal mark.
    lines = [
        "\t".join(row) if row and not re.search(r"\d", row[0]) else line
        for line, row in zip(preamble, rows, strict=True)
    ]
    lines += _keys_above_values(rows) + _rates_in_columns(table.columns)
    if [plain(column.heading) for column in table.columns[:2]] == _VICON_HEADINGS:
        lines += [f"rate {row[0]}" for row in rows if len(row) == 1]
    is_openbci = any(plain(line).startswith("openbciraw") for line in preamble[:10])
    return replace(
        table,
        columns=_openbci_columns(table.columns, lines) if is_openbci else table.columns,
        rates_hz=statements.stated_rates_hz(lines),
        interval_s=statements.stated_interval_s(lines),
        unit=statements.stated_unit(lines),
    )


def _keys_above_values(rows: list[list[str]]) -> list[str]:
    return [
        f"rate {value}"
        for keys, values in pairwise(rows)
        if len(keys) == len(values)
        for key, value in zip(keys, values, strict=True)
        if statements.names_a_rate(key)
    ]


def _rates_in_columns(columns: Sequence[Column]) -> list[str]:
    """Some programs repeat the rate in every row."""
    return [
        f"rate {column.values[0]}"
        for column in columns
        if column.texts is None and statements.names_a_rate(column.heading)
        if len(column.values) and np.all(column.values == column.values[0])
    ]


def _openbci_columns(columns: Sequence[Column], lines: list[str]) -> list[Column]:
    """A counter, the board's channels in microvolts, and then its other inputs."""
    stated = re.search(r"(?i)number of channels\W*(\d{1,4})", "\n".join(lines))
    count = next((count for count in _OPENBCI_CHANNELS if count < len(columns)), len(columns) - 1)
    electrodes = [c for c, column in enumerate(columns) if names_emg(column.heading)]
    electrodes = electrodes or list(range(1, 1 + (int(stated[1]) if stated else count)))
    return [
        replace(column, is_electrode=True, unit=column.unit or "uV")
        if c in electrodes and not column.is_clock
        else replace(column, is_electrode=False)
        for c, column in enumerate(columns)
    ]
