"""Keeps a source connected for ever, without ever making the decision loop wait."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Event, Thread
from typing import Protocol

from streamd._support.retries import Retries
from streamd.core.decision import State
from streamd.core.errors import MismatchError, RunError, SourceError, StreamdError
from streamd.core.stream import Chunk, StreamSpec
from streamd.sources.protocol import Connection, Source

# A new connection empties every queue on the way and fits the source's clock anew.
_GIVE_UP_S = 2.0
_FIRST_SAMPLE_S = 5.0
_PARTING_S = 3.0
_MIN_RATE_SHARE = 0.99
_FIRST_METERING_S, _METERING_S = 5.0, 60.0

_log = logging.getLogger(__name__)


class Listener(Protocol):
    def attach(self, spec: StreamSpec) -> None:
        """Raises MismatchError to refuse the connection."""

    def feed(self, chunk: Chunk) -> None: ...

    def detach(self, state: State) -> None: ...


class _RateMeter:
    def __init__(self) -> None:
        self._since_s: float | None = None
        self._period_s, self._samples = _FIRST_METERING_S, 0

    def add(self, chunks: list[Chunk], now_s: float) -> float | None:
        """The rate of arrival, each time that a period is over."""
        if self._since_s is None:
            self._since_s = now_s
            return None
        self._samples += sum(len(chunk.samples) for chunk in chunks)
        if now_s - self._since_s < self._period_s:
            return None
        rate_hz = self._samples / (now_s - self._since_s)
        self._since_s, self._period_s, self._samples = now_s, _METERING_S, 0
        return rate_hz


class Acquisition:
    def __init__(
        self,
        source: Source,
        listener: Listener,
        timeout_s: float,
        connect_timeout_s: float | None,
        log: logging.Logger = _log,
        max_creep_s: Callable[[], float] = lambda: math.inf,
    ) -> None:
        """`max_creep_s` gives the slowly gathered delay at which to connect anew, as of now."""
        self._max_creep_s = max_creep_s
        self._source, self._listener, self._log = source, listener, log
        self._timeout_s, self._connect_timeout_s = timeout_s, connect_timeout_s
        self._outcomes: SimpleQueue[Connection | Exception] = SimpleQueue()
        self._closing = Event()
        self._thread: Thread | None = None
        self._retries = Retries()
        self._meter = _RateMeter()
        self._give_up_s = self._absent_since_s = math.inf
        self.connection: Connection | None = None
        self.connections = 0

    @property
    def problem(self) -> str | None:
        """Why there is no connection."""
        return self._retries.problem

    def poll(self, wait_s: float) -> None:
        """Pass on whatever happens within `wait_s`. The first call begins to connect."""
        if self.connection:
            self._read(self.connection, wait_s)
            return
        if self._thread is None:
            self._absent_since_s = time.monotonic()
            self._begin_attempt(None)
        try:
            outcome = self._outcomes.get(timeout=wait_s)
        except Empty:
            self._check_connect_timeout()
            return
        if isinstance(outcome, Exception):
            self._refused(outcome)
        else:
            self._accept(outcome)

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join(_PARTING_S)
        with suppress(Empty):
            if not isinstance(outcome := self._outcomes.get_nowait(), Exception):
                outcome.close()
        if self.connection:
            self.connection.close()

    def _read(self, connection: Connection, wait_s: float) -> None:
        try:
            chunks = connection.read(wait_s)
        except SourceError as error:
            self._lose(str(error))
            return
        if chunks and chunks[-1].crept_s > self._max_creep_s():
            self._lose(
                f"The {connection.description} has slowly fallen behind; if this goes on, restart "
                "it, and check its link and that it keeps the rate it states."
            )
            return
        for chunk in chunks:
            self._listener.feed(chunk)
        now_s = time.monotonic()
        if chunks and self._source.live and (rate_hz := self._meter.add(chunks, now_s)):
            self._judge_rate(connection, rate_hz)
        if chunks and now_s - chunks[-1].last_s <= self._timeout_s:
            self._give_up_s = now_s + self._timeout_s + _GIVE_UP_S
        elif self._source.live and now_s > self._give_up_s:
            self._lose(
                f"Samples from the {connection.description} keep arriving late; check the link, "
                "and that it sends at the rate it states."
                if chunks
                else f"The {connection.description} is silent; check that it is on and sending."
            )

    def _judge_rate(self, connection: Connection, rate_hz: float) -> None:
        if rate_hz < _MIN_RATE_SHARE * connection.spec.rate_hz:
            self._log.warning(
                "The %s states %g Hz but delivers %.0f, so it is slow, lossy or falling behind; "
                "check it and its link.",
                connection.description,
                connection.spec.rate_hz,
                rate_hz,
            )

    def _accept(self, connection: Connection) -> None:
        try:
            self._listener.attach(connection.spec)
        except MismatchError as error:
            self._refused(error, connection)
            return
        self.connection, now_s = connection, time.monotonic()
        self.connections += 1
        self._meter = _RateMeter()
        self._retries.worked(now_s)
        self._give_up_s = now_s + self._timeout_s + _FIRST_SAMPLE_S
        self._log.info("Reading the %s.", connection.description)

    def _lose(self, problem: str) -> None:
        self._listener.detach(State.NO_DATA)
        old, self.connection = self.connection, None
        self._absent_since_s = time.monotonic()
        self._retry(problem, old)

    def _refused(self, error: Exception, connection: Connection | None = None) -> None:
        absent = isinstance(error, SourceError)
        if not isinstance(error, StreamdError) or not (absent or self.connections):
            raise error
        self._listener.detach(State.NO_DATA if absent else State.MISMATCH)
        self._retry(str(error), connection)

    def _retry(self, problem: str, old: Connection | None) -> None:
        is_news = self._retries.failed(problem, time.monotonic())
        # With a time-out on the first connection, its one error message says it all.
        if is_news and (self.connections or self._connect_timeout_s is None):
            self._log.warning("%s Retrying.", problem)
        self._begin_attempt(old)

    def _check_connect_timeout(self) -> None:
        limit_s = self._connect_timeout_s
        if limit_s is not None and time.monotonic() - self._absent_since_s > limit_s:
            problem = self.problem or "The first attempt had not finished; allow more time."
            raise RunError(f"No source after {limit_s:g} s: {problem[0].lower()}{problem[1:]}")

    def _begin_attempt(self, old: Connection | None) -> None:
        self._thread = Thread(target=self._attempt, args=(old,), name="connect", daemon=True)
        self._thread.start()

    def _attempt(self, old: Connection | None) -> None:
        try:
            if old:
                old.close()
            if not self._closing.wait(self._retries.delay_s):
                self._outcomes.put(self._source.connect())
        except Exception as error:  # noqa: BLE001 - judged on the loop's thread
            self._outcomes.put(error)
