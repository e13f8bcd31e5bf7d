"""The state machines between a classifier and a command. They do no I/O and read no clock."""

from streamd.control.heartbeat import Heartbeat
from streamd.control.latch import Latch
from streamd.control.shaping import REJECTED, Control, Shaper
from streamd.control.triage import Triage

__all__ = ["REJECTED", "Control", "Heartbeat", "Latch", "Shaper", "Triage"]
