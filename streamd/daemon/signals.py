"""Signals as flags, which the loop looks at between reads."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class Requests:
    # Plain flags: a handler that took a lock could interrupt the code that holds it.
    stop: bool = False
    reload: bool = False


@contextmanager
def catch_signals(hangup_reloads: bool) -> Iterator[Requests]:
    requests = Requests()
    meanings = {signal.SIGINT: "stop", signal.SIGTERM: "stop"}
    if hasattr(signal, "SIGHUP"):
        meanings[signal.SIGHUP] = "reload" if hangup_reloads else "stop"

    def note(number: int, _: object) -> None:
        setattr(requests, meanings[signal.Signals(number)], True)

    previous = {number: signal.signal(number, note) for number in meanings}
    try:
        yield requests
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
