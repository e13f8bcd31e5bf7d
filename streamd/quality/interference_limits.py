"""What training found normal for each channel's filtered signal."""

import numpy as np
from msgspec.structs import astuple

from streamd.core.arrays import Floats
from streamd.core.records import Record

MIN_BRIEF_PERIODICITY, MIN_LASTING_PERIODICITY, MIN_LIKENESS = 0.68, 0.5, 0.97


class InterferenceLimits(Record, frozen=True):
    """One value for each channel, of the measures in `dsp.interference_measures`."""

    quiet_power: Floats
    """That of rest, like the next two. They and `strong_power` go with the square of the gain."""
    quiet_roughness: Floats
    quiet_peak: Floats
    strong_power: Floats
    """That of a firm contraction, from which recalibration tells a change of gain."""
    roughness_share: Floats
    """The most roughness that muscle adds for each unit of its power."""
    peak_share: Floats
    """The same for the peak."""
    power_share: Floats
    """The most power that muscle adds for each unit of its slope."""
    max_brief_periodicity: Floats
    max_lasting_periodicity: Floats
    max_likeness: Floats

    @property
    def arrays(self) -> tuple[Floats, ...]:
        return astuple(self)


def assumed_limits(resting_rms: Floats, rate_hz: float) -> InterferenceLimits:
    """For a model that holds none: lenient values, from those fitted on seven public data sets."""
    power, each = resting_rms**2, np.ones(len(resting_rms))
    return InterferenceLimits(
        quiet_power=2.5 * power,
        quiet_roughness=25 * power,
        quiet_peak=150 * power,
        strong_power=0 * power,
        # The lower the rate, the more of the band muscle fills, until it is as rough as noise.
        roughness_share=np.clip(10 * (1000 / rate_hz) ** 2, 10, 80) * each,
        peak_share=250 * each,
        power_share=6 * each,
        max_brief_periodicity=0.98 * each,
        max_lasting_periodicity=0.96 * each,
        max_likeness=0.999 * each,
    )
