"""Tells from the signal alone whether the channels go round the arm in order."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from streamd.core.arrays import Floats

_ARMBAND_CHANNELS = range(6, 17)
_MIN_CONTRAST = 1.3
_PIECE_ROWS = 2000


def find_layout(signals: Sequence[Floats]) -> Literal["any", "ring"]:
    """In a ring each channel is most like its neighbours, and the last is so like the first."""
    count = signals[0].shape[1]
    if count not in _ARMBAND_CHANNELS:
        return "any"
    likeness = np.zeros((count, count))
    for samples in signals:
        for start in range(0, len(samples) - 1, _PIECE_ROWS):
            steps = np.diff(samples[start : start + _PIECE_ROWS], axis=0)
            units = steps / (np.linalg.norm(steps, axis=0) + 1e-300)
            likeness += len(steps) * np.abs(units.T @ units)
    neighbours, *others = (np.roll(likeness, -d, axis=1).diagonal() for d in range(1, count - 1))
    needed = _MIN_CONTRAST * np.median(others)
    return "ring" if min(np.median(neighbours), neighbours[-1]) > needed else "any"
