"""The care that any HDF5 file needs."""

from typing import Any

import numpy as np

from streamd.core.arrays import Samples
from streamd.core.errors import StreamdError
from streamd.recordings.recording import check_size


def members(group: Any) -> dict[str, Any]:
    """A group's own groups and datasets. A link could lead into any other file on the disk."""
    import h5py  # OpenSignals' text files do without it.

    keys = [key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink)]
    return {key: group[key] for key in keys if isinstance(group[key], h5py.Group | h5py.Dataset)}


def load_dataset(dataset: Any, name: str) -> Samples:
    if dataset.external or dataset.is_virtual:
        raise StreamdError(f"{name} keeps its data in other files; save it as a single file.")
    check_size(dataset.shape or (), name, dataset.dtype.itemsize)
    return np.asarray(dataset[()])


def text_of(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
