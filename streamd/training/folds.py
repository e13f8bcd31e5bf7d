"""Folds for cross-validation that keep each repetition whole, since its windows overlap."""

from collections.abc import Sequence

import numpy as np

from streamd.arrays import Ints

NO_FOLD = -1
_MAX_FOLDS = 4
_MIN_BLOCK_WINDOWS = 3


def repetition_folds(classes: Ints, count: int) -> Ints:
    """The fold of each repetition, given its class. Neighbours in time go together."""
    folds = np.zeros(len(classes), np.int64)
    for k in np.unique(classes):
        own = np.flatnonzero(classes == k)
        folds[own] = np.arange(len(own)) * count // len(own)
    return folds


def take_folds(contents: Sequence[Ints], count: int) -> Ints:
    """The fold of each take, given the classes in it. Like takes are shared among the folds."""
    kinds = [tuple(np.unique(classes)) for classes in contents]
    folds = repetition_folds(np.array([kinds.index(kind) for kind in kinds]), count)
    if all(kinds.count(kind) >= count for kind in kinds if kind):
        return folds
    # Otherwise each goes where its classes are scarcest so far, and a rare class counts most.
    holds = np.zeros((len(kinds), np.concatenate(contents).max() + 1))
    for row, classes in zip(holds, contents, strict=True):
        row[classes] = 1.0
    shares = holds / np.maximum(holds.sum(axis=0), 1.0)
    held = np.zeros((count, holds.shape[1]))
    for take in np.argsort(-shares.max(axis=1), kind="stable"):
        folds[take] = np.argmin(held @ shares[take] + 1e-9 * held.sum(axis=1))
        held[folds[take]] += shares[take]
    return folds


def row_folds(labels: Ints, repetitions: Ints, window_hops: int) -> Ints:
    """The fold of each row. A class with one repetition is cut into blocks, with gaps between."""
    own_rows = [np.flatnonzero(labels == k) for k in np.unique(labels)]
    numbers = [np.unique(repetitions[rows], return_inverse=True)[1] for rows in own_rows]
    supported = (
        n.max() + 1 if n.any() else len(n) // (_MIN_BLOCK_WINDOWS * window_hops) for n in numbers
    )
    count = max(min(_MAX_FOLDS, *supported), 2)
    folds = np.zeros(len(labels), np.int64)
    for rows, number in zip(own_rows, numbers, strict=True):
        if number.any():
            folds[rows] = number * count // (number.max() + 1)
        else:
            folds[rows] = time_blocks(len(rows), count, window_hops)
    return folds


def time_blocks(rows: int, count: int, window_hops: int) -> Ints:
    """Consecutive rows as folds. Those that overlap the block before have none, if room allows."""
    folds = np.arange(rows) * count // rows
    gap = min(window_hops - 1, rows // count // 2)
    for start in np.flatnonzero(np.diff(folds)) + 1:
        folds[start : start + gap] = NO_FOLD
    return folds
