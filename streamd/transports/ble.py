"""A byte link over Bluetooth Low Energy: writes to one characteristic, and another's notices."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

from streamd._support.extras import import_extra
from streamd.core.errors import reason
from streamd.transports.links import OPEN_TIMEOUT_S, Device

_CALL_TIMEOUT_S = 2.0


@dataclass(frozen=True)
class Characteristics:
    commands: str
    data: str


def import_bleak() -> Any:
    return import_extra("bleak", "ble", "Bluetooth Low Energy")


class BleLink:
    """bleak runs on an event loop of this link's own, on a thread."""

    def __init__(self, address: str, device: Device, uuids: Characteristics) -> None:
        self._uuids = uuids
        self._client: Any = None
        self._notices: SimpleQueue[bytes | None] = SimpleQueue()  # None is the disconnection.
        self._loop = asyncio.new_event_loop()
        self._thread = Thread(target=self._loop.run_forever, name="Bluetooth", daemon=True)
        self._thread.start()
        try:
            self._call(self._connect(address), OPEN_TIMEOUT_S)
        except OSError as error:
            self.close()
            raise device.absent(
                f"Cannot reach the {device.noun} {address} over Bluetooth Low Energy "
                f"({reason(error)}); {device.remedy}, and run `streamd doctor`."
            ) from error

    def receive(self, timeout_s: float) -> bytes:
        try:
            notices = [self._notices.get(timeout=max(timeout_s, 0.0))]
        except Empty:
            return b""
        notices += [self._notices.get() for _ in range(self._notices.qsize())]
        if None in notices:
            self._notices.put(None)
            raise ConnectionError("it has disconnected")
        return b"".join(filter(None, notices))

    def send(self, data: bytes) -> None:
        self._call(self._client.write_gatt_char(self._uuids.commands, data, response=True))

    def close(self) -> None:
        if self._client:
            with suppress(OSError):
                self._call(self._client.disconnect())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(_CALL_TIMEOUT_S)
        with suppress(RuntimeError):  # It is stuck.
            self._loop.close()

    def _call(self, call: Coroutine[None, None, None], timeout_s: float = _CALL_TIMEOUT_S) -> None:
        outcome = asyncio.run_coroutine_threadsafe(call, self._loop)
        try:
            outcome.result(timeout_s)
        except TimeoutError as error:
            outcome.cancel()
            raise TimeoutError("it does not answer") from error
        except Exception as error:  # bleak lets through the errors of D-Bus and of each system.
            raise ConnectionError(reason(error)) from error

    async def _connect(self, address: str) -> None:
        self._client = client = import_bleak().BleakClient(
            address, lambda _: self._notices.put(None), timeout=OPEN_TIMEOUT_S - _CALL_TIMEOUT_S
        )
        await client.connect()
        await client.start_notify(self._uuids.data, lambda _, data: self._notices.put(bytes(data)))
