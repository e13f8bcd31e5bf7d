"""The LSL outlets: labels as markers, the numbers behind them, and the joints' velocities."""

import math
import socket
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from threading import Thread
from typing import Any

from streamd._support import liblsl
from streamd._support.runtime import claim_on_machine
from streamd.core.decision import STATE_CODES, Message, State
from streamd.core.errors import RunError, StreamdError
from streamd.outputs.lsl_markers import MarkerOutlet
from streamd.outputs.lsl_relay import QueryRelay

CONTROL_FIELDS = ("sequence", "state", "label", "confidence", "speed")
JOINTS_FIELDS = ("sequence", "state")
_LINGER_S = 0.25
# liblsl buffers 100 samples of an irregular stream for each "second".
_LIVE_BUFFER_S = 1
_REPLAY_BUFFER_S = 1000
# A subscriber in Python keeps up with this even on a busy machine, and drops what is 500 ms old.
_REPLAY_MIN_INTERVAL_S = 1 / 1000


@dataclass(frozen=True)
class ControlInfo:
    """What the control stream says about the model and the source."""

    classes: tuple[str, ...]
    rest_class: str | None
    source: str
    model_hash: str
    delay_ms: float
    joints: tuple[str, ...] = ()


def check_name_is_free(name: str) -> None:
    for stream in liblsl.visible_streams(quick=True):
        if stream.name() in (name, f"{name}-control", f"{name}-joints"):
            raise StreamdError(
                f"An LSL stream named {stream.name()!r} already exists on {stream.hostname()!r}; "
                "stop that program, or choose another --name."
            )


def _claim_name(name: str, session: str, cleanup: ExitStack) -> None:
    """Two daemons that start together both find the name free, so the kernel picks one."""
    if not claim_on_machine(f"{session}/{name}", cleanup):
        raise StreamdError(
            f"An LSL stream named {name!r} already exists on this machine; stop that program, "
            "or choose another --name."
        )


def _outlet(info: Any, buffer_s: int) -> Any:
    try:
        return liblsl.open_outlet(info, buffer_s)
    except RuntimeError as error:
        raise RunError(
            "liblsl could not open an outlet; check that the loopback interface is up and that "
            "ports 16572 to 16604 are not all taken."
        ) from error


def _numbers_info(name: str, labels: Sequence[str], about: ControlInfo) -> Any:
    # With the model in its id, an inlet cannot recover onto a stream with other classes or joints.
    source_id = f"streamd/{socket.gethostname()}/{name}/{about.model_hash[:16]}"
    info = liblsl.load().StreamInfo(name, "Control", len(labels), 0.0, "double64", source_id)
    info.set_channel_labels(labels)
    desc = info.desc()
    for group, item, values in (
        ("classes", "class", about.classes),
        ("states", "state", State),
        ("joints", "joint", about.joints),
    ):
        node = desc.append_child(group)
        for value in values:
            node.append_child_value(item, str(value))
    desc.append_child_value("rest_class", about.rest_class or "")
    desc.append_child_value("source", about.source.encode(errors="replace").decode())
    desc.append_child_value("model_hash", about.model_hash)
    desc.append_child_value("delay_ms", f"{about.delay_ms:g}")
    return info


class ControlOutlet:
    """The streams of numbers, whose layout depends on the model."""

    def __init__(self, name: str, about: ControlInfo, buffer_s: int) -> None:
        labels = [*CONTROL_FIELDS, *(f"p({label})" for label in about.classes)]
        self.outlet = _outlet(_numbers_info(f"{name}-control", labels, about), buffer_s)
        self.joints = None
        if about.joints:
            labels = [*JOINTS_FIELDS, *about.joints]
            self.joints = _outlet(_numbers_info(f"{name}-joints", labels, about), buffer_s)
        self._still = (0.0,) * len(about.joints)
        self._indices = {label: k for k, label in enumerate(about.classes)}
        self._no_decision = (-1, math.nan, 0.0, *[math.nan] * len(about.classes))

    def push(self, message: Message, stamp_s: float) -> None:
        values: tuple[float, ...] = self._no_decision
        if decision := message.decision:
            index = self._indices.get(decision.label, -1)
            values = (index, decision.confidence, decision.speed, *decision.probabilities)
        head = message.sequence, STATE_CODES[message.state]
        self.outlet.push_sample((*head, *values), stamp_s)
        if self.joints is not None:
            self.joints.push_sample((*head, *(message.velocities or self._still)), stamp_s)

    def have_consumers(self) -> bool:
        return any(
            each is not None and each.have_consumers() for each in (self.outlet, self.joints)
        )

    def close(self) -> None:
        self.outlet = self.joints = None


class LslOutlets:
    """Live, it never blocks. A replay is buffered and paced, so that subscribers miss nothing."""

    def __init__(self, name: str, about: ControlInfo, live: bool) -> None:
        self._name, self._live = name, live
        self._buffer_s = _LIVE_BUFFER_S if live else _REPLAY_BUFFER_S
        self._offset_s = liblsl.clock_offset_s()
        self._next_s = 0.0
        self._control = self.prepare(about)
        self._claim = ExitStack()
        _claim_name(name, self._control.outlet.get_info().session_id(), self._claim)
        source_id = f"streamd/{socket.gethostname()}/{name}"
        info = liblsl.load().StreamInfo(name, "Markers", 1, 0.0, "string", source_id)
        self._markers = MarkerOutlet(_outlet(info, self._buffer_s))
        self._relay = QueryRelay()

    def subscribers(self) -> tuple[bool, bool]:
        """Whether the marker stream and either stream of numbers have any."""
        return self._markers.outlet.have_consumers(), self._control.have_consumers()

    def prepare(self, about: ControlInfo) -> ControlOutlet:
        """A control outlet for another model. This takes a moment, and any thread may do it."""
        return ControlOutlet(self._name, about, self._buffer_s)

    def switch(self, control: ControlOutlet) -> None:
        old, self._control = self._control, control
        Thread(target=_linger, args=(old,), name="old outlet", daemon=True).start()

    def send_marker(self, message: Message, /) -> None:
        if not self._live and any(self.subscribers()):
            time.sleep(max(0.0, self._next_s - time.monotonic()))
            self._next_s = time.monotonic() + _REPLAY_MIN_INTERVAL_S
        self._markers.push(message.label, message.time_s + self._offset_s)

    def send_numbers(self, message: Message, /) -> None:
        self._control.push(message, message.time_s + self._offset_s)

    def close(self) -> None:
        if any(self.subscribers()):
            time.sleep(_LINGER_S)
        self._markers.outlet = None
        self._control.close()
        self._relay.close()
        self._claim.close()


def _linger(control: ControlOutlet) -> None:
    """Let the last message out, then destroy the outlet, which is slow."""
    time.sleep(_LINGER_S)
    control.close()
