"""Lines of numbers as a source: listening to learn their layout and rate, then reading them."""

import math
import time
from dataclasses import dataclass, replace
from typing import Annotated

from msgspec import Meta

from streamd._support.uris import UriQuery
from streamd.core import limits
from streamd.core.arrays import Floats
from streamd.core.channel_matching import choose_channels
from streamd.core.errors import MismatchError, SourceError
from streamd.core.stream import Chunk, StreamSpec, split_names
from streamd.core.units import as_unit
from streamd.sources.live_columns import choose_columns
from streamd.sources.protocol import SOURCES
from streamd.sources.serial_lines.lines import Layout, LineDecoder
from streamd.sources.serial_lines.rate import measure_rate, nominal_rate
from streamd.sources.timing import DeviceTiming
from streamd.transports.framing import Splitter
from streamd.transports.links import Device, Dialler, Link

_BOARD = Device("board", "serial", "check its cable and its power", SourceError, keeps_dtr=True)
_START_UP_S = 5.0
_LISTENING_S, _LISTENINGS = 1.0, 4
_MIN_SPAN_S, _MAX_RESTARTS = 0.75, 3
_MAX_LINES_HEARD = 100_000
# A board that restarts is silent for longer than this, and then keeps another time.
_SILENCE_S = 0.2

_Heard = list[tuple[list[bytes], float]]
"""The lines of each delivery, and when it came."""


class UriOptions(UriQuery, frozen=True):
    baud: Annotated[int, Meta(ge=9600, le=4_000_000)] = _BOARD.baud
    rate: Annotated[float, Meta(ge=limits.MIN_RATE_HZ, le=limits.MAX_RATE_HZ)] | None = None
    channels: str | None = None
    unit: str | None = None


@SOURCES.register("serial", UriOptions)
def from_uri(address: str, options: UriOptions, needed: StreamSpec | None) -> "SerialSource":
    as_unit(options.unit, 1)
    return SerialSource(address, options, needed)


@dataclass(frozen=True)
class _Survey:
    layout: Layout
    rows: Floats
    measured_hz: float


class SerialSource:
    live = True

    def __init__(self, address: str, options: UriOptions, needed: StreamSpec | None) -> None:
        self._address, self._options, self._needed = address, options, needed
        self._what = f"the board at {address}"
        self._expected_hz = options.rate or (needed.rate_hz if needed else None)
        self._dialler = Dialler(address, replace(_BOARD, baud=options.baud))

    def connect(self) -> "SerialConnection":
        return self._dialler.connect(self._begin)

    def _begin(self, link: Link) -> "SerialConnection":
        lines = Splitter(b"\n")
        survey = self._survey(link, lines)
        decoder = LineDecoder(survey.layout, survey.rows)
        rate_hz = self._settle_rate(survey.measured_hz)
        stream = StreamSpec(rate_hz, survey.layout.headings)
        columns = self._choose(stream, survey.rows, decoder.counter_column)
        names = tuple(stream.channels[column] for column in columns)
        spec = StreamSpec(rate_hz, names, as_unit(self._options.unit, len(names)))
        counter = "no counter" if decoder.counter_column is None else "a counter"
        description = f"board ({survey.measured_hz:.1f} Hz, {counter}) at {self._address}"
        reader = _Reader(link, self._address, lines, decoder, list(columns))
        return SerialConnection(reader, spec, description, survey.measured_hz)

    def _survey(self, link: Link, lines: Splitter) -> _Survey:
        """Listen for a second, and for up to three more until the rate is as expected."""
        if not lines.feed(first := link.receive(_START_UP_S)) and not first:
            raise SourceError(f"Nothing comes from {self._what}; upload a sketch that prints.")
        heard: _Heard = []
        survey, count = None, 0
        for _ in range(_LISTENINGS):
            until_s = time.monotonic() + _LISTENING_S
            while (left_s := until_s - time.monotonic()) > 0 and count < _MAX_LINES_HEARD:
                if new := lines.feed(link.receive(left_s)):
                    heard.append((new, time.monotonic()))
                    count += len(new)
            survey = _study(_since_restart(heard)) or survey
            if survey and self._is_expected(survey.measured_hz):
                break
        if survey is None:
            raise SourceError(
                f"What comes from {self._what} is not steady lines of numbers; set ?baud= to the "
                f"sketch's, if that is not {self._options.baud}, and print one line for a sample."
            )
        return survey

    def _is_expected(self, measured_hz: float) -> bool:
        return self._expected_hz in (None, nominal_rate(measured_hz, self._expected_hz))

    def _settle_rate(self, measured_hz: float) -> float:
        rate_hz = nominal_rate(measured_hz, self._expected_hz)
        wanted = f"{limits.MIN_RATE_HZ} to {limits.MAX_RATE_HZ}"
        if self._options.rate or self._needed:
            wanted = f"{self._expected_hz:g}"
            is_usable = rate_hz == self._expected_hz
        else:
            is_usable = limits.MIN_RATE_HZ <= rate_hz <= limits.MAX_RATE_HZ
        if not is_usable:
            raise MismatchError(
                f"The board at {self._address} prints {measured_hz:.0f} lines a second, but "
                f"{wanted} are needed; pace its sketch by micros(), as hardware/emg_sensor does, "
                "at a baud rate that can carry them."
            )
        return rate_hz

    def _choose(self, stream: StreamSpec, rows: Floats, counter: int | None) -> tuple[int, ...]:
        """Columns keep their numbers in the line, which is how ?channels= counts them."""
        if chosen := split_names(self._options.channels):
            return choose_channels(self._needed, stream, self._what, chosen)

        def only(columns: list[int]) -> StreamSpec:
            return replace(stream, channels=tuple(stream.channels[c] for c in columns))

        others = [column for column in range(len(stream.channels)) if column != counter]
        if not others:
            raise MismatchError(f"Only a counter comes from {self._what}; print the sensor too.")
        trained = {name.casefold() for name in self._needed.channels} if self._needed else set()
        units = [""] * len(others)
        judged = choose_columns(only(others), units, None, (), self._what, lambda: rows[:, others])
        kept = [
            column
            for k, column in enumerate(others)
            if k in judged
            or (not (name := stream.channels[column]).isdigit() and name.casefold() in trained)
        ]
        return tuple(kept[k] for k in choose_channels(self._needed, only(kept), self._what, ()))


def _since_restart(heard: _Heard) -> _Heard:
    """A board may restart as its port opens. Only a very slow one is silent after every line."""
    restarts = [k for k in range(1, len(heard)) if heard[k][1] - heard[k - 1][1] > _SILENCE_S]
    start = restarts[-1] if 0 < len(restarts) < _MAX_RESTARTS else 0
    return heard[start + 1 :]  # The first delivery may begin in the middle of a line.


def _study(heard: _Heard) -> _Survey | None:
    lines = [line for new, _ in heard for line in new]
    is_enough = len(lines) > _MAX_LINES_HEARD / 2 or (
        heard and heard[-1][1] - heard[0][1] > _MIN_SPAN_S
    )
    if not (is_enough and (layout := Layout.find(lines))):
        return None
    rows = layout.rows(lines)
    decoder, arrivals, count, before_s = LineDecoder(layout, rows), [], 0, heard[0][1]
    for new, time_s in heard:
        if runs := list(decoder.runs(new, limits.MAX_RATE_HZ * (time_s - before_s + 0.01))):
            count += sum((lost or 0) + len(samples) for lost, samples in runs)
            arrivals.append((count, before_s := time_s))
    rate_hz = measure_rate(arrivals)
    return _Survey(layout, rows, rate_hz) if rate_hz else None


@dataclass(frozen=True)
class _Reader:
    link: Link
    address: str
    lines: Splitter
    decoder: LineDecoder
    columns: list[int]


class SerialConnection:
    battery = None

    def __init__(
        self, reader: _Reader, spec: StreamSpec, description: str, measured_hz: float
    ) -> None:
        self.spec, self.description = spec, description
        self._reader, self._measured_hz = reader, measured_hz
        self._heard_s = time.monotonic()
        self._timing = DeviceTiming(measured_hz, self._heard_s)

    def read(self, timeout_s: float) -> list[Chunk]:
        reader = self._reader
        try:
            lines = reader.lines.feed(reader.link.receive(timeout_s))
        except OSError as error:
            raise _BOARD.lost(reader.address, error) from error
        now_s = time.monotonic()
        silence_s = now_s - self._heard_s
        max_lost = self._measured_hz * (silence_s + _SILENCE_S)
        runs = [
            (lost, rows[:, reader.columns]) for lost, rows in reader.decoder.runs(lines, max_lost)
        ]
        if not runs:
            return []
        self._heard_s = now_s
        if silence_s > _SILENCE_S:
            # What follows may be a backlog, so it is not trusted until it comes at its own pace.
            self._timing = DeviceTiming(self._measured_hz, started_s=-math.inf)
            runs[0] = None, runs[0][1]
        return self._timing.chunks(runs, now_s)

    def close(self) -> None:
        self._reader.link.close()
