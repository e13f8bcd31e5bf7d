"""The kernels of the transforms and the classifiers. Each one writes its result to `out`."""

import math

import numpy as np

from streamd.core.arrays import Floats, Ints
from streamd.dsp.jit import helper, kernel
from streamd.dsp.linear import softmax


@kernel("void(f8[::1], f8[::1], f8[::1])")
def log_scale(row: Floats, floor: Floats, out: Floats) -> None:
    for i in range(len(row)):
        out[i] = math.log(abs(row[i]) + floor[i]) if floor[i] else row[i]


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


@kernel("void(f8[::1], f8[::1], f8[:, ::1], f8[::1])", reorder_sums=True)
def project(row: Floats, mean: Floats, weights: Floats, out: Floats) -> None:
    for k in range(len(out)):
        total = 0.0
        for i in range(len(row)):
            total += weights[k, i] * (row[i] - mean[i])
        out[k] = total


@kernel("void(f8[::1], i8[::1], f8[::1])")
def select(row: Floats, indices: Ints, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = row[indices[k]]


@kernel("void(f8[::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[::1])", reorder_sums=True)
def gaussian_nb(row: Floats, means: Floats, precisions: Floats, base: Floats, out: Floats) -> None:
    """`base` is each class's log prior plus the log of its normalising constant."""
    for k in range(len(out)):
        distance = 0.0
        for i in range(len(row)):
            distance += (row[i] - means[k, i]) ** 2 * precisions[k, i]
        out[k] = base[k] - 0.5 * distance
    softmax(out)


@kernel("void(f8[::1], f8[:, ::1], f8[::1], b1, f8[::1])", reorder_sums=True)
def dense(row: Floats, weights: Floats, bias: Floats, last: bool, out: Floats) -> None:
    """One layer of an MLP: rectified if it is hidden, and a softmax if it is the last."""
    for unit in range(len(out)):
        total = bias[unit]
        for i in range(len(row)):
            total += weights[unit, i] * row[i]
        out[unit] = total if last else max(total, 0.0)
    if last:
        softmax(out)


@helper
def _squared_distance(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += (a[i] - b[i]) ** 2
    return total


@kernel("void(f8[::1], f8[:, ::1], f8, f8[::1])", reorder_sums=True)
def kernel_values(row: Floats, vectors: Floats, gamma: float, out: Floats) -> None:
    """The RBF kernel with each vector or, with a gamma of 0, the dot product."""
    for k in range(len(out)):
        if gamma:
            out[k] = math.exp(-gamma * _squared_distance(row, vectors[k]))
        else:
            out[k] = 0.0
            for i in range(len(row)):
                out[k] += row[i] * vectors[k, i]


@kernel(
    "void(f8[::1], i8[::1], f8[:, ::1], f8[::1], f8, f8[::1])", reorder_sums=True, allocates=True
)
def pairwise_votes(
    values: Floats,
    edges: Ints,
    coefficients: Floats,
    intercepts: Floats,
    sharpness: float,
    out: Floats,
) -> None:
    """scikit-learn's one-against-rest scores: votes, with the margins' sum to break ties."""
    margins, pair = np.zeros(len(out)), 0
    out[:] = 0.0
    for i in range(len(out)):
        for j in range(i + 1, len(out)):
            margin = intercepts[pair]
            for v in range(edges[i], edges[i + 1]):
                margin += coefficients[j - 1, v] * values[v]
            for v in range(edges[j], edges[j + 1]):
                margin += coefficients[i, v] * values[v]
            out[j if margin < 0 else i] += 1
            margins[i], margins[j], pair = margins[i] + margin, margins[j] - margin, pair + 1
    for i in range(len(out)):
        score = margins[i] if len(out) == 2 else out[i] + margins[i] / (3 * (abs(margins[i]) + 1))
        out[i] = sharpness * score
    softmax(out)


@kernel("void(f8[::1], f8[:, ::1], i8[::1], f8[:, ::1], f8[::1])", reorder_sums=True)
def nearest_votes(row: Floats, rows: Floats, labels: Ints, nearest: Floats, out: Floats) -> None:
    """`nearest` (2, k) is room for the least distances, in order, and their labels."""
    k = nearest.shape[1]
    nearest[0], nearest[1] = np.inf, 0.0
    for candidate in range(len(rows)):
        distance, place = _squared_distance(row, rows[candidate]), k - 1
        if distance < nearest[0, place]:
            while place and nearest[0, place - 1] > distance:
                nearest[0, place], nearest[1, place] = nearest[0, place - 1], nearest[1, place - 1]
                place -= 1
            nearest[0, place], nearest[1, place] = distance, labels[candidate]
    out[:] = 0.0
    for place in range(k):
        out[int(nearest[1, place])] += (nearest[0, place] < np.inf) / k


@kernel("void(f8[::1], i8[:, ::1], f8[::1], i8[::1], f8[:, ::1], f8[::1])")
def first_rule(
    row: Floats, tests: Ints, thresholds: Floats, edges: Ints, shares: Floats, out: Floats
) -> None:
    """Rule r has the tests `edges[r]` to `edges[r + 1]`, each an input and a direction."""
    rule = 0
    for rule in range(len(shares)):
        test = edges[rule]
        while test < edges[rule + 1] and (row[tests[test, 0]] > thresholds[test]) == tests[test, 1]:
            test += 1
        if test == edges[rule + 1]:
            break
    for k in range(len(out)):
        out[k] = shares[rule, k]
