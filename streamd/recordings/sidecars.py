"""Labels in a file of their own: a table of events, or one value for each frame."""

from pathlib import Path

import numpy as np

from streamd._support.files import read_text
from streamd.core.errors import StreamdError
from streamd.core.limits import MAX_LABEL_FILE_BYTES
from streamd.recordings import labels
from streamd.recordings.isolation import unreadable
from streamd.recordings.numpy_files import load_npy
from streamd.recordings.options import Options
from streamd.recordings.recording import Recording
from streamd.recordings.text.events import parse_events
from streamd.recordings.text.frames import parse_frames
from streamd.recordings.text.lines import join_quoted

_BIDS_SUFFIXES = ("emg", "eeg", "physio")


def find(path: Path) -> Path | None:
    """`X_events.tsv` or `X_labels.npy` beside `X.*`, and as in BIDS also beside `X_emg.*`."""
    stem, _, suffix = path.stem.rpartition("_")
    names = [f"{path.stem}_events.tsv", f"{path.stem}_labels.npy"]
    names += [f"{stem}_events.tsv"] if suffix.casefold() in _BIDS_SUFFIXES else []
    beside = {other.name.casefold(): other for other in path.parent.glob("*_*.???")}
    return next((beside[name.casefold()] for name in names if name.casefold() in beside), None)


def apply(recording: Recording, path: Path, options: Options, frame: int | None) -> Recording:
    """The recording with the file's labels in place of any of its own."""
    name = str(path)
    if path.suffix.lower() == ".npy":
        try:
            values = load_npy(path)
        except (OSError, ValueError, EOFError) as error:
            raise unreadable(path, error) from error
        return labels.with_frames(recording, values, name, frame)
    lines = read_text(path, MAX_LABEL_FILE_BYTES, "a file of labels").split("\n")
    lines = join_quoted(lines)
    if (events := parse_events(lines, name, options.decimal)) is not None:
        return labels.with_events(recording, events, name)
    if "events" in path.name.casefold():
        raise StreamdError(
            f"{name} has no heading `onset`; give a table of onset, duration and trial_type."
        )
    return labels.with_frames(recording, np.array(parse_frames(lines, name)), name, frame)
