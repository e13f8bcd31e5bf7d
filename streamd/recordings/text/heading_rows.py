"""Each column's name, unit and rate, from the rows above a table."""

import re
from dataclasses import dataclass

from streamd.core.errors import StreamdError
from streamd.recordings.column import Column, Role
from streamd.recordings.columns.headings import is_mechanical, is_unit, role_of, split_unit
from streamd.recordings.labels import unescape
from streamd.recordings.text.cells import SPACES, is_missing, is_numeric, trimmed
from streamd.recordings.text.statements import rate_in_cell, stated_rates_hz

Row = list[str]

_STATED_NAMES = re.compile(
    r"(?:channel ?)?(?:label|name|title|column)s? ?(?::=|=|(?<=s):)", re.IGNORECASE
)
_STATED_UNITS = re.compile(r"(y.)?units?.?(label|name)?[:=]*", re.IGNORECASE)
_KEY = re.compile(r"[:=](\s|$)")
_ROWS_BELOW_HEADINGS = 4


@dataclass(frozen=True)
class Widths:
    """Of the rows of data."""

    usual: int
    with_empty_cells: int
    widest: int
    spacers: frozenset[int]
    """The columns in which every cell is empty."""
    texts: frozenset[int]
    """The columns that do not hold numbers."""


def find_headings(
    preamble: list[Row], widths: Widths, delimiter: str, name: str
) -> tuple[list[Column], bool]:
    """The columns without values, and whether another table, as of markers, is to their right."""
    rows = [
        _join_units(row) if delimiter == SPACES else row for row in map(trimmed, preamble) if row
    ]
    units: Row = []
    rates_hz: list[float | None] = []
    rate_cells = 0
    for _ in range(_ROWS_BELOW_HEADINGS):
        if rows and (found := _rates_in(rows[-1], widths)):
            row = rows.pop()
            rate_cells = max(rate_cells, len(row))
            # A period is the more coarsely rounded of the two.
            rates_hz = found if not rates_hz or "hz" in "".join(row).casefold() else rates_hz
        elif rows and not units and _is_units(rows[-1], len(rows) > 1):
            if len(rows) == 1 and len(rows[-1]) > widths.with_empty_cells:
                break
            units = [cell.strip("[]() ") for cell in rows.pop()]
    headings = _heading_row(rows, widths, delimiter, name)
    pairs = [split_unit(unescape(heading)) for heading in headings] or [("", "")] * widths.usual
    count, units = len(pairs), units or _stated_units(rows, widths)
    given = [unit if is_unit(unit) or is_mechanical("", unit) else "" for unit in units]
    units = [unit or own for (_, own), unit in zip(pairs, given + [""] * count, strict=False)]
    names = _told_apart([heading for heading, _ in pairs], units, rows)
    described = zip(names, units, [*rates_hz, *[None] * count], strict=False)
    columns = [Column(heading, unit=unit, rate_hz=hz) for heading, unit, hz in described]
    return columns, rate_cells > count


def _rates_in(row: Row, widths: Widths) -> list[float | None]:
    rates_hz = [rate_in_cell(cell) for cell in row]
    is_rates = all(
        rates_hz[c] or not cell or c in widths.texts for c, cell in enumerate(row[: widths.usual])
    )
    return rates_hz if is_rates and any(rates_hz) else []


def _heading_row(rows: list[Row], widths: Widths, delimiter: str, name: str) -> Row:
    """The last row that fits the table. It may be a list of names in the preamble."""
    rows = [_listed_names(row, widths.usual) if is_statement(row) else row for row in rows]
    rows = [row for row in rows if row]
    last = rows[-1] if rows else []
    # A title in a spreadsheet is padded to the table's width, but with empty cells.
    fitting = [
        row
        for row in rows
        if widths.usual <= len(row) <= widths.with_empty_cells and not _unheaded(row, widths)
    ]
    if _heads_empty_columns(last, widths, delimiter):
        fitting.append(last)
    headings = fitting[-1] if fitting else []
    if not headings and len(last) > 1 and delimiter != SPACES:
        if len(last) == widths.usual - 1:  # R gives its column of row names no heading.
            headings = ["", *last]
        elif sum(not is_numeric(cell) and bool(cell) for cell in last) > 2:
            fault = f"{len(last)} headings above {widths.usual} columns"
            if widths.usual <= len(last) <= widths.with_empty_cells:
                fault = f"no heading above column {_unheaded(last, widths)[0] + 1}"
            raise StreamdError(f"{name} has {fault}; give each column one heading.")
    return [headings[0] or "index", *headings[1:]] if headings else []


def _unheaded(row: Row, widths: Widths) -> list[int]:
    """The columns after the first that hold something but have no heading in this row."""
    return [c for c, cell in enumerate(row) if c and not cell and c not in widths.spacers]


def is_statement(row: Row) -> bool:
    return bool(
        re.search("=$|:=| = ", row[0])
        or _STATED_NAMES.match(row[0])
        or (len(row) == 1 and stated_rates_hz(row))
    )


def _listed_names(row: Row, width: int) -> Row:
    """From a line such as `Labels:= EMG1 EMG2`. It may leave out a first column of times."""
    if not (found := _STATED_NAMES.match(row[0])):
        return []
    names = list(filter(None, [row[0][found.end() :].strip(), *row[1:]]))
    if len(names) == 1 < width:
        names = re.split(r"\s*[,;]\s*" if re.search("[,;]", names[0]) else r"\s+", names[0])
    return ["", *names][-width:] if len(names) in (width - 1, width) and names else []


def _heads_empty_columns(row: Row, widths: Widths, delimiter: str) -> bool:
    """Rows often leave out their empty last cells, with the separators before them."""
    extra = row[widths.with_empty_cells :]
    if not extra or not all(row[1:]) or any(map(is_numeric, row)):
        return False
    if all(role_of(heading) in (Role.LABEL, Role.OTHER) for heading in extra):
        return True
    return delimiter != SPACES and (len(extra) == 1 or len(row) <= widths.widest)


def _stated_units(rows: list[Row], widths: Widths) -> Row:
    """From a row of the preamble whose key stands above the column of times."""
    fitting = (row for row in rows if len(row) == widths.usual > 1)
    return next((["", *row[1:]] for row in fitting if _STATED_UNITS.fullmatch(row[0])), [])


def _told_apart(names: list[str], units: Row, rows: list[Row]) -> tuple[str, ...]:
    """Where each sensor has an `EMG 1`, the nearest row that tells them apart names the sensors.

    A row of keys and values, such as `Length:, 0.25` or `mode: 40, mode: 50`, names nothing.
    """
    signals = [c for c, name in enumerate(names) if name and role_of(name, units[c]) is Role.SIGNAL]
    if len({names[c] for c in signals}) == len(signals):
        return tuple(names)
    for row in [*reversed(rows[:-1]), *rows[-1:]]:
        owners = {c: next(filter(None, reversed(row[: c + 1])), "") for c in signals}
        longer = {c: f"{owner}: {names[c]}" for c, owner in owners.items() if owner}
        is_names = len(row) <= len(names) and not any(map(_KEY.search, row))
        if is_names and len(set(longer.values())) == len(signals):
            return tuple(longer.get(c, name) for c, name in enumerate(names))
    return tuple(names)


def _is_units(row: Row, is_below_a_row: bool = False) -> bool:
    cells = [cell for cell in row if not is_missing(cell)]
    known = [
        c
        for c in cells
        if is_unit(c.strip("[]() "))
        or re.fullmatch(r"[(\[].*[)\]]|a\.?u\.?|units?", c, re.IGNORECASE)
        or (is_below_a_row and len(cells) > 2 and is_mechanical("", c))
    ]
    return 2 * len(known) >= len(cells) and not re.search("[:=]$|_", row[0])


def _join_units(row: Row) -> Row:
    """Among spaces, `time (s)` is one heading, and `2000 Hz` is one rate."""
    if _is_units(row) and row[0][:1] in "([":
        return row
    joined: Row = []
    for cell in row:
        if joined and (cell[:1] in ("(", "[") or cell in ("Hz", "kHz", "=")):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
