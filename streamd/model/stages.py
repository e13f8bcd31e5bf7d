"""The fitted stages between a row of features and class probabilities."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, ClassVar

import msgspec
import numpy as np

from streamd.arrays import Floats
from streamd.limits import MAX_CONTEXT_WINDOWS
from streamd.model import kernels
from streamd.model.parts import Part, Record, require, require_array

Step = Callable[[], None]
WindowCount = Annotated[int, msgspec.Meta(ge=0, le=MAX_CONTEXT_WINDOWS)]


class StagePart(Part, frozen=True):
    gives_probabilities: ClassVar[bool] = False

    def check(self, inputs: int) -> int:
        """Validate the stage for rows of `inputs` values, and return the width of its output."""
        raise NotImplementedError

    def start(self, row: Floats, out: Floats) -> list[Step]:
        """Calls that compute `out` from whatever `row` holds when they are made."""
        raise NotImplementedError


class Log(StagePart, frozen=True, tag="log"):
    """log(x + floor), where the floor keeps a feature of zero finite."""

    floor: Floats

    def check(self, inputs: int) -> int:
        require_array("the logarithm's floor", self.floor, inputs)
        require((self.floor > 0).all(), "the logarithm's floor is not positive")
        return inputs

    def start(self, row: Floats, out: Floats) -> list[Step]:
        return [partial(kernels.log_scale, row, self.floor, out)]


class Context(StagePart, frozen=True, tag="context"):
    """Joins the rows of the windows around the one being decided, oldest first."""

    before: WindowCount
    after: WindowCount

    def check(self, inputs: int) -> int:
        return inputs * (self.before + 1 + self.after)

    def start(self, row: Floats, out: Floats) -> list[Step]:
        return [partial(kernels.stack, row, out)]


class Standardise(StagePart, frozen=True, tag="standardise"):
    mean: Floats
    scale: Floats

    def check(self, inputs: int) -> int:
        require_array("the mean", self.mean, inputs)
        require_array("the scale", self.scale, inputs)
        require((self.scale > 0).all(), "the scale is not positive")
        return inputs

    def start(self, row: Floats, out: Floats) -> list[Step]:
        return [partial(kernels.standardise, row, self.mean, self.scale, out)]


class GaussianNb(StagePart, frozen=True, tag="nb"):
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
        return [partial(kernels.gaussian_nb, row, self.means, 1 / self.variances, base, out)]


class Layer(Record, frozen=True):
    weights: Floats
    """(units, inputs)."""
    bias: Floats


class Mlp(StagePart, frozen=True, tag="mlp"):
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
            partial(kernels.dense, given, layer.weights, layer.bias, result is out, result)
            for layer, given, result in zip(self.layers, rows, rows[1:], strict=False)
        ]


Stage = Log | Context | Standardise | GaussianNb | Mlp


class Chain:
    """Stages wired one to the next. Each `run` reads `row` and leaves the result in `out`."""

    def __init__(self, stages: Sequence[Stage], row: Floats) -> None:
        self._steps: list[Step] = []
        self.out = row
        for stage in stages:
            row, self.out = self.out, np.zeros(stage.check(len(self.out)))
            self._steps += stage.start(row, self.out)

    def run(self) -> None:
        for step in self._steps:
            step()
