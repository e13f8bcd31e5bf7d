"""What a direct controller shows of itself to a fitter."""

from typing import NamedTuple

from streamd.core.records import Record, require

MIN_THRESHOLD, MAX_THRESHOLD = 0.02, 50.0


class Thresholds(Record, frozen=True):
    """Levels, where 0 is rest and 1 is the site's own movement as it was calibrated."""

    on: float
    """Above this, the joint moves."""
    full: float
    """This gives full speed, so it sets the gain."""
    switch: float | None = None
    """Both sites above theirs is a co-contraction. With None there is no switching."""

    def __post_init__(self) -> None:
        given = (self.on, self.full, self.on if self.switch is None else self.switch)
        require(
            all(MIN_THRESHOLD <= value <= MAX_THRESHOLD for value in given),
            f"a threshold must be from {MIN_THRESHOLD:g} to {MAX_THRESHOLD:g}",
        )
        require(self.on < self.full, "the level for full speed must be above the one that starts")


class SiteView(Record, frozen=True):
    """A muscle whose level drives a joint directly."""

    channel: str
    movement: str
    thresholds: Thresholds


class Readout(NamedTuple):
    """It is for display, and never a command."""

    joint: int
    """The position of the joint that the muscles drive now."""
    levels: tuple[float, ...]
    """Of each site, on the scale of its thresholds."""
    ways: tuple[int, ...]
    """In which way each site would drive the joint now: 1 or -1."""
