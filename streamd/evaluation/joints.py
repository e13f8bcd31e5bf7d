"""How closely each joint's velocity follows a take's continuous targets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamd.evaluation.traces import Trace


@dataclass(frozen=True)
class JointScores:
    name: str
    scored: int
    r2: float | None
    """None where the target never changes."""
    rmse: float


def score_joints(joints: Sequence[str], traces: Sequence[Trace]) -> tuple[JointScores, ...]:
    """Of each joint that has targets. A stop counts as the 0 that was sent."""
    scores = []
    for k, name in enumerate(joints):
        sent, wanted = (
            np.concatenate([getattr(each, field)[each.counted, k] for each in traces])
            for field in ("velocities", "targets")
        )
        if (is_known := ~np.isnan(wanted)).any():
            sent, wanted = sent[is_known], wanted[is_known]
            error = float(np.mean((sent - wanted) ** 2))
            r2 = 1 - error / float(wanted.var()) if np.ptp(wanted) else None
            scores.append(JointScores(name, len(wanted), r2, error**0.5))
    return tuple(scores)
