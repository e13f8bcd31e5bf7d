"""Tables for a terminal."""

from collections.abc import Iterable, Sequence
from typing import Literal

_NEVER_WRAPPED = 10**7


def printable(value: object) -> str:
    """Text from a file or the network, with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first column is text and the others are numbers."""
    return format_columns([header, *rows], "right")


def format_columns(
    rows: Iterable[Sequence[object]], justify: Literal["left", "right"] = "left"
) -> str:
    """`justify` is for the columns after the first. No cell is taken for markup."""
    from rich.console import Console  # Not at the top, so that `--help` is instant.
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, 2))
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    for column in table.columns[1:]:
        column.justify = justify
    lines = Console(width=_NEVER_WRAPPED).render_lines(table, pad=False)
    return "\n".join("".join(piece.text for piece in line).rstrip() for line in lines)
