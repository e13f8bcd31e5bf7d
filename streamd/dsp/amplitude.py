"""How strong the newest signal is."""

import math

from streamd.core.arrays import Floats, Ints
from streamd.dsp.jit import kernel

_HUM_JUMP, _HUM_SHARE = 1.5, 0.5
_MAX_USUAL_HUM = 3.0  # Times the floor. Stronger hum swells with every contraction.
_HUM_DOUBLING_S = 1.0  # A lasting change is soon taken as usual.


@kernel("f8(f8[:, ::1], f8[::1], f8[::1], i8[::1], i8, i8)", reorder_sums=True)
def activity(
    ring: Floats, baseline: Floats, scale: Floats, left_out: Ints, length: int, start: int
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


@kernel("void(f8[:, ::1], i8[::1], f8[:, ::1], f8, f8[:, ::1], f8[::1])")
def follow_hum(
    raw: Floats, oldest: Ints, waves: Floats, hop_s: float, state: Floats, floor: Floats
) -> None:
    """Keep each channel's usual hum in `state[0]`, and the time since it jumped in `state[1]`.

    `raw` is a ring of rows, and `waves` a cosine and a sine of whole cycles, one row shorter. The
    usual hum follows the median RMS at the mains frequency, and is never under `floor`.
    """
    length, growth = waves.shape[1], 2 ** (hop_s / _HUM_DOUBLING_S)
    for c in range(raw.shape[1]):
        along, across, total, squares, row = 0.0, 0.0, 0.0, 0.0, oldest[0]
        first = raw[row, c]
        for i in range(length):
            row = row + 1 if row + 1 < len(raw) else 0
            x = raw[row, c] - first
            along, across = along + x * waves[0, i], across + x * waves[1, i]
            total, squares = total + x, squares + x * x
        hum = math.sqrt(2 * (along**2 + across**2)) / length
        is_mostly_hum = hum**2 > _HUM_SHARE * (squares / length - (total / length) ** 2)
        is_quiet = state[0, c] < _MAX_USUAL_HUM * floor[c]
        has_jumped = is_quiet and is_mostly_hum and hum > _HUM_JUMP * state[0, c]
        state[1, c] = 0.0 if has_jumped else state[1, c] + hop_s
        usual = hum if state[0, c] == math.inf else state[0, c]
        state[0, c] = max(min(hum, usual * growth), usual / growth, floor[c])
