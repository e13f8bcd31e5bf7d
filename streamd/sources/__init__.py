"""Where samples come from: devices, LSL, files and synthesis."""

from streamd.sources.protocol import Connection, EndOfStream, Source
from streamd.sources.uri import open_source

__all__ = ["Connection", "EndOfStream", "Source", "open_source"]
