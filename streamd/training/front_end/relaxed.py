"""Fits the amplitudes up to which the gate takes the muscles to be at rest."""

from collections.abc import Sequence

import numpy as np

from streamd.core.arrays import Floats
from streamd.feature_extraction.front_end import FrontEnd
from streamd.quality.doubts import recent_samples
from streamd.recordings import UNLABELLED, Recording
from streamd.training.front_end.fitting import filter_signal
from streamd.training.takes import unbroken_runs

_MAX_REST = 1.5  # Times the median of rest.
_FAINT_PERCENTILE = 2


def fit_relaxed(front_end: FrontEnd, takes: Sequence[Recording], rest: int | None) -> Floats | None:
    """A little above rest, but under even the faint moments of the weakest movement."""
    length = recent_samples(front_end.rate_hz, front_end.window_samples)
    sos = np.array(front_end.sos)
    amplitudes, labels = [], []
    for take in takes:
        for run in unbroken_runs(take):
            count = (run.stop - run.start) // length
            shape, rows = (count, length, len(front_end.channels)), slice(count * length)
            blocks = filter_signal(sos, take.samples[run])[rows].reshape(shape)
            limits, own = front_end.envelope, take.labels[run][rows].reshape(count, length)
            amplitudes.append(
                blocks.mean(axis=1) - limits.baseline if limits else blocks.std(axis=1)
            )
            labels.append(np.where(np.ptp(own, axis=1), UNLABELLED, own[:, 0]))
    amplitude, label = np.concatenate(amplitudes), np.concatenate(labels)
    if rest not in label:
        return None
    resting = np.maximum(np.median(amplitude[label == rest], axis=0), front_end.resting_rms)
    activity = (amplitude / np.where(resting > 0, resting, np.inf)).max(axis=1)
    movements = set(label.tolist()) - {UNLABELLED, rest}
    faintest = (np.percentile(activity[label == k], _FAINT_PERCENTILE) for k in movements)
    relaxed: Floats = max(min([_MAX_REST, *faintest]), 1.0) * resting
    return relaxed
