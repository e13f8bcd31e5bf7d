"""Time-domain features. Each is computed on every channel, or on every mode."""

from typing import Annotated, ClassVar

import numpy as np
from msgspec import Meta

from streamd.core.arrays import Floats
from streamd.core.records import NonNegative, Record, Step
from streamd.dsp import statistics
from streamd.dsp.jit import bound
from streamd.dsp.sums import Sum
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

_TINY = 1e-30


class SumFeature(Feature, Record, frozen=True):
    """A feature that is kept up to date hop by hop."""

    sum: ClassVar[Sum]

    def thresholds(self, resting_rms: Floats) -> Floats:
        return np.zeros_like(resting_rms)


class CountFeature(SumFeature, frozen=True):
    threshold: NonNegative = 0.0
    """In multiples of the channel's RMS at its quietest in training, to suit any device."""

    def thresholds(self, resting_rms: Floats) -> Floats:
        return self.threshold * resting_rms


define("mav", SumFeature, sum=Sum.MAV)  # Mean absolute value: mean |x[i]|
define("iav", SumFeature, sum=Sum.IAV)  # Integrated absolute value: sum |x[i]|
define("msr", SumFeature, sum=Sum.MSR)  # Mean square root: mean sqrt|x[i]|
define("rms", SumFeature, sum=Sum.RMS)  # Root mean square: sqrt(mean x[i]^2)
define("energy", SumFeature, sum=Sum.ENERGY)  # sum x[i]^2
define("fourth-power", SumFeature, sum=Sum.FOURTH_POWER)  # sum x[i]^4
define("wl", SumFeature, sum=Sum.WL)  # Waveform length: sum |x[i+1] - x[i]|
define("curve-length", SumFeature, sum=Sum.WL)  # Another name for the waveform length
define("mfl", SumFeature, sum=Sum.MFL, signed=True)  # Maximum fractal length: log10 of that length
# Difference absolute standard deviation value: sqrt(mean (x[i+1] - x[i])^2)
define("dasdv", SumFeature, sum=Sum.DASDV)
# Teager's: sum x[i-1]^2 - x[i] x[i-2]
define("nonlinear-energy", SumFeature, sum=Sum.TEAGER, signed=True)
# Zero crossings: how often x[i] x[i+1] < 0 and |x[i] - x[i+1]| >= threshold
define("zc", CountFeature, sum=Sum.ZC)
# Slope sign changes: how often (x[i] - x[i-1]) (x[i] - x[i+1]) > threshold^2
define("ssc", CountFeature, sum=Sum.SSC)


@Feature.register("wamp")
class Wamp(CountFeature, frozen=True):
    """Willison amplitude: how often |x[i+1] - x[i]| > threshold."""

    threshold: NonNegative = 2.0

    sum = Sum.WAMP


@Feature.register("raw")
class Raw(WindowFeature, frozen=True):
    """The window's samples themselves."""

    compute = staticmethod(statistics.raw)
    signed = True

    def size(self, window: int, inputs: int) -> int:
        return window


@Feature.register("shape")
class Shape(WindowFeature, frozen=True):
    """The logarithm of the MAV, and ten measures of the waveform that no gain affects."""

    fixed_size = 11
    signed = True
    odd_values = (7, 8, 9, 10)

    def gain_response(self, inputs: int) -> dict[int, float]:
        return {0: 1.0}

    def start(self, given: FeatureInput, out: Floats) -> Step:
        ring, floors = given.ring, 1e-3 * given.resting_rms + 1e-30
        compute = bound(statistics.shape, ring.data)
        return lambda: compute(ring.start, floors, out)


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


def amplitude(given: FeatureInput, samples: Floats) -> Floats:
    """Of samples (channels, n): their mean size above the baseline, plus the resting noise.

    That floor keeps the logarithm of a quiet channel from swinging with its last bit.
    """
    if given.baseline is None:
        above = np.abs(samples).mean(axis=1)
    else:
        above = np.maximum(samples.mean(axis=1) - given.baseline, 0.0)
    level: Floats = above + given.resting_rms + _TINY
    return level


@Feature.register("level")
class Level(WindowFeature, frozen=True):
    """The logarithm of the amplitude. Like `trend`, it suits electrodes that give an envelope."""

    signed = True

    def gain_response(self, inputs: int) -> dict[int, float]:
        return {0: 1.0}

    def start(self, given: FeatureInput, out: Floats) -> Step:
        def compute() -> None:
            np.log(amplitude(given, given.ring.window), out=out[0])

        return compute


@Feature.register("trend")
class Trend(WindowFeature, frozen=True):
    """The logarithm of the amplitude in the window's second half, over that in its first."""

    signed = True

    def start(self, given: FeatureInput, out: Floats) -> Step:
        half = given.ring.window.shape[1] // 2

        def compute() -> None:
            window = given.ring.window
            earlier, later = amplitude(given, window[:, :half]), amplitude(given, window[:, half:])
            np.log(later / earlier, out=out[0])

        return compute
