"""PhysioNet's WFDB records: a header, and the files of samples that it lists."""

from pathlib import Path
from typing import Any

from streamd._support.extras import import_extra
from streamd._support.files import require_file
from streamd.core.errors import StreamdError
from streamd.recordings.column import Column
from streamd.recordings.columns.table import Table, to_recording
from streamd.recordings.options import Options, Progress
from streamd.recordings.recording import Recording, check_size


def read_wfdb(path: Path, options: Options, _: Progress) -> Recording:
    """`path` is the header, or a file of samples with the same name beside it."""
    name, wfdb = str(path), import_extra("wfdb", "wfdb", f"The WFDB record {path}")
    options.require_one_device(name)
    # The library takes some paths for addresses on the network, but no absolute one without `::`.
    stem = path.absolute().with_suffix("")
    if "::" in str(stem):
        raise StreamdError(f"WFDB cannot open a path with `::` in it; rename {path}.")
    _check_header(wfdb.rdheader(str(stem)), stem.parent, name)
    record = wfdb.rdrecord(str(stem), smooth_frames=False)
    columns = [
        Column(heading or "", values, unit or "", float(record.fs * count), is_electrode=True)
        for heading, values, unit, count in zip(
            record.sig_name, record.e_p_signal, record.units, record.samps_per_frame, strict=True
        )
    ]
    return to_recording(Table(name, columns), options)


def _check_header(header: Any, folder: Path, name: str) -> None:
    if not header.n_sig:
        raise StreamdError(f"{name} lists no signals; check that it is the right file.")
    per_frame = getattr(header, "samps_per_frame", None) or [1] * header.n_sig
    check_size([header.sig_len or 0, sum(count or 1 for count in per_frame)], name)
    for file in getattr(header, "file_name", None) or ():
        require_file(folder / file, "a file of samples")
        if file != "~" and not (folder / file).exists():
            raise StreamdError(f"{name} keeps its samples in {file}; copy that file beside it.")
