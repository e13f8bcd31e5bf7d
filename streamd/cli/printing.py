"""Results for people and for programs."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict


def print_json(value: object) -> None:
    print(json.dumps(value, default=asdict, separators=(",", ":")), flush=True)


def printable(value: object) -> str:
    """Text from a file or the network, with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def print_fields(fields: Iterable[tuple[str, object]]) -> None:
    rows = [(name, value) for name, value in fields if value is not None]
    width = max(len(name) for name, _ in rows)
    for name, value in rows:
        print(f"{name:<{width}}  {printable(value)}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """The first column is text and the others are numbers."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *others in cells:
        numbers = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
        print(first.ljust(widths[0]), *numbers, sep="  ")
