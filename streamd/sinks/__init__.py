"""Where messages go: LSL, JSON lines, OSC and the flight recorder."""

from streamd.sinks.background import Background, Sink

__all__ = ["Background", "Sink"]
