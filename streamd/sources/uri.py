"""Opening a source by its URI."""

import os
from urllib.parse import unquote

from streamd.core.stream import StreamSpec
from streamd.sources.protocol import SOURCES, Source

# The options that tell one device or stream from another.
_SELECTORS = (
    *("type", "source_id", "device"),
    *("serial_port", "mac_address", "serial_number", "ip_address", "ip_port", "file"),
)


def is_same_device(one: str, other: str) -> bool:
    """Whether two sources name one device or stream, whatever they ask of it.

    One may say more of it than the other, as long as they agree in all that both say.
    """
    first, second = _parts(one), _parts(other)
    stated = [key for key in ("address", *_SELECTORS) if key in first or key in second]
    shared = [key for key in stated if key in first and key in second]
    return bool(shared or not stated) and all(first[k] == second[k] for k in ("scheme", *shared))


def is_same_signal(one: str, other: str) -> bool:
    """Whether they also ask for the same channels and rate."""
    first, second = _parts(one), _parts(other)
    is_alike = all(first.get(key) == second.get(key) for key in ("channels", "rate"))
    return is_alike and is_same_device(one, other)


def chooses_channels(uri: str) -> bool:
    return "channels" in _parts(uri)


def _parts(uri: str) -> dict[str, str]:
    scheme, _, rest = uri.partition(":")
    address, _, query = rest.partition("?")
    options = (pair.partition("=")[::2] for pair in query.split("&"))
    parts = (*options, ("scheme", scheme), ("address", address))
    return {key.lower(): _plain(unquote(value)) for key, value in parts if value}


def _plain(value: str) -> str:
    return os.path.realpath(value) if "/" in value else value.casefold().replace(" ", "")


def open_source(uri: str, needed: StreamSpec | None) -> Source:
    """A source that is not yet connected. Its rate and channels default to those `needed`."""
    return SOURCES.open(uri, needed)
