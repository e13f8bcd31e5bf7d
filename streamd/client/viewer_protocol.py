"""What a daemon sends to a viewer. It is internal, and changes with the version.

After the line of JSON that answers `watch` come batches: a 32-bit length, then MessagePack.
"""

import struct

import msgspec

from streamd.core.decision import Decision, Message
from streamd.core.readout import Readout
from streamd.core.units import Scale

LENGTH = struct.Struct("<I")


class Connected(msgspec.Struct, frozen=True, tag=True):
    """The samples from here on are of this kind, and do not follow on from any before."""

    rate_hz: float
    channels: tuple[str, ...]
    unit_name: str | None
    unit_scales: tuple[Scale | None, ...]


class SampleBlock(msgspec.Struct, frozen=True, tag="Rows"):
    dtype: str
    data: bytes
    last_s: float
    lost_before: int | None


class Sent(msgspec.Struct, frozen=True, tag=True):
    message: Message
    withheld: Decision | None
    """What the message would have said without a hold."""
    readout: Readout | None = None


class Batch(msgspec.Struct, frozen=True):
    events: list[Connected | SampleBlock | Sent]
    status: bytes | None
    """A `DaemonStatus` as JSON, in the first batch and then in every few."""
    model: bytes | None
    """The model's file when it has changed. It is empty for none, or for one too large to send."""
