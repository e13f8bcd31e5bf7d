"""Fits `robust-lda`. Every choice is made on repetitions that were held out of the fit."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from msgspec.structs import replace
from threadpoolctl import threadpool_limits

from streamd.classifiers.classic import Layer
from streamd.classifiers.fitting.protocol import LabelledRows, fit_stage
from streamd.classifiers.fitting.robust_lda.discriminant import (
    ClassMoments,
    Regularisation,
    discriminant,
    fold_moments,
    shifted_moments,
)
from streamd.classifiers.fitting.robust_lda.kernel_ridge import (
    fit_kernel_ridge,
    kernel_ridge_scores,
)
from streamd.classifiers.fitting.robust_lda.temperature_scaling import (
    TemperatureScaling,
    assess_dropout,
)
from streamd.classifiers.robust_lda import Expert, KernelRidge, RobustLda
from streamd.classifiers.settings import RobustLdaSettings
from streamd.classifiers.stage import Stage
from streamd.core.arrays import Floats, Ints
from streamd.dsp import covariance
from streamd.dsp.electrode_geometry import SHIFTS, channel_groups, shift_weights
from streamd.feature_extraction.covariance import Covariance
from streamd.feature_extraction.front_end import FrontEnd
from streamd.training.window_folds import NO_FOLD

# The first of each is the usual one. A few repetitions rank them poorly, and show nothing of
# another day's gains, so any other must be clearly better.
_SHRINKAGES = (0.2, 0.03, 0.5)
_GAIN_SPREADS = (0.15, 0.0, 0.3)
_MIN_REGULARISATION_GAIN = 0.1
_SHIFT_ODDS = 0.1
# After a recalibration it takes two different movements to show a new shift.
_RECALIBRATED_SHIFT_ODDS = 1e-5
_MIN_RECALIBRATED_SHRINKAGE = 0.3
_UNSHIFTED = np.zeros(1)
# Neighbouring windows share most of their signal, so thinning them loses little.
_MAX_ROWS, _MAX_ROWS_WITHOUT, _MIN_ROWS_A_FOLD = 10_000, 2500, 8
_MIN_KERNEL_GAIN = 0.01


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

    def moments(self) -> dict[int, ClassMoments]:
        return fold_moments(self.values, self.labels, self.folds)

    def held_out(self, layers: dict[int, Layer]) -> Floats:
        """The scores of each row that has a fold, from the layer that never saw that fold."""
        scores = np.zeros((len(self.table), layers[NO_FOLD].bias.size))
        for fold in layers.keys() - {NO_FOLD}:
            rows = self.folds == fold
            scores[rows] = self.values[rows] @ layers[fold].weights.T + layers[fold].bias
        return scores[self.tested]


@fit_stage.register
def _fit_robust_lda(settings: RobustLdaSettings, rows: LabelledRows) -> Stage:
    shift_odds = _SHIFT_ODDS
    if isinstance(rows.previous, RobustLda):
        # Nothing is left to search for, and the gains and the position have just been measured.
        shrinkage = max(rows.previous.shrinkage, _MIN_RECALIBRATED_SHRINKAGE)
        settings = replace(settings, shrinkage=shrinkage, gain_spread=0.0)
        shift_odds = _RECALIBRATED_SHIFT_ODDS
    with threadpool_limits(1, "blas"):  # On matrices this small, more threads only spin.
        return _fit(settings, rows, shift_odds)


def _fit(settings: RobustLdaSettings, rows: LabelledRows, shift_odds: float) -> RobustLda:
    front_end, rest, count = rows.front_end, rows.rest, len(rows.front_end.channels)
    table = rows.values.reshape(len(rows.values), -1, count)
    sample = _Sample(table, rows.labels, rows.folds).thinned(_MAX_ROWS)
    parts = [sample.of(group) for group in channel_groups(count)]
    moments = [part.moments() for part in parts]
    usual, *others = (
        _Linear(parts, moments, regularisation, _UNSHIFTED)
        for regularisation in _regularisations(settings, front_end)
    )
    best = min(others, key=lambda linear: linear.loss, default=usual)
    linear = best if best.loss < (1 - _MIN_REGULARISATION_GAIN) * usual.loss else usual
    with_ridge = (
        _try_kernel_ridge(sample, moments[0], linear)
        if settings.non_linear and not parts[1:]
        else None
    )
    scale, ridge, scores = with_ridge or (linear.scale, None, linear.scale * linear.scores)
    shifted = _Linear(parts, moments, linear.regularisation, SHIFTS) if rows.ring else None

    few = sample.thinned(_MAX_ROWS_WITHOUT // min(len(parts), 2))
    experts, shifted_experts = [], []
    for k, group in enumerate(channel_groups(count)):
        eligible = [settings.leave_out and channel in rows.spare_candidates for channel in group]
        versions = _without_each(few.of(group), front_end) if any(eligible) else []
        never = (None,) * len(group)
        found = linear.without_each(k, few, versions, rest, settings.max_loss)
        pairs = zip(eligible, found, strict=False)
        spare = [layer if may and suffices else None for may, (layer, suffices) in pairs]
        experts.append(Expert(_scaled(linear.layers[k][NO_FOLD], scale), tuple(spare) or never))
        if shifted:
            found = shifted.without_each(k, few, versions, rest, settings.max_loss)
            without = tuple(kept and layer for kept, (layer, _) in zip(spare, found, strict=True))
            shifted_experts.append(
                Expert(_scaled(shifted.layers[k][NO_FOLD], shifted.scale), without or never)
            )
    return RobustLda(
        channel_count=count,
        experts=tuple(experts),
        shifted=tuple(shifted_experts),
        kernel_ridge=ridge,
        rest=rest,
        hop_s=front_end.hop_s,
        shift_odds=shift_odds,
        shrinkage=linear.regularisation.shrinkage,
        gain_spread=linear.regularisation.gain_spread,
        held_out_accuracy=float(linear.scaling.recalls(scores).mean()),
    )


class _Linear:
    """Each group's discriminant for each fold, and the sum of their held-out scores."""

    def __init__(
        self,
        parts: list[_Sample],
        moments: list[dict[int, ClassMoments]],
        regularisation: Regularisation,
        shifts: Floats,
    ) -> None:
        self.regularisation, self._shifts = regularisation, shifts
        self.layers = [
            {
                fold: discriminant(
                    shifted_moments([m] * part.table.shape[2], 0, shifts), regularisation
                )
                for fold, m in own.items()
            }
            for part, own in zip(parts, moments, strict=True)
        ]
        self.scaling = self._scaling(parts[0])
        self.scores = np.sum(
            [p.held_out(own) for p, own in zip(parts, self.layers, strict=True)], 0
        )
        self.scale = self.scaling.scale(self.scores)
        self.loss = self.scaling.loss(self.scale * self.scores)

    def without_each(
        self,
        group: int,
        sample: _Sample,
        versions: list[_Sample],
        rest: int | None,
        max_loss: float,
    ) -> Iterator[tuple[Layer, bool]]:
        """For each version of a group's part of `sample`: its layer, and whether that suffices."""
        groups, scaling = channel_groups(sample.table.shape[2]), self._scaling(sample)
        shares = [sample.of(g).held_out(own) for g, own in zip(groups, self.layers, strict=True)]
        total = self.scale * np.sum(shares, axis=0)
        others, moments = total - self.scale * shares[group], [v.moments() for v in versions]
        for channel, version in enumerate(versions):
            layers = {}
            for fold in moments[channel]:
                own = shifted_moments([m[fold] for m in moments], channel, self._shifts)
                layers[fold] = discriminant(own, self.regularisation, channel)
            scores = version.held_out(layers)
            factor = scaling.scale(scores, others)
            bias, suffices = assess_dropout(
                scaling, total, factor * scores + others, rest, max_loss
            )
            layer = _scaled(layers[NO_FOLD], factor)
            yield Layer(layer.weights, layer.bias + bias), suffices

    def _scaling(self, sample: _Sample) -> TemperatureScaling:
        prior = np.tile(np.log(shift_weights(self._shifts)), sample.labels.max() + 1)
        return TemperatureScaling(sample.labels[sample.tested], prior)


def _regularisations(settings: RobustLdaSettings, front_end: FrontEnd) -> Iterator[Regularisation]:
    response = front_end.gain_response()
    for shrinkage, spread in product(
        _SHRINKAGES if settings.shrinkage == "auto" else [settings.shrinkage],
        _GAIN_SPREADS if settings.gain_spread == "auto" else [settings.gain_spread],
    ):
        yield Regularisation(shrinkage, spread, response)


def _try_kernel_ridge(
    sample: _Sample, moments: dict[int, ClassMoments], linear: _Linear
) -> tuple[float, KernelRidge, Floats] | None:
    """The linear scores' new scale, the kernel ridge, and their sum, if it helps."""
    values, ridge_scores = sample.values, np.zeros((len(sample.table), linear.scores.shape[1]))
    for fold in moments.keys() - {NO_FOLD}:
        seen = (sample.folds != fold) & (sample.folds != NO_FOLD)
        ridge = fit_kernel_ridge(
            values[seen], sample.labels[seen], moments[fold], linear.regularisation
        )
        ridge_scores[sample.folds == fold] = kernel_ridge_scores(
            ridge, values[sample.folds == fold]
        )
    scale, weight = linear.scaling.two_scales(linear.scores, ridge_scores[sample.tested])
    both = scale * linear.scores + weight * ridge_scores[sample.tested]
    if linear.scaling.loss(both) + 1e-6 > (1 - _MIN_KERNEL_GAIN) * linear.loss:
        return None
    ridge = fit_kernel_ridge(values, sample.labels, moments[NO_FOLD], linear.regularisation)
    return scale, replace(ridge, weights=weight * ridge.weights), both


def _without_each(group: _Sample, front_end: FrontEnd) -> list[_Sample]:
    """The group's rows as they would be with each channel left out, if there are several."""
    rows, _, size = group.table.shape
    tables = [group.table.copy() for _ in range(size if size > 1 else 0)]
    for feature, lines in front_end.layout():
        if isinstance(feature, Covariance):
            banded = group.table[:, lines].reshape(rows, int(feature.bands), -1, size)
            for table, block in zip(tables, covariance.without_each(banded), strict=False):
                table[:, lines] = block.reshape(rows, -1, size)
    for channel, table in enumerate(tables):
        table[..., channel] = 0.0
    return [_Sample(table, group.labels, group.folds) for table in tables]


def _scaled(layer: Layer, factor: float) -> Layer:
    return Layer(factor * layer.weights, factor * layer.bias)
