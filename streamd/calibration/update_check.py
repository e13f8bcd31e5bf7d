"""Finds out during the cues what would make an update fail after the last of them."""

import numpy as np

from streamd.core.arrays import Floats
from streamd.core.stream import StreamSpec
from streamd.model import Model
from streamd.recalibration.update import unusable_because
from streamd.recordings import Recording


class UpdateCheck:
    """Judges signal by the limits of the model that is being updated, as the update will."""

    def __init__(self, original: Model) -> None:
        self._original = original
        # The first call loads compiled code, which takes too long to do between two cues.
        shape = 2 * original.front_end.window_samples, len(original.channels)
        self.fault(np.random.default_rng(0).standard_normal(shape), original.spec)

    def fault(self, samples: Floats, spec: StreamSpec) -> str | None:
        """A phrase such as "channel A2 is flat", if the update would refuse these samples."""
        take = Recording(samples, spec.rate_hz, spec.channels, spec.unit)
        return unusable_because(self._original, take)
