"""The byte links to a device: a serial port, TCP, or a Bluetooth RFCOMM socket."""

import errno
import os
import re
import select
import socket
import sys
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from threading import Thread
from typing import Any, Protocol, TypeVar

import serial

from streamd.core.errors import RunError, StreamdError, reason

if sys.platform == "win32":
    _TerminalError = OSError
else:
    import termios

    _TerminalError = termios.error

T = TypeVar("T")

OPEN_TIMEOUT_S = 10.0
MAC_ADDRESS = re.compile(r"([0-9A-Fa-f]{2}[:-]){5}[0-9A-Fa-f]{2}")
_RFCOMM_CHANNEL = 1
_READ_BYTES = 65_536
_WRITE_TIMEOUT_S = 1.0
_PORT_REMEDIES = {
    errno.ENOENT: "plug it in or bind the port with `rfcomm bind`, and check the path",
    errno.EACCES: "join the group that owns it, usually dialout, and log in again",
    errno.EAGAIN: "close the other program that has locked it",
    errno.EBUSY: "close the other program that has it open",
}


@dataclass(frozen=True)
class Device:
    """What is at the far end of a link: how its port is set up, and the words for its errors."""

    noun: str
    scheme: str
    remedy: str
    """For when it cannot be reached."""
    absent: type[RunError]
    """What to raise then."""
    baud: int = 115_200
    keeps_dtr: bool = False
    """An Arduino restarts when DTR rises, so leaving it up lets the board outlast a connection."""

    def lost(self, address: str, error: OSError) -> RunError:
        return self.absent(
            f"The link to the {self.noun} at {address} is down ({reason(error)}); {self.remedy}."
        )


class Link(Protocol):
    """Every method but `close` raises OSError once the link is dead, or TimeoutError."""

    def receive(self, timeout_s: float) -> bytes:
        """What has arrived; empty only after the time-out."""

    def send(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class SerialLink:
    def __init__(self, path: str, device: Device) -> None:
        try:
            # Exclusive, since a second reader would take half of the bytes.
            self._port = serial.Serial(
                path, device.baud, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
            if device.keeps_dtr and sys.platform != "win32":
                settings = termios.tcgetattr(self._port)
                settings[2] &= ~termios.HUPCL
                termios.tcsetattr(self._port, termios.TCSANOW, settings)
        except (OSError, ValueError, _TerminalError) as error:
            code = _error_code(error)
            cause = os.strerror(code) if code else reason(error)
            remedies = _PORT_REMEDIES | {errno.EIO: device.remedy}
            remedy = remedies.get(code, f"check that it is the {device.noun}'s serial port")
            cause = "it is in use" if code == errno.EAGAIN else cause
            raise device.absent(f"Cannot open the port {path} ({cause}); {remedy}.") from error

    def receive(self, timeout_s: float) -> bytes:
        if os.name != "posix":
            self._port.timeout = timeout_s
            return self._port.read(max(1, self._port.in_waiting))
        # pyserial reconfigures the port whenever its time-out changes, so wait here instead.
        descriptor = self._port.fileno()
        return _read_when_ready(descriptor, partial(os.read, descriptor), timeout_s)

    def send(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except serial.SerialTimeoutException as error:
            raise TimeoutError(reason(error)) from error

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()


def _error_code(error: BaseException) -> int:
    """termios has an error of its own, which pyserial lets through or wraps without its number."""
    for cause in (error, error.__context__):
        match cause:
            case OSError(args=[int(code), *_]) | _TerminalError(args=[int(code), *_]):
                return code
    return 0


class SocketLink:
    def __init__(self, connected: Any) -> None:
        self._socket = connected
        connected.settimeout(_WRITE_TIMEOUT_S)

    def receive(self, timeout_s: float) -> bytes:
        return _read_when_ready(self._socket.fileno(), self._socket.recv, timeout_s)

    def send(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        with suppress(OSError):
            self._socket.close()


def _read_when_ready(descriptor: int, read: Callable[[int], bytes], timeout_s: float) -> bytes:
    if not select.select([descriptor], [], [], timeout_s)[0]:
        return b""
    data = read(_READ_BYTES)
    if not data:  # A dead port or a closed peer stays readable and empty for ever.
        raise ConnectionError("the other end hung up")
    return data


def _open_tcp(host: str, port: int, device: Device) -> Link:
    try:
        connected = socket.create_connection((host, port), OPEN_TIMEOUT_S / 2)
    except (OSError, UnicodeError) as error:
        raise device.absent(
            f"Cannot reach {host}:{port} ({reason(error)}); check the address and that the "
            f"{device.noun}'s bridge is on."
        ) from error
    connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return SocketLink(connected)


def rfcomm_socket_factory() -> Callable[[], Any] | None:
    """Python's own Bluetooth sockets or, where it was built without them, PyBluez's."""
    family, protocol = (getattr(socket, n, None) for n in ("AF_BLUETOOTH", "BTPROTO_RFCOMM"))
    if family is not None and protocol is not None:
        return partial(socket.socket, family, socket.SOCK_STREAM, protocol)
    try:
        import bluetooth
    except ImportError:
        return None
    return partial(bluetooth.BluetoothSocket, bluetooth.RFCOMM)


def _open_rfcomm(make_socket: Callable[[], Any], mac: str, device: Device) -> Link:
    connected = None
    try:
        connected = make_socket()
        connected.connect((mac, _RFCOMM_CHANNEL))
    except OSError as error:
        if connected:
            connected.close()
        raise device.absent(
            f"Cannot reach the {device.noun} {mac} over Bluetooth ({reason(error)}); switch it on, "
            "and pair it, usually with PIN 1234."
        ) from error
    return SocketLink(connected)


def _opener(address: str, device: Device) -> Callable[[], Link]:
    if MAC_ADDRESS.fullmatch(address):
        make_socket = rfcomm_socket_factory()
        if make_socket is None:
            raise StreamdError(
                "This Python was built without Bluetooth sockets; run "
                f"`sudo rfcomm bind 0 {address} 1` and use {device.scheme}:/dev/rfcomm0, or "
                "install streamd's `bitalino` extra."
            )
        return partial(_open_rfcomm, make_socket, address.replace("-", ":"), device)
    if "/" in address or re.fullmatch(r"COM\d+", address, re.IGNORECASE):
        return partial(SerialLink, address, device)
    tcp = re.fullmatch(r"(?:\[([0-9A-Fa-f:]+)\]|([^:\s]+)):([0-9]{1,5})", address)
    if tcp and 0 < int(tcp[3]) < 2**16:
        return partial(_open_tcp, tcp[1] or tcp[2], int(tcp[3]), device)
    raise StreamdError(
        f"{address!r} is not the {device.noun}'s address; give a serial port such as "
        "/dev/ttyUSB0 or /dev/rfcomm0, a MAC address, or HOST:PORT."
    )


class Dialler:
    """Opens the link to one address under a deadline, which the system calls do not offer."""

    def __init__(
        self, address: str, device: Device, open_link: Callable[[], Link] | None = None
    ) -> None:
        """Without `open_link`, the form of the address tells which kind of link it is."""
        self._address, self._device = address, device
        self._open = open_link or _opener(address, device)
        self._attempt: Future[Link] | None = None

    def connect(self, begin: Callable[[Link], T]) -> T:
        """What `begin` makes of a new link, which is closed if that fails."""
        link = self.dial()
        try:
            return begin(link)
        except BaseException as error:
            link.close()
            if isinstance(error, OSError):
                raise self._device.lost(self._address, error) from error
            raise

    def dial(self, timeout_s: float = OPEN_TIMEOUT_S) -> Link:
        # An attempt that hangs is waited for again, so that threads do not pile up.
        attempt, self._attempt = self._attempt or self._begin(), None
        try:
            return attempt.result(timeout_s)
        except TimeoutError as error:
            self._attempt = attempt
            raise self._device.absent(
                f"Opening {self._address} hangs; switch the {self._device.noun} off and on again."
            ) from error

    def _begin(self) -> Future[Link]:
        attempt: Future[Link] = Future()

        def run() -> None:
            try:
                attempt.set_result(self._open())
            except Exception as error:  # noqa: BLE001 - raised again in the waiting thread
                attempt.set_exception(error)

        Thread(target=run, name="dial", daemon=True).start()
        return attempt
