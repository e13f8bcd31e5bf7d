"""Where an emulated device is plugged in: a pseudo-terminal, or a loopback TCP port."""

import os
import select
import socket
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread
from typing import Protocol, Self

from streamd.core.errors import StreamdError, reason


class Port(Protocol):
    @property
    def address(self) -> str: ...

    def receive(self, timeout_s: float) -> bytes: ...

    def send(self, data: bytes) -> int:
        """Never blocks. Returns how many bytes were taken."""

    def plug(self) -> None: ...

    def unplug(self) -> None: ...


class PtyPort:
    """A pseudo-terminal. It gets a new path after a hang-up, which `link` follows."""

    def __init__(self, link: Path | None = None) -> None:
        if link and link.exists() and not link.is_symlink():
            raise StreamdError(f"{link} exists and is not a link; choose another path.")
        self._link = link and link.absolute()
        self._ends: tuple[int, ...] = ()
        self.plug()

    def plug(self) -> None:
        import tty  # Absent on Windows.

        # Holding the far end open keeps the terminal alive, and raw, between clients.
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.address = os.ttyname(self._ends[1])
        if self._link:
            try:
                self._link.unlink(missing_ok=True)
                self._link.symlink_to(self.address)
            except OSError as error:
                raise StreamdError(
                    f"Cannot make the link {self._link} ({reason(error)}); choose another path."
                ) from error
            self.address = str(self._link)

    def unplug(self) -> None:
        if self._link and self._ends:
            self._link.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def receive(self, timeout_s: float) -> bytes:
        ready = select.select([self._ends[0]], [], [], timeout_s)[0]
        return os.read(self._ends[0], 4096) if ready else b""

    def send(self, data: bytes) -> int:
        with suppress(BlockingIOError):
            return os.write(self._ends[0], data)
        return 0


class TcpPort:
    """A network bridge on 127.0.0.1. The board behind it streams on when its client leaves."""

    def __init__(self, port: int = 0) -> None:
        self._port = port
        self._client: socket.socket | None = None
        self.plug()

    def plug(self) -> None:
        try:
            self._server = socket.create_server(("127.0.0.1", self._port))
        except (OSError, OverflowError) as error:
            raise StreamdError(
                f"Cannot listen on port {self._port} ({reason(error)}); choose another, or 0."
            ) from error
        self._port = self._server.getsockname()[1]
        self.address = f"127.0.0.1:{self._port}"

    def unplug(self) -> None:
        self._drop_client()
        self._server.close()

    def receive(self, timeout_s: float) -> bytes:
        if not select.select([self._client or self._server], [], [], timeout_s)[0]:
            return b""
        if self._client is None:
            self._client, _ = self._server.accept()
            self._client.setblocking(False)
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return b""
        with suppress(OSError):
            if data := self._client.recv(4096):
                return data
        self._drop_client()
        return b""

    def send(self, data: bytes) -> int:
        try:
            return self._client.send(data) if self._client else len(data)
        except BlockingIOError:
            return 0
        except OSError:
            self._drop_client()
            return len(data)

    def _drop_client(self) -> None:
        if self._client:
            self._client.close()
        self._client = None


def local_port(link: Path | None = None) -> Port:
    """A pseudo-terminal, or a TCP port on a system that has none."""
    return PtyPort(link) if hasattr(os, "openpty") else TcpPort()


class Served(ABC):
    """A device that is served on a thread, from the start of a `with` block to its end."""

    def __init__(self, port: Port) -> None:
        self._port = port

    def __enter__(self) -> Self:
        self._stop = Event()
        self._thread = Thread(target=self._serve, name="emulator", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    @property
    def is_plugged(self) -> bool:
        return not self._stop.is_set()

    def unplug(self) -> None:
        self._stop.set()
        self._thread.join()
        self._port.unplug()

    def plug(self) -> None:
        if not self.is_plugged:
            self._thread.join()
            self._port.plug()
            self.__enter__()

    @abstractmethod
    def _serve(self) -> None:
        """Run until `_stop` is set."""
