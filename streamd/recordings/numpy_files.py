"""NumPy's `.npy` arrays and `.npz` takes. Nothing is ever unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from streamd.arrays import Samples
from streamd.errors import StreamdError
from streamd.files import PathLike, replacing
from streamd.limits import MAX_RECORDING_VALUES
from streamd.recordings.recording import Gap, Recording
from streamd.units import Scale, Unit, declared_unit

_TAKE_KEYS = ("emg", "rate", "label", "classes", "channels", "unit", "unit_scales", "gaps")


def load_array(file: IO[bytes], size_bytes: int, name: str) -> Samples:
    """Read one array, after checking what its header declares."""
    version = npy.read_magic(file)
    read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise StreamdError(
            f"{name} holds pickled Python objects, which are never opened; "
            "save plain arrays of numbers or strings."
        )
    values = math.prod(shape)
    if values > MAX_RECORDING_VALUES or values * dtype.itemsize > 8 * MAX_RECORDING_VALUES:
        raise StreamdError(
            f"{name} declares {values:,} values, and the limit is {MAX_RECORDING_VALUES:,}; "
            "split the recording."
        )
    if values * dtype.itemsize > size_bytes - file.tell():
        raise StreamdError(f"{name} has been cut short; copy it again.")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def read_npy(path: Path, rate: float | None) -> Recording:
    with path.open("rb") as file:
        samples = load_array(file, path.stat().st_size, str(path))
    return Recording(samples, _rate(None, rate, path), name=str(path))


def read_npz(path: Path, rate: float | None) -> Recording:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if (key := member.filename.removesuffix(".npy")) in _TAKE_KEYS:
                with archive.open(member) as file:
                    arrays[key] = load_array(file, member.file_size, str(path))
    if "emg" not in arrays:
        raise StreamdError(f"{path} has no array named 'emg'; save the signal under that name.")
    samples = arrays["emg"]
    unit = None
    if "unit" in arrays:
        name = _names(arrays["unit"])[0]
        scales = tuple(Scale(*row) for row in arrays.get("unit_scales", np.zeros(0)).tolist())
        count = samples.shape[1] if samples.ndim == 2 else 1
        unit = Unit(name, scales) if scales else declared_unit([name] * count)
    return Recording(
        samples,
        _rate(float(arrays["rate"].item()) if "rate" in arrays else None, rate, path),
        channels=_names(arrays.get("channels")),
        unit=unit,
        labels=arrays.get("label", np.zeros(0, np.int64)),
        classes=_names(arrays.get("classes")),
        name=str(path),
        gaps=tuple(
            Gap(int(row), None if lost < 0 else int(lost))
            for row, lost in arrays.get("gaps", np.zeros(0)).tolist()
        ),
    )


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
        arrays["unit_scales"] = [(s.mv_per_step, s.zero) for s in recording.unit.scales]
    if recording.gaps:
        arrays["gaps"] = [(g.row, -1 if g.lost is None else g.lost) for g in recording.gaps]
    with replacing(path) as file:
        np.savez_compressed(file, **arrays)


def _names(array: Samples | None) -> tuple[str, ...]:
    names = [] if array is None else array.ravel().tolist()
    return tuple(name.decode() if isinstance(name, bytes) else str(name) for name in names)


def _rate(stated: float | None, given: float | None, path: Path) -> float:
    if stated is None:
        if given is None:
            raise StreamdError(f"{path} does not state its sampling rate; give it with --rate.")
        return given
    if given is not None and not math.isclose(stated, given, rel_tol=1e-6):
        raise StreamdError(f"{path} is at {stated:g} Hz, not {given:g} Hz; leave out --rate.")
    return stated
