"""The features that recipes name. Each is computed on every channel, or on every mode."""

import logging
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from streamd.arrays import Floats
from streamd.dsp import spectrum, statistics
from streamd.dsp.covariance import MAX_BANDS
from streamd.dsp.geometry import partner_count
from streamd.dsp.ring import Ring
from streamd.dsp.sums import Sum
from streamd.jit import bound
from streamd.model.parts import NonNegative, Part, Positive, Step

# Where a frequency that the rate cannot carry is moved to, as a share of the rate.
FALLBACK_SHARE = 0.4

_log = logging.getLogger(__name__)


class Site(NamedTuple):
    """What a feature is computed on."""

    ring: Ring
    rate_hz: float
    resting_rms: Floats


class FeaturePart(Part, frozen=True):
    signed: ClassVar[bool] = False
    """Whether it can be negative, and so has no logarithm."""

    def size(self, window: int, inputs: int) -> int:
        """How many values it gives for one channel."""
        return 1

    def gain_response(self, inputs: int) -> dict[int, float]:
        """Which of its values follow the logarithm of their channel's gain, and how steeply."""
        return {}

    def settled(self, rate_hz: float, channel_count: int) -> Self:
        """The feature with its automatic settings made, and any frequency below half the rate."""
        return self


class SumFeature(FeaturePart, frozen=True):
    """A feature that is kept up to date hop by hop."""

    sum: ClassVar[Sum]

    def thresholds(self, resting_rms: Floats) -> Floats:
        return np.zeros_like(resting_rms)


class CountFeature(SumFeature, frozen=True):
    threshold: NonNegative = 0.0
    """In multiples of the channel's RMS at its quietest in training, to suit any device."""

    def thresholds(self, resting_rms: Floats) -> Floats:
        return self.threshold * resting_rms


class Mav(SumFeature, frozen=True, tag="mav"):
    """Mean absolute value: mean |x[i]|."""

    sum = Sum.MAV


class Rms(SumFeature, frozen=True, tag="rms"):
    """Root mean square: sqrt(mean x[i]^2)."""

    sum = Sum.RMS


class Wl(SumFeature, frozen=True, tag="wl"):
    """Waveform length: sum |x[i+1] - x[i]|."""

    sum = Sum.WL


class Zc(CountFeature, frozen=True, tag="zc"):
    """Zero crossings: how often x[i] x[i+1] < 0 and |x[i] - x[i+1]| >= threshold."""

    sum = Sum.ZC


class Ssc(CountFeature, frozen=True, tag="ssc"):
    """Slope sign changes: how often (x[i] - x[i-1]) (x[i] - x[i+1]) > threshold^2."""

    sum = Sum.SSC


class Iav(SumFeature, frozen=True, tag="iav"):
    """Integrated absolute value: sum |x[i]|."""

    sum = Sum.IAV


class Energy(SumFeature, frozen=True, tag="energy"):
    """sum x[i]^2."""

    sum = Sum.ENERGY


class FourthPower(SumFeature, frozen=True, tag="fourth-power"):
    """sum x[i]^4."""

    sum = Sum.FOURTH_POWER


class NonlinearEnergy(SumFeature, frozen=True, tag="nonlinear-energy"):
    """Teager's: sum x[i-1]^2 - x[i] x[i-2]."""

    sum = Sum.TEAGER
    signed = True


class CurveLength(SumFeature, frozen=True, tag="curve-length"):
    """Another name for the waveform length."""

    sum = Sum.WL


class Dasdv(SumFeature, frozen=True, tag="dasdv"):
    """Difference absolute standard deviation value: sqrt(mean (x[i+1] - x[i])^2)."""

    sum = Sum.DASDV


class Mfl(SumFeature, frozen=True, tag="mfl"):
    """Maximum fractal length: log10 of the waveform length."""

    sum = Sum.MFL
    signed = True


class Msr(SumFeature, frozen=True, tag="msr"):
    """Mean square root: mean sqrt|x[i]|."""

    sum = Sum.MSR


class Wamp(CountFeature, frozen=True, tag="wamp"):
    """Willison amplitude: how often |x[i+1] - x[i]| > threshold."""

    threshold: NonNegative = 2.0

    sum = Sum.WAMP


class WindowFeature(FeaturePart, frozen=True):
    """A feature that is computed afresh on each window."""

    compute: ClassVar[Any]
    """A `statistics.window_kernel`."""

    def start(self, site: Site, out: Floats) -> Step:
        """A call that computes the feature of the ring's window into `out` (size, channels)."""
        ring, compute = site.ring, bound(type(self).compute, site.ring.data)
        return lambda: compute(ring.start, out)


class Mean(WindowFeature, frozen=True, tag="mean"):
    """mean x[i]."""

    compute = staticmethod(statistics.mean)
    signed = True


class Variance(WindowFeature, frozen=True, tag="variance"):
    """With the divisor n - 1."""

    compute = staticmethod(statistics.variance)


class StandardDeviation(WindowFeature, frozen=True, tag="std"):
    """With the divisor n - 1."""

    compute = staticmethod(statistics.standard_deviation)


class Skewness(WindowFeature, frozen=True, tag="skewness"):
    """m3 / m2^1.5, of the central moments."""

    compute = staticmethod(statistics.skewness)
    signed = True


class Kurtosis(WindowFeature, frozen=True, tag="kurtosis"):
    """Excess kurtosis, corrected for bias."""

    compute = staticmethod(statistics.kurtosis)
    signed = True


class StandardError(WindowFeature, frozen=True, tag="standard-error"):
    """Of a straight line fitted against the sample index, with the divisor n - 2."""

    compute = staticmethod(statistics.standard_error)


class Moments(WindowFeature, frozen=True, tag="moments"):
    """The mean, then the central moments from the second to `order`."""

    order: Annotated[int, Meta(ge=1, le=7)] = 7

    compute = staticmethod(statistics.moments)
    signed = True

    def size(self, window: int, inputs: int) -> int:
        return self.order


class Ar(WindowFeature, frozen=True, tag="ar"):
    """Burg's a[1] to a[order], where x[i] + a[1] x[i-1] + ... is the error of prediction."""

    order: Annotated[int, Meta(ge=1, le=32)] = 4

    compute = staticmethod(statistics.burg)
    signed = True

    def size(self, window: int, inputs: int) -> int:
        return self.order


class Raw(WindowFeature, frozen=True, tag="raw"):
    """The window's samples themselves."""

    compute = staticmethod(statistics.raw)
    signed = True

    def size(self, window: int, inputs: int) -> int:
        return window


class Hjorth(WindowFeature, frozen=True, tag="hjorth"):
    """Activity, mobility and complexity."""

    compute = staticmethod(statistics.hjorth)

    def size(self, window: int, inputs: int) -> int:
        return 3


class Tdpsd(WindowFeature, frozen=True, tag="tdpsd"):
    """Khushaba's six descriptors of the power spectrum, scaled as in LibEMG."""

    compute = staticmethod(statistics.tdpsd)
    signed = True

    def size(self, window: int, inputs: int) -> int:
        return 6


class Shape(WindowFeature, frozen=True, tag="shape"):
    """The logarithm of the MAV, and ten measures of the waveform that no gain affects."""

    signed = True

    def size(self, window: int, inputs: int) -> int:
        return 11

    def gain_response(self, inputs: int) -> dict[int, float]:
        return {0: 1.0}

    def start(self, site: Site, out: Floats) -> Step:
        ring, floors = site.ring, 1e-3 * site.resting_rms + 1e-30
        compute = bound(statistics.shape, ring.data)
        return lambda: compute(ring.start, floors, out)


class Covariance(FeaturePart, frozen=True, tag="covariance"):
    """The matrix logarithm of the covariance between channels, in each frequency band."""

    bands: Annotated[int, Meta(ge=1, le=MAX_BANDS)] | Literal["auto"] = "auto"

    signed = True

    def size(self, window: int, inputs: int) -> int:
        return int(self.bands) * partner_count(inputs)

    def settled(self, rate_hz: float, channel_count: int) -> Self:
        """The fewer the channels, the more must come from the spectrum, if there is room in it."""
        if self.bands != "auto":
            return self
        return replace(self, bands=2 if rate_hz < 400 else 8 if channel_count <= 4 else 4)

    def gain_response(self, inputs: int) -> dict[int, float]:
        return {band * partner_count(inputs): 2.0 for band in range(int(self.bands))}


class OrderFeature(WindowFeature, frozen=True):
    """A weighted sum of the window's sorted samples."""

    def weights(self, n: int) -> Floats:
        raise NotImplementedError

    def start(self, site: Site, out: Floats) -> Step:
        ring = site.ring
        weights = self.weights(ring.window.shape[1])
        return lambda: statistics.weighted_sums(np.sort(ring.window.copy()), weights, out[0])


class Median(OrderFeature, frozen=True, tag="median"):
    signed = True

    def weights(self, n: int) -> Floats:
        return np.bincount([(n - 1) // 2, n // 2], minlength=n) / 2


class LScale(OrderFeature, frozen=True, tag="l-scale"):
    """The second L-moment: half the mean difference between two samples."""

    def weights(self, n: int) -> Floats:
        return (2.0 * np.arange(n) - (n - 1)) / (n * (n - 1))


class Dft(WindowFeature, frozen=True, tag="dft"):
    """Magnitude of the DFT bin nearest to `hz`, under a symmetric Blackman taper."""

    hz: Positive = 120.0

    def settled(self, rate_hz: float, channel_count: int) -> Self:
        if self.hz < rate_hz / 2:
            return self
        hz = FALLBACK_SHARE * rate_hz
        _log.warning("A rate of %g Hz cannot carry %g Hz; using %g Hz.", rate_hz, self.hz, hz)
        return replace(self, hz=hz)

    def start(self, site: Site, out: Floats) -> Step:
        ring = site.ring
        window = ring.window.shape[1]
        weights = spectrum.blackman_bin(window, round(self.hz * window / site.rate_hz))
        return lambda: spectrum.bin_magnitude(ring.data, ring.start, weights, out[0])


class FrequencyFeature(WindowFeature, frozen=True):
    """A centre of the window's one-sided periodogram, in Hz."""

    is_median: ClassVar[bool]

    def start(self, site: Site, out: Floats) -> Step:
        ring = site.ring
        bin_hz, median = site.rate_hz / ring.window.shape[1], self.is_median
        return lambda: spectrum.centre_frequency(np.fft.rfft(ring.window), bin_hz, median, out[0])


class Mnf(FrequencyFeature, frozen=True, tag="mnf"):
    is_median = False


class Mdf(FrequencyFeature, frozen=True, tag="mdf"):
    is_median = True


class Wavelet(WindowFeature, frozen=True, tag="wavelet"):
    """The energy in each band of a Daubechies transform, from the highest band down."""

    order: Annotated[int, Meta(ge=1, le=10)] = 4
    levels: Annotated[int, Meta(ge=1, le=12)] = 4

    def size(self, window: int, inputs: int) -> int:
        return self.levels + 1

    def start(self, site: Site, out: Floats) -> Step:
        ring = site.ring
        taps = spectrum.daubechies(self.order)
        return lambda: spectrum.band_energies(ring.data, ring.start, taps, out)


Feature = (
    Mav | Rms | Wl | Zc | Ssc | Iav | Energy | FourthPower | NonlinearEnergy | CurveLength
    | Dasdv | Mfl | Msr | Wamp | Mean | Variance | StandardDeviation | Skewness | Kurtosis
    | StandardError | Moments | Ar | Raw | Hjorth | Tdpsd | Median | LScale
    | Dft | Mnf | Mdf | Wavelet | Shape | Covariance
)  # fmt: skip

GROUPS = {
    "hudgins": ("mav", "zc", "ssc", "wl"),
    "tdar": ("mav", "zc", "ssc", "wl", "ar"),
    "ls4": ("l-scale", "mfl", "msr", "wamp"),
    "ls9": ("l-scale", "mfl", "msr", "wamp", "zc", "rms", "iav", "dasdv", "variance"),
}
