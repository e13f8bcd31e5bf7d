"""What training noticed on its way. The log and the page both show it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Findings:
    """Each is a sentence for the user."""

    bad_channels: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Whatever else speaks against the model."""
    remarks: list[str] = field(default_factory=list)
    """What training has settled by itself."""

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def remark(self, sentence: str) -> None:
        if sentence not in self.remarks:
            self.remarks.append(sentence)


@contextmanager
def logged_findings(prefix: str = "") -> Iterator[Findings]:
    """They are logged after an error too, since they may explain it."""
    findings = Findings()
    try:
        yield findings
    finally:
        for sentence in findings.remarks:
            _log.info("%s%s", prefix, sentence)
        for sentence in (*findings.bad_channels, *findings.warnings):
            _log.warning("%s%s", prefix, sentence)
