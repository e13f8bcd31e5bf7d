"""systemd's notification protocol. Outside systemd it does nothing."""

import math
import os
import socket
from contextlib import suppress

_FEEDS_A_PERIOD = 4


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) if address else None
        if self._socket:
            self._socket.setblocking(False)
        period = os.environ.get("WATCHDOG_USEC", "")
        for_us = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        watched = period.isdecimal() and for_us
        self._interval_s = int(period) / 1e6 / _FEEDS_A_PERIOD if watched else math.inf
        self._next_feed_s = -math.inf if watched else math.inf
        self._state = ""

    def send(self, text: str) -> None:
        if self._socket:
            with suppress(OSError):
                self._socket.sendto(text.encode(), self._address)

    def alive(self, state: str, now_s: float) -> None:
        """Called by the decision loop itself, so that a stuck loop gets the service restarted."""
        if now_s >= self._next_feed_s:
            self._next_feed_s = now_s + self._interval_s
            self.send("WATCHDOG=1")
        if state != self._state:
            self._state = state
            self.send(f"STATUS={state}")

    def close(self) -> None:
        if self._socket:
            self._socket.close()
