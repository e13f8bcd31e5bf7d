"""The one way into every file format."""

from pathlib import Path

from streamd.errors import StreamdError, reason
from streamd.files import PathLike
from streamd.recordings import flight
from streamd.recordings.numpy_files import read_npy, read_npz
from streamd.recordings.recording import Recording

_READERS = {".npy": read_npy, ".npz": read_npz}


def read(path: PathLike, rate: float | None = None, device: str | int | None = None) -> Recording:
    """Open a recording.

    `rate` is in Hz, for files that do not state it. `device` chooses among several in one file.
    """
    file = Path(path)
    if file.is_dir() or (file.suffix == flight.SUFFIX and file.is_file()):
        return flight.read_flight(file, device)
    if not file.is_file():
        raise StreamdError(f"There is no file {file}; check the path.")
    reader = _READERS.get(file.suffix.lower())
    if reader is None:
        raise StreamdError(f"{file} is in no known format; give one of {', '.join(_READERS)}.")
    if device not in (None, 1, "1"):
        raise StreamdError(f"{file} holds a single device; leave out --device.")
    try:
        return reader(file, rate)
    except StreamdError:
        raise
    except Exception as error:
        # The libraries underneath raise whatever a damaged file happens to lead them to.
        raise StreamdError(
            f"Cannot read {file} ({reason(error)}); check that it is whole and is what its "
            "name says."
        ) from error
