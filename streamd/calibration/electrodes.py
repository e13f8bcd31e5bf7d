"""The state of each electrode, for people, from the latest second of signal."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from streamd.core.stream import StreamSpec

SPAN_S = 1.0


@dataclass(frozen=True)
class Electrode:
    """As the terminal and the page both show it."""

    name: str
    level: float
    """RMS without the hum."""
    unit: str
    bar: float
    """The level from 0 to 1."""
    fault: str | None = None
    remedy: str | None = None
    complaint: str | None = None
    """A sentence with the fault and its remedy."""

    def with_fault(self, fault: str | None, remedy: str | None, when: str = "") -> Self:
        complaint = f"Electrode {self.name}: {fault}{when}; {remedy}."
        return replace(self, fault=fault, remedy=remedy, complaint=complaint) if fault else self


@dataclass(frozen=True)
class ElectrodeSummary:
    """An electrode's state over a whole calibration or Motion Test."""

    name: str
    fault: str | None
    """The most frequent one."""
    faulty_share: float


class FaultTally:
    """Counts how often each electrode was found with each fault."""

    def __init__(self) -> None:
        self._counts: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def add(self, electrodes: Iterable[Electrode]) -> None:
        for electrode in electrodes:
            self._counts[electrode.name][electrode.fault or ""] += 1

    def summaries(self) -> tuple[ElectrodeSummary, ...]:
        return tuple(
            ElectrodeSummary(
                name,
                next((fault for fault, _ in counts.most_common() if fault), None),
                1 - counts[""] / counts.total(),
            )
            for name, counts in self._counts.items()
        )


def span_samples(spec: StreamSpec) -> int:
    return math.ceil(SPAN_S * spec.rate_hz)
