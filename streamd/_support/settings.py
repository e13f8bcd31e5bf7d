"""TOML files turned into validated structures. Unknown keys are errors."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from streamd._support.files import read_text
from streamd.core.errors import StreamdError, reason
from streamd.core.limits import MAX_SETTINGS_BYTES
from streamd.core.registry import UnknownPartError

T = TypeVar("T")
Table = dict[str, Any]

# Pasting from a web page can put no-break spaces around the equals sign.
_PASTED_SPACE = re.compile("(?<==)\u00a0|\u00a0(?==)")
# The time that tomllib takes grows with the square of a key's parts.
_MAX_KEY_PARTS = 32
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{_MAX_KEY_PARTS}}}")


def read_toml(path: Path, what: str) -> Table:
    """The file's tables, with keys in lower case."""
    text = read_text(path, MAX_SETTINGS_BYTES, what)
    if _LONG_KEY.search(text):
        raise StreamdError(
            f"{path} has a key of over {_MAX_KEY_PARTS} dotted parts; check that it is {what}."
        )
    try:
        table: Table = _plain(tomllib.loads(_PASTED_SPACE.sub(" ", text)))
    except (ValueError, RecursionError) as error:
        raise StreamdError(
            f"{path} is not valid TOML ({reason(error)}); write `key = value`, with text in "
            "straight quotes and numbers with a decimal point."
        ) from error
    return table


def as_table(given: Mapping[str, object], what: str) -> Table:
    """A mapping from Python, as if it had been read from TOML."""
    try:
        table: Table = _plain(given)
    except (ValueError, RecursionError) as error:
        raise StreamdError(f"Cannot use {what}: {reason(error)}.") from error
    return table


def _plain(value: Any) -> Any:
    """Keys in lower case, and lists, numbers and text in the place of tuples, NumPy and paths."""
    if hasattr(value, "dtype") and hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    if not all(isinstance(key, str) for key in value):
        raise ValueError("a key is not text")
    lowered = {key.lower(): _plain(item) for key, item in value.items()}
    if len(lowered) < len(value):
        raise ValueError("a key is given twice, in different letter case")
    return lowered


def convert(table: Table, kind: type[T], what: str) -> T:
    """Validate `table` as a `kind`. `what` names its origin, as in "recipe 'standard'"."""
    # It imports NumPy, which the daemon must not load before it has limited BLAS's threads.
    from streamd.core.serialisation import from_stored

    try:
        return from_stored(table, kind, strict=False)
    except UnknownPartError as error:
        raise StreamdError(
            f"Unknown value {error.name!r} for a {error.noun} in {what}; {error.remedy}."
        ) from error
    except UnicodeError as error:
        raise StreamdError(f"Some text in {what} is not valid Unicode; type it again.") from error
    except msgspec.ValidationError as error:
        # A part is validated by itself, so its error has a place within a place.
        problem, *places = str(error).split(" - at `$")
        place = "".join(place.rstrip("`") for place in reversed(places)).lstrip(".")
        raise StreamdError(_explain(problem, place, kind, what)) from error


def _explain(problem: str, place: str, kind: type, what: str) -> str:
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        key = f"{place}.{unknown[1]}".lstrip(".")
        return f"Unknown key {key!r} in {what}; {_suggest(unknown[1], kind, 'remove it')}."
    if invalid := re.fullmatch(r"Invalid (?:enum )?value '(.*)'", problem, re.DOTALL):
        advice = _suggest(invalid[1], kind, "the manual lists the choices")
        return f"Unknown value {invalid[1]!r} for {place} in {what}; {advice}."
    problem = problem.replace("`", "").rstrip(".")
    return f"Invalid {place or 'setting'} in {what}: {problem[0].lower()}{problem[1:]}."


def _suggest(word: str, kind: type, otherwise: str) -> str:
    from streamd.core.serialisation import vocabulary

    known = set(vocabulary(kind))
    close = difflib.get_close_matches(word, sorted(known - {word}), n=1, cutoff=0.7)
    return f"perhaps you meant {close[0]!r}" if close else otherwise
