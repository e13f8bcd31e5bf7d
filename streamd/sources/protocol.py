"""The one small protocol that every source follows."""

from typing import Protocol

from streamd._support.uris import Schemes
from streamd.core.status import Battery
from streamd.core.stream import Chunk, StreamSpec


class EndOfStream(Exception):  # noqa: N818 - it is no error
    """A replay has delivered everything."""


class Connection(Protocol):
    @property
    def spec(self) -> StreamSpec:
        """What the chunks hold. The channels are already those of the model, in its order."""

    @property
    def description(self) -> str: ...

    @property
    def battery(self) -> Battery | None: ...

    def read(self, timeout_s: float) -> list[Chunk]:
        """Whatever has arrived, after waiting no longer than `timeout_s` for the first of it.

        The arrays may be reused by the next read. Raises SourceError when the source is lost.
        """

    def close(self) -> None:
        """May take a moment, and never raises."""


class Source(Protocol):
    @property
    def live(self) -> bool:
        """False for a source that waits for its reader, so that nothing is ever stale or lost."""

    def connect(self) -> Connection:
        """One attempt, under deadlines.

        Raises SourceError if it may work later, and another StreamdError if it cannot as it is.
        """


# The built-in sources register themselves, and each is imported only when it is used.
SOURCES = Schemes[Source](
    "source",
    "bitalino:/dev/rfcomm0 or lsl:NAME",
    {
        "bitalino": "streamd.sources.bitalino.driver",
        "bitalino-ble": "streamd.sources.bitalino.ble",
        "brainflow": "streamd.sources.brainflow",
        "lsl": "streamd.sources.lsl",
        "plux": "streamd.sources.plux",
        "replay": "streamd.sources.replay",
        "serial": "streamd.sources.serial_lines.driver",
        "synthetic": "streamd.sources.synthetic",
    },
)
