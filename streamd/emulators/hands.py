"""Emulated hands. Each takes its protocol's bytes, answers them, and moves motors that take time.

They follow the protocols' documents, and know nothing of force, friction or a firmware's quirks.
"""

import math
import re
import time
from abc import ABC, abstractmethod
from typing import ClassVar, Self

from streamd.emulators.ports import Port, Served
from streamd.outputs.hands import ability_hand, checked_lines, firmata
from streamd.outputs.hands.drive import Dialect
from streamd.outputs.hands.profile import HandProfile, load_hand_profile
from streamd.transports.framing import Splitter

_TICK_S = 0.01


class EmulatedHand(ABC):
    """Positions are in the protocol's unit, by channel. Time is passed in."""

    dialect: ClassVar[type[Dialect]]
    speed: ClassVar[float]
    """Of a motor, in that unit a second."""
    timeout_s: ClassVar[float]
    """Its motors stop after this long without a valid command."""

    def __init__(self, profile: HandProfile) -> None:
        self.profile = profile
        self.positions = {motor.channel: motor.open for motor in profile.motors}
        self.targets: dict[int, float] = {}
        """Of the motors that are being driven."""
        self._advanced_s = self._commanded_s = 0.0

    @classmethod
    def with_profile(cls, name: str | None) -> Self:
        return cls(load_hand_profile(name or cls.dialect.default_profile, cls.dialect.limits))

    def place(self, share: float) -> None:
        """Put every motor somewhere in its range, as if by hand."""
        self.positions |= {motor.channel: motor.position(share) for motor in self.profile.motors}

    @property
    def shares(self) -> dict[str, float]:
        """How far each of the profile's motors is closed, from 0 to 1."""
        pairs = zip(self.profile.names, self.profile.motors, strict=True)
        return {name: motor.share(self.positions[motor.channel]) for name, motor in pairs}

    def receive(self, data: bytes, now_s: float) -> bytes:
        """Move on to `now_s`, then obey `data`, and give the answers."""
        driven_until_s = min(now_s, self._commanded_s + self.timeout_s)
        reach = self.speed * max(driven_until_s - self._advanced_s, 0.0)
        for channel, target in self.targets.items():
            position = self.positions.get(channel, target)
            self.positions[channel] = min(max(target, position - reach), position + reach)
        if driven_until_s < now_s:
            self._time_out()
        self._advanced_s = now_s
        return self._obey(data)

    def restart(self) -> None:
        """Its power has been off. The motors stay where they are, and are driven no more."""
        self.targets = {}

    def _time_out(self) -> None:
        self.targets = {channel: self.positions[channel] for channel in self.targets}

    @abstractmethod
    def _obey(self, data: bytes) -> bytes: ...


class EmulatedAbilityHand(EmulatedHand):
    """Position and read-only frames, with the short reply. Currents and speeds read as zero."""

    dialect, speed, timeout_s = ability_hand.AbilityHand, 400.0, 0.3

    def __init__(self, profile: HandProfile) -> None:
        super().__init__(profile)
        self._channels = self.dialect.limits.channels
        self.positions = dict.fromkeys(self._channels, 0.0) | self.positions
        self._frames = Splitter(ability_hand.FLAG)

    def _time_out(self) -> None:
        self.targets = {}  # It leaves API mode. What a real hand does then depends on its set-up.

    def _obey(self, data: bytes) -> bytes:
        answers, scale = b"", ability_hand.COUNTS_A_DEGREE
        for body in map(ability_hand.from_frame, self._frames.feed(data)):
            if len(body) < 2 or body[0] != ability_hand.ADDRESS:
                continue
            kind = body[1] - ability_hand.SHORT_REPLY
            if kind == ability_hand.POSITION and len(body) == ability_hand.COMMAND.size:
                counts = ability_hand.COMMAND.unpack(body)[2:]
                self.targets = {c: count / scale for c, count in enumerate(counts, 1)}
            elif kind != ability_hand.READ_ONLY:
                continue
            self._commanded_s = self._advanced_s
            pairs = [n for c in self._channels for n in (round(self.positions[c] * scale), 0)]
            still = [0] * len(self._channels)
            answers += ability_hand.to_frame(ability_hand.REPLY.pack(body[1], *pairs, *still, 0))
        return answers


class EmulatedFirmata(EmulatedHand):
    """The servos and the pin query of StandardFirmata, which has no time-out."""

    dialect, speed, timeout_s = firmata.Firmata, 4000.0, math.inf
    _MESSAGE = re.compile(rb"\xf0[\0-\x7f]*\xf7|[\xe0-\xef][\0-\x7f]{2}")
    _CENTRE_US, _OUTPUT_MODE, _MAX_PENDING_BYTES = 1500, 1, 64

    def __init__(self, profile: HandProfile) -> None:
        super().__init__(profile)
        self._pending = b""

    def _obey(self, data: bytes) -> bytes:
        data, answers, end = self._pending + data, b"", 0
        for found in self._MESSAGE.finditer(data):
            message, end = found[0], found.end()
            if message[0] != firmata.START_SYSEX:
                answers += self._act(firmata.EXTENDED_ANALOG, message[0] & 0x0F, message[1:])
            elif len(message) > len(firmata.sysex(0)):
                answers += self._act(message[1], message[2], message[3:-1])
        self._pending = data[end:][-self._MAX_PENDING_BYTES :]
        return answers

    def _act(self, kind: int, pin: int, value: bytes) -> bytes:
        if kind == firmata.SERVO_CONFIG:
            self.targets[pin] = self._CENTRE_US
        elif kind == firmata.EXTENDED_ANALOG and pin in self.targets and len(value) == 2:
            pulse_us: float = value[0] | value[1] << 7
            least, most = firmata.MIN_PULSE_US, firmata.MAX_PULSE_US
            if pulse_us < least:
                pulse_us = least + (most - least) * min(pulse_us, 180) / 180
            self.targets[pin] = min(pulse_us, most)
        elif kind == firmata.PIN_QUERY and pin in self.targets:
            state = firmata.seven_bits(round(self.targets[pin]))
            return firmata.sysex(firmata.PIN_STATE, pin, firmata.SERVO_MODE, *state)
        elif kind == firmata.PIN_QUERY:
            return firmata.sysex(firmata.PIN_STATE, pin, self._OUTPUT_MODE, 0)
        return b""


class EmulatedSketch(EmulatedHand):
    """The sketch `hardware/servo_hand`."""

    dialect, speed, timeout_s = checked_lines.CheckedLines, 2000.0, 0.5

    def __init__(self, profile: HandProfile) -> None:
        super().__init__(profile)
        self._lines = Splitter(b"\n")

    def _obey(self, data: bytes) -> bytes:
        answers = b""
        for word, pulses_us in map(checked_lines.from_line, self._lines.feed(data)):
            if word not in (checked_lines.MOVE, checked_lines.STOP):
                continue
            self._time_out()
            if word == checked_lines.MOVE:
                # A servo's first pulse sends it straight there, from wherever it was.
                self.positions |= {p: us for p, us in pulses_us.items() if p not in self.targets}
                self.targets |= pulses_us
            self._commanded_s = self._advanced_s
            driven = {pin: self.positions[pin] for pin in self.targets}
            answers += checked_lines.to_line(checked_lines.AT, driven)
        return answers


HANDS: dict[str, type[EmulatedHand]] = {
    kind.dialect.device.scheme: kind
    for kind in (EmulatedAbilityHand, EmulatedFirmata, EmulatedSketch)
}


class ServedHand(Served):
    def __init__(self, hand: EmulatedHand, port: Port) -> None:
        super().__init__(port)
        self.hand, self.uri = hand, f"{hand.dialect.device.scheme}:{port.address}"

    def plug(self) -> None:
        self.hand.restart()
        super().plug()

    def _serve(self) -> None:
        while not self._stop.is_set():
            data = self._port.receive(_TICK_S)
            if answers := self.hand.receive(data, time.monotonic()):
                self._port.send(answers)
