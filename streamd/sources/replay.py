"""A recording as a source: in real time, at a multiple of it, or flat out."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

from streamd._support.uris import UriQuery
from streamd.core.channel_matching import choose_channels
from streamd.core.errors import StreamdError
from streamd.core.stream import Chunk, StreamSpec, split_names
from streamd.recordings import Gap, Recording, read
from streamd.recordings.columns.spares import with_needed_columns
from streamd.sources.protocol import SOURCES, EndOfStream

_PACED_CHUNK_S = 0.01
_FLAT_OUT_CHUNK_S = 0.25


class UriOptions(UriQuery, frozen=True):
    speed: str = "1"
    loop: bool = False
    channels: str | None = None
    rate: float | None = None
    device: str | None = None


@SOURCES.register("replay", UriOptions)
def from_uri(address: str, options: UriOptions, needed: StreamSpec | None) -> "ReplaySource":
    if not address:
        raise StreamdError("The source names no file; use replay:FILE.")
    recording = read(address, options.rate, options.device)
    chosen = split_names(options.channels)
    recording = with_needed_columns(recording, chosen or (needed.channels if needed else ()))
    columns = choose_channels(needed, recording.spec, address, chosen, live=False)
    recording = recording.select(columns)
    return ReplaySource(recording, parse_speed(options.speed), options.loop)


def parse_speed(text: str) -> float:
    """A multiple of real time; infinity for `max`."""
    try:
        speed = math.inf if text.lower() == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise StreamdError(f"The speed cannot be {text!r}; give a positive number, or max.")
    return speed


@dataclass(frozen=True)
class ReplaySource:
    recording: Recording
    speed: float = 1.0
    loop: bool = False
    follow_swaps: bool = False
    """Whether a flight recording's own models and snapshots take over where they did live."""
    live = False

    def __post_init__(self) -> None:
        if not len(self.recording.samples):
            raise StreamdError(f"There are no samples in {self.recording.name}; check the file.")

    def connect(self) -> "Playback":
        return Playback(self)


class Playback:
    """Delivers every sample, however late its reader is. The clock starts at the first read."""

    battery = None

    def __init__(self, source: ReplaySource) -> None:
        self.spec, self.description = source.recording.spec, f"replay of {source.recording.name}"
        self._source = source
        self._step_s = 1 / (self.spec.rate_hz * source.speed)
        self._pieces = self._cut()
        self._next = next(self._pieces, None)
        self._due_s: float | None = None  # When the last sample delivered, or lost, was due.

    def read(self, timeout_s: float) -> list[Chunk]:
        if self._next is None:
            raise EndOfStream
        gap, start, stop = self._next
        now_s = time.monotonic()
        previous_s = now_s if self._due_s is None or not self._step_s else self._due_s
        last_s = previous_s + (stop - start) * self._step_s
        if last_s > now_s:
            time.sleep(min(last_s - now_s, timeout_s))
            if last_s > now_s + timeout_s:
                self._due_s = previous_s
                return []
        # After a stall the replay goes on from now, and does not rush to catch up.
        last_s = now_s if now_s - last_s > _FLAT_OUT_CHUNK_S / 2 else last_s
        self._due_s = last_s + (gap.lost or 0) * self._step_s
        self._next = next(self._pieces, None)
        first_s = last_s - max(stop - start - 1, 0) * self._step_s
        model, snapshot = (gap.model, gap.snapshot) if self._source.follow_swaps else (None, None)
        samples = self._source.recording.samples[start:stop]
        return [Chunk(samples, first_s, last_s, gap.lost, model=model, snapshot=snapshot)]

    def close(self) -> None:
        self._next = None

    def _cut(self) -> Iterator[tuple[Gap, int, int]]:
        """Ranges of rows. A gap is an empty range of its own, so that it is known as it begins."""
        recording, speed = self._source.recording, self._source.speed
        seconds = min(_PACED_CHUNK_S * speed, _FLAT_OUT_CHUNK_S)
        size = max(1, round(seconds * recording.rate))
        while True:
            row = 0
            for gap in (*recording.gaps, Gap(len(recording.samples), 0)):
                for start in range(row, gap.row, size):
                    yield Gap(start, 0), start, min(start + size, gap.row)
                if gap != Gap(gap.row, 0):
                    yield gap, gap.row, gap.row
                row = gap.row
            if not self._source.loop:
                return
