"""Features that describe a window's spectrum."""

import logging
from typing import Annotated, ClassVar, Self

import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from streamd.core.arrays import Floats
from streamd.core.records import Positive, Step
from streamd.dsp import spectrum, statistics
from streamd.dsp.jit import aligned_zeros, bound
from streamd.dsp.simd_lanes import WIDTH, padded
from streamd.feature_extraction.feature import (
    FALLBACK_SHARE,
    Feature,
    FeatureInput,
    WindowFeature,
    define,
)

_log = logging.getLogger(__name__)


@Feature.register("ar")
class Ar(WindowFeature, frozen=True):
    """Burg's a[1] to a[order], where x[i] + a[1] x[i-1] + ... is the error of prediction."""

    order: Annotated[int, Meta(ge=1, le=32)] = 4

    signed = True

    def size(self, window: int, inputs: int) -> int:
        return self.order

    def start(self, given: FeatureInput, out: Floats) -> Step:
        ring = given.ring
        errors = aligned_zeros(4, padded(ring.window.shape[1] + 2 * WIDTH))
        compute = bound(statistics.burg, ring.data, errors)
        return lambda: compute(ring.start, out)


# Activity, mobility and complexity
define("hjorth", WindowFeature, compute=statistics.hjorth, fixed_size=3)
# Khushaba's six descriptors of the power spectrum, scaled as in LibEMG
define("tdpsd", WindowFeature, compute=statistics.tdpsd, fixed_size=6, signed=True)


@Feature.register("dft")
class Dft(WindowFeature, frozen=True):
    """Magnitude of the DFT bin nearest to `hz`, under a symmetric Blackman taper."""

    hz: Positive = 120.0

    def settled(self, rate_hz: float, window: int, inputs: int) -> Self:
        if self.hz < rate_hz / 2:
            return self
        hz = FALLBACK_SHARE * rate_hz
        _log.warning("A rate of %g Hz cannot carry %g Hz; using %g Hz.", rate_hz, self.hz, hz)
        return replace(self, hz=hz)

    def start(self, given: FeatureInput, out: Floats) -> Step:
        ring = given.ring
        window = ring.window.shape[1]
        weights = spectrum.blackman_bin(window, round(self.hz * window / given.rate_hz))
        compute, row = bound(spectrum.bin_magnitude, ring.data), out[0]
        return lambda: compute(ring.start, weights, row)


class FrequencyFeature(WindowFeature, frozen=True):
    """A centre of the window's one-sided periodogram, in Hz."""

    is_median: ClassVar[bool]

    def start(self, given: FeatureInput, out: Floats) -> Step:
        ring = given.ring
        bin_hz, median = given.rate_hz / ring.window.shape[1], self.is_median
        compute = bound(spectrum.centre_frequency)
        return lambda: compute(
            np.ascontiguousarray(np.fft.rfft(ring.window)), bin_hz, median, out[0]
        )


define("mnf", FrequencyFeature, is_median=False)
define("mdf", FrequencyFeature, is_median=True)


@Feature.register("wavelet")
class Wavelet(WindowFeature, frozen=True):
    """The energy in each band of a Daubechies transform, from the highest band down."""

    order: Annotated[int, Meta(ge=1, le=10)] = 4
    levels: Annotated[int, Meta(ge=1, le=12)] = 4

    def size(self, window: int, inputs: int) -> int:
        return self.levels + 1

    def start(self, given: FeatureInput, out: Floats) -> Step:
        ring = given.ring
        taps = spectrum.daubechies(self.order)
        compute = bound(spectrum.band_energies, ring.data)
        return lambda: compute(ring.start, taps, out)
