"""Gives a hand to one daemon, from that daemon's start to its exit, plugged in or not."""

import os
from contextlib import ExitStack
from pathlib import Path

from streamd._support.runtime import claim_on_machine
from streamd.core.errors import OutputError, StreamdError
from streamd.transports.links import MAC_ADDRESS


class Ownership:
    """A port may go by a link's name and by its own, and its own may change at each replug."""

    def __init__(self, noun: str, address: str, cleanup: ExitStack) -> None:
        """Raises StreamdError if the hand has an owner."""
        self._taken = (
            f"The {noun} at {address} belongs to another daemon, or is given twice; stop that "
            "daemon, or choose another --output."
        )
        self._path = Path(address).absolute() if "/" in address else None
        self._port, self._port_name = (cleanup.enter_context(ExitStack()) for _ in range(2))
        name = os.path.normpath(self._path) if self._path else _plain(address)
        if not (claim_on_machine(f"hand\0{name}", cleanup) and self._follow()):
            raise StreamdError(self._taken)

    def confirm(self) -> None:
        """Before each connection."""
        if not self._follow():
            raise OutputError(self._taken)

    def _follow(self) -> bool:
        """Claim the port that the address leads to now.

        Once unplugged, the port may be given to another hand. Its name stays claimed, which bars
        only a daemon that asks for it by that name.
        """
        self._port.close()
        if not (self._path and os.path.exists(self._path)):  # noqa: PTH110 - pathlib may raise
            return True
        port = os.path.realpath(self._path)
        self._port_name.close()
        claim_on_machine(f"hand\0{port}", self._port_name)
        return claim_on_machine(f"port\0{port}", self._port)


def _plain(address: str) -> str:
    if MAC_ADDRESS.fullmatch(address):
        address = address.replace("-", ":")
    return address.casefold().replace("localhost:", "127.0.0.1:")
