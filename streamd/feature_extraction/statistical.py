"""Features that describe how a window's values are distributed."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from streamd.core.arrays import Floats
from streamd.core.records import Step
from streamd.dsp import statistics
from streamd.dsp.jit import bound
from streamd.feature_extraction.feature import Feature, FeatureInput, WindowFeature, define

define("mean", WindowFeature, compute=statistics.mean, signed=True, odd_values=(0,))
# These two have the divisor n - 1.
define("variance", WindowFeature, compute=statistics.variance)
define("std", WindowFeature, compute=statistics.standard_deviation)
# m3 / m2^1.5, of the central moments
define("skewness", WindowFeature, compute=statistics.skewness, signed=True, odd_values=(0,))
# Excess kurtosis, corrected for bias
define("kurtosis", WindowFeature, compute=statistics.kurtosis, signed=True)
# Of a straight line fitted against the sample index, with the divisor n - 2
define("standard-error", WindowFeature, compute=statistics.standard_error)


@Feature.register("moments")
class Moments(WindowFeature, frozen=True):
    """The mean, then the central moments from the second to `order`."""

    order: Annotated[int, Meta(ge=1, le=7)] = 7

    compute = staticmethod(statistics.moments)
    signed = True

    def size(self, window: int, inputs: int) -> int:
        return self.order


class OrderFeature(WindowFeature, frozen=True):
    """A weighted sum of the window's sorted samples."""

    def weights(self, n: int) -> Floats:
        raise NotImplementedError

    def start(self, given: FeatureInput, out: Floats) -> Step:
        ring = given.ring
        weights = self.weights(ring.window.shape[1])
        compute = bound(statistics.weighted_sums)
        return lambda: compute(np.sort(ring.window.copy()), weights, out[0])


@Feature.register("median")
class Median(OrderFeature, frozen=True):
    signed = True

    def weights(self, n: int) -> Floats:
        return np.bincount([(n - 1) // 2, n // 2], minlength=n) / 2


@Feature.register("l-scale")
class LScale(OrderFeature, frozen=True):
    """The second L-moment: half the mean difference between two samples."""

    def weights(self, n: int) -> Floats:
        return (2.0 * np.arange(n) - (n - 1)) / (n * (n - 1))
