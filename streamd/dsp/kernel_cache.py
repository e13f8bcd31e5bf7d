"""Where compiled kernels are kept.

Numba notices edits only to the file that defines a kernel. So a helper that another file calls
lives in `dsp`, and the cache is keyed on all of that package's source.
"""

import os
import re
import shutil
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

from streamd._support.user_folders import USER_FOLDERS

_KEY = re.compile("[0-9a-f]{8}")


def cache_folder() -> Path:
    """systemd sets `CACHE_DIRECTORY`."""
    for variable in ("STREAMD_CACHE_DIR", "CACHE_DIRECTORY", "NUMBA_CACHE_DIR"):
        if folder := os.environ.get(variable):
            return Path(folder)
    return USER_FOLDERS.user_cache_path


def own_folder() -> Path:
    """That of this release."""
    return cache_folder() / _source_key()


def clear_others(kept: int = 0) -> int:
    """Delete the code of other releases, but for the newest `kept`. Returns how many went."""
    others = []
    with suppress(OSError):
        others = [path for path in cache_folder().iterdir() if _is_of_another_release(path)]
        others.sort(key=os.path.getmtime, reverse=True)
    for path in others[kept:]:
        shutil.rmtree(path, ignore_errors=True)
    return sum(not path.exists() for path in others)


def _is_of_another_release(path: Path) -> bool:
    """The folder may be shared with other programs, whose files must stay."""
    is_named_so = _KEY.fullmatch(path.name) and path.name != _source_key()
    return bool(is_named_so and any(path.glob("dsp_*/*.nbi"))) and all(
        ".nb" in file.name for file in path.rglob("*") if not file.is_dir()
    )


@cache
def _source_key() -> str:
    files = sorted(Path(__file__).parent.glob("*.py"))
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in files)):08x}"
