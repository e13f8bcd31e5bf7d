"""The classifier that copes with a channel left out and with a turned ring of electrodes."""

import numpy as np

from streamd.arrays import Floats, Ints
from streamd.dsp.geometry import TURNS, channel_groups
from streamd.limits import MAX_CHANNELS
from streamd.model import kernels
from streamd.model.classifiers import Layer
from streamd.model.parts import Count, NonNegative, Record, StagePart, Step, require, require_array


class Expert(Record, frozen=True):
    """Linear scores, one for each class at each turn, from the features of a group of channels."""

    whole: Layer
    without: tuple[Layer | None, ...]
    """The same with each channel of the group left out, where the rest were shown to suffice."""


class Bend(Record, frozen=True):
    """Non-linear scores: `weights @ exp(-|projection @ (row - mean) - centres|^2)`."""

    mean: Floats
    projection: Floats
    centres: Floats
    weights: Floats


class RobustLda(StagePart, frozen=True, tag="robust-lda"):
    """Adds up its experts' scores, takes a softmax over classes and turns, and sums over turns."""

    channel_count: Count
    turns: Count
    experts: tuple[Expert, ...]
    bend: Bend | None = None
    """It applies only while no channel is left out."""
    shrinkage: NonNegative = 0.0
    """Like the next two, it tells how the fit went, and has no part in a decision."""
    gain_spread: NonNegative = 0.0
    held_out_accuracy: NonNegative = 0.0

    gives_probabilities = True

    @property
    def spare(self) -> tuple[int, ...]:
        """The channels that it can do without."""
        groups = zip(channel_groups(self.channel_count), self.experts, strict=True)
        pairs = (pair for group, e in groups for pair in zip(group, e.without, strict=True))
        return tuple(sorted(int(channel) for channel, layer in pairs if layer is not None))

    def check(self, inputs: int) -> int:
        count = self.channel_count
        require(1 <= count <= MAX_CHANNELS and not inputs % count, "the channel count is invalid")
        groups = channel_groups(count)
        require(len(self.experts) == len(groups), "the experts do not fit the channels")
        scores = self.experts[0].whole.bias.size
        require(self.turns in (1, len(TURNS)) and not scores % self.turns, "the turns are invalid")
        for group, expert in zip(groups, self.experts, strict=True):
            require(len(expert.without) == len(group), "an expert does not fit its channels")
            for layer in filter(None, (expert.whole, *expert.without)):
                require_array("an expert's bias", layer.bias, scores)
                width = inputs // count * len(group)
                require_array("an expert's weights", layer.weights, scores, width)
        if bend := self.bend:
            rank, centres = bend.projection.size // inputs, bend.weights.size // max(scores, 1)
            require_array("the bend's mean", bend.mean, inputs)
            require_array("the bend's projection", bend.projection, rank, inputs)
            require_array("the bend's centres", bend.centres, centres, rank)
            require_array("the bend's weights", bend.weights, scores, centres)
        return scores // self.turns

    def bind(self, row: Floats, out: Floats, left_out: Ints) -> list[Step]:
        scores, places = np.zeros(len(out) * self.turns), np.arange(len(row))
        plans = []
        for group, expert in zip(channel_groups(self.channel_count), self.experts, strict=True):
            layers = [expert.whole, *(layer or expert.whole for layer in expert.without)]
            inputs = places.reshape(-1, self.channel_count)[:, group].flatten()
            weights, bias = [layer.weights for layer in layers], [layer.bias for layer in layers]
            plans.append((group, inputs, np.array(weights), np.array(bias), np.zeros(len(inputs))))
        if bend := self.bend:
            room = np.zeros(len(bend.projection)), np.zeros(len(bend.centres))
            bent = (bend.mean, bend.projection, bend.centres, bend.weights, *room)

        def step() -> None:
            for plan in plans:
                kernels.add_expert(row, left_out, *plan, scores)
            if bend:
                kernels.add_bend(row, left_out, *bent, scores)
            kernels.drain_turns(scores, out)

        return [step]
