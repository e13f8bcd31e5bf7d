"""Keeps a slow or broken consumer away from the decision loop."""

import logging
from collections import deque
from collections.abc import Callable
from threading import Event, Thread
from typing import Generic, Protocol, TypeVar

from streamd.decision import Message
from streamd.errors import reason

T = TypeVar("T")

_CLOSE_TIMEOUT_S = 2.0

_log = logging.getLogger(__name__)


class Sink(Protocol):
    def send(self, message: Message, /) -> None: ...

    def close(self) -> None: ...


class Background(Generic[T]):
    """Hands items to `consume` on a thread, through a bounded queue that drops the oldest.

    The first failure is logged and ends the consumer. `send` never blocks and never raises.
    """

    def __init__(self, name: str, consume: Callable[[T], None], capacity: int) -> None:
        self.name = name
        self.dropped = 0
        self.failure: str | None = None
        self._consume = consume
        self._queue: deque[T] = deque(maxlen=capacity)
        self._wake = Event()
        self._closing = False
        self._thread = Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    @property
    def is_full(self) -> bool:
        return len(self._queue) == self._queue.maxlen

    def send(self, item: T, /) -> None:
        if self.failure is None:
            self.dropped += self.is_full
            self._queue.append(item)
            self._wake.set()

    def close(self) -> None:
        """Deliver what is queued, unless the consumer is stuck."""
        self._closing = True
        self._wake.set()
        self._thread.join(_CLOSE_TIMEOUT_S)

    def _run(self) -> None:
        try:
            while self._queue or not self._closing:
                self._wake.wait()
                self._wake.clear()
                while self._queue:
                    self._consume(self._queue.popleft())
        except Exception as error:  # noqa: BLE001 - no consumer may take the daemon down
            self.failure = reason(error)
            self._queue.clear()
            _log.error("The %s has stopped (%s); decisions go on.", self.name, self.failure)
