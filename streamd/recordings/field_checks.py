"""Checks each field of a recording, and gives it in its one form. `name` is the recording's."""

from typing import Any
from unicodedata import normalize

import numpy as np

from streamd._support.argument_checks import check, is_whole, items, scalar, shown
from streamd.core.arrays import Floats, Ints, Samples
from streamd.core.errors import StreamdError

UNLABELLED = -1
# In 64 bits, the labels of a long recording would outweigh its signal.
_MAX_ROWS_OF_WIDE_LABELS, _MAX_NARROW_CLASSES = 10_000_000, 2**14


def samples(given: object, name: str) -> Samples:
    values = _array(given, f"The rows of {name}")
    if values.ndim == 1:
        values = values[:, np.newaxis]
    if values.ndim != 2 or not values.shape[1] or values.dtype.kind not in "fiu":
        raise StreamdError(
            f"The signal in {name} is {values.dtype} of shape {values.shape}; "
            "it must be real numbers of shape (samples, channels)."
        )
    return values


def labels(given: object, rows: int, class_count: int, name: str) -> Ints:
    values = _array(() if given is None else given, f"The labels of {name}")
    if not values.size:
        return np.broadcast_to(np.int64(UNLABELLED), rows)
    if values.shape not in ((rows,), (rows, 1)):
        raise StreamdError(
            f"The labels of {name} have shape {values.shape}; give one for each of its "
            f"{rows} samples."
        )
    kind = values.dtype.kind
    are_whole = kind in "iub" or (kind == "f" and (np.floor(values) == values).all())
    if not (are_whole and values.min() >= UNLABELLED and values.max() < class_count):
        raise StreamdError(
            f"A label in {name} is not an index into its {class_count} classes; "
            "number the classes from 0, and use -1 for unlabelled samples."
        )
    is_narrow = rows > _MAX_ROWS_OF_WIDE_LABELS and class_count <= _MAX_NARROW_CLASSES
    return values.reshape(rows).astype(np.int16 if is_narrow else np.int64, copy=False)


def targets(given: object, rows: int, joints: tuple[str, ...], name: str) -> Floats:
    values = _array(() if given is None else given, f"The targets of {name}")
    if not (values.size or joints):
        return np.zeros((rows, 0))
    if values.ndim == 1:
        values = values[:, np.newaxis]
    if values.shape != (rows, len(joints)) or values.dtype.kind not in "fiu":
        raise StreamdError(
            f"The targets of {name} are {values.dtype} of shape {values.shape}; give numbers with "
            f"a row for each of its {rows} samples, and name each column in `joints`."
        )
    if not all(joints) or len(set(joints)) < len(joints):
        raise StreamdError(f"The joints of {name} are {shown(joints)}; give each its own name.")
    values = values.astype(np.float64, copy=False)
    if (np.abs(values) > 1).any():
        raise StreamdError(
            f"The targets of {name} reach {np.nanmax(np.abs(values)):g}; scale them to lie "
            "from -1 to 1."
        )
    return values


def names(given: object, field: str, name: str) -> tuple[str, ...]:
    if given is None:
        return ()
    return tuple(map(str, items(given, f"The {field} of {name}", "give a list of names")))


def channel_names(given: object, noun: str, count: int, name: str) -> tuple[str, ...]:
    """One for each channel, or none at all."""
    found = names(given, f"{noun}s", name)
    if len(found) not in (0, count):
        raise StreamdError(
            f"There are {len(found)} {noun} names for the {count} channels of {name}; "
            "give one name for each."
        )
    return found


def identifier(given: object, field: str, name: str) -> str | None:
    """A subject, session or repetition."""
    if given is None:
        return None
    is_name = isinstance(scalar(given), str) or is_whole(given)
    check(is_name, given, f"The {field} of {name}", "give a name or a whole number")
    # Some file systems spell an accented letter as two characters.
    return normalize("NFC", str(given)).strip() or None


def members(given: object, kind: type, field: str, name: str, remedy: str) -> tuple[Any, ...]:
    found = () if given is None else items(given, f"The {field} of {name}", remedy)
    check(all(isinstance(each, kind) for each in found), given, f"The {field} of {name}", remedy)
    return found


def positions(given: object) -> Ints:
    values = _array(given, "The positions")
    if values.ndim != 1 or (values.size and values.dtype.kind not in "iu"):
        raise StreamdError(f"The positions cannot be {shown(given)}; give a list of whole numbers.")
    return values.astype(np.int64, copy=False)


def _array(given: object, what: str) -> Samples:
    try:
        return np.asarray(given)
    except ValueError as error:
        raise StreamdError(f"{what} differ in length; give an array.") from error
