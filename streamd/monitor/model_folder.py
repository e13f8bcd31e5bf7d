"""The model folder. The page names things in it, and never gives a path."""

import os
import re
import time
from contextlib import suppress
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Literal, TypeVar, cast

from streamd._support.documents import Document
from streamd._support.files import make_folder, read_limited
from streamd.calibration import folder as takes
from streamd.calibration import motion_test, saved_result
from streamd.calibration.saved_result import CalibrationResult
from streamd.calibration.target_results import TargetResult
from streamd.core.errors import StreamdError, reason
from streamd.core.limits import MAX_MODEL_BYTES
from streamd.model.container import is_model_file, stated_digest, unpack
from streamd.monitor.listing import (
    LeftOut,
    Listing,
    SavedModel,
    SavedTargetTest,
    SavedTest,
    UnfinishedCalibration,
)

_MODEL = ".model"
MOTION_TEST, TARGET_TEST = "motion-test-", "target-test-"
_NAME = re.compile(r"[^./\\][^/\\]*")
_MAX_NAME_BYTES = 240  # With its longest ending, that is within the 255 of a file's name.
_DERIVED = re.compile(r"( (tuned|adapted)( \d+)?)?(\.model)?$")
_MAX_STEM = 50

D = TypeVar("D", bound=Document)


class ModelFolder:
    def __init__(self, path: Path) -> None:
        make_folder(path, "choose another with --models")
        self.path = path.absolute()

    def model(self, name: str) -> Path:
        return self._inside(name, _MODEL)

    def takes(self, name: str) -> Path:
        return self._inside(name, takes.SUFFIX)

    def check_unused(self, name: str) -> None:
        if self.model(name).exists() or takes.has_takes(self.takes(name)):
            raise StreamdError(f"The name “{name}” is taken; choose another.")

    def unfinished_takes(self, name: str) -> Path:
        if self.model(name).exists():
            raise StreamdError(f"“{name}” is finished already; begin a new calibration.")
        return self.takes(name)

    def new_test_file(self, prefix: str) -> Path:
        stem = prefix + time.strftime("%Y%m%d-%H%M%S")
        paths = (self.path / f"{stem}{f'_{n}' if n else ''}.json" for n in count())
        return next(path for path in paths if not os.path.lexists(path))

    def new_derived_model(self, parent_name: str | None, how: Literal["tuned", "adapted"]) -> Path:
        """For a tuning of `arm`, that is `arm tuned`, and then `arm tuned 2` and so on."""
        stem = _DERIVED.sub("", Path(parent_name or "").name)[:_MAX_STEM]
        stem = stem if _is_plain(stem) else "model"
        names = (f"{stem} {how}{f' {n}' if n > 1 else ''}" for n in count(1))
        endings = (_MODEL, takes.SUFFIX, saved_result.SUFFIX)
        taken = {path.name for path in self.path.iterdir()}
        return self.model(next(n for n in names if taken.isdisjoint(n + end for end in endings)))

    def find(self, digest: str) -> Path | None:
        """The newest file of the model with this hash."""
        names = (saved.name for saved in self.listing().models if saved.hash == digest)
        return next(map(self.model, names), None)

    def calibrations(self) -> dict[str, CalibrationResult]:
        """By the model's hash, so that a model keeps its result through a copy or a new name."""
        found = {}
        for path in self.path.glob(f"*{saved_result.SUFFIX}"):
            with suppress(StreamdError, OSError):
                result = _load(CalibrationResult, path)
                found[result.model_hash] = result
        return found

    def listing(self) -> Listing:
        listing = Listing(_as_text(self.path), [], [], [], [], [])
        calibrations = self.calibrations()
        for path in self._newest_first():
            try:
                self._add(path, listing, calibrations)
            except StreamdError as error:
                listing.left_out.append(LeftOut(_as_text(path.name), _as_text(error)))
            except OSError as error:
                problem = f"It cannot be read ({reason(error)}); check its permissions."
                listing.left_out.append(LeftOut(_as_text(path.name), problem))
        return listing

    def _add(
        self, path: Path, listing: Listing, calibrations: dict[str, CalibrationResult]
    ) -> None:
        name = path.stem
        if path.suffix == _MODEL:
            digest, saved_s = _digest(self.model(name)), path.stat().st_mtime
            listing.models.append(SavedModel(name, digest, saved_s, calibrations.get(digest)))
        elif path.suffix == takes.SUFFIX:
            if takes.has_takes(self.takes(name)) and not self.model(name).exists():
                folder = takes.TakeFolder(path)
                total = len(folder.plan.steps)
                listing.unfinished.append(
                    UnfinishedCalibration(name, total - len(folder.missing), total, folder.failure)
                )
        elif path.name.endswith(saved_result.SUFFIX):
            _load(CalibrationResult, path)  # A damaged one may have had a warning in it.
        elif name.startswith(MOTION_TEST) and path.suffix == ".json":
            listing.results.append(SavedTest(_as_text(path.name), _load(motion_test.Result, path)))
        elif name.startswith(TARGET_TEST) and path.suffix == ".json":
            result = _load(TargetResult, path)
            listing.target_results.append(SavedTargetTest(_as_text(path.name), result))
        elif not name.startswith(".") and path.is_file() and is_model_file(path):
            raise StreamdError(f"Its name does not end in {_MODEL}; rename it.")

    def _newest_first(self) -> list[Path]:
        found = []
        for path in self.path.glob("*"):
            with suppress(OSError):
                found.append((path.lstat().st_mtime, path))
        return [path for _, path in sorted(found, reverse=True)]

    def _inside(self, name: str, suffix: str) -> Path:
        if not _is_plain(name):
            raise StreamdError(
                "That name will not do; use a short one of printable characters, with no slash "
                "and no dot at its start."
            )
        path = self.path / f"{name}{suffix}"
        if path.is_symlink():
            raise StreamdError(f"“{name}” is a link, which is not followed; copy the file instead.")
        return path


def _is_plain(name: str) -> bool:
    return (
        bool(_NAME.fullmatch(name) and name.isprintable()) and len(name.encode()) <= _MAX_NAME_BYTES
    )


def _digest(path: Path) -> str:
    if not is_model_file(path):
        raise StreamdError("It is not a streamd model; copy it again, or remove it.")
    found = path.stat()
    digest = _checked_digest(path, found.st_ctime_ns, found.st_size)
    if isinstance(digest, StreamdError):
        raise StreamdError(str(digest))
    return digest


@lru_cache(maxsize=4096)
def _checked_digest(path: Path, *_: int) -> str | StreamdError:
    """A damaged copy still states the hash of the sound one. It too is read only once."""
    try:
        content = read_limited(path, MAX_MODEL_BYTES, "a model")
        unpack(content, "It")
    except StreamdError as error:
        return StreamdError(str(error))  # Without its traceback, which holds the content.
    return stated_digest(content)


def _load(kind: type[D], path: Path) -> D:
    """The page asks every few seconds, so a file is read again only once it has changed."""
    found = path.stat()
    return cast(D, _load_cached(kind, path, found.st_mtime_ns, found.st_size))


@lru_cache(maxsize=4096)
def _load_cached(kind: type[Document], path: Path, *_: int) -> Document:
    return kind.load(path)


def _as_text(value: object) -> str:
    """A file's name may not be valid UTF-8."""
    return str(value).encode(errors="replace").decode()
