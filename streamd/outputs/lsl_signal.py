"""The signal itself as an LSL stream, so that it can be recorded while the daemon owns the port."""

import socket
import time
from dataclasses import replace
from typing import Any

from streamd._support import liblsl
from streamd.core.stream import Chunk, StreamSpec
from streamd.outputs.background import Background

_QUEUED_CHUNKS = 4096
_BUFFER_S = 30
# Older than this is a source's way to say that it does not know when they were taken.
_MAX_AGE_S = 60.0
_LINGER_S = 0.25


def signal_info(name: str, spec: StreamSpec, source_id: str) -> Any:
    """A stream of native values, with their conversion to mV in the channels' metadata."""
    count, unit = len(spec.channels), spec.unit
    info = liblsl.load().StreamInfo(name, "EMG", count, spec.rate_hz, "double64", source_id)
    info.set_channel_labels(list(spec.channels))
    if unit:
        names = unit.split("/")
        info.set_channel_units(names if len(names) == count else [str(unit)] * count)
        channel = info.desc().child("channels").child("channel")
        for scale in unit.scales:
            if scale:
                channel.append_child_value("mv_per_step", repr(scale.mv_per_step))
                channel.append_child_value("zero", repr(scale.zero))
            channel = channel.next_sibling("channel")
    return info


class SignalOutlet:
    """The stream outlasts a reconnection, unless the source comes back with other channels."""

    def __init__(self, daemon_name: str) -> None:
        self._name = f"{daemon_name}-signal"
        self._offset_s = liblsl.clock_offset_s()
        self._outlet: Any = None
        self._layout: object = None
        self.queue = Background[StreamSpec | Chunk]("signal outlet", self._pass_on, _QUEUED_CHUNKS)

    def attach(self, spec: StreamSpec) -> None:
        self.queue.send(spec)

    def feed(self, chunk: Chunk) -> None:
        if len(chunk.samples) and time.monotonic() - chunk.last_s < _MAX_AGE_S:
            self.queue.send(replace(chunk, samples=chunk.samples.astype("float64", order="C")))

    def close(self) -> None:
        self.queue.close()
        if self._outlet is not None and self._outlet.have_consumers():
            time.sleep(_LINGER_S)
        self._outlet = None

    def _pass_on(self, item: StreamSpec | Chunk) -> None:
        if isinstance(item, Chunk):
            self._outlet.push_chunk(item.samples, item.last_s + item.stamp_shift_s + self._offset_s)
        elif (layout := (item, item.unit and item.unit.scales)) != self._layout:
            source_id = f"{liblsl.OWN_SOURCE_ID}{socket.gethostname()}/{self._name}"
            info = signal_info(self._name, item, source_id)
            self._outlet = liblsl.open_outlet(info, _BUFFER_S)
            self._layout = layout
