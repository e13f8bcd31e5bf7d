"""Fits the proportional speed of each class, and its pattern of activity."""

import numpy as np

from streamd.arrays import Floats, Ints
from streamd.model.effort import Patterns, Speed
from streamd.model.kernels import TINY_ACTIVITY

_FULL_SPEED_PERCENTILE = 95
_UNIT_NOVELTY_PERCENTILE = 99
# A few repetitions show too little of how an electrode's gain and a movement vary.
_MIN_PATTERN_VARIANCE = 0.15**2


def fit_speed(activity: Floats, labels: Ints, class_count: int, rest: int | None) -> Speed:
    """Speed runs from 0 at rest to 1 at the class's strong contractions in training.

    Each class listens to the channels that it raises above rest. With no rest class, the scale
    starts at silence.
    """
    silence = np.zeros(activity.shape[1])
    resting = silence if rest is None else activity[labels == rest].mean(axis=0)
    weights, bias = np.zeros((class_count, activity.shape[1])), np.zeros(class_count)
    for k in range(class_count):
        if k == rest:
            continue
        own = activity[labels == k]
        # A class that is no stronger than rest on any channel is measured from silence too.
        base = resting if (own.mean(axis=0) > resting).any() else silence
        pattern = np.maximum(own.mean(axis=0) - base, 0.0)
        full = np.percentile((own - base) @ pattern, _FULL_SPEED_PERCENTILE)
        if full > 0:
            weights[k] = pattern / full
            bias[k] = -weights[k] @ base
    return Speed(weights, bias)


def fit_patterns(activity: Floats, labels: Ints, class_count: int) -> Patterns:
    """They are scaled so that all but 1% of the training windows have a novelty of 1 or less."""
    logs = np.log(activity + TINY_ACTIVITY)
    patterns = logs - logs.mean(axis=1, keepdims=True)
    means = np.array([patterns[labels == k].mean(axis=0) for k in range(class_count)])
    variances = np.array([patterns[labels == k].var(axis=0) for k in range(class_count)])
    variances = (variances + np.median(variances)) / 2 + _MIN_PATTERN_VARIANCE
    novelty = ((patterns - means[labels]) ** 2 / variances[labels]).mean(axis=1)
    return Patterns(means, variances * max(np.percentile(novelty, _UNIT_NOVELTY_PERCENTILE), 1.0))
