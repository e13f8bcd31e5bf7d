"""Results for people and for programs."""

import json
from collections.abc import Iterable, Sequence

from streamd._support.text_tables import format_columns, format_table
from streamd._support.text_tables import printable as printable


def print_json(value: object) -> None:
    from msgspec import to_builtins

    print(json.dumps(value, default=to_builtins, separators=(",", ":")), flush=True)


def print_fields(fields: Iterable[tuple[str, object]]) -> None:
    print(format_columns(field for field in fields if field[1] is not None))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(format_table(header, rows))
