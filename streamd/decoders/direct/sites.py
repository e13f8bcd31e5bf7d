"""An electrode site: the scale of its level, and the thresholds on that scale."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta

from streamd.core.arrays import Floats
from streamd.core.readout import Thresholds
from streamd.core.records import Count, Record, require

Level = Annotated[float, Meta(ge=0, le=1e18)]


class Site(Record, frozen=True):
    channel: Count
    movement: Count
    """The class that was recorded for it."""
    resting: Level
    """With `contracted`, the channel's amplitude in the model's unit."""
    contracted: Level
    crosstalk: Annotated[float, Meta(ge=0, lt=1)]
    """The share of the other site's level that shows in this one."""
    thresholds: Thresholds

    def __post_init__(self) -> None:
        require(self.resting < self.contracted, "a site is no stronger in contraction than at rest")


def site_levels(sites: Sequence[Site], amplitudes: Floats) -> Floats:
    """From amplitudes (..., channels) to levels (..., sites), each less the other's crosstalk."""
    resting, contracted, crosstalk = np.array(
        [(site.resting, site.contracted, site.crosstalk) for site in sites]
    ).T
    own = amplitudes[..., [site.channel for site in sites]]
    scaled = np.maximum((own - resting) / (contracted - resting), 0.0)
    levels: Floats = np.maximum(scaled - crosstalk * scaled[..., ::-1], 0.0)
    return levels
