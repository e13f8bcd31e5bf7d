"""Compiled inference on one row of features. Each kernel writes its result to `out`."""

import math

import numpy as np

from streamd.arrays import Floats
from streamd.jit import helper, kernel


@kernel("void(f8[::1], f8[::1], f8[::1])")
def log_scale(row: Floats, floor: Floats, out: Floats) -> None:
    for i in range(len(row)):
        out[i] = math.log(row[i] + floor[i])


@kernel("void(f8[::1], f8[::1])")
def stack(row: Floats, out: Floats) -> None:
    """Drop the oldest row from the front of `out` and append this one."""
    kept = len(out) - len(row)
    for i in range(kept):
        out[i] = out[i + len(row)]
    for i in range(len(row)):
        out[kept + i] = row[i]


@kernel("void(f8[::1], f8[::1], f8[::1], f8[::1])")
def standardise(row: Floats, mean: Floats, scale: Floats, out: Floats) -> None:
    for i in range(len(row)):
        out[i] = (row[i] - mean[i]) / scale[i]


@helper
def _softmax(scores: Floats) -> None:
    top, total = scores.max(), 0.0
    for k in range(len(scores)):
        scores[k] = math.exp(scores[k] - top)
        total += scores[k]
    for k in range(len(scores)):
        scores[k] /= total


@kernel("void(f8[::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[::1])", reorder_sums=True)
def gaussian_nb(row: Floats, means: Floats, precisions: Floats, base: Floats, out: Floats) -> None:
    """`base` is each class's log prior plus the log of its normalising constant."""
    for k in range(len(out)):
        distance = 0.0
        for i in range(len(row)):
            distance += (row[i] - means[k, i]) ** 2 * precisions[k, i]
        out[k] = base[k] - 0.5 * distance
    _softmax(out)


@kernel("void(f8[::1], f8[:, ::1], f8[::1], b1, f8[::1])", reorder_sums=True)
def dense(row: Floats, weights: Floats, bias: Floats, last: bool, out: Floats) -> None:
    """One layer of an MLP: rectified if it is hidden, and a softmax if it is the last."""
    for unit in range(len(out)):
        total = bias[unit]
        for i in range(len(row)):
            total += weights[unit, i] * row[i]
        out[unit] = total if last else max(total, 0.0)
    if last:
        _softmax(out)


@kernel("Tuple((i8, f8))(f8[::1], f8[::1], f8[:, ::1], f8[::1])")
def best_class(
    probabilities: Floats, activity: Floats, weights: Floats, bias: Floats
) -> tuple[int, float]:
    """The most probable class, and the strength of the contraction for it from 0 to 1."""
    best = int(np.argmax(probabilities))
    strength = bias[best]
    for channel in range(len(activity)):
        strength += weights[best, channel] * activity[channel]
    return best, min(strength, 1.0) if strength > 0 else 0.0
