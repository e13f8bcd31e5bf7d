"""Publishes a recording as an LSL stream, as an amplifier's software would."""

import math
import socket
from threading import Event

from streamd._support import liblsl
from streamd.core.errors import StreamdError
from streamd.outputs.lsl_signal import signal_info
from streamd.sources.protocol import EndOfStream
from streamd.sources.replay import ReplaySource

_POLL_S = 0.05
_LINGER_S = 0.5


class LslEmulator:
    def __init__(self, source: ReplaySource, name: str) -> None:
        if math.isinf(source.speed):
            raise StreamdError("An emulated stream needs a pace; give --speed a number.")
        self._source = source
        source_id = f"streamd-emulator/{socket.gethostname()}/{name}"
        info = signal_info(name, source.recording.spec, source_id)
        self._outlet = liblsl.open_outlet(info, 1)

    def serve(self, stop: Event) -> None:
        """Play from the moment that someone subscribes, until the end or until `stop` is set."""
        while not (stop.is_set() or self._outlet.wait_for_consumers(_POLL_S)):
            pass
        playback, start_s, count = self._source.connect(), liblsl.load().local_clock(), 0
        try:
            while not stop.is_set():
                for chunk in playback.read(_POLL_S):
                    count += (chunk.lost_before or 0) + len(chunk.samples)
                    # Stamps follow the nominal rate at any speed, as a device's would.
                    self._outlet.push_chunk(chunk.samples, start_s + count / playback.spec.rate_hz)
        except EndOfStream:
            stop.wait(_LINGER_S)  # liblsl drops what is still queued when an outlet goes.
