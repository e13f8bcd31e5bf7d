"""A signal's description, a piece of it, and the rule for whether it fits a model."""

from collections.abc import Sequence
from dataclasses import dataclass

from streamd.arrays import Samples
from streamd.errors import MismatchError
from streamd.units import Unit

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


def find_channels(wanted: Sequence[str], offered: Sequence[str], what: str) -> tuple[int, ...]:
    """Columns for channels chosen by name, in any letter case, or by position from 1."""
    folded = [name.casefold() for name in offered]
    columns = []
    for name in wanted:
        if folded.count(name.casefold()) == 1:
            columns.append(folded.index(name.casefold()))
        elif name in numbered_channels(len(offered)):
            columns.append(int(name) - 1)
        else:
            problem = "several channels named" if name.casefold() in folded else "no channel"
            raise MismatchError(
                f"There is {problem} {name!r} in {what}; choose among "
                f"{describe_channels(offered)}, by name or by position from 1."
            )
    if len(set(columns)) < len(columns):
        raise MismatchError(f"A channel of {what} is chosen twice; name each one once.")
    return tuple(columns)


def match_channels(
    needed: StreamSpec,
    offered: StreamSpec,
    what: str,
    option: str,
    chosen: Sequence[int] | None = None,
) -> tuple[int, ...]:
    """The columns of `offered` that feed a model, in the model's order.

    They are those `chosen` by the user, else those with the model's channel names, else all.
    `what` names the source and `option` the way to choose, for the message.
    """
    columns = tuple(chosen or _same_names(needed, offered) or range(len(offered.channels)))
    needs = f"The model needs {count_channels(len(needed.channels))} at {needed.rate_hz:g} Hz"
    if abs(offered.rate_hz - needed.rate_hz) > RATE_TOLERANCE * needed.rate_hz:
        raise MismatchError(
            f"{needs}, but {what} is at {offered.rate_hz:g} Hz; record at the model's rate, "
            "or train a model at this one."
        )
    if len(columns) != len(needed.channels):
        names = [offered.channels[column] for column in columns]
        remedy = (
            f"choose {len(needed.channels)} with {option}"
            + describe_channels(offered.channels[: len(needed.channels)]).replace(", ", ",")
            if len(offered.channels) >= len(needed.channels)
            else "connect more channels, or train a model on these"
        )
        raise MismatchError(
            f"{needs}, but {what} has {len(names)} ({describe_channels(names)}); {remedy}."
        )
    return columns


def _same_names(needed: StreamSpec, offered: StreamSpec) -> tuple[int, ...]:
    folded = [name.casefold() for name in offered.channels]
    names = [name.casefold() for name in needed.channels]
    if any(name.isdigit() or folded.count(name) != 1 or names.count(name) != 1 for name in names):
        return ()
    return tuple(folded.index(name) for name in names)
