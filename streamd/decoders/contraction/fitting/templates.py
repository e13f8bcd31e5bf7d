"""Fits the templates against which a contraction's pattern is judged."""

import math

import numpy as np
from scipy import signal

from streamd.core.arrays import Flags, Floats, Ints
from streamd.decoders.contraction.templates import STRENGTHS, Templates, pattern_distances
from streamd.dsp.electrode_geometry import channel_pairs
from streamd.feature_extraction.covariance import Covariance
from streamd.feature_extraction.front_end import FrontEnd
from streamd.feature_extraction.time_domain import Level

_ALIKE = 0.98  # The cosine between two movements' amplitudes.
_MIN_ROWS = 4
_HOLD_MEMORY_S = 0.3
# An envelope is so smooth that a few holds show too little of how each channel's level varies.
_LEVEL_JITTER = 0.1


def pattern_columns(front_end: FrontEnd) -> tuple[slice, Floats]:
    """Where the pattern is in a row, and a 1 for each value of it that follows the strength."""
    count = len(front_end.channels)
    layout = front_end.layout()
    lines = next(own for kind in (Covariance, Level) for f, own in layout if isinstance(f, kind))
    pairs = channel_pairs((lines.stop - lines.start) * count, count)
    return slice(lines.start * count, lines.stop * count), 1.0 * (pairs[:, 0] == pairs[:, 1])


def fit_templates(
    front_end: FrontEnd,
    values: Floats,
    labels: Ints,
    is_real: Flags,
    classes: int,
    rest: int | None,
    is_ring: bool,
) -> Templates:
    """Labels beyond the classes are kinds of ignored activity. Real rows are in time's order."""
    gain = front_end.gain_response().repeat(front_end.input_count)
    means, owners, scatters, sizes = [], [], [], []
    for label in np.unique(labels).tolist():
        own, is_movement = values[labels == label], label < classes and label != rest
        count = max(min(STRENGTHS, len(own) // _MIN_ROWS), 1) if is_movement else 1
        for part in np.array_split(own[np.argsort(own @ gain)], count):
            means.append(part.mean(axis=0))
            owners.append(label if label < classes else rest or 0)
            if is_movement:
                scatters.append((part - np.outer(part @ gain / (gain @ gain), gain)).var(axis=0))
                sizes.append(len(part))
    variances = np.average(scatters, axis=0, weights=sizes)
    if is_ring:  # A turn then changes no weight, and so is judged fairly.
        count = len(front_end.channels)
        variances = variances.reshape(-1, count).mean(axis=1).repeat(count)
    # A value that never varies says nothing, as where groups of channels differ in size.
    precisions = np.divide(1, variances, out=np.zeros_like(variances), where=variances > 1e-12)
    spreads = np.zeros((2, classes))
    for k in range(classes):
        own, templates = values[is_real & (labels == k)], np.array(means)[np.equal(owners, k)]
        for row, judged in enumerate((own, _running_mean(own, front_end.hop_s))):
            distances = [pattern_distances(judged - mean, precisions, gain) for mean in templates]
            spreads[row, k] = max(np.median(np.min(distances, axis=0)), 1e-6)
    if front_end.envelope:
        spreads += _LEVEL_JITTER**2 * precisions.mean()
    return Templates(np.array(means), tuple(owners), precisions, *spreads)


def differ_in_strength_alone(
    front_end: FrontEnd, envelope: Floats, labels: Ints, rest: int | None
) -> bool:
    """Whether an envelope has several movements, which all spread over its channels alike."""
    movements = [k for k in np.unique(labels) if k != rest]
    if not front_end.envelope or len(movements) < 2:
        return False
    means = np.array([envelope[labels == k].mean(axis=0) for k in movements])
    directions = means / (np.linalg.norm(means, axis=1, keepdims=True) + 1e-30)
    return bool((directions @ directions.T).min() > _ALIKE)


def _running_mean(rows: Floats, hop_s: float) -> Floats:
    fading = math.exp(-hop_s / _HOLD_MEMORY_S)
    sums, weights = (
        signal.lfilter([1], [1, -fading], x, axis=0) for x in (rows, np.ones((len(rows), 1)))
    )
    means: Floats = sums / weights
    return means
