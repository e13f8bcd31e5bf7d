"""What the page offers to do with the running model."""

from collections.abc import Callable
from typing import Self

from msgspec import Struct

from streamd.calibration.motion_test import MotionTest, Rules
from streamd.calibration.saved_result import CalibrationResult
from streamd.calibration.starting_point import StartingPoint, starting_point
from streamd.calibration.target_rules import TargetRules
from streamd.calibration.target_test import TargetTest
from streamd.core.errors import StreamdError
from streamd.model import Model
from streamd.recipes.cues import MAX_PHASE_S
from streamd.recipes.loading import stored_recipe


class Offers(Struct, frozen=True):
    start: StartingPoint | None
    refusals: dict[str, str]
    """Why the model cannot have an `update`, or the test `motion`, `tac` or `fitts`."""

    @classmethod
    def of(cls, model: Model, name: str | None, result: CalibrationResult | None) -> Self:
        tries: dict[str, Callable[[], object]] = {
            "update": lambda: stored_recipe(model).decoder.require_updatable(model),
            "motion": lambda: MotionTest(model, Rules(1, timeout_s=MAX_PHASE_S)),
            "tac": lambda: TargetTest(model, TargetRules("tac")),
            "fitts": lambda: TargetTest(model, TargetRules("fitts")),
        }
        refusals = {}
        for what, attempt in tries.items():
            try:
                attempt()
            except StreamdError as error:
                refusals[what] = str(error)
        return cls(starting_point(model, name, result), refusals)
