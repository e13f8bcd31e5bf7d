"""How strong the newest signal is."""

import math

from streamd.core.arrays import Floats, Ints
from streamd.dsp.jit import kernel


@kernel("f8(f8[:, ::1], i8, f8[::1], f8[::1], i8[::1], i8)", reorder_sums=True)
def activity(
    ring: Floats, length: int, baseline: Floats, scale: Floats, left_out: Ints, start: int
) -> float:
    """The greatest amplitude of any channel in the newest samples, as a multiple of its `scale`.

    The amplitude is the standard deviation or, given a `baseline`, the mean above that.
    """
    end, greatest = start + ring.shape[1] // 2, 0.0
    for c in range(len(ring)):
        x, total, squares = ring[c, end - length : end], 0.0, 0.0
        for i in range(length):
            total += x[i] - x[0]
            squares += (x[i] - x[0]) ** 2
        mean = total / length
        if len(baseline):
            amplitude = x[0] + mean - baseline[c]
        else:
            amplitude = math.sqrt(max(squares / length - mean * mean, 0.0))
        if scale[c] > 0 and not left_out[c]:
            greatest = max(greatest, amplitude / scale[c])
    return greatest
