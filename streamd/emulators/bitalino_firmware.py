"""A BITalino's firmware as a state machine: command bytes in, reply and frame bytes out.

It shares no code with the driver, so that each can be a witness for the other.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from streamd.core.arrays import Samples
from streamd.core.errors import StreamdError

FAULT_KINDS = ("corrupt", "drop", "stall", "hangup")
INPUT_COUNT = 6
_BUFFER_BYTES = 1500
_BUFFER_RESERVE_BYTES = 8
_BATTERY_COUNTS = 640
_PWM = 0xA3


class SampleSupply(Protocol):
    """An array (samples, 6), or something that makes its rows up as they are asked for."""

    def __len__(self) -> int: ...

    def __getitem__(self, row: int, /) -> Samples: ...


@dataclass(frozen=True)
class Fault:
    kind: str
    at_s: float
    """Seconds into the signal."""
    amount: float
    """Bytes for `corrupt`, frames for `drop`, and seconds for `stall` and `hangup`."""

    @classmethod
    def parse(cls, text: str) -> "Fault":
        number = r"(\d{1,9}(?:\.\d+)?)"
        found = re.fullmatch(rf"({'|'.join(FAULT_KINDS)})@{number}(?::{number})?", text)
        if not found:
            raise StreamdError(
                f"{text!r} is not a fault; write KIND@SECONDS:AMOUNT as in stall@5:1.5, with a "
                f"kind among {', '.join(FAULT_KINDS)}."
            )
        return cls(found[1], float(found[2]), float(found[3] or 1))


def with_crc(body: bytes) -> bytes:
    """The bytes with their last four bits, which must be zero, replaced by the CRC."""
    remainder = int.from_bytes(body, "big")
    while remainder > 15:
        remainder ^= 0b10011 << remainder.bit_length() - 5
    return body[:-1] + bytes([body[-1] | remainder])


def encode_frame(counter: int, digital: int, values: Sequence[int]) -> bytes:
    """One frame from 10-bit values in slot order."""
    word, width = counter % 16 << 8 | digital, 12
    for slot, value in enumerate(values):
        bits = 10 if slot < 4 else 6
        word, width = word << bits | value >> 10 - bits, width + bits
    length = -(-width // 8)
    return with_crc((word << 8 * length - width).to_bytes(length, "little"))


class Board:
    """Plays `counts` (samples, 6). Like an arm, the signal does not rewind on a new start."""

    def __init__(
        self,
        counts: SampleSupply,
        firmware: str = "5.2",
        *,
        loop: bool = False,
        speed: float = 1.0,
        faults: Iterable[Fault] = (),
    ) -> None:
        self._counts, self._firmware, self._loop, self._speed = counts, firmware, loop, speed
        self._faults = sorted(faults, key=lambda fault: fault.at_s)
        self._original = firmware == "4.0"
        self.rate_hz = 1000
        self.inputs: list[int] | None = None
        """Those being streamed; None while idle."""
        self.played = 0
        self.outbox = bytearray()
        """Bytes that wait for the link, which removes them as it sends them."""
        self.stalled_until_s = self.unplugged_until_s = float("-inf")
        self._started_s = 0.0
        self._counter = self._to_drop = self._to_corrupt = 0
        self._threshold = self._pwm = self._outputs = 0
        self._expects_pwm = False

    @property
    def finished(self) -> bool:
        return not self._loop and self.played >= len(self._counts)

    def receive(self, commands: bytes, now_s: float) -> None:
        for byte in commands:
            if self._expects_pwm:
                self._pwm, self._expects_pwm = byte, False
            elif byte == _PWM and not self._original:
                self._expects_pwm = True
            elif self.inputs is None:
                self._obey_idle(byte, now_s)
            elif byte == 0x00 or (byte == 0xFF and not self._original):
                self.inputs = None
            elif byte & 3 == 3 and (byte & 0xA0 != 0xA0 or byte & 0xF3 == 0xB3):
                self._set_outputs(byte)

    def advance(self, now_s: float) -> None:
        """Sample up to `now_s`. A full buffer loses new frames while the counter runs on."""
        backed_up = bool(self.outbox)
        due = (now_s - self._started_s) * self.rate_hz * self._speed
        while self.inputs is not None and self._counter + 1 <= due and not self.finished:
            if self._faults and self.played >= self._faults[0].at_s * self.rate_hz:
                self._inject(self._faults.pop(0), now_s)
                continue
            row = self._counts[self.played % len(self._counts)].tolist()
            frame = encode_frame(self._counter, self._digital, [row[i] for i in self.inputs])
            self.played, self._counter = self.played + 1, self._counter + 1
            if self._to_drop:
                self._to_drop -= 1
            elif not (backed_up and len(self.outbox) >= _BUFFER_BYTES - _BUFFER_RESERVE_BYTES):
                self.outbox += self._damage(frame) if self._to_corrupt else frame

    @property
    def _digital(self) -> int:
        # Unconnected inputs are pulled high. The original has four, and reports no outputs.
        return 0b1111 if self._original else 0b1100 | self._outputs

    def _set_outputs(self, byte: int) -> None:
        self._outputs = byte >> 1 & 2 | byte >> 3 & 1

    def _obey_idle(self, byte: int, now_s: float) -> None:
        if byte & 3 == 0:
            self._threshold = byte >> 2
        elif byte & 3 != 3:
            self.inputs = [number for number in range(INPUT_COUNT) if byte & 4 << number]
            self._started_s, self._counter = now_s, 0
        elif byte == 0x07 or (byte == 0x0F and not self._original):
            self.outbox += f"BITalino_v{self._firmware}\n".encode()
        elif self._original or byte & 0x3F == 3:
            self.rate_hz = 10 ** (byte >> 6)
        elif byte == 0x0B:
            self.outbox += self._state_reply()
        elif byte & 0xF3 == 0xB3:
            self._set_outputs(byte)

    def _state_reply(self) -> bytes:
        readings = [*self._counts[self.played % len(self._counts)].tolist(), _BATTERY_COUNTS]
        settings = [self._threshold, self._pwm] if self._firmware == "5.2" else [self._threshold]
        body = b"".join(reading.to_bytes(2, "little") for reading in readings)
        return with_crc(body + bytes([*settings, self._digital << 4]))

    def _inject(self, fault: Fault, now_s: float) -> None:
        if fault.kind == "corrupt":
            self._to_corrupt += round(fault.amount)
        elif fault.kind == "drop":
            self._to_drop += round(fault.amount)
        elif fault.kind == "stall":
            self.stalled_until_s = now_s + fault.amount / self._speed
        else:
            self.unplugged_until_s = now_s + fault.amount / self._speed
            self.inputs = None  # The board sees its Bluetooth link drop, and goes idle.

    def _damage(self, frame: bytes) -> bytes:
        count = min(self._to_corrupt, len(frame))
        self._to_corrupt -= count
        noise = (((self.played + i) * 167 % 255) + 1 for i in range(count))
        return bytes(byte ^ mask for byte, mask in zip(frame, noise, strict=False)) + frame[count:]
