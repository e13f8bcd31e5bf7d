"""The safety state machines. They do no I/O and read no clock: time is passed in."""

from streamd.control.heartbeat import Heartbeat
from streamd.control.latch import Latch

__all__ = ["Heartbeat", "Latch"]
