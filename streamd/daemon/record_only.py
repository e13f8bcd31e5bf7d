"""`streamd record`: a source into the flight recorder, with no model and no outputs."""

import math
import time
from contextlib import closing, suppress
from pathlib import Path

from streamd.core.decision import State
from streamd.core.errors import RunError
from streamd.core.stream import Chunk, StreamSpec
from streamd.daemon.config import Config
from streamd.daemon.kernels import starting_kernels
from streamd.daemon.signals import Requests
from streamd.dsp.compiling import prepare
from streamd.outputs.flight_recorder import Recorder
from streamd.sources import EndOfStream, Source
from streamd.sources.acquisition import Acquisition

_WAIT_S = 0.1


class _Tape:
    """Keeps late samples too, since nothing acts on them."""

    def __init__(self, recorder: Recorder, limit_s: float) -> None:
        self._recorder, self._limit_s = recorder, limit_s
        self._rate_hz = 1.0
        self.seconds = 0.0
        self.full = False

    def attach(self, spec: StreamSpec) -> None:
        self._recorder.connected(spec)
        self._rate_hz = spec.rate_hz
        if self.seconds:
            self._recorder.gap(None, "connection")

    def feed(self, chunk: Chunk) -> None:
        room = (self._limit_s - self.seconds) * self._rate_hz
        samples = chunk.samples[: round(min(room, len(chunk.samples)))]
        if chunk.lost_before != 0:
            self._recorder.gap(chunk.lost_before, "loss")
        self._recorder.rows(samples, 0)
        self.seconds += len(samples) / self._rate_hz
        self.full = room - len(samples) < 0.5

    def detach(self, state: State) -> None:
        """The gap is noted when the source returns."""


def record(
    source: Source, folder: Path, config: Config, requests: Requests, seconds: float = math.inf
) -> float:
    """Record until asked to stop or `seconds` of signal are in, and return how many are."""
    prepare(starting_kernels(None))
    recorder = Recorder(folder, config.source, cap_mb=None)
    tape = _Tape(recorder, seconds)
    acquisition = Acquisition(source, tape, config.timeout_ms / 1000, config.connect_timeout)
    with closing(recorder), closing(acquisition), suppress(EndOfStream):
        while not (requests.stop or tape.full or recorder.queue.failure):
            if recorder.queue.is_behind and not source.live:
                time.sleep(_WAIT_S)
            else:
                acquisition.poll(_WAIT_S)
            recorder.flush_if_idle()
    if recorder.queue.failure:
        raise RunError(f"Recording stopped ({recorder.queue.failure}); make room in {folder}.")
    return tape.seconds
