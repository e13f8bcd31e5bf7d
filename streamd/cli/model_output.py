"""Which files the commands that make a model may replace."""

import os
import re
import stat
from pathlib import Path

from streamd.calibration.saved_result import result_of
from streamd.core.errors import StreamdError
from streamd.model import Model, load_model
from streamd.model.container import is_model_file

_CALIBRATION_TAKE = re.compile(r"take-\d{3}\.npz")


def check_output(path: Path, is_forced: bool = False, original: Model | None = None) -> None:
    """Only another try at the same training, or at the recalibration of `original`, may go."""
    if not (path.is_file() and path.stat().st_size):
        return
    if not is_model_file(path):  # A slip such as `-o take*.npz` must not cost a recording.
        raise StreamdError(f"{path} exists and is not a model; choose another name with -o.")
    if not is_forced and (kept := _why_kept(path, original)):
        remedy = "" if original else ", or add --force"
        raise StreamdError(f"{path} is {kept}, which is kept; choose another name with -o{remedy}.")


def is_read_only(path: Path) -> bool:
    """The mode counts for root too."""
    return not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK))


def _why_kept(path: Path, original: Model | None) -> str | None:
    if is_read_only(path):
        return "a read-only model"
    try:
        model = load_model(path.absolute())
    except StreamdError:
        return "another model" if original else "a model that this streamd cannot open"
    training = model.training
    if original:
        if training.adapted_from == original.digest and not result_of(model, path):
            return None
        return "the old model" if model.digest == original.digest else "another model"
    if model.tuning or training.adapted_from or training.accuracy is None:
        return "a tuned or adapted model"
    if result_of(model, path) or any(map(_CALIBRATION_TAKE.fullmatch, training.takes)):
        return "a calibrated model"
    return None
