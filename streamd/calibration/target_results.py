"""The saved result of a TAC or Fitts test, its figures, and the log of decisions beside it."""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Annotated

import msgspec

from streamd._support.files import replacing
from streamd.calibration.dated_result import DatedResult
from streamd.calibration.electrodes import ElectrodeSummary
from streamd.calibration.target_rules import Posture, TargetRules


class LoggedDecision(msgspec.Struct, frozen=True):
    """As it would have been sent without the hold."""

    trial: int
    """From 1."""
    end: int
    label: str
    state: str
    velocities: tuple[float, ...]


class TargetTrial(msgspec.Struct, frozen=True):
    start: Posture
    target: Posture
    overshoots: int
    """How often the target was entered and left again."""
    completion_s: float | None = None
    """From the target's appearance to the end of the dwell; None if the time ran out."""
    path_efficiency: float | None = None
    """The straight line from the start to the end, as a share of the path that was taken."""


class TargetSummary(msgspec.Struct, frozen=True):
    """Means over the completed trials, but over all of them for the overshoots."""

    trials: int
    completion_rate: float
    completion_s: float | None
    path_efficiency: float | None
    overshoots: float
    throughput_bits_s: float | None
    """log2(D/W + 1) over the completion time, which includes the dwell."""
    throughput_without_dwell_bits_s: float | None


class TargetResult(DatedResult, frozen=True):
    FORMAT = "streamd-target-test"

    model_name: str | None
    model_hash: str
    recipe: str
    joints: tuple[str, ...]
    hop_s: Annotated[float, msgspec.Meta(gt=0)]
    """For how long each logged decision moved the joints."""
    rules: TargetRules
    overall: TargetSummary
    trials: tuple[TargetTrial, ...]
    wearer: str | None = None
    electrodes: tuple[ElectrodeSummary, ...] = ()


def summarise(trials: Sequence[TargetTrial], rules: TargetRules, dwell_s: float) -> TargetSummary:
    """`dwell_s` is that of the rules, in whole hops."""
    rows = []
    for trial in trials:
        if (time_s := trial.completion_s) is not None:
            bits = math.log2(math.dist(trial.start, trial.target) / (2 * rules.tolerance_deg) + 1)
            efficiency = trial.path_efficiency or 0.0
            rows.append((time_s, efficiency, bits / time_s, bits / (time_s - dwell_s)))
    means = [fmean(column) for column in zip(*rows, strict=True)]
    time, path, throughput, without_dwell = means or (None, None, None, None)
    overshoots = fmean(trial.overshoots for trial in trials)
    rate = len(rows) / len(trials)
    return TargetSummary(len(trials), rate, time, path, overshoots, throughput, without_dwell)


def save_log(decisions: Sequence[LoggedDecision], result_path: Path) -> None:
    with replacing(result_path.with_suffix(".jsonl")) as file:
        file.write(msgspec.json.Encoder().encode_lines(decisions))
