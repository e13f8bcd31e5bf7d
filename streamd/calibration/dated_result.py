"""What the saved results of calibrations and tests have in common."""

import time

from streamd._support.documents import Document


class DatedResult(Document, frozen=True):
    REMEDY = "restore it from a copy, or delete it"

    finished: str
    """In ISO 8601."""


def now() -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S%z")
