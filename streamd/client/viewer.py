"""Watches a daemon's signal and messages, without any say in them."""

from dataclasses import dataclass

import msgspec
import numpy as np

from streamd._support.runtime import socket_candidates
from streamd.client import viewer_protocol
from streamd.client.requests import connect, expecting_answer, parse_reply
from streamd.core.errors import RunError
from streamd.core.status import DaemonStatus
from streamd.core.stream import Chunk, StreamSpec
from streamd.core.units import Unit
from streamd.core.version import __version__

# A daemon sends a batch every few hundredths of a second, signal or no signal.
_SILENCE_S = 3.0

ViewerEvent = StreamSpec | Chunk | viewer_protocol.Sent
"""A `StreamSpec` comes before the first chunk, and after each break of unknown length."""


@dataclass(frozen=True)
class Update:
    events: list[ViewerEvent]
    model: bytes | None
    """The model's file when it has changed; empty if there is none to be had."""


class Viewer:
    """Raises RunError whenever the daemon is absent or silent."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._link = connect(name, socket_candidates(name), _SILENCE_S)
        self._incoming = self._link.makefile("rb")
        self._spec: StreamSpec | None = None
        self.status: DaemonStatus
        """As of the latest read, of which there must have been one."""
        try:
            with expecting_answer(name):
                self._link.sendall(b'{"command": "watch"}\n')
                version = parse_reply(self._incoming.readline())["version"]
            if version != __version__:
                raise RunError(
                    f"The daemon is streamd {version} and this is {__version__}; restart the "
                    "daemon, or use the streamd that it runs."
                )
        except BaseException:
            self.close()
            raise

    def read(self) -> Update:
        with expecting_answer(self._name):
            (length,) = viewer_protocol.LENGTH.unpack(self._exactly(viewer_protocol.LENGTH.size))
            batch = msgspec.msgpack.decode(self._exactly(length), type=viewer_protocol.Batch)
            if batch.status:
                self.status = msgspec.json.decode(batch.status, type=DaemonStatus)
        events: list[ViewerEvent] = []
        for event in batch.events:
            if isinstance(event, viewer_protocol.Connected):
                unit = Unit(event.unit_name, event.unit_scales) if event.unit_name else None
                self._spec = StreamSpec(event.rate_hz, event.channels, unit)
                events.append(self._spec)
            elif isinstance(event, viewer_protocol.Sent):
                events.append(event)
            elif self._spec:
                _add_rows(events, event, self._spec)
        return Update(events, batch.model)

    def close(self) -> None:
        self._incoming.close()
        self._link.close()

    def _exactly(self, size: int) -> bytes:
        data = self._incoming.read(size)
        if len(data) < size:
            raise ConnectionError("it hung up")
        return data


def _add_rows(
    events: list[ViewerEvent], rows: viewer_protocol.SampleBlock, spec: StreamSpec
) -> None:
    """Joins them to the chunk before, since a device may deliver its samples one by one."""
    samples = np.frombuffer(rows.data, rows.dtype).reshape(-1, len(spec.channels))
    lost = rows.lost_before
    if lost == 0 and events and isinstance(before := events[-1], Chunk):
        events.pop()
        samples = np.concatenate([before.samples, samples]) if len(before.samples) else samples
        lost = before.lost_before
    first_s = rows.last_s - max(len(samples) - 1, 0) / spec.rate_hz
    events.append(Chunk(samples, first_s, rows.last_s, lost))
