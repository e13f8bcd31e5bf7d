"""The filters that a recipe can name."""

from typing import Annotated, Literal

from msgspec import Meta

from streamd.core.records import Part, Record, require
from streamd.core.registry import Registry

Order = Annotated[int, Meta(ge=1, le=10)]
Hertz = Annotated[float, Meta(ge=0.1, le=1e6)]


class Filter(Part):
    __slots__ = ()
    registry = Registry("filter")


@Filter.register("bandpass")
class Bandpass(Filter, Record, frozen=True):
    """Butterworth, of `order` at each edge."""

    low_hz: Hertz = 20.0
    high_hz: Hertz = 450.0
    order: Order = 4

    def __post_init__(self) -> None:
        require(self.low_hz < self.high_hz, "low_hz must be below high_hz")


@Filter.register("highpass")
class Highpass(Filter, Record, frozen=True):
    """Butterworth."""

    low_hz: Hertz = 20.0
    order: Order = 4


@Filter.register("notch")
class Notch(Filter, Record, frozen=True):
    mains_hz: Literal[50, 60, "auto"] = "auto"
    harmonics: Annotated[int, Meta(ge=1, le=100)] | Literal["all"] = 1
    """How many multiples of the mains frequency to remove, counting itself. "all" is to 500 Hz."""
    width_hz: Annotated[float, Meta(ge=0.1, le=20)] = 2.0


@Filter.register("bandstop")
class Bandstop(Filter, Record, frozen=True):
    """Butterworth."""

    centre_hz: Hertz = 50.0
    width_hz: Hertz = 4.0
    order: Order = 2

    def __post_init__(self) -> None:
        require(self.width_hz < 2 * self.centre_hz, "width_hz must be below twice centre_hz")
