"""The fitted stages that give class probabilities."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta

from streamd.classifiers.stage import Classifier, Stage
from streamd.core.arrays import Floats, Ints
from streamd.core.limits import MAX_CLASSES
from streamd.core.records import Count, Positive, Record, Step, require, require_array
from streamd.dsp.jit import bound, helper, kernel
from streamd.dsp.linear import softmax


@Stage.register("nb")
class GaussianNb(Classifier, Record, frozen=True):
    priors: Floats
    means: Floats
    """(classes, inputs), like `variances`."""
    variances: Floats

    def check(self, inputs: int) -> int:
        classes = self.priors.size
        require_array("the priors", self.priors, classes)
        require_array("the means", self.means, classes, inputs)
        require_array("the variances", self.variances, classes, inputs)
        require((self.priors > 0).all(), "a prior is not positive")
        require((self.variances >= np.finfo(float).tiny).all(), "a variance is not positive")
        return classes

    def start(self, row: Floats, out: Floats) -> list[Step]:
        base = np.log(self.priors) - 0.5 * np.log(2 * np.pi * self.variances).sum(axis=1)
        return [bound(gaussian_nb, row, self.means, 1 / self.variances, base, out)]


class Layer(Record, frozen=True):
    weights: Floats
    """(units, inputs)."""
    bias: Floats


@Stage.register("mlp")
class Mlp(Classifier, Record, frozen=True):
    """Rectified hidden layers, then a softmax over the classes."""

    layers: tuple[Layer, ...]

    def check(self, inputs: int) -> int:
        require(self.layers, "the MLP has no layers")
        for layer in self.layers:
            require_array("a layer's bias", layer.bias, layer.bias.size)
            require_array("a layer's weights", layer.weights, layer.bias.size, inputs)
            inputs = layer.bias.size
        return inputs

    def start(self, row: Floats, out: Floats) -> list[Step]:
        rows = [row, *(np.zeros_like(layer.bias) for layer in self.layers[:-1]), out]
        return [
            bound(dense, given, layer.weights, layer.bias, result is out, result)
            for layer, given, result in zip(self.layers, rows, rows[1:], strict=False)
        ]


@Stage.register("linear")
class LinearClassifier(Classifier, Record, frozen=True):
    """A softmax of `weights @ row + bias`, as LDA gives."""

    weights: Floats
    bias: Floats

    def check(self, inputs: int) -> int:
        return Mlp((Layer(self.weights, self.bias),)).check(inputs)

    def start(self, row: Floats, out: Floats) -> list[Step]:
        return [bound(dense, row, self.weights, self.bias, True, out)]


@Stage.register("svm")
class Svm(Classifier, Record, frozen=True):
    """One machine for each pair of classes. Their votes go through a softmax."""

    vectors: Floats
    """The support vectors (vectors, inputs), grouped by class."""
    vector_counts: tuple[Count, ...]
    coefficients: Floats
    """(classes - 1, vectors), in libsvm's layout."""
    intercepts: Floats
    gamma: Positive | None
    """Of the RBF kernel; None for the linear one."""
    sharpness: Positive
    """The softmax's inverse temperature."""

    def check(self, inputs: int) -> int:
        classes, count = len(self.vector_counts), sum(self.vector_counts)
        require(classes >= 2, "the SVM has too few classes")
        require_array("the support vectors", self.vectors, count, inputs)
        require_array("the SVM's coefficients", self.coefficients, classes - 1, count)
        require_array("the SVM's intercepts", self.intercepts, classes * (classes - 1) // 2)
        return classes

    def start(self, row: Floats, out: Floats) -> list[Step]:
        values = np.zeros(len(self.vectors))
        edges = np.cumsum([0, *self.vector_counts], dtype=np.int64)
        votes = (values, edges, self.coefficients, self.intercepts, self.sharpness, out)
        return [
            bound(kernel_values, row, self.vectors, self.gamma or 0.0, values),
            bound(pairwise_votes, *votes),
        ]


@Stage.register("knn")
class Neighbours(Classifier, Record, frozen=True):
    """Each class's share of the `k` nearest training rows."""

    rows: Floats
    labels: tuple[Annotated[int, Meta(ge=0, lt=MAX_CLASSES)], ...]
    k: Count

    def check(self, inputs: int) -> int:
        require_array("the stored rows", self.rows, len(self.labels), inputs)
        require(1 <= self.k <= len(self.labels), "there are fewer stored rows than neighbours")
        return max(self.labels) + 1

    def start(self, row: Floats, out: Floats) -> list[Step]:
        labels, scratch = np.array(self.labels, np.int64), np.zeros((2, self.k))
        return [bound(nearest_votes, row, self.rows, labels, scratch, out)]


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
