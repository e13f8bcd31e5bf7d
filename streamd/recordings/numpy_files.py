"""NumPy's `.npy` arrays and `.npz` takes. No file is ever unpickled."""

import logging
import math
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from streamd._support.files import PathLike, replacing, require_file
from streamd.core.arrays import Samples
from streamd.core.errors import StreamdError
from streamd.core.limits import MAX_CHANNELS, MAX_COLUMNS, MAX_RECORDING_CLASSES, MAX_RECORDING_GAPS
from streamd.core.units import Scale, Unit, declared_unit
from streamd.recordings.column import Role
from streamd.recordings.columns.roles import judge
from streamd.recordings.columns.table import columns_of
from streamd.recordings.labels import class_name
from streamd.recordings.options import Options, Progress
from streamd.recordings.recording import STUDY_FIELDS, Gap, Recording, check_size
from streamd.recordings.variables import Variables, from_variables

_TAKE_KEYS = {"classes", "channels", "unit", "unit_scales", "sensors", "gaps"}
# Each entry of these becomes a Python object, which costs far more than a sample does.
_MAX_ENTRIES = {"classes": MAX_RECORDING_CLASSES, "gaps": 2 * MAX_RECORDING_GAPS} | dict.fromkeys(
    ("channels", "sensors", "joints", "unit", "unit_scales"), 2 * MAX_COLUMNS
)
_JUDGED_ROWS = 1000

_log = logging.getLogger(__name__)


def load_array(file: IO[bytes], size_bytes: int, name: str, key: str = "") -> Samples:
    """Read one array, after checking what its header declares."""
    version = npy.read_magic(file)
    read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise StreamdError(
            f"{name} holds pickled Python objects, which are never opened; "
            "save plain arrays of numbers or strings."
        )
    check_size(shape, name, max(dtype.itemsize, 1))
    is_list = key in _TAKE_KEYS or dtype.kind in "SU"  # Others' `joints` may hold angles.
    if is_list and math.prod(shape) > _MAX_ENTRIES.get(key, math.inf):
        raise StreamdError(
            f"{name} has {math.prod(shape):,} entries in `{key}`, and the limit is "
            f"{_MAX_ENTRIES[key]:,}; check how it was saved."
        )
    if math.prod(shape) * dtype.itemsize > size_bytes - file.tell():
        raise StreamdError(f"{name} has been cut short; copy it again.")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def load_npy(path: Path) -> Samples:
    require_file(path, "a NumPy array")
    with path.open("rb") as file:
        return load_array(file, path.stat().st_size, str(path))


def read_npy(path: Path, options: Options, _: Progress) -> Recording:
    return from_variables({"array": load_npy(path)}, options, str(path))


def read_npz(path: Path, options: Options, progress: Progress) -> Recording:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise StreamdError(f"{path} is an archive with no NumPy array in it; unpack it.")
        check_size([sum(member.file_size for member in members) // 8], str(path))
        for member in members:
            key = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                arrays[key] = load_array(file, member.file_size, str(path), key)
            progress(None)
    extras = _take_extras(arrays, options)
    if "emg" in arrays and arrays.keys() & _TAKE_KEYS and options.label_column is None:
        return replace(_from_take(arrays, options, str(path)), **extras)
    others = {key: v for key, v in arrays.items() if key not in _TAKE_KEYS - {"channels", "unit"}}
    return replace(from_variables(others, options, str(path)), **extras)


def _take_extras(arrays: Variables, options: Options) -> dict[str, Any]:
    """Removes the targets from `arrays`, and gives them with the recording's place in a study.

    Other programs use these keys too, for labels, joint angles or a number for each sample.
    """
    extras: dict[str, Any] = {
        key: _names(arrays[key])[0] if arrays[key].dtype.kind in "SU" else arrays[key].item()
        for key in STUDY_FIELDS
        if key in arrays and arrays[key].size == 1 and arrays[key].dtype.kind in "SUiuf"
    }
    extras = {key: class_name(v) if isinstance(v, float) else v for key, v in extras.items()}
    has_targets = {"target", "joints"} <= arrays.keys() and arrays["joints"].dtype.kind in "SU"
    if has_targets and (options.label_column or "").casefold() != "target":
        extras |= {"targets": arrays.pop("target"), "joints": _names(arrays.pop("joints"))}
    return extras


def _warn_of_clocks(take: Recording, options: Options) -> None:
    """A take lists its channels, and is read as it was written."""
    head = take.samples[:_JUDGED_ROWS, :MAX_CHANNELS]
    mostly_rise = (head[1:] > head[:-1]).sum(axis=0) > 2 * (head[1:] < head[:-1]).sum(axis=0)
    if options.channels or not mostly_rise.any():
        return
    columns = columns_of(head, take.name, is_electrode=True)
    for channel, verdict in zip(take.channels, judge(columns), strict=False):
        if verdict.role in (Role.TIME, Role.COUNTER):
            message = "Channel %s of %s seems to be a %s, since %s; leave it out with --channels."
            _log.warning(message, channel, take.name, verdict.role, verdict.reason)


def _from_take(arrays: Variables, options: Options, name: str) -> Recording:
    options.require_one_device(name)
    samples, unit = arrays["emg"], None
    if "unit" in arrays:
        rows = arrays.get("unit_scales", np.zeros(0)).tolist()
        scales = tuple(None if math.isnan(step) else Scale(step, zero) for step, zero in rows)
        count, unit_name = samples.shape[1] if samples.ndim == 2 else 1, _names(arrays["unit"])[0]
        unit = Unit(unit_name, scales) if scales else declared_unit([unit_name] * count)
    take = Recording(
        samples,
        options.settle_rate(float(arrays["rate"].item()) if "rate" in arrays else None, name),
        channels=_names(arrays.get("channels")),
        unit=unit,
        labels=arrays.get("label", np.zeros(0, np.int64)),
        classes=_names(arrays.get("classes")),
        name=name,
        gaps=tuple(
            Gap(int(row), None if lost < 0 else int(lost))
            for row, lost in arrays.get("gaps", np.zeros(0)).tolist()
        ),
        sensors=_names(arrays.get("sensors")),
    )
    _warn_of_clocks(take, options)
    return take


def write_npz(recording: Recording, path: PathLike) -> None:
    arrays: dict[str, Any] = {
        "emg": recording.samples,
        "rate": recording.rate,
        "label": recording.labels.astype(np.int32),
        "classes": np.array(recording.classes, np.str_),
        "channels": np.array(recording.channels, np.str_),
    }
    if recording.unit:
        arrays["unit"] = str(recording.unit)
        arrays["unit_scales"] = [
            (s.mv_per_step, s.zero) if s else (math.nan, math.nan) for s in recording.unit.scales
        ]
    if recording.gaps:
        arrays["gaps"] = [(g.row, -1 if g.lost is None else g.lost) for g in recording.gaps]
    if recording.sensors:
        arrays["sensors"] = recording.sensors
    if recording.joints:
        arrays |= {"target": recording.targets, "joints": recording.joints}
    arrays |= {key: value for key in STUDY_FIELDS if (value := getattr(recording, key))}
    with replacing(path) as file:
        np.savez_compressed(file, **arrays)


def _names(array: Samples | None) -> tuple[str, ...]:
    names = [] if array is None else array.ravel().tolist()
    return tuple(name.decode() if isinstance(name, bytes) else str(name) for name in names)
