"""What the parts of recipes and models share: their base classes and validation."""

from collections.abc import Callable
from typing import Annotated, ClassVar

import msgspec
import numpy as np

from streamd.arrays import Floats, Ints
from streamd.dsp.geometry import TURNS

# An upper bound also keeps out infinity and NaN.
NonNegative = Annotated[float, msgspec.Meta(ge=0, le=1e9)]
Positive = Annotated[float, msgspec.Meta(gt=0, le=1e9)]
Count = Annotated[int, msgspec.Meta(ge=0, le=10**9)]
Step = Callable[[], None]


class Wear:
    """How the electrodes sit just now, in arrays that a pipeline's kernels share."""

    def __init__(self, left_out: Ints, class_count: int, ring: bool = False) -> None:
        self.left_out = left_out
        """1 for each channel that is to be ignored."""
        self.turn_evidence: Floats = np.zeros((class_count, len(TURNS)))
        unturned = len(TURNS) // 2
        self.turn_range: Ints = np.array(
            [0, len(TURNS)] if ring else [unturned, unturned + 1], np.int64
        )
        """The slice of `TURNS` that may hold."""


class Record(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Stored as it is declared: a new field needs a default, and no field may be renamed."""


class Part(Record, frozen=True, tag_field="kind"):
    """One of several alternatives, told apart by `kind`."""

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)


class StagePart(Part, frozen=True):
    gives_probabilities: ClassVar[bool] = False

    def check(self, inputs: int) -> int:
        """Validate the stage for rows of `inputs` values, and return the width of its output."""
        raise NotImplementedError

    def start(self, row: Floats, out: Floats) -> list[Step]:
        """Calls that compute `out` from whatever `row` holds when they are made."""
        raise NotImplementedError

    def bind(self, row: Floats, out: Floats, wear: Wear) -> list[Step]:
        """The same, for a stage that depends on how the electrodes sit at the time."""
        return self.start(row, out)

    def names(self, inputs: list[str]) -> list[str]:
        """Words for its outputs, given those for its inputs. A classifier needs none."""
        return []


def require(condition: object, problem: str) -> None:
    """Raise the ValueError that msgspec reports together with its place in the file."""
    if not condition:
        raise ValueError(problem)


def require_array(name: str, array: Floats, *shape: int) -> None:
    require(array.shape == shape, f"{name} has shape {array.shape} where {shape} is needed")
    require(np.isfinite(array).all(), f"{name} holds values that are not finite")
