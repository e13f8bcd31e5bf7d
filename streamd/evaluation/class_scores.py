"""How well each class was recognised."""

from dataclasses import dataclass

import numpy as np

from streamd.core.arrays import Floats


@dataclass(frozen=True)
class ClassScores:
    name: str
    scored: int
    recall: float | None
    precision: float | None
    commanded: float | None
    """The recall of `label`."""


def row_shares(confusion: list[list[int]]) -> Floats:
    """What each true class was taken for, as shares of its decisions."""
    shares: Floats = np.divide(confusion, np.maximum(np.sum(confusion, axis=1, keepdims=True), 1))
    return shares
