"""A signal's description, a piece of it, and the names of its channels."""

from collections.abc import Sequence
from dataclasses import dataclass

from streamd.core.arrays import Samples
from streamd.core.errors import MismatchError
from streamd.core.units import Unit

# A rate worked out from a time column or a device's clock is rarely a round number.
RATE_TOLERANCE = 0.005
_NAMES_SHOWN = 10


@dataclass(frozen=True, slots=True)
class StreamSpec:
    rate_hz: float
    channels: tuple[str, ...]
    unit: Unit | None = None


@dataclass(frozen=True, slots=True)
class Chunk:
    """Consecutive samples, possibly none, with times on the `time.monotonic` clock."""

    samples: Samples
    first_s: float
    last_s: float
    lost_before: int | None = 0
    """Samples missing just before these; None for an unknown number."""
    stamp_shift_s: float = 0.0
    """Added to these times to get the sender's own, where it shares this machine's clock."""
    model: bytes | None = None
    """A model file that takes over here, when a flight recording is replayed."""
    snapshot: bytes | None = None
    """Likewise a pipeline's state."""
    may_hide_loss: bool = False
    """A loss may lie among or just after these samples, so no decision is to rest on them."""
    crept_s: float = 0.0
    """How much older than their times they may be, since a growing queue is like a slow clock."""


def numbered_channels(count: int) -> tuple[str, ...]:
    """Names for channels that have none. A number is never matched as a name."""
    return tuple(str(position + 1) for position in range(count))


def describe_channels(names: Sequence[str]) -> str:
    shown = ", ".join(name if name.isprintable() else repr(name) for name in names[:_NAMES_SHOWN])
    return shown + (", ..." if len(names) > _NAMES_SHOWN else "")


def count_channels(count: int) -> str:
    return "1 channel" if count == 1 else f"{count} channels"


def split_names(text: str | None) -> list[str]:
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def position_of(word: str, names: Sequence[str]) -> int | None:
    """The index of the only one of that name in any letter case, or of a position from 1."""
    folded = [name.casefold() for name in names]
    if folded.count(word.casefold()) == 1:
        return folded.index(word.casefold())
    return int(word) - 1 if word in map(str, range(1, len(names) + 1)) else None


def find_channels(wanted: Sequence[str], offered: Sequence[str], what: str) -> tuple[int, ...]:
    """Columns for channels chosen by name, in any letter case, or by position from 1."""
    columns = []
    for name in wanted:
        if (column := position_of(name, offered)) is None:
            is_ambiguous = name.casefold() in map(str.casefold, offered)
            problem = "several channels named" if is_ambiguous else "no channel"
            raise MismatchError(
                f"There is {problem} {name!r} in {what}; choose among "
                f"{describe_channels(offered)}, by name or by position from 1."
            )
        columns.append(column)
    if len(set(columns)) < len(columns):
        raise MismatchError(f"A channel of {what} is chosen twice; name each one once.")
    return tuple(columns)
