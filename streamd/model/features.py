"""The features that recipes name, each giving one value for each channel of a window."""

import logging
from collections.abc import Callable
from typing import ClassVar, Self

import numpy as np
from msgspec.structs import replace

from streamd.arrays import Floats
from streamd.dsp.ring import Ring
from streamd.dsp.spectrum import bin_magnitude, blackman_bin
from streamd.dsp.sums import SlidingSums, Sum
from streamd.model.parts import NonNegative, Part, Positive

# Where a frequency that the rate cannot carry is moved to, as a share of the rate.
FALLBACK_SHARE = 0.4

_log = logging.getLogger(__name__)


class FeaturePart(Part, frozen=True):
    def for_rate(self, rate_hz: float) -> Self:
        """The feature with any frequency brought below half the rate."""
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


class Dft(FeaturePart, frozen=True, tag="dft"):
    """Magnitude of the DFT bin nearest to `hz`, under a symmetric Blackman taper."""

    hz: Positive = 120.0

    def for_rate(self, rate_hz: float) -> Self:
        if self.hz < rate_hz / 2:
            return self
        hz = FALLBACK_SHARE * rate_hz
        _log.warning("A rate of %g Hz cannot carry %g Hz; using %g Hz.", rate_hz, self.hz, hz)
        return replace(self, hz=hz)

    def start(self, ring: Ring, rate_hz: float, out: Floats) -> Callable[[], None]:
        """A function that computes the feature of the ring's window into `out`."""
        window = ring.data.shape[1] // 2
        weights = blackman_bin(window, round(self.hz * window / rate_hz))
        return lambda: bin_magnitude(ring.data, ring.start, weights, out)


Feature = Mav | Rms | Wl | Zc | Ssc | Dft


class FeatureBank:
    """Computes the features of the window in a ring, always into the same arrays."""

    def __init__(
        self,
        features: tuple[Feature, ...],
        ring: Ring,
        hop: int,
        rate_hz: float,
        resting_rms: Floats,
    ) -> None:
        table = np.zeros((len(features) + 1, len(resting_rms)))
        self.row: Floats = table[:-1].reshape(-1)
        """Every channel of the first feature, then of the second, and so on."""
        self.activity: Floats = table[-1]
        """Each channel's waveform length, from which speed follows whatever the features."""
        sums, self._others = {}, []
        for row, feature in enumerate((*features, Wl())):
            if isinstance(feature, SumFeature):
                sums[row] = (feature.sum, feature.thresholds(resting_rms))
            else:
                self._others.append(feature.start(ring, rate_hz, table[row]))
        self._sums = SlidingSums(ring, hop, sums, table)

    def update(self, fresh: bool) -> None:
        """`fresh` says that the ring has been refilled, and has not just moved on by a hop."""
        self._sums.update(fresh)
        for compute in self._others:
            compute()
