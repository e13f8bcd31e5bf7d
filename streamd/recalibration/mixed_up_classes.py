"""Notices when the takes for a recalibration seem to have their movements exchanged.

Adaptation would learn the exchange perfectly, so no accuracy after it shows the mistake.
"""

import numpy as np

from streamd.core.arrays import Ints

_MOSTLY = 0.5


def describe_mix_up(confusion: Ints, classes: tuple[str, ...]) -> str | None:
    """`confusion` counts what the old model took each class of the new takes for.

    After the electrodes have moved, one class is often taken for another, and that is what
    recalibration is for. So only classes that have taken each other's places count.
    """
    shares = confusion / np.maximum(confusion.sum(axis=1, keepdims=True), 1)
    taken_for = {
        k: int(row.argmax())
        for k, row in enumerate(shares)
        if row.argmax() != k and row.max() > _MOSTLY
    }
    exchanged = [k for k in taken_for if _leads_back(k, taken_for)]
    if not exchanged:
        return None
    pairs = " and ".join(f"“{classes[k]}” for “{classes[taken_for[k]]}”" for k in exchanged)
    return (
        f"The movements seem to be exchanged, since the old model takes {pairs}. "
        "If the wearer mixed them up, the hand will make the wrong movement; update again, or "
        "try each movement first if the electrodes have changed places."
    )


def _leads_back(start: int, taken_for: dict[int, int]) -> bool:
    current = start
    for _ in taken_for:
        current = taken_for.get(current, current)
        if current == start:
            return True
    return False
