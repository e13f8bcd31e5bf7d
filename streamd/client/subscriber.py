"""The reference subscriber: it takes only fresh markers, and stops by itself when they cease."""

import logging
import math
import reprlib
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from threading import Event, Thread
from typing import Any, Self

import numpy as np

from streamd._support import liblsl
from streamd._support.runtime import LIVE_NAME
from streamd.client.twins import Numbers, Twins, joint_names
from streamd.core.decision import STOP, State
from streamd.core.errors import StreamdError, reason

SILENT = "silent"
QUIET_S = 0.5
_BUFFER_S = 1000  # A flat-out replay sends thousands of markers a second.
_OPEN_TIMEOUT_S = 2.0
_POLL_S = 0.05
_PAIRING_S = 0.02
_STATES = tuple(State)

_log = logging.getLogger(__name__)


def _require(is_right: bool, argument: str, value: object, remedy: str) -> None:
    if not is_right:
        raise StreamdError(f"The {argument} cannot be {reprlib.repr(value)}; give {remedy}.")


@dataclass(frozen=True)
class Command:
    """What to do now.

    All but `label` and `time` come from the daemon's streams of numbers. They are None while those
    are being opened, as after a swap.

    Args:
        label: A class name, or `stop`. Both `stop` and the rest class mean "do not move".
        time: In seconds on this machine's LSL clock. For a decision it is when its newest sample
            was taken, and otherwise when the message was sent.
        state: `ok`, or why the label is `stop`. It is `silent` where the subscriber has stopped
            by itself, and `unknown` for a state of a later release.
        sequence: The message's number. A repeat has the number of what it repeats.
        confidence: The probability of the predicted class, from 0 to 1. None without a decision.
        speed: The strength of the contraction, from 0 to 1. It is 0 for rest and `stop`.
        velocities: From -1 to 1 for each joint, and all 0 unless the state is `ok`. With None,
            keep every joint still.
        joints: Their names, in the order of the velocities.

    Raises:
        StreamdError: A field is of the wrong type.
    """

    label: str
    time: float
    state: str | None = None
    sequence: int | None = None
    confidence: float | None = None
    speed: float | None = None
    velocities: tuple[float, ...] | None = None
    joints: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        _require(isinstance(self.label, str), "label", self.label, "a class name, or stop")
        _require(isinstance(self.time, Real), "time", self.time, "a number of seconds")
        _require(isinstance(self.state, str | None), "state", self.state, "its name, or None")
        for field in ("sequence", "confidence", "speed"):
            value = getattr(self, field)
            _require(isinstance(value, Real | None), field, value, "a number, or None")
        for field, kind in (("velocities", Real), ("joints", str)):
            value = getattr(self, field)
            is_right = isinstance(value, tuple | list) and all(isinstance(v, kind) for v in value)
            _require(is_right or value is None, field, value, "one for each joint, or None")


class Subscriber:
    """Follows a daemon's commands over LSL, through its restarts and swaps.

    It searches on a thread of its own, so the daemon need not be running yet. After 500 ms without
    a fresh marker it says `stop` by itself. Read it from one thread, and close it or use `with`.

    Args:
        name: The daemon's name.
        network: Whether to search beyond this machine. The first use of LSL in a process settles
            that, whatever liblsl configuration there is.
        on_search: Called, on the searching thread, with a sentence about each fruitless search.

    Raises:
        StreamdError: An argument is wrong, or liblsl does not load.
    """

    def __init__(
        self,
        name: str = LIVE_NAME,
        *,
        network: bool = False,
        on_search: Callable[[str], None] | None = None,
    ) -> None:
        _require(isinstance(name, str) and name != "", "name", name, "a daemon's name as text")
        _require(
            isinstance(network, int | np.bool_ | None), "option network", network, "True or False"
        )
        _require(
            on_search is None or callable(on_search), "option on_search", on_search, "a function"
        )
        self._pylsl = liblsl.load(network=network)
        self._name, self._on_search = name, on_search
        self._markers: Any = None
        self._control: Numbers | None = None
        self._retired: list[Any] = []  # Destroying an inlet can block, so the thread does it.
        self._joints: tuple[str, ...] = ()
        self._offset_s = 0.0
        self._newest = self._silence()
        self._closing, self._missing = Event(), Event()
        self._missing.set()
        self._thread = Thread(target=self._keep_subscribed, name="subscribe", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def newest(self, timeout_s: float = _POLL_S) -> Command:
        """The command that holds now. A controller calls this in a loop.

        Args:
            timeout_s: The longest wait for a new command, in seconds. With 0 it does not wait.

        Returns:
            The newest fresh command. If there is none, it is `stop` with the state `silent`.

        Raises:
            StreamdError: `timeout_s` is not a number.
        """
        self.receive(timeout_s)
        return self._newest

    def receive(self, timeout_s: float = _POLL_S) -> list[Command]:
        """Every fresh command since the last call, for logs and tests. A controller wants `newest`.

        Args:
            timeout_s: The longest wait for the first of them, in seconds. With 0 it does not wait.

        Returns:
            The commands, oldest first, or none. When the stream goes quiet there is one `stop`
            with the state `silent`.

        Raises:
            StreamdError: `timeout_s` is not a number.
        """
        is_number = isinstance(timeout_s, Real) and not math.isnan(timeout_s)
        _require(is_number, "wait timeout_s", timeout_s, "a number of seconds")
        timeout_s = min(float(timeout_s), self._pylsl.FOREVER)
        if self._newest.state != SILENT:
            timeout_s = min(timeout_s, self._newest.time + QUIET_S - self._pylsl.local_clock())
        commands = self._pull(max(timeout_s, 0.0))
        now_s = self._pylsl.local_clock()
        commands = [command for command in commands if abs(now_s - command.time) < QUIET_S]
        if not commands and self._newest.state != SILENT and now_s - self._newest.time >= QUIET_S:
            commands = [self._silence()]
        self._newest = commands[-1] if commands else self._newest
        return commands

    def close(self) -> None:
        """End the subscription, which may take some seconds. After it the command is `stop`."""
        self._closing.set()
        self._missing.set()
        self._thread.join()
        self._markers = self._control = None
        self._newest = self._silence()

    def _silence(self) -> Command:
        now_s, joints = self._pylsl.local_clock(), self._joints
        still = (0.0,) * len(joints)
        return Command(STOP, now_s, SILENT, speed=0.0, velocities=still, joints=joints)

    def _pull(self, timeout_s: float) -> list[Command]:
        if self._markers is None:
            time.sleep(min(timeout_s, _POLL_S))
            return []
        received = []
        try:
            with suppress(self._pylsl.util.TimeoutError):  # The first estimate takes a moment.
                self._offset_s = self._markers.time_correction(0.0)
            sample, stamp_s = self._markers.pull_sample(timeout_s)
            while sample is not None:
                received.append((sample[0], stamp_s))
                sample, stamp_s = self._markers.pull_sample(0.0)
        except RuntimeError:
            self._retired.append(self._markers)
            self._markers = None
            self._missing.set()
        pairing_until_s = time.monotonic() + _PAIRING_S
        return [self._describe(label, stamp_s, pairing_until_s) for label, stamp_s in received]

    def _describe(self, label: str, stamp_s: float, until_s: float) -> Command:
        """The marker with its twin from the control stream, which has the same stamp."""
        command = Command(label, stamp_s + self._offset_s)
        details = moves = None
        try:
            if (numbers := self._control) is not None:
                details = numbers.control.take(stamp_s, until_s)
                moves = numbers.velocities.take(stamp_s, until_s) if numbers.velocities else []
        except RuntimeError:
            self._retired.append(self._control)
            self._control = None
            self._missing.set()
        if numbers is None or details is None:
            return command
        sequence, code, _, confidence, speed = details[:5]
        state = _STATES[int(code)].value if 0 <= code < len(_STATES) else "unknown"
        return replace(
            command,
            label=label if state == State.OK else STOP,
            state=state,
            sequence=int(sequence),
            confidence=None if math.isnan(confidence) else confidence,
            speed=speed,
            velocities=None if moves is None else tuple(moves[2:]),
            joints=numbers.joints,
        )

    def _keep_subscribed(self) -> None:
        while self._missing.wait() and not self._closing.is_set():
            self._missing.clear()
            self._retired.clear()
            streams = liblsl.visible_streams()
            # The control stream comes first, since a waiting replay starts on the other.
            if self._control is None:
                self._control = self._open_numbers(streams)
            if self._markers is None:
                self._offset_s = 0.0
                self._markers = self._open(streams, self._name, "Markers")
            if self._markers is None:
                self._report_search(
                    f"Waiting for exactly one stream named {self._name!r}; "
                    f"in sight: {liblsl.describe_streams(streams)}."
                )
            if self._markers is None or self._control is None:
                self._missing.set()

    def _report_search(self, sentence: str) -> None:
        try:
            if self._on_search:
                self._on_search(sentence)
        except Exception as error:  # noqa: BLE001 - the search must go on
            _log.warning("on_search raised %s (%s).", type(error).__name__, reason(error))

    def _open_numbers(self, streams: list[Any]) -> Numbers | None:
        """The control stream, with the stream of the same model's joints if it has any."""
        if (control := self._open(streams, f"{self._name}-control", "Control")) is None:
            return None
        try:
            info = control.info(_OPEN_TIMEOUT_S)
        except RuntimeError:
            return None
        if not (joints := joint_names(info)):
            self._joints = ()
            return Numbers(Twins(control), (), None)
        model = info.source_id().rpartition("/")[2]
        own = [stream for stream in streams if stream.source_id().endswith(model)]
        if (velocities := self._open(own, f"{self._name}-joints", "Control")) is None:
            return None
        self._joints = joints
        return Numbers(Twins(control), joints, Twins(velocities))

    def _open(self, streams: list[Any], name: str, kind: str) -> Any:
        matches = [stream for stream in streams if (stream.name(), stream.type()) == (name, kind)]
        if len(matches) != 1:
            return None
        try:
            inlet = self._pylsl.StreamInlet(matches[0], max_buflen=_BUFFER_S, recover=False)
            inlet.open_stream(_OPEN_TIMEOUT_S)
        except RuntimeError:
            return None
        return inlet
