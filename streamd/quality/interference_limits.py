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


def assumed_limits(resting_rms: Floats) -> InterferenceLimits:
    """For a model that holds none."""
    power, ones = 1.5 * resting_rms**2, np.ones(len(resting_rms))
    return InterferenceLimits(
        power,
        20 * power,
        100 * power,
        0 * power,
        20 * ones,
        200 * ones,
        20 * ones,
        0.75 * ones,
        0.6 * ones,
        0.99 * ones,
    )
