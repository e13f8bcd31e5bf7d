"""Fits the regression decoder by ridge regression, on the inputs and on kernels of them."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from streamd.core.arrays import Floats
from streamd.core.errors import StreamdError
from streamd.decoders.regression.decoder import Curvature, RegressionSpec, Response, nearness
from streamd.recipes.estimator import Dataset, Estimator

_MAX_WIDTH = 2048
_MAX_ROUNDS = 30
_SHARPNESS = 0.1  # Of the kernel, on the mean square distance between standardised inputs.
_TINY = 1e-8


@Estimator.register("regression")
class Regression(Estimator, Response, frozen=True):
    ridge: Annotated[float, Meta(ge=1e-9, le=1e6)] = 0.005
    """The penalty on the squared weights of the standardised inputs, against the mean error."""
    rest_gate: Annotated[float, Meta(ge=0, le=100)] = 1.5
    """Nothing moves until a channel is above this multiple of its median at rest."""
    centres: Annotated[int, Meta(ge=0, le=1000)] = 0
    """How many training windows carry a Gaussian kernel. With 0 the estimate is linear."""

    @property
    def target_dead_band(self) -> float:
        return self.dead_band

    def fit(self, data: Dataset) -> RegressionSpec:
        if (width := data.front_end.width) > _MAX_WIDTH:
            raise StreamdError(
                f"Regression takes at most {_MAX_WIDTH} features, and the recipe gives {width}; "
                "use fewer features or channels."
            )
        used = ((data.labels >= 0) & ~np.isnan(data.targets).any(axis=1)) | data.ignored
        inputs = np.hstack([data.features, self._averages(data)])[used]
        targets = np.where(data.ignored[:, np.newaxis], 0.0, data.targets)[used]
        means, deviations = inputs.mean(axis=0), inputs.std(axis=0)
        scales = np.divide(1, deviations, out=np.zeros(2 * width), where=np.ptp(inputs, axis=0) > 0)
        rows = (inputs - means) * scales
        sharpness = math.sqrt(_SHARPNESS / (2 * width))
        chosen = np.linspace(0, len(rows) - 1, min(self.centres, len(rows))).astype(int)
        centres = sharpness * rows[chosen]
        # With this basis, the one penalty gives kernel ridge regression (Nystrom's method).
        values, vectors = np.linalg.eigh(nearness(centres, centres))
        basis = vectors[:, values > _TINY] * np.sqrt(2 * width / values[values > _TINY])
        rows = np.column_stack(
            [rows, nearness(sharpness * rows, centres) @ basis, np.ones(len(rows))]
        )
        directions = np.array(data.outputs.directions).T
        solved = np.array(
            [
                self._solve(rows, own, int(ways.max() + ways.min()))
                for own, ways in zip(targets.T, directions, strict=True)
            ]
        )
        weights, curved = solved[:, : 2 * width] * scales, solved[:, 2 * width : -1] @ basis.T
        curvature = Curvature(sharpness * scales, sharpness * scales * inputs[chosen], curved)
        spec = RegressionSpec(
            data.outputs,
            weights,
            solved[:, -1] - weights @ means,
            self.rest_gate * np.median(data.envelope[data.labels == data.outputs.rest_index], 0),
            Response(self.smoothing_ms, self.dead_band),
            curvature if self.centres else None,
        )
        return replace(spec, outputs=replace(data.outputs, delay_ms=self._delay_ms(spec, data)))

    def _averages(self, data: Dataset) -> Floats:
        """As the decoder has them."""
        rate = self.smoothing_rate(data.front_end.hop_s)
        averages = data.features.copy()
        for row in np.flatnonzero(~data.fresh):
            averages[row] = averages[row - 1] + rate * (averages[row] - averages[row - 1])
        return averages

    def _solve(self, rows: Floats, targets: Floats, only_way: int) -> Floats:
        """The weights, and last the bias.

        A joint with only one way is cut off at 0. So at rest an estimate beyond that is no error,
        and such rows are left out until they no longer change.
        """
        penalty = np.diag(np.r_[np.full(rows.shape[1] - 1, self.ridge * len(rows)), 0.0])
        counts, is_rest = np.ones(len(rows), bool), np.abs(targets) <= self.dead_band
        for _ in range(_MAX_ROUNDS):
            own = rows[counts]
            solved: Floats = np.linalg.solve(own.T @ own + penalty, own.T @ targets[counts])
            counted, counts = counts, ~(is_rest & (only_way * (rows @ solved - targets) < 0))
            if (counts == counted).all() or not counts.any():
                break
        return solved

    def _delay_ms(self, spec: RegressionSpec, data: Dataset) -> float:
        """That of the windows, and of the average for its share of the estimate."""
        usual = np.broadcast_to(data.features.mean(axis=0), data.features.shape)
        both, newest, neither = (
            spec.estimate(np.hstack(halves))
            for halves in ((data.features, data.features), (data.features, usual), (usual, usual))
        )
        total = both - neither
        share = float(np.sum((both - newest) * total) / (np.sum(total**2) + 1e-300))
        hop_s = data.front_end.hop_s
        lag_ms = 1000 * hop_s * (1 / self.smoothing_rate(hop_s) - 1)
        return data.outputs.delay_ms + min(max(share, 0.0), 1.0) * lag_ms
