"""A stateful cascade of second-order sections, in transposed direct form II."""

import numpy as np

from streamd.arrays import Floats
from streamd.jit import READ_ONLY_ROWS, kernel

# Keeps a silent channel's state from decaying into denormal numbers, which are slow.
_KEEP_NORMAL = 1e-20


class Cascade:
    """`sos` is (sections, 6), in SciPy's layout with a0 = 1."""

    def __init__(self, sos: Floats, channel_count: int) -> None:
        self._sos = sos
        self._dc_gain = np.prod(sos[:, :3].sum(axis=1) / sos[:, 3:].sum(axis=1))
        self._origins = np.zeros((2, channel_count))
        self.state: Floats = np.zeros((len(sos), 2, channel_count))

    def settle(self, sample: Floats) -> None:
        """Go on as if `sample` had always been the input, so that no offset rings.

        Filtering the difference from it makes the first output of a high-pass exactly zero.
        A rounding error there would count as a zero crossing on some processors only.
        """
        self._origins[:] = sample, self._dc_gain * sample
        self.state[:] = 0.0

    def run(self, samples: Floats, start: int, stop: int, out: Floats) -> None:
        """Filter `samples[start:stop]` into the first rows of `out`."""
        _run(self._sos, self._origins, self.state, samples, start, stop, out)


@kernel(f"void(f8[:, ::1], f8[:, ::1], f8[:, :, ::1], {READ_ONLY_ROWS}, i8, i8, f8[:, ::1])")
def _run(
    sos: Floats, origins: Floats, state: Floats, samples: Floats, start: int, stop: int, out: Floats
) -> None:
    for i in range(stop - start):
        for channel in range(samples.shape[1]):
            out[i, channel] = samples[start + i, channel] - origins[0, channel]
        for section in range(len(sos)):
            b0, b1, b2 = sos[section, 0], sos[section, 1], sos[section, 2]
            a1, a2 = sos[section, 4], sos[section, 5]
            for channel in range(samples.shape[1]):
                x = out[i, channel]
                y = b0 * x + state[section, 0, channel]
                state[section, 0, channel] = b1 * x + state[section, 1, channel] - a1 * y
                state[section, 1, channel] = b2 * x + _KEEP_NORMAL - a2 * y
                out[i, channel] = y
        for channel in range(samples.shape[1]):
            out[i, channel] += origins[1, channel]
