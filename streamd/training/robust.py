"""Fits `robust-lda`. Every choice is made on repetitions that were held out of the fit."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product, repeat

import numpy as np
from msgspec.structs import replace

from streamd.arrays import Floats, Ints
from streamd.dsp import covariance
from streamd.dsp.geometry import TURNS, channel_groups
from streamd.model.classifiers import Layer
from streamd.model.features import Covariance
from streamd.model.model import FrontEnd
from streamd.model.recipe import RobustLdaSettings
from streamd.model.robust import Bend, Expert, RobustLda
from streamd.training.bend import bend_scores, fit_bend
from streamd.training.confidence import Judge
from streamd.training.discriminant import (
    Design,
    Moments,
    discriminant,
    fold_moments,
    turned_moments,
)
from streamd.training.folds import NO_FOLD

_SHRINKAGES = (0.05, 0.2, 0.5)
_GAIN_SPREADS = (0.0, 0.1, 0.2)
_TURN_SPREAD = 1 / 8  # Of the prior, as a share of the circle.
# Neighbouring windows share most of their signal, so thinning them loses little.
_MAX_ROWS, _MAX_ROWS_WITHOUT, _MIN_ROWS_A_FOLD = 10_000, 2500, 8
_MIN_BEND_GAIN = 0.01


@dataclass(frozen=True)
class _Sample:
    table: Floats
    """(rows, values, channels)."""
    labels: Ints
    folds: Ints

    @property
    def values(self) -> Floats:
        return self.table.reshape(len(self.table), -1)

    @property
    def tested(self) -> Ints:
        return np.flatnonzero(self.folds != NO_FOLD)

    def of(self, channels: Ints) -> "_Sample":
        return _Sample(np.ascontiguousarray(self.table[..., channels]), self.labels, self.folds)

    def thinned(self, limit: int) -> "_Sample":
        """About `limit` rows at most, spread evenly over the classes and folds."""
        cells = self.labels * (self.folds.max() + 2) + self.folds + 1
        each = max(limit // len(np.unique(cells)), _MIN_ROWS_A_FOLD)
        parts = (np.flatnonzero(cells == cell) for cell in np.unique(cells))
        spread = [p[np.linspace(0, len(p) - 1, min(each, len(p))).astype(int)] for p in parts]
        kept = np.sort(np.concatenate(spread)) if len(cells) > limit else slice(None)
        return _Sample(self.table[kept], self.labels[kept], self.folds[kept])

    def moments(self) -> dict[int, Moments]:
        return fold_moments(self.values, self.labels, self.folds)

    def held_out(self, layers: dict[int, Layer]) -> Floats:
        """The scores of each row that has a fold, from the layer that never saw that fold."""
        scores = np.zeros((len(self.table), layers[NO_FOLD].bias.size))
        for fold in layers.keys() - {NO_FOLD}:
            rows = self.folds == fold
            scores[rows] = self.values[rows] @ layers[fold].weights.T + layers[fold].bias
        return scores[self.tested]


def fit_robust(
    settings: RobustLdaSettings,
    front_end: FrontEnd,
    values: Floats,
    labels: Ints,
    folds: Ints,
    ring: bool,
) -> RobustLda:
    count, turns = len(front_end.channels), TURNS if ring else np.zeros(1)
    groups = channel_groups(count)
    sample = _Sample(values.reshape(len(values), -1, count), labels, folds).thinned(_MAX_ROWS)
    prior = np.tile(-0.5 * (turns / _TURN_SPREAD) ** 2, labels.max() + 1)
    judge, parts = Judge(sample.labels[sample.tested], prior), [sample.of(g) for g in groups]
    moments = [
        {f: turned_moments([m] * len(group), 0, turns) for f, m in part.moments().items()}
        for part, group in zip(parts, groups, strict=True)
    ]

    def attempt(design: Design) -> tuple[float, Design, list[dict[int, Layer]], Floats]:
        layers = [{fold: discriminant(m, design) for fold, m in own.items()} for own in moments]
        scores = np.sum([part.held_out(own) for part, own in zip(parts, layers, strict=True)], 0)
        return judge.loss(judge.scale(scores) * scores), design, layers, scores

    attempts = map(attempt, _designs(settings, front_end, turns))
    _, design, layers, scores = min(attempts, key=lambda result: result[0])
    scale, bend = judge.scale(scores), None
    final = scale * scores
    if settings.non_linear and len(groups) == 1 and not ring:
        scale, bend, final = _try_bend(sample, moments[0], judge, scores) or (scale, bend, final)

    few = sample.thinned(_MAX_ROWS_WITHOUT // min(len(groups), 2))
    few_judge = Judge(few.labels[few.tested], prior)
    shares = [scale * few.of(g).held_out(own) for g, own in zip(groups, layers, strict=True)]
    total = np.sum(shares, axis=0)
    needed = few_judge.accuracy(total) - settings.max_loss
    experts = []
    for group, own, share in zip(groups, layers, shares, strict=True):
        without: list[Layer | None] = []
        for layer, rest in _without_each(few.of(group), front_end, design):
            factor = few_judge.scale(rest, total - share)
            suffices = few_judge.accuracy(factor * rest + total - share) >= needed
            without.append(_scaled(layer, factor, prior / len(groups)) if suffices else None)
        whole = _scaled(own[NO_FOLD], scale, prior / len(groups))
        experts.append(Expert(whole, tuple(without or [None])))
    return RobustLda(
        channel_count=count,
        turns=len(turns),
        experts=tuple(experts),
        bend=bend,
        shrinkage=design.shrinkage,
        gain_spread=design.gain_spread,
        held_out_accuracy=min(judge.accuracy(final), 1.0),
    )


def _designs(settings: RobustLdaSettings, front_end: FrontEnd, turns: Floats) -> Iterator[Design]:
    count = len(front_end.channels)
    response = np.zeros(front_end.width // count)
    for feature, lines in front_end.layout():
        for line, slope in feature.gain_response(count).items():
            response[lines.start + line] = slope
    for shrinkage, spread in product(
        _SHRINKAGES if settings.shrinkage == "auto" else [settings.shrinkage],
        _GAIN_SPREADS if settings.gain_spread == "auto" else [settings.gain_spread],
    ):
        yield Design(shrinkage, spread, response, turns)


def _try_bend(
    sample: _Sample, moments: dict[int, Moments], judge: Judge, scores: Floats
) -> tuple[float, Bend, Floats] | None:
    """The linear scores' new scale, the bend, and their sum, if the bend helps."""
    values, bent = sample.values, np.zeros((len(sample.table), scores.shape[1]))
    for fold in moments.keys() - {NO_FOLD}:
        seen = (sample.folds != fold) & (sample.folds != NO_FOLD)
        bend = fit_bend(values[seen], sample.labels[seen], moments[fold])
        bent[sample.folds == fold] = bend_scores(bend, values[sample.folds == fold])
    scale, weight = judge.two_scales(scores, bent[sample.tested])
    both = scale * scores + weight * bent[sample.tested]
    if judge.loss(both) + 1e-6 > (1 - _MIN_BEND_GAIN) * judge.loss(judge.scale(scores) * scores):
        return None
    bend = fit_bend(values, sample.labels, moments[NO_FOLD])
    return scale, replace(bend, weights=weight * bend.weights), both


def _without_each(
    group: _Sample, front_end: FrontEnd, design: Design
) -> Iterator[tuple[Layer, Floats]]:
    """For each channel of several, the discriminant without it and its held-out scores."""
    rows, _, size = group.table.shape
    if size == 1:
        return
    lines, blocks = slice(0, 0), repeat(np.zeros((rows, 0, size)))
    for feature, place in front_end.layout():
        if isinstance(feature, Covariance):
            banded = group.table[:, place].reshape(rows, int(feature.bands), -1, size)
            lines, blocks = place, covariance.without_each(banded)  # type: ignore[assignment]
    versions = []
    for channel, block in zip(range(size), blocks, strict=False):
        table = group.table.copy()
        table[:, lines] = block.reshape(table[:, lines].shape)
        table[..., channel] = 0.0
        versions.append(_Sample(table, group.labels, group.folds))
    moments = [version.moments() for version in versions]
    for channel, version in enumerate(versions):
        layers = {
            fold: discriminant(
                turned_moments([m[fold] for m in moments], channel, design.turns), design, channel
            )
            for fold in moments[channel]
        }
        yield layers[NO_FOLD], version.held_out(layers)


def _scaled(layer: Layer, factor: float, prior: Floats) -> Layer:
    return Layer(factor * layer.weights, factor * layer.bias + prior)
