"""Features that need the whole window.

Each kernel takes a ring's data and start, and fills `out` (values, channels). A ratio that a
flat window leaves undefined is 0.
"""

import math

import numpy as np

from streamd.core.arrays import Floats
from streamd.dsp.jit import helper, kernel
from streamd.dsp.simd_lanes import WIDTH, first, load, splat, store, total

window_kernel = kernel("void(f8[:, ::1], i8, f8[:, ::1])", reorder_sums=True)

_TINY = 1e-300
_EPSILON = 2.0**-52


@helper
def _window(ring: Floats, start: int, channel: int) -> Floats:
    return ring[channel, start : start + ring.shape[1] // 2]


@helper
def _ratio(above: float, below: float) -> float:
    return above / below if below > _TINY else 0.0


@helper
def _central(x: Floats) -> tuple[float, float, float, float]:
    """The mean, and the second, third and fourth moments about it."""
    # Measured from the first sample, so that a constant has moments of exactly 0.
    shift = 0.0
    for i in range(len(x)):
        shift += x[i] - x[0]
    mean = x[0] + shift / len(x)
    m2 = m3 = m4 = 0.0
    for i in range(len(x)):
        d = x[i] - mean
        m2, m3, m4 = m2 + d * d, m3 + d * d * d, m4 + d * d * d * d
    return mean, m2 / len(x), m3 / len(x), m4 / len(x)


@window_kernel
def mean(ring: Floats, start: int, out: Floats) -> None:
    for channel in range(len(ring)):
        out[0, channel] = _central(_window(ring, start, channel))[0]


@window_kernel
def variance(ring: Floats, start: int, out: Floats) -> None:
    n = ring.shape[1] // 2
    for channel in range(len(ring)):
        out[0, channel] = _central(_window(ring, start, channel))[1] * n / (n - 1)


@window_kernel
def standard_deviation(ring: Floats, start: int, out: Floats) -> None:
    n = ring.shape[1] // 2
    for channel in range(len(ring)):
        out[0, channel] = math.sqrt(_central(_window(ring, start, channel))[1] * n / (n - 1))


@window_kernel
def skewness(ring: Floats, start: int, out: Floats) -> None:
    for channel in range(len(ring)):
        _, m2, m3, _ = _central(_window(ring, start, channel))
        out[0, channel] = _ratio(m3, m2**1.5)


@window_kernel
def kurtosis(ring: Floats, start: int, out: Floats) -> None:
    n = ring.shape[1] // 2
    for channel in range(len(ring)):
        _, m2, _, m4 = _central(_window(ring, start, channel))
        excess = _ratio(m4 - 3 * m2 * m2, m2 * m2)
        out[0, channel] = ((n + 1) * excess + 6 * (m2 > 0)) * (n - 1) / ((n - 2) * (n - 3))


@window_kernel
def standard_error(ring: Floats, start: int, out: Floats) -> None:
    n = ring.shape[1] // 2
    for channel in range(len(ring)):
        x = _window(ring, start, channel)
        centre, m2, _, _ = _central(x)
        product = 0.0
        for i in range(n):
            product += (i - (n - 1) / 2) * (x[i] - centre)
        residual = n * m2 - product * product / (n * (n * n - 1.0) / 12)
        out[0, channel] = math.sqrt(max(residual, 0.0) / (n - 2))


@window_kernel
def moments(ring: Floats, start: int, out: Floats) -> None:
    for channel in range(len(ring)):
        x = _window(ring, start, channel)
        centre = _central(x)[0]
        out[:, channel] = 0.0
        for i in range(len(x)):
            power = x[i] - centre
            for order in range(1, len(out)):
                power *= x[i] - centre
                out[order, channel] += power / len(x)
        out[0, channel] = centre


@window_kernel
def raw(ring: Floats, start: int, out: Floats) -> None:
    for channel in range(len(ring)):
        for i in range(len(out)):
            out[i, channel] = ring[channel, start + i]


@kernel("void(f8[:, ::1], f8[:, ::1], i8, f8[:, ::1])")
def burg(ring: Floats, errors: Floats, start: int, out: Floats) -> None:
    """`errors` (4, window + 2 * WIDTH) is room for the forward and backward errors, twice."""
    n = ring.shape[1] // 2
    for channel in range(len(ring)):
        for i in range(0, n, WIDTH):
            store(errors, 0, i, load(ring, channel, start + i + 1))
            store(errors, 1, i, load(ring, channel, start + i))
        for order in range(len(out)):
            count, row, product, power = n - order - 1, 2 * (order % 2), splat(0.0), splat(0.0)
            for i in range(0, count, WIDTH):
                f = first(load(errors, row, i), count - i)
                b = first(load(errors, row + 1, i), count - i)
                product, power = product + f * b, power + (f * f + b * b)
            reflection = _ratio(-2 * total(product), total(power))
            k = splat(reflection)
            for i in range(0, count if order + 1 < len(out) else 0, WIDTH):
                store(
                    errors, 2 - row, i, load(errors, row, i + 1) + k * load(errors, row + 1, i + 1)
                )
                store(errors, 3 - row, i, load(errors, row + 1, i) + k * load(errors, row, i))
            for low in range((order + 1) // 2):
                lower, upper = out[low, channel], out[order - 1 - low, channel]
                out[low, channel] = lower + reflection * upper
                out[order - 1 - low, channel] = upper + reflection * lower
            out[order, channel] = reflection


@helper
def _differences(x: Floats) -> tuple[float, float, float, float]:
    """The sums of the squares, then of the magnitudes, of the first and second differences."""
    squares1 = squares2 = sizes1 = sizes2 = 0.0
    for i in range(len(x) - 1):
        d = x[i + 1] - x[i]
        squares1, sizes1 = squares1 + d * d, sizes1 + abs(d)
    for i in range(len(x) - 2):
        d = (x[i + 2] - x[i + 1]) - (x[i + 1] - x[i])
        squares2, sizes2 = squares2 + d * d, sizes2 + abs(d)
    return squares1, squares2, sizes1, sizes2


@window_kernel
def hjorth(ring: Floats, start: int, out: Floats) -> None:
    n = ring.shape[1] // 2
    for channel in range(len(ring)):
        x = _window(ring, start, channel)
        squares1, squares2, _, _ = _differences(x)
        activity = _central(x)[1]
        mobility = math.sqrt(_ratio(squares1 / (n - 1), activity))
        out[0, channel], out[1, channel] = activity, mobility
        out[2, channel] = _ratio(
            math.sqrt(_ratio(squares2 / (n - 2), squares1 / (n - 1))), mobility
        )


@helper
def _descriptors(x: Floats, out: Floats) -> None:
    n, energy = len(x), 0.0
    for i in range(n):
        energy += x[i] * x[i]
    squares1, squares2, sizes1, sizes2 = _differences(x)
    m0 = 10 * (math.sqrt(energy) / (n - 1)) ** 0.1
    m2, m4 = 10 * (squares1 / (n - 1)) ** 0.05, 10 * (squares2 / (n - 1)) ** 0.05
    out[0], out[1], out[2] = m0, m0 - m2, m0 - m4
    out[3] = _ratio(math.sqrt(abs((m0 - m2) * (m0 - m4))), m0)
    out[4], out[5] = _ratio(m2, math.sqrt(m0 * m4)), math.sqrt(_ratio(sizes1, sizes2))
    for k in range(len(out)):
        out[k] = math.log(abs(out[k]) + _TINY)


@kernel("void(f8[:, ::1], i8, f8[:, ::1])", reorder_sums=True, allocates=True)
def tdpsd(ring: Floats, start: int, out: Floats) -> None:
    logs, pair = np.empty(ring.shape[1] // 2), np.empty((2, len(out)))
    for channel in range(len(ring)):
        x = _window(ring, start, channel)
        for i in range(len(x)):
            logs[i] = math.log(x[i] * x[i] + _EPSILON)
        for version in range(2):
            _descriptors(logs if version else x, pair[version])
        for k in range(len(out)):
            a, b = pair[0, k], pair[1, k]
            out[k, channel] = _ratio(-2 * a * b, a * a + b * b)


@kernel("void(f8[:, ::1], i8, f8[::1], f8[:, ::1])", reorder_sums=True)
def shape(ring: Floats, start: int, floors: Floats, out: Floats) -> None:
    """Of the signal x, its steps d and their steps e. `floors` keeps the logarithms finite."""
    for channel in range(len(ring)):
        x, floor = _window(ring, start, channel), floors[channel]
        size_x = size_d = size_e = power_x = power_d = power_e = 0.0
        lean_x = lean_d = lean_e = lean_xd = roots = 0.0
        n = len(x) - 2
        for i in range(n):
            value, d = x[i + 2], x[i + 2] - x[i + 1]
            e = d - (x[i + 1] - x[i])
            size_x, size_d, size_e = size_x + abs(value), size_d + abs(d), size_e + abs(e)
            power_x, power_d, power_e = power_x + value * value, power_d + d * d, power_e + e * e
            lean_x, lean_d = lean_x + value * abs(value), lean_d + d * abs(d)
            lean_e, lean_xd = lean_e + e * abs(e), lean_xd + (value - d / 2) * abs(d)
            roots += math.sqrt(abs(value))
        size_x, size_d, size_e = size_x / n + floor, size_d / n + floor, size_e / n + floor
        rms_x, rms_d = math.sqrt(power_x / n) + floor, math.sqrt(power_d / n) + floor
        rms_e = math.sqrt(power_e / n) + floor
        out[0, channel], out[1, channel] = math.log(size_x), math.log(size_d / size_x)
        out[2, channel], out[3, channel] = math.log(size_e / size_d), math.log(rms_x / size_x)
        out[4, channel], out[5, channel] = math.log(rms_d / size_d), math.log(rms_e / size_e)
        out[6, channel] = math.log(((roots / n) ** 2 + floor) / size_x)
        out[7, channel], out[8, channel] = lean_x / (n * rms_x**2), lean_d / (n * rms_d**2)
        out[9, channel], out[10, channel] = lean_e / (n * rms_e**2), lean_xd / (n * rms_x * rms_d)


@kernel("void(f8[:, ::1], f8[::1], f8[::1])", reorder_sums=True)
def weighted_sums(rows: Floats, weights: Floats, out: Floats) -> None:
    for channel in range(len(rows)):
        added = 0.0
        for i in range(len(weights)):
            added += weights[i] * rows[channel, i]
        out[channel] = added
