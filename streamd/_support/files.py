"""Reading and writing whole files, and finding those that ship with the package."""

import io
import os
import reprlib
import secrets
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import charset_normalizer
from filelock import FileLock

from streamd.core.errors import StreamdError, reason

PathLike = str | os.PathLike[str]

_DRAFTS = ".streamd-*.part"
_STALE_S = 60.0
# In order of preference. Left to rank them by language, the library takes `EMG (μV)` in UTF-8
# above a few rows of numbers for Windows-1252.
_ENCODINGS = ["utf_32", "utf_16", "utf_8", "cp1252", "latin_1"]
# A table is a mess by the library's measure. UTF-16 that is read byte by byte scores about 4.
_MAX_MESS = 3.0


def as_path(given: object, what: str) -> Path:
    """A path that a caller gave. `what` says whose it is, as in "a model"."""
    text = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not isinstance(text, str) or not text or "\0" in text:
        raise StreamdError(f"{reprlib.repr(given)} is not a path; give the path of {what}.")
    return Path(text)


def path_to_write(given: object, what: str, suffixes: Collection[str]) -> Path:
    """Likewise, where the suffix chooses the format."""
    if (path := as_path(given, what)).suffix.lower() not in suffixes:
        raise StreamdError(f"Cannot write {path}; end its name in {' or '.join(suffixes)}.")
    return path


def bundled(folder: str) -> Path:
    """The `models`, `hardware` or `systemd` folder, in a wheel or in a checkout."""
    package = Path(__file__).parents[1]
    packed = package / "bundled" / folder
    return packed if packed.is_dir() else package.parent / folder


def require_file(path: Path, what: str) -> None:
    """Refuse a folder, a device or a pipe, whose opening could wait for ever."""
    if path.exists() and not path.is_file():
        raise StreamdError(f"{path} is not a file; give the path of {what}.")


def read_limited(path: Path, limit_bytes: int, what: str) -> bytes:
    """The content of a file that may be no larger than a limit."""
    try:
        require_file(path, what)
        if path.stat().st_size > limit_bytes:
            raise StreamdError(
                f"{path} is larger than the {limit_bytes // 2**20} MB that {what} may have; "
                "check that it is the right file."
            )
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise StreamdError(f"Cannot read {path} ({reason(error)}); check the path.") from error


def read_text(path: Path, limit_bytes: int, what: str) -> str:
    """Likewise as text, with any line ending turned into a line feed."""
    content = read_limited(path, limit_bytes, what)
    return io.TextIOWrapper(io.BytesIO(content), encoding_of(content), "replace").read()


def encoding_of(content: bytes) -> str:
    """The codec for text as editors and spreadsheets save it. It drops a byte order mark."""
    candidates = [*_ENCODINGS, "utf_16_le", "utf_16_be"]
    matches = charset_normalizer.from_bytes(
        content, steps=1, threshold=_MAX_MESS, cp_isolation=candidates, preemptive_behaviour=False
    )
    fitting = [match.encoding for match in matches]
    best = next((name for name in (*_ENCODINGS, *fitting) if name in fitting), "utf_8")
    return "utf_8_sig" if best == "utf_8" else best


def make_folder(path: Path, remedy: str, *, parents: bool = True) -> None:
    """One that only its owner may read, since it will hold a wearer's signal."""
    try:
        path.mkdir(mode=0o700, parents=parents, exist_ok=True)
    except OSError as error:
        raise StreamdError(f"Cannot make the folder {path} ({reason(error)}); {remedy}.") from error


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole and on the disk."""
    target = as_path(path, "a file to write").resolve()
    draft = target.parent / _DRAFTS.replace("*", secrets.token_hex(6))
    try:
        if target.exists() and not target.is_file():
            raise StreamdError(f"{path} is not a regular file; give the name of a file to write.")
        _clear_stale_drafts(target.parent)
        try:
            with draft.open("xb") as file, _claimed(draft):
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise StreamdError(
            f"Cannot write {path} ({reason(error)}); choose a folder that exists, "
            "has room and is writable."
        ) from error


def _clear_stale_drafts(folder: Path) -> None:
    """Remove what killed writers left. One that is merely slow still holds its lock."""
    for draft in folder.glob(_DRAFTS):
        with suppress(OSError):
            if draft.is_file() and time.time() - draft.stat().st_mtime > _STALE_S:
                with _claimed(draft):
                    draft.unlink()


@contextmanager
def _claimed(draft: Path) -> Iterator[None]:
    """Raises OSError if another writer has the draft."""
    lock = draft.with_suffix(".lock")
    with FileLock(lock, blocking=False):
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()
