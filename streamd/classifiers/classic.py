"""The fitted stages that give class probabilities."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from streamd.classifiers import kernels
from streamd.classifiers.stage import Stage
from streamd.core.arrays import Floats
from streamd.core.limits import MAX_CLASSES
from streamd.core.records import Count, Positive, Record, Step, require, require_array
from streamd.dsp.jit import bound


@Stage.register("nb")
class GaussianNb(Stage, Record, frozen=True):
    priors: Floats
    means: Floats
    """(classes, inputs), like `variances`."""
    variances: Floats

    gives_probabilities = True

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
        return [bound(kernels.gaussian_nb, row, self.means, 1 / self.variances, base, out)]


class Layer(Record, frozen=True):
    weights: Floats
    """(units, inputs)."""
    bias: Floats


@Stage.register("mlp")
class Mlp(Stage, Record, frozen=True):
    """Rectified hidden layers, then a softmax over the classes."""

    layers: tuple[Layer, ...]

    gives_probabilities = True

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
            bound(kernels.dense, given, layer.weights, layer.bias, result is out, result)
            for layer, given, result in zip(self.layers, rows, rows[1:], strict=False)
        ]


@Stage.register("linear")
class LinearClassifier(Stage, Record, frozen=True):
    """A softmax of `weights @ row + bias`, as LDA gives."""

    weights: Floats
    bias: Floats

    gives_probabilities = True

    def check(self, inputs: int) -> int:
        return Mlp((Layer(self.weights, self.bias),)).check(inputs)

    def start(self, row: Floats, out: Floats) -> list[Step]:
        return [bound(kernels.dense, row, self.weights, self.bias, True, out)]


@Stage.register("svm")
class Svm(Stage, Record, frozen=True):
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

    gives_probabilities = True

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
            bound(kernels.kernel_values, row, self.vectors, self.gamma or 0.0, values),
            bound(kernels.pairwise_votes, *votes),
        ]


@Stage.register("knn")
class Neighbours(Stage, Record, frozen=True):
    """Each class's share of the `k` nearest training rows."""

    rows: Floats
    labels: tuple[Annotated[int, Meta(ge=0, lt=MAX_CLASSES)], ...]
    k: Count

    gives_probabilities = True

    def check(self, inputs: int) -> int:
        require_array("the stored rows", self.rows, len(self.labels), inputs)
        require(1 <= self.k <= len(self.labels), "there are fewer stored rows than neighbours")
        return max(self.labels) + 1

    def start(self, row: Floats, out: Floats) -> list[Step]:
        labels, scratch = np.array(self.labels, np.int64), np.zeros((2, self.k))
        return [bound(kernels.nearest_votes, row, self.rows, labels, scratch, out)]
