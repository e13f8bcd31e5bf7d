"""Refuses stored data that is small on the disk, but would be huge once it is decoded."""

import re
from typing import Annotated

import msgspec

_MAX_STRUCTURE_BYTES = 16 * 2**20
_MAX_CONTAINERS = 100_000
_LONG_BASE64 = re.compile(rb'"[A-Za-z0-9+/=]{1024,}+"')
_MAX_VALUES, _MAX_DEPTH = 200_000, 16
_MAPS_AND_ARRAYS = {*range(0x80, 0xA0), *range(0xDC, 0xE0)}
_FEW = msgspec.Meta(max_length=_MAX_VALUES)
_one_level = msgspec.msgpack.Decoder(
    Annotated[dict[str, msgspec.Raw], _FEW] | Annotated[list[msgspec.Raw], _FEW]
).decode


def is_modest_json(text: bytes) -> bool:
    """Whether its bulk, if it has any, is in long strings of base64."""
    if text.count(b"[") + text.count(b"{") > _MAX_CONTAINERS:
        return False
    bulk = 0
    if len(text) > _MAX_STRUCTURE_BYTES:
        bulk = sum(found.end() - found.start() for found in _LONG_BASE64.finditer(text))
    return len(text) - bulk <= _MAX_STRUCTURE_BYTES


def require_modest_msgpack(content: bytes) -> None:
    """Raises ValueError if it has very many values, which may take one byte each."""
    level, count = [msgspec.Raw(content)], 0
    for _ in range(_MAX_DEPTH):
        below: list[msgspec.Raw] = []
        for value in level:
            if len(value) and memoryview(value)[0] in _MAPS_AND_ARRAYS:
                items = _one_level(value)
                below += items.values() if isinstance(items, dict) else items
                if (count := count + len(items)) > _MAX_VALUES:
                    raise ValueError("it holds too many values")
        level = below
    if level:
        raise ValueError("it is nested too deeply")
