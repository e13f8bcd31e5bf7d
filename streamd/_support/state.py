"""Copying and storing the running state of objects whose arrays are bound to kernels."""

from collections import deque
from typing import Any, ClassVar

import msgspec
import numpy as np


class Stateful:
    """Its arrays are views of one another and are held by kernels, so a plain copy falls apart.

    A copy is made by building a new object and giving it this one's state.
    """

    _STATE: ClassVar[tuple[str, ...]]
    """The attributes that change while it runs, and on which its later results depend."""

    def _encode_state(self) -> bytes:
        return msgspec.msgpack.encode(self, enc_hook=_plain)

    def _decode_state(self, state: bytes) -> None:
        """Raises ValueError, and the object is then of no use."""
        try:
            _restored(self, msgspec.msgpack.decode(state))
        except (KeyError, TypeError) as error:
            raise ValueError(f"its parts are not those expected: {error}") from error

    def _check_state(self) -> None:
        """Called after decoding. Kernels check no bounds, so refuse an index that is wrong."""


def require_index(value: object, limit: int) -> None:
    if not (isinstance(value, int | np.integer) and 0 <= value < limit):
        raise ValueError("an index is out of range")


def _plain(value: Any) -> Any:
    if isinstance(value, Stateful):
        return {name: getattr(value, name) for name in value._STATE}
    if isinstance(value, np.ndarray):
        return value.tobytes()
    return list(value) if isinstance(value, deque) else value.item()


def _restored(present: Any, state: Any) -> Any:
    """Arrays, stateful objects and lists of those are filled in place."""
    if isinstance(present, Stateful):
        for name in present._STATE:
            if state is None or name not in state:  # An earlier release did not keep it.
                continue
            setattr(present, name, _restored(getattr(present, name), state[name]))
        present._check_state()
    elif isinstance(present, np.ndarray):
        if state:
            present[...] = np.frombuffer(state, present.dtype).reshape(present.shape)
    elif isinstance(present, list):
        present[:] = [_restored(*pair) for pair in zip(present, state, strict=True)]
    elif isinstance(present, deque):
        return deque((_restored(None, item) for item in state), present.maxlen)
    elif isinstance(present, msgspec.Struct):
        return msgspec.convert(state, type(present))
    else:
        return tuple(state) if isinstance(state, list) else state
    return present
