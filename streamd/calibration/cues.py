"""What the wearer should be shown now, in a calibration or a Motion Test."""

from dataclasses import dataclass
from enum import StrEnum


class Phase(StrEnum):
    WAITING = "waiting"
    """There is no usable signal."""
    CHECK = "check"
    PREPARE = "prepare"
    """Relax, with `movement` next."""
    MOVE = "move"
    DONE = "done"


@dataclass(frozen=True)
class Cue:
    phase: Phase
    done: int
    total: int
    movement: str | None = None
    position: str | None = None
    left_s: float = 0.0
    share: float = 0.0
    """How far the phase has got, from 0 to 1."""
    note: str | None = None
    """A sentence on what is amiss, or on why this repetition is asked for again."""
