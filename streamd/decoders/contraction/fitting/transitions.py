"""Finds the onsets and releases in the unlabelled stretches around each labelled hold."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from streamd.classifiers.strength import Speed
from streamd.core.arrays import Floats, Ints
from streamd.recipes.estimator import Dataset
from streamd.recordings import UNLABELLED

_LONGEST_ONSET_S, _LONGEST_RELEASE_S = 1.0, 1.2
_ONSET_SHARE = 0.4  # Of the hold's strength. Weaker windows are as much rest as movement.
_RELEASE_QUANTILE = 0.9
_MAX_LIKENESS_S = 0.5


def with_onsets(data: Dataset, speed: Speed) -> tuple[Ints, Ints]:
    """The labels and the repetitions, with each hold reaching back over its onset."""
    labels, repetitions = data.labels.copy(), data.repetitions.copy()
    rest, hop_s = data.outputs.rest_index, data.front_end.hop_s
    for before, hold in _neighbours(data):
        k = labels[hold.start]
        if k in (UNLABELLED, rest) or data.labels[before.start] != UNLABELLED:
            continue
        strengths = data.envelope[before.start : hold.stop] @ speed.weights[k] + speed.bias[k]
        is_weak = strengths[: len(before)] <= _ONSET_SHARE * np.median(strengths[len(before) :])
        first = before.start + np.flatnonzero(is_weak).max(initial=-1) + 1
        onset = slice(max(first, hold.start - round(_LONGEST_ONSET_S / hop_s)), hold.start)
        labels[onset], repetitions[onset] = k, repetitions[hold.start]
    return labels, repetitions


def find_releases(data: Dataset, labels: Ints) -> list[tuple[int, Ints]]:
    """Each movement that ends in unlabelled signal, with the rows of that. `labels` have onsets."""
    releases, rest, hop_s = [], data.outputs.rest_index, data.front_end.hop_s
    for hold, after in _neighbours(data):
        if (k := int(data.labels[hold.start])) not in (UNLABELLED, rest):
            own = np.array(after[: round(_LONGEST_RELEASE_S / hop_s)], np.int64)
            if (labels[own] == UNLABELLED).any():
                releases.append((k, own[labels[own] == UNLABELLED]))
    return releases


def has_direct_changes(data: Dataset) -> bool:
    """Whether most of the movements whose end is in the takes go straight into another."""
    still = (UNLABELLED, data.outputs.rest_index)
    ends = [
        (data.labels[hold.start], data.labels[after.start]) for hold, after in _neighbours(data)
    ]
    is_direct = [following not in still for k, following in ends if k not in still]
    return 2 * sum(is_direct) > len(is_direct)


def release_likeness(releases: list[tuple[int, Floats]], classes: int, hop_s: float) -> Floats:
    """(classes, classes): for how many seconds one movement's release is taken for another.

    Each release comes with the classifier's probabilities for its rows.
    """
    likeness_s = np.zeros((classes, classes))
    for k in {movement for movement, _ in releases}:
        hops = [(shares[:, :classes] > 0.5).sum(axis=0) for own, shares in releases if own == k]
        likeness_s[k] = hop_s * np.quantile(hops, _RELEASE_QUANTILE, axis=0)
    return np.minimum(likeness_s, _MAX_LIKENESS_S)


def _neighbours(data: Dataset) -> Iterator[tuple[range, range]]:
    """Each two runs of one label that follow each other with no gap."""
    edges = [0, *(np.flatnonzero(np.diff(data.repetitions)) + 1).tolist(), len(data.labels)]
    for first, second in pairwise(range(*edge) for edge in pairwise(edges)):
        if not data.fresh[second.start]:
            yield first, second
