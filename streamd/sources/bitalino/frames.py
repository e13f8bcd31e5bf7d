"""Decoding BITalino's frames, which have no start marker: only a 4-bit CRC and a 4-bit counter.

Read as a little-endian integer, a frame holds from its top bit down: the counter, the CRC, four
digital bits, then a slot for each input in ascending order. The first four slots have 10 bits
and the last two have 6.
"""

import numpy as np

from streamd.arrays import Bytes, Samples
from streamd.jit import helper, kernel, warm_up
from streamd.sources.timing import Run

COUNTER_PERIOD = 16
FRAME_BYTES = (3, 4, 6, 7, 8, 8)
"""For one to six inputs."""

# One good CRC happens at 6% of wrong offsets in real EMG, and at most of them in a constant.
_FRAMES_TO_ALIGN = 3
_READ_ONLY_BYTES = "Array(u1, 1, 'C', readonly=True)"


def _remainder(byte: int) -> int:
    """Of a byte, divided by x^4 + x + 1."""
    for bit in range(7, 3, -1):
        if byte >> bit & 1:
            byte ^= 0b10011 << (bit - 4)
    return byte


_REMAINDERS = np.array([_remainder(byte) for byte in range(256)], np.int64)


def crc_is_good(data: bytes) -> bool:
    """Whether bytes that end in their CRC, as frames and state replies do, leave no remainder."""
    remainder = 0
    for byte in data:
        remainder = _remainder(_remainder(remainder << 4 | byte >> 4) << 4 | byte & 15)
    return remainder == 0


@helper
def _is_frame(data: Bytes, at: int, length: int, counter: int) -> bool:
    remainder = 0
    for i in range(at, at + length):
        remainder = _REMAINDERS[remainder << 4 | data[i] >> 4]
        remainder = _REMAINDERS[remainder << 4 | data[i] & 15]
    return bool(remainder == 0 and data[at + length - 1] >> 4 == counter % COUNTER_PERIOD)


@kernel(f"i8({_READ_ONLY_BYTES}, i8, i8)")
def _align(data: Bytes, start: int, length: int) -> int:
    """The first offset at which enough good frames follow one another, or -1."""
    for at in range(start, len(data) - _FRAMES_TO_ALIGN * length + 1):
        counter, aligned = data[at + length - 1] >> 4, True
        for k in range(_FRAMES_TO_ALIGN):
            aligned = aligned and _is_frame(data, at + k * length, length, counter + k)
        if aligned:
            return at
    return -1


@kernel(f"i8({_READ_ONLY_BYTES}, i8, i8, i8, i2[:, ::1])")
def _decode(data: Bytes, at: int, length: int, counter: int, out: Samples) -> int:
    """Decode frames into `out` for as long as they are good and in sequence; return how many."""
    for row in range(len(out)):
        if not _is_frame(data, at, length, counter + row):
            return row
        word = 0  # Everything below the counter and CRC, which fits in 56 bits.
        for i in range(length - 1):
            word |= int(data[at + i]) << 8 * i
        shift = 8 * (length - 1) - 4
        for slot in range(out.shape[1]):
            bits = 10 if slot < 4 else 6
            shift -= bits
            out[row, slot] = word >> shift & (1 << bits) - 1
        at += length
    return len(out)


class FrameDecoder:
    """Turns bytes, cut anywhere, into runs of samples. It realigns after damage."""

    def __init__(self, input_count: int) -> None:
        warm_up()
        self._inputs, self._length = input_count, FRAME_BYTES[input_count - 1]
        self._pending = b""
        self._counter: int | None = None  # That of the next frame.
        self._aligned = False
        self._skipped_bytes = 0

    def feed(self, received: bytes) -> list[Run]:
        content = self._pending + received
        data, at, length = np.frombuffer(content, np.uint8), 0, self._length
        runs: list[Run] = []
        while len(data) - at >= length:
            lost = 0
            if not self._aligned:
                found = _align(data, at, length)
                resume = found if found >= 0 else max(at, len(data) - _FRAMES_TO_ALIGN * length + 1)
                self._skipped_bytes += resume - at
                at = resume
                if found < 0:
                    break
                lost = self._resume(content[at + length - 1] >> 4)
            counter = self._counter or 0
            samples = np.empty(((len(data) - at) // length, self._inputs), np.int16)
            count = _decode(data, at, length, counter, samples)
            if count:
                runs.append((lost, samples[:count]))
            at += count * length
            self._counter = (counter + count) % COUNTER_PERIOD
            self._aligned = count == len(samples)
        self._pending = content[at:]
        return runs

    def _resume(self, counter: int) -> int:
        """How many frames were lost. The counter wraps, so the bytes skipped supply the wraps."""
        lost = 0 if self._counter is None else (counter - self._counter) % COUNTER_PERIOD
        wraps = round((self._skipped_bytes / self._length - lost) / COUNTER_PERIOD)
        self._counter, self._skipped_bytes = counter, 0
        return lost + COUNTER_PERIOD * max(wraps, 0)
