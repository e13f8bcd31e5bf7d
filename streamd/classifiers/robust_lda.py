"""The classifier that copes with a channel left out and with a turned ring of electrodes."""

import math
from typing import cast

import numpy as np
from msgspec import field

from streamd.classifiers.classic import Layer
from streamd.classifiers.electrode_shift import ShiftTracker
from streamd.classifiers.stage import Classifier, RunningStage, Stage
from streamd.core.arrays import Floats, Ints, Singles
from streamd.core.limits import MAX_CHANNELS
from streamd.core.records import Count, NonNegative, Positive, Record, Step, require, require_array
from streamd.dsp.electrode_geometry import SHIFTS, channel_groups
from streamd.dsp.jit import aligned_zeros, bound, helper, kernel
from streamd.dsp.linear import add_products, softmax
from streamd.dsp.simd_lanes import WIDTH, Lanes, load_singles, splat, store

_PANEL = 4 * WIDTH  # Rows that are summed side by side, so that no sum waits for another.


class Expert(Record, frozen=True):
    """Linear scores, from the features of a group of channels."""

    whole: Layer
    without: tuple[Layer | None, ...]
    """The same with each channel of the group left out, where the rest were shown to suffice."""


class KernelRidge(Record, frozen=True):
    """Non-linear scores: `weights @ exp(-|projection @ (row - mean) - centres|^2)`."""

    mean: Floats
    projection: Floats
    centres: Floats
    weights: Floats


@Stage.register("robust-lda")
class RobustLda(Classifier, Record, frozen=True, kw_only=True):
    """A softmax of the sum of its experts' scores.

    On a ring, the `shifted` experts score each class at each of `SHIFTS`. That gives the odds of
    each shift, which are gathered slowly, and the classes' probabilities at any shift but none.
    """

    channel_count: Count
    experts: tuple[Expert, ...]
    shifted: tuple[Expert, ...] = field(name="turned")
    kernel_ridge: KernelRidge | None = field(name="bend")
    """It applies only while no channel is left out."""
    rest: Count | None
    """The class that says nothing of the shift, since noise stays with the electrodes."""
    hop_s: Positive
    shift_odds: NonNegative = field(name="turn_odds")
    """Of any shift against none, before anything has been seen."""
    shrinkage: NonNegative
    """Like the next two, it tells how the fit went, and has no part in a decision."""
    gain_spread: NonNegative
    held_out_accuracy: NonNegative

    @property
    def spare_channels(self) -> tuple[int, ...]:
        """The channels that it can do without."""
        groups = zip(channel_groups(self.channel_count), self.experts, strict=True)
        pairs = (pair for group, e in groups for pair in zip(group, e.without, strict=True))
        return tuple(sorted(int(channel) for channel, layer in pairs if layer is not None))

    def held_out_score(self) -> float:
        return self.held_out_accuracy

    def check_channels(self, count: int) -> None:
        require(count == self.channel_count, "the classifier has other channels")

    def check(self, inputs: int) -> int:
        count = self.channel_count
        require(1 <= count <= MAX_CHANNELS and not inputs % count, "the channel count is invalid")
        require(self.experts, "there are no experts")
        classes = self.experts[0].whole.bias.size
        require((self.rest or 0) < classes, "the rest class is not a class")
        self._check_experts(self.experts, inputs, classes)
        if self.shifted:
            self._check_experts(self.shifted, inputs, classes * len(SHIFTS))
        if ridge := self.kernel_ridge:
            rank, centres = ridge.projection.size // inputs, ridge.weights.size // classes
            require_array("the kernel ridge's mean", ridge.mean, inputs)
            require_array("the kernel ridge's projection", ridge.projection, rank, inputs)
            require_array("the kernel ridge's centres", ridge.centres, centres, rank)
            require_array("the kernel ridge's weights", ridge.weights, classes, centres)
        return classes

    def _check_experts(self, experts: tuple[Expert, ...], inputs: int, scores: int) -> None:
        groups = channel_groups(self.channel_count)
        require(len(experts) == len(groups), "the experts do not fit the channels")
        for group, expert in zip(groups, experts, strict=True):
            require(len(expert.without) == len(group), "an expert does not fit its channels")
            for layer in filter(None, (expert.whole, *expert.without)):
                width = inputs // self.channel_count * len(group)
                require_array("an expert's bias", layer.bias, scores)
                require_array("an expert's weights", layer.weights, scores, width)

    def bind(self, row: Floats, out: Floats, left_out: Ints) -> RunningStage:
        steps = self._add(self.experts, row, left_out, scores := np.zeros(len(out)))
        if ridge := self.kernel_ridge:
            # Fetching these two from memory is most of the work, and they are fitted as singles.
            projection, centres = map(_in_panels, (ridge.projection, ridge.centres))
            place, nearness = (aligned_zeros(len(each), _PANEL) for each in (projection, centres))
            arrays = (ridge.mean, projection, centres, ridge.weights, place, nearness, scores)
            steps.append(bound(add_kernel_ridge, row, left_out, *arrays))
        steps.append(bound(drain, scores, out))
        if not self.shifted:
            return RunningStage(steps)
        joint, tracker = np.zeros(len(out) * len(SHIFTS)), ShiftTracker(len(out))
        steps += self._add(self.shifted, row, left_out, joint)
        steps.append(tracker.bind(joint, self.shift_odds, self.hop_s, self.rest, out))
        return RunningStage(steps, tracker)

    def _add(
        self, experts: tuple[Expert, ...], row: Floats, left_out: Ints, scores: Floats
    ) -> list[Step]:
        places, steps = np.arange(len(row)).reshape(-1, self.channel_count), list[Step]()
        for group, expert in zip(channel_groups(self.channel_count), experts, strict=True):
            layers = [expert.whole, *(layer or expert.whole for layer in expert.without)]
            inputs = places[:, group].flatten()
            weights, bias = [layer.weights for layer in layers], [layer.bias for layer in layers]
            arrays = (group, inputs, np.array(weights), np.array(bias), np.zeros(len(inputs)))
            steps.append(bound(add_expert, row, left_out, *arrays, scores))
        return steps


@kernel(
    "void(f8[::1], i8[::1], i8[::1], i8[::1], f8[:, :, ::1], f8[:, ::1], f8[::1], f8[::1])",
    reorder_sums=True,
)
def add_expert(
    row: Floats,
    left_out: Ints,
    members: Ints,
    inputs: Ints,
    weights: Floats,
    bias: Floats,
    own: Floats,
    scores: Floats,
) -> None:
    """The first weights are for the whole group, and the others for each member left out."""
    version = 0
    for member in range(len(members)):
        version = member + 1 if left_out[members[member]] else version
    for i in range(len(own)):
        own[i] = row[inputs[i]]
    for k in range(len(scores)):
        scores[k] += bias[version, k]
    add_products(weights[version], own, scores)


def _in_panels(table: Floats) -> Singles:
    """Each `_PANEL` rows of the table become one row, which holds them column by column."""
    count = -(-len(table) // _PANEL)
    whole = np.pad(table, ((0, count * _PANEL - len(table)), (0, 0))).reshape(count, _PANEL, -1)
    panels = aligned_zeros(count, table.shape[1] * _PANEL, dtype=np.float32)
    panels[:] = whole.swapaxes(1, 2).reshape(count, -1)
    return cast(Singles, panels)


@helper
def _column(panels: Singles, panel: int, column: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    at = column * _PANEL
    return (
        load_singles(panels, panel, at),
        load_singles(panels, panel, at + WIDTH),
        load_singles(panels, panel, at + 2 * WIDTH),
        load_singles(panels, panel, at + 3 * WIDTH),
    )


@kernel(
    "void(f8[::1], i8[::1], f8[::1], f4[:, ::1], f4[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], "
    "f8[::1])",
    reorder_sums=True,
)
def add_kernel_ridge(
    row: Floats,
    left_out: Ints,
    mean: Floats,
    projection: Singles,
    centres: Singles,
    weights: Floats,
    place: Floats,
    nearness: Floats,
    scores: Floats,
) -> None:
    for channel in range(len(left_out)):
        if left_out[channel]:
            return
    for panel in range(len(projection)):
        a = b = c = d = splat(0.0)
        for i in range(len(row)):
            x, (p, q, r, s) = splat(row[i] - mean[i]), _column(projection, panel, i)
            a, b, c, d = a + p * x, b + q * x, c + r * x, d + s * x
        for part, sums in enumerate((a, b, c, d)):
            store(place, panel, part * WIDTH, sums)
    point, near = place.reshape(-1), nearness.reshape(-1)[: weights.shape[1]]
    for panel in range(len(centres)):
        a = b = c = d = splat(0.0)
        for i in range(centres.shape[1] // _PANEL):
            x, (p, q, r, s) = splat(point[i]), _column(centres, panel, i)
            p, q, r, s = x - p, x - q, x - r, x - s
            a, b, c, d = a + p * p, b + q * q, c + r * r, d + s * s
        for part, sums in enumerate((a, b, c, d)):
            store(nearness, panel, part * WIDTH, sums)
    for k in range(len(near)):
        near[k] = math.exp(-min(near[k], 100.0))  # Any less would soon be denormal.
    add_products(weights, near, scores)


@kernel("void(f8[::1], f8[::1])")
def drain(scores: Floats, out: Floats) -> None:
    """The softmax of the scores, which it leaves at zero."""
    for k in range(len(out)):
        out[k], scores[k] = scores[k], 0.0
    softmax(out)
