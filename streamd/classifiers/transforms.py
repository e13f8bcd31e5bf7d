"""The fitted stages that transform a row of features before it is classified."""

import math
from typing import Annotated

import msgspec
import numpy as np

from streamd.classifiers.stage import Stage
from streamd.core.arrays import Floats, Ints
from streamd.core.limits import MAX_CONTEXT_WINDOWS
from streamd.core.records import Count, Record, Step, require, require_array
from streamd.dsp.jit import bound, kernel

WindowCount = Annotated[int, msgspec.Meta(ge=0, le=MAX_CONTEXT_WINDOWS)]


@Stage.register("log")
class Log(Stage, Record, frozen=True):
    """log(x + floor), where the floor keeps a feature of zero finite.

    A floor of 0 marks a feature that can be negative, which is left as it is.
    """

    floor: Floats

    def check(self, inputs: int) -> int:
        require_array("the logarithm's floor", self.floor, inputs)
        require((self.floor >= 0).all(), "the logarithm's floor is negative")
        return inputs

    def start(self, row: Floats, out: Floats) -> list[Step]:
        return [bound(log_scale, row, self.floor, out)]

    def names(self, inputs: list[str]) -> list[str]:
        return [f"log {n}" if floor else n for n, floor in zip(inputs, self.floor, strict=True)]


@Stage.register("context")
class Context(Stage, Record, frozen=True):
    """Joins the rows of the windows around the one being decided, oldest first."""

    before: WindowCount
    after: WindowCount

    @property
    def context(self) -> tuple[int, int]:
        return self.before, self.after

    def check(self, inputs: int) -> int:
        return inputs * (self.before + 1 + self.after)

    def start(self, row: Floats, out: Floats) -> list[Step]:
        return [bound(stack, row, out)]

    def names(self, inputs: list[str]) -> list[str]:
        hops = range(-self.before, self.after + 1)
        return [f"{name} in window {hop:+}" if hop else name for hop in hops for name in inputs]


@Stage.register("standardise")
class Standardise(Stage, Record, frozen=True):
    mean: Floats
    scale: Floats

    def check(self, inputs: int) -> int:
        require_array("the mean", self.mean, inputs)
        require_array("the scale", self.scale, inputs)
        require((self.scale > 0).all(), "the scale is not positive")
        return inputs

    def start(self, row: Floats, out: Floats) -> list[Step]:
        return [bound(standardise, row, self.mean, self.scale, out)]

    def names(self, inputs: list[str]) -> list[str]:
        return [f"standardised {name}" for name in inputs]


@Stage.register("projection")
class Projection(Stage, Record, frozen=True):
    """`weights @ (row - mean)`, as PCA and LDA give."""

    method: str
    mean: Floats
    weights: Floats

    def check(self, inputs: int) -> int:
        outputs = self.weights.size // inputs
        require_array("the projection's mean", self.mean, inputs)
        require_array("the projection's weights", self.weights, outputs, inputs)
        return outputs

    def start(self, row: Floats, out: Floats) -> list[Step]:
        return [bound(project, row, self.mean, self.weights, out)]

    def names(self, inputs: list[str]) -> list[str]:
        return [f"{self.method} component {k + 1}" for k in range(len(self.weights))]


@Stage.register("select")
class Select(Stage, Record, frozen=True):
    inputs: tuple[Count, ...]

    def check(self, inputs: int) -> int:
        require(all(index < inputs for index in self.inputs), "a selected input does not exist")
        return len(self.inputs)

    def start(self, row: Floats, out: Floats) -> list[Step]:
        return [bound(select, row, np.array(self.inputs, np.int64), out)]

    def names(self, inputs: list[str]) -> list[str]:
        return [inputs[index] for index in self.inputs]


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
