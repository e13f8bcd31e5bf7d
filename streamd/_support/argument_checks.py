"""Checks of what a caller of the Python interface gives. NumPy's numbers count as numbers."""

import reprlib
import sys
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from streamd.core.errors import StreamdError


def shown(given: object) -> str:
    """A value on one short line, for a message."""
    return " ".join(reprlib.repr(given).split())


def check(is_valid: object, given: object, what: str, remedy: str) -> None:
    """`what` begins the message, as in "The number of folds", and `remedy` ends it."""
    if not is_valid:
        raise StreamdError(f"{what} cannot be {shown(given)}; {remedy}.")


def scalar(given: object) -> Any:
    """Python's own number or text in the place of NumPy's, or of an array with no dimensions."""
    is_numpy = getattr(given, "ndim", None) == 0 and hasattr(given, "item")
    return given.item() if is_numpy else given  # type: ignore[attr-defined]


def is_number(given: object) -> bool:
    return isinstance(value := scalar(given), Real) and not isinstance(value, bool)


def is_whole(given: object) -> bool:
    return isinstance(value := scalar(given), Integral) and not isinstance(value, bool)


def whole_number(given: object, what: str, least: int, most: int = sys.maxsize) -> int:
    span = f"{least} or more" if most == sys.maxsize else f"{least} to {most}"
    is_valid = is_whole(given) and least <= scalar(given) <= most
    check(is_valid, given, what, f"give a whole number, {span}")
    return int(scalar(given))


def positive_number(given: object, what: str, unit: str) -> float:
    is_valid = is_number(given) and 0 < scalar(given) <= sys.float_info.max
    check(is_valid, given, what, f"give a positive number of {unit}")
    return float(scalar(given))


def items(given: object, what: str, remedy: str) -> tuple[Any, ...]:
    """The members of a list or the like."""
    check(isinstance(value := scalar(given), Iterable), given, what, remedy)
    return tuple(value)


def check_progress(given: object) -> None:
    check(given is None or callable(given), given, "The option progress", "give a function")
