"""The one rule for whether a signal fits a model.

The rate and the number of channels must be the model's. Then the names decide:

| The signal has | Then |
|---|---|
| All of the model's channel names | They are taken by name |
| Only some, and one of those at another position | It is refused |
| Other names | They are taken by position, which is logged. A live source's must be chosen |
| No names, or the model has none | They are taken by position |
"""

import logging
from collections.abc import Callable, Sequence

from streamd.core.errors import MismatchError
from streamd.core.stream import (
    RATE_TOLERANCE,
    StreamSpec,
    count_channels,
    describe_channels,
    find_channels,
)

_log = logging.getLogger(__name__)


def match_channels(
    needed: StreamSpec,
    offered: StreamSpec,
    what: str,
    option: str,
    chosen: Sequence[str] = (),
    warn: Callable[[str], None] = _log.warning,
    names_bind: bool = False,
) -> tuple[int, ...]:
    """The columns of `offered` that feed a model, in the model's order.

    `chosen` is the user's own choice, whose order stands. A choice made wholly by position
    overrules the names. `what` names the signal and `option` the way to choose, for the message.
    """
    columns = (
        find_channels(chosen, offered.channels, what)
        or _columns_by_name(needed.channels, offered.channels)
        or tuple(range(len(offered.channels)))
    )
    names = tuple(offered.channels[column] for column in columns)
    count = len(needed.channels)
    _require_rate(needed, offered, what, "record at the model's rate, or train a model at this one")
    remedy = "connect more channels, or train a model on these"
    if len(offered.channels) >= count:
        example = describe_channels(offered.channels[:count]).replace(", ", ",")
        remedy = f"choose {count} with {option}{example}"
    _require_count(needed, names, what, remedy)
    if not (is_by_position(chosen) or _columns_by_name(needed.channels, names)):
        remedy = (
            "connect the model's channels or, if the electrodes have moved to other inputs, give "
            f"their positions from 1 in the model's order with {option.strip()}"
        )
        require_same_places(needed.channels, names, what, remedy)
    if names_bind:
        require_same_names(needed.channels, names, what)
    _warn_of_other_names(needed.channels, names, what, warn)
    return columns


def choose_channels(
    needed: StreamSpec | None,
    offered: StreamSpec,
    what: str,
    chosen: Sequence[str],
    live: bool = True,
) -> tuple[int, ...]:
    """The columns that a source delivers. With no model they are those `chosen`, or all."""
    if needed:
        return match_channels(
            needed, offered, what, "?channels=", chosen, names_bind=live and not chosen
        )
    return find_channels(chosen, offered.channels, what) or tuple(range(len(offered.channels)))


def require_fit(needed: StreamSpec, offered: StreamSpec, what: str, remedy: str) -> None:
    """The same rule, for a signal whose columns can no longer be chosen or reordered."""
    _require_rate(needed, offered, what, remedy)
    _require_count(needed, offered.channels, what, remedy)
    require_same_places(needed.channels, offered.channels, what, remedy)
    _warn_of_other_names(needed.channels, offered.channels, what, _log.warning)


def require_same_places(
    needed: Sequence[str], offered: Sequence[str], what: str, remedy: str
) -> None:
    """Refuse a signal that has one of the needed channels where another is expected."""
    folded = [name.casefold() for name in offered]
    for position, name in enumerate(needed):
        is_present = not name.isdigit() and name.casefold() in folded
        if is_present and folded[position] != name.casefold():
            raise MismatchError(
                f"The model needs channels {describe_channels(needed)}, but {what} has "
                f"{describe_channels(offered)}, with {describe_channels([name])} in another "
                f"place, so every movement would be wrong; {remedy}."
            )


def require_same_names(needed: Sequence[str], offered: Sequence[str], what: str) -> None:
    """For a live signal whose channels nobody has chosen."""
    if _differ(needed, offered):
        example = describe_channels(offered).replace(", ", ",")
        raise MismatchError(
            f"The model needs channels {describe_channels(needed)}, but {what} has "
            f"{describe_channels(offered)}, which may be other muscles; if they are the same, "
            f"list them in the model's order in the --source, as in ?channels={example}."
        )


def is_by_position(chosen: Sequence[str]) -> bool:
    return bool(chosen) and all(word.isdigit() for word in chosen)


def _require_rate(needed: StreamSpec, offered: StreamSpec, what: str, remedy: str) -> None:
    if abs(offered.rate_hz - needed.rate_hz) > RATE_TOLERANCE * needed.rate_hz:
        raise MismatchError(f"{_needs(needed)}, but {what} is at {offered.rate_hz:g} Hz; {remedy}.")


def _require_count(needed: StreamSpec, names: Sequence[str], what: str, remedy: str) -> None:
    if len(names) != len(needed.channels):
        raise MismatchError(
            f"{_needs(needed)}, but {what} has {len(names)} ({describe_channels(names)}); {remedy}."
        )


def _needs(needed: StreamSpec) -> str:
    return f"The model needs {count_channels(len(needed.channels))} at {needed.rate_hz:g} Hz"


def _differ(needed: Sequence[str], offered: Sequence[str]) -> bool:
    pairs = zip(needed, offered, strict=True)
    return any(a.casefold() != b.casefold() and not (a.isdigit() or b.isdigit()) for a, b in pairs)


def _warn_of_other_names(
    needed: Sequence[str], offered: Sequence[str], what: str, warn: Callable[[str], None]
) -> None:
    if _differ(needed, offered):
        warn(
            f"Taking channels {describe_channels(offered)} of {what} as the model's "
            f"{describe_channels(needed)}, by position; check that they are on the same muscles."
        )


def _columns_by_name(needed: Sequence[str], offered: Sequence[str]) -> tuple[int, ...]:
    """Empty unless every needed name is there once. A number is never matched as a name."""
    folded, names = [name.casefold() for name in offered], [name.casefold() for name in needed]
    if any(name.isdigit() or folded.count(name) != 1 or names.count(name) != 1 for name in names):
        return ()
    return tuple(folded.index(name) for name in names)
