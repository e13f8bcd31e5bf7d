"""A stateful cascade of second-order sections, in transposed direct form II.

`sos` is (sections, 6) in SciPy's layout with a0 = 1, and `state` is (sections, 2, channels).
"""

from streamd.arrays import Floats
from streamd.jit import READ_ONLY_ROWS, kernel

# Keeps a silent channel's state from decaying into denormal numbers, which are slow.
_KEEP_NORMAL = 1e-20


@kernel(f"void(f8[:, ::1], f8[:, :, ::1], {READ_ONLY_ROWS}, i8)")
def settle(sos: Floats, state: Floats, samples: Floats, row: int) -> None:
    """Set the state as if `samples[row]` had always been the input, so that no offset rings."""
    for channel in range(samples.shape[1]):
        x = samples[row, channel]
        for section in range(len(sos)):
            b0, b1, b2, _, a1, a2 = sos[section]
            y = x * (b0 + b1 + b2) / (1 + a1 + a2)
            state[section, 0, channel] = y - b0 * x
            state[section, 1, channel] = b2 * x - a2 * y
            x = y


@kernel(f"void(f8[:, ::1], f8[:, :, ::1], {READ_ONLY_ROWS}, i8, i8, f8[:, ::1])")
def filter_rows(
    sos: Floats, state: Floats, samples: Floats, start: int, stop: int, out: Floats
) -> None:
    """Filter `samples[start:stop]` into the first rows of `out`."""
    for i in range(stop - start):
        for channel in range(samples.shape[1]):
            out[i, channel] = samples[start + i, channel]
        for section in range(len(sos)):
            b0, b1, b2 = sos[section, 0], sos[section, 1], sos[section, 2]
            a1, a2 = sos[section, 4], sos[section, 5]
            for channel in range(samples.shape[1]):
                x = out[i, channel]
                y = b0 * x + state[section, 0, channel]
                state[section, 0, channel] = b1 * x + state[section, 1, channel] - a1 * y
                state[section, 1, channel] = b2 * x + _KEEP_NORMAL - a2 * y
                out[i, channel] = y
