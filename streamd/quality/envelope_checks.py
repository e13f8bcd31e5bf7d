"""Health of electrodes that rectify and smooth by themselves, such as Ottobock's and MyoWare.

Such a signal has no hum or spectrum to judge, and may be perfectly flat at rest or saturate in a
firm grip. So a channel is at fault when it leaves its range, or stays frozen for longer than it
did in training.
"""

import numpy as np

from streamd._support.state import Stateful
from streamd.core.arrays import Flags, Floats, Ints
from streamd.core.records import Record, require, require_array
from streamd.dsp.ring import Ring
from streamd.quality.faults import Fault

# As shares of a channel's span: its healthy range about the baseline, the level from which it
# counts as raised, and the swing under which a raised window counts as frozen.
_LOWEST, _HIGHEST, _RAISED, _FROZEN_SWING = -0.25, 8.0, 0.25, 0.002
UNWATCHED_S = 1e9


class EnvelopeLimits(Record, frozen=True):
    """One value for each channel, in the signal's unit or in seconds."""

    baseline: Floats
    """The level at its most relaxed."""
    span: Floats
    """From there to the strongest contractions."""
    max_flat_s: Floats
    """How long it may keep one value at a low level."""
    max_saturated_s: Floats
    """How long it may stay frozen at a raised level."""

    def check(self, channels: int) -> None:
        for values in (self.baseline, self.span, self.max_flat_s, self.max_saturated_s):
            require_array("an envelope's limit", values, channels)
        require((self.span > 0).all(), "an envelope's span is not positive")


def frozen(low: Floats, high: Floats, baseline: Floats, span: Floats) -> tuple[Flags, Flags]:
    """From the extremes of windows, whether each is flat at a low level, and whether saturated."""
    is_raised = low > baseline + _RAISED * span
    return ~is_raised & (high == low), is_raised & (high - low <= _FROZEN_SWING * span)


class EnvelopeChecks(Stateful):
    """Adds what it finds in the ring's window to `faults`."""

    _STATE = ("_frozen_s",)

    def __init__(self, limits: EnvelopeLimits, hop_s: float, ring: Ring, faults: Ints) -> None:
        self._limits, self._hop_s, self._ring, self._faults = limits, hop_s, ring, faults
        self._lowest, self._highest = (
            limits.baseline + share * limits.span for share in (_LOWEST, _HIGHEST)
        )
        self._longest_s = np.array([limits.max_flat_s, limits.max_saturated_s])
        self._frozen_s = np.zeros_like(self._longest_s)
        self.oddness: Floats = np.zeros(len(faults))
        """An envelope has no spectrum to judge."""

    def expect_rest(self, power: Floats) -> None:
        """No limit here depends on the resting level."""

    def update(self, fresh: bool) -> int:
        """The union of the faults. The count of frozen time outlasts a gap."""
        window, limits = self._ring.window, self._limits
        low, high = window.min(axis=1), window.max(axis=1)
        self._frozen_s += self._hop_s
        self._frozen_s *= frozen(low, high, limits.baseline, limits.span)
        is_flat, is_saturated = self._frozen_s > self._longest_s
        found = (
            Fault.QUIET.value * (is_flat | (low < self._lowest))
            | Fault.CLIPPED.value * is_saturated
            | Fault.LOUD.value * (high > self._highest)
        )
        self._faults |= found
        return int(np.bitwise_or.reduce(found))
