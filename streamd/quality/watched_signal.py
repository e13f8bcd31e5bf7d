"""The signal in which interference is looked for, whatever a recipe's filters and window.

That is the model's own window, unless this is too short or still has the sensor's offset.
"""

import math

import numpy as np

from streamd._support.state import Stateful
from streamd.core.arrays import Floats
from streamd.dsp.interference_measures import BLOCK_S, MAX_LAG_S
from streamd.dsp.jit import bound, kernel
from streamd.dsp.ring import Ring

_HIGHPASS_HZ = 20.0
_MAX_OFFSET_GAIN = 1e-6
_LIKENESS_S = 0.25


def min_window_samples(rate_hz: float, hop: int) -> int:
    """The shortest window that holds a hop's blocks and all that they are compared with."""
    return math.ceil(max(hop, BLOCK_S * rate_hz) + MAX_LAG_S * rate_hz)


def compared_samples(rate_hz: float, window: int) -> int:
    """Over how many samples two channels are compared."""
    return max(min(window, int(_LIKENESS_S * rate_hz)), min_window_samples(rate_hz, 1))


def without_offset(samples: Floats, rate_hz: float, sos: Floats) -> Floats:
    """A whole run (samples, channels) that has been through `sos`, as (channels, samples)."""
    watched = np.array(samples.T, np.float64, order="C")
    if rate := _offset_rate(rate_hz, sos):
        _append(watched, watched, watched[:, 0].copy(), rate, 0, len(samples))
    return watched


class WatchedSignal(Stateful):
    _STATE = ("_own", "_offsets")

    def __init__(self, given: Ring, rate_hz: float, hop: int, sos: Floats) -> None:
        count, window = len(given.data), given.data.shape[1] // 2
        self.length = max(window, min_window_samples(rate_hz, hop))
        self._given, self._window, self._hop = given, window, hop
        self._rate, self._offsets = _offset_rate(rate_hz, sos), np.zeros(count)
        self._is_copied = bool(self._rate) or self.length > window
        self._own: Floats = np.zeros((count, self.length if self._is_copied else 0))
        self.data: Floats = self._own if self._is_copied else given.data
        """(channels, samples)."""
        if self._is_copied:
            self._append = bound(_append, given.data, self._own, self._offsets, self._rate)

    def update(self, fresh: bool) -> int:
        """Take in a hop, or a `fresh` window. Returns where the signal now begins in `data`."""
        start = self._given.start
        if not self._is_copied:
            return start
        if fresh:
            self._own[:], self._offsets[:] = 0.0, self._given.data[:, start] if self._rate else 0.0
        count = self._window if fresh else self._hop
        self._append(start + self._window - count, count)
        return 0


def _offset_rate(rate_hz: float, sos: Floats) -> float:
    """How fast an offset is followed and taken off, or 0 if the filters leave none."""
    gain = np.prod(sos[:, :3].sum(axis=1) / sos[:, 3:].sum(axis=1))
    return (
        1 - math.exp(-2 * math.pi * _HIGHPASS_HZ / rate_hz) if abs(gain) > _MAX_OFFSET_GAIN else 0.0
    )


@kernel("void(f8[:, ::1], f8[:, ::1], f8[::1], f8, i8, i8)")
def _append(
    given: Floats, own: Floats, offsets: Floats, rate: float, first: int, count: int
) -> None:
    """Move `own` on by so many samples of `given`, through a high-pass of the first order."""
    kept = own.shape[1] - count
    for c in range(len(own)):
        for i in range(kept):
            own[c, i] = own[c, i + count]
        for i in range(count):
            own[c, kept + i] = given[c, first + i] - offsets[c]
            offsets[c] += rate * own[c, kept + i]
