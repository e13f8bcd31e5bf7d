"""What the page is told of the model folder. `static/types.js` has the same types."""

from msgspec import Struct

from streamd.calibration import motion_test
from streamd.calibration.saved_result import CalibrationResult
from streamd.calibration.target_results import TargetResult


class SavedModel(Struct, frozen=True):
    name: str
    hash: str
    time: float
    """When it was saved, in seconds since 1970."""
    calibration: CalibrationResult | None


class UnfinishedCalibration(Struct, frozen=True):
    name: str
    done: int
    total: int
    failure: str | None
    """Why its takes gave no model. Resuming then records them all again."""


class SavedTest(Struct, frozen=True):
    file: str
    result: motion_test.Result


class SavedTargetTest(Struct, frozen=True):
    file: str
    result: TargetResult


class LeftOut(Struct, frozen=True):
    """A file that looks as if it should be listed."""

    file: str
    reason: str


class Listing(Struct, frozen=True):
    """The newest of each kind comes first."""

    folder: str
    models: list[SavedModel]
    unfinished: list[UnfinishedCalibration]
    results: list[SavedTest]
    left_out: list[LeftOut]
    target_results: list[SavedTargetTest]
