"""What every feature has in common."""

from typing import Any, ClassVar, NamedTuple, Self

import msgspec

from streamd.core.arrays import Floats, Ints
from streamd.core.records import Part, Record, Step
from streamd.core.registry import Registry
from streamd.core.serialisation import decode_custom, to_stored
from streamd.dsp.jit import bound
from streamd.dsp.ring import Ring

# Where a frequency that the rate cannot carry is moved to, as a share of the rate.
FALLBACK_SHARE = 0.4

GROUPS = {
    "hudgins": ("mav", "zc", "ssc", "wl"),
    "tdar": ("mav", "zc", "ssc", "wl", "ar"),
    "ls4": ("l-scale", "mfl", "msr", "wamp"),
    "ls9": ("l-scale", "mfl", "msr", "wamp", "zc", "rms", "iav", "dasdv", "variance"),
}
"""Sets of features that the literature names."""


class FeatureInput(NamedTuple):
    """What a feature is computed on."""

    ring: Ring
    rate_hz: float
    resting_rms: Floats
    left_out: Ints
    """1 for each input whose values the decoder ignores just now."""
    baseline: Floats | None = None
    """Where the inputs are envelopes, the level of each at its most relaxed."""


class Feature(Part):
    __slots__ = ()
    registry = Registry("feature")
    fixed_size: ClassVar[int] = 1
    signed: ClassVar[bool] = False
    """Whether it can be negative, and so has no logarithm."""
    odd_values: ClassVar[tuple[int, ...]] = ()
    """Which of its values change sign when their channel's signal does."""

    def size(self, window: int, inputs: int) -> int:
        """How many values it gives for one channel."""
        return self.fixed_size

    def gain_response(self, inputs: int) -> dict[int, float]:
        """Which of its values follow the logarithm of their channel's gain, and how steeply."""
        return {}

    def settled(self, rate_hz: float, window: int, inputs: int) -> Self:
        """The feature with its automatic settings made, and any frequency below half the rate."""
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Its class may be made at run time, so another process finds it by its kind."""
        return decode_custom, (Feature, to_stored(self))


def define(kind: str, family: type[Feature], **attributes: object) -> None:
    """Register a feature that differs from the others of its family in class attributes alone."""
    part: Any = msgspec.defstruct(kind, [], bases=(family,), namespace=attributes, frozen=True)
    Feature.register(kind, family)(part)


class WindowFeature(Feature, Record, frozen=True):
    """A feature that is computed afresh on each window."""

    compute: ClassVar[Any]
    """A `statistics.window_kernel`."""

    def start(self, given: FeatureInput, out: Floats) -> Step:
        """A call that computes the feature of the ring's window into `out` (size, channels)."""
        ring, compute = given.ring, bound(type(self).compute, given.ring.data)
        return lambda: compute(ring.start, out)
