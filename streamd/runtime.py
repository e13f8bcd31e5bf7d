"""Daemons' names, and where their control sockets are."""

import hashlib
import os
import tempfile
from pathlib import Path
from urllib.parse import quote

LIVE_NAME = "streamd"
# Controllers listen to the live name, so a recording cannot move a hand by accident.
REPLAY_NAME = "streamd-replay"
_SYSTEM_FOLDER = Path("/run/streamd")
_MAX_STEM_LENGTH = 32  # A socket's whole path may have about a hundred bytes.


def socket_path(name: str) -> Path:
    """Where this process would serve. systemd sets `RUNTIME_DIRECTORY`."""
    stem = quote(name, safe="", errors="replace")
    if len(stem) > _MAX_STEM_LENGTH:
        stem = hashlib.sha256(stem.encode()).hexdigest()[:_MAX_STEM_LENGTH]
    if chosen := os.environ.get("STREAMD_RUNTIME_DIR") or os.environ.get("RUNTIME_DIRECTORY"):
        return Path(chosen) / f"{stem}.sock"
    if session := os.environ.get("XDG_RUNTIME_DIR"):
        return Path(session) / "streamd" / f"{stem}.sock"
    user = os.getuid() if hasattr(os, "getuid") else "user"
    return Path(tempfile.gettempdir()) / f"streamd-{user}" / f"{stem}.sock"


def socket_candidates(name: str) -> list[Path]:
    """Where a client should look: among the user's own daemons, then among the system's."""
    own = socket_path(name)
    if "STREAMD_RUNTIME_DIR" in os.environ or not os.access(_SYSTEM_FOLDER, os.R_OK):
        return [own]
    return [own, *(folder / own.name for folder in sorted(_SYSTEM_FOLDER.iterdir()))]
