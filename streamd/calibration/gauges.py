"""Measures electrodes and muscle activity with no model, for each kind of signal."""

import numpy as np

from streamd.calibration.electrodes import Electrode
from streamd.calibration.levels import BLOCK_S, display_unit, envelope
from streamd.core.arrays import Floats
from streamd.core.stream import StreamSpec
from streamd.feature_extraction.front_end import Signal
from streamd.quality.inspection import inspect

# A bar is logarithmic. In microvolts, it runs from the noise of a good amplifier to a strong grip.
_BAR_FLOOR, _BAR_DECADES = 2.0, 3.0
# An envelope's span is taken to be at least so many times its noise at rest, and a level under
# this share of the span means nothing.
_LEAST_SPAN, _FLOOR_SHARE = 60.0, 0.05
_ROUNDING_NOISE = 0.29  # Of whole numbers.


class Gauge:
    """For raw signal. Samples have no gaps."""

    def examine(
        self, samples: Floats, spec: StreamSpec, quietest: Floats | None = None
    ) -> list[Electrode]:
        """`quietest` is each channel's level at rest, to scale the bars of an unknown unit."""
        _, gains, unit = display_unit(spec)
        conditions = inspect(samples, spec.rate_hz)
        levels = np.array([condition.rms for condition in conditions]) * gains
        if unit.endswith("\N{MICRO SIGN}V"):
            floor = _BAR_FLOOR
        else:
            floor = max(float(np.median(levels if quietest is None else quietest)) / 3, 1e-30)
        bars = np.clip(np.log10(np.maximum(levels / floor, 1)) / _BAR_DECADES, 0, 1)
        return [
            Electrode(name, level, unit, bar).with_fault(found.fault.words, found.fault.remedy)
            for name, found, level, bar in zip(
                spec.channels, conditions, levels.tolist(), bars.tolist(), strict=True
            )
        ]

    def levels(self, samples: Floats, rate_hz: float) -> Floats:
        """Shape (blocks, channels), counted back from the last sample."""
        return envelope(samples, rate_hz)

    def as_ratios(self, levels: Floats, resting: Floats) -> tuple[Floats, Floats]:
        """The levels and that of rest, on a scale where their ratio says how active a muscle is."""
        return levels, resting


class EnvelopeGauge(Gauge):
    """An envelope has an offset and no known range, so the scale is that of what it has examined.

    It finds no faults, since a healthy electrode may be flat at rest and saturate in a grip.
    """

    def __init__(self) -> None:
        self._lowest, self._highest, self._noise = (np.array([np.inf * s]) for s in (1, -1, 1))

    def examine(
        self, samples: Floats, spec: StreamSpec, quietest: Floats | None = None
    ) -> list[Electrode]:
        levels = self.levels(samples, spec.rate_hz)
        rounding = _ROUNDING_NOISE if (samples == samples.round()).all() else 0.0
        self._lowest = np.minimum(self._lowest, levels.min(axis=0))
        self._highest = np.maximum(self._highest, levels.max(axis=0))
        self._noise = np.minimum(self._noise, np.maximum(samples.std(axis=0), rounding))
        raised, unit = levels.mean(axis=0) - self._lowest, str(spec.unit or "")
        return [
            Electrode(name, level, unit, min(level / self._span, 1.0))
            for name, level in zip(spec.channels, np.maximum(raised, 0).tolist(), strict=True)
        ]

    def levels(self, samples: Floats, rate_hz: float) -> Floats:
        block = min(round(BLOCK_S * rate_hz), len(samples))
        whole = samples[len(samples) % block :].reshape(-1, block, samples.shape[1])
        means: Floats = whole.mean(axis=1)
        return means

    def as_ratios(self, levels: Floats, resting: Floats) -> tuple[Floats, Floats]:
        floor = np.full_like(resting, _FLOOR_SHARE * self._span)
        return np.maximum(levels - resting, 0) + floor, floor

    @property
    def _span(self) -> float:
        seen, least = self._highest - self._lowest, _LEAST_SPAN * self._noise
        return max(float(seen.max()), float(np.median(least)), 1e-30)


def gauge_for(signal: Signal) -> Gauge:
    return EnvelopeGauge() if signal == "envelope" else Gauge()
