"""Fits each class's pattern of activity, against which novelty is measured."""

import numpy as np

from streamd.classifiers.novelty import TINY_ACTIVITY, Patterns
from streamd.core.arrays import Floats, Ints

_UNIT_NOVELTY_PERCENTILE = 99


# A few repetitions show too little of how an electrode's gain and a movement vary.
_MIN_PATTERN_VARIANCE = 0.15**2


def fit_patterns(envelope: Floats, labels: Ints, class_count: int) -> Patterns:
    """They are scaled so that all but 1% of the training windows have a novelty of 1 or less."""
    logs = np.log(envelope + TINY_ACTIVITY)
    patterns = logs - logs.mean(axis=1, keepdims=True)
    means = np.array([patterns[labels == k].mean(axis=0) for k in range(class_count)])
    variances = np.array([patterns[labels == k].var(axis=0) for k in range(class_count)])
    variances = (variances + np.median(variances)) / 2 + _MIN_PATTERN_VARIANCE
    novelty = ((patterns - means[labels]) ** 2 / variances[labels]).mean(axis=1)
    return Patterns(means, variances * max(np.percentile(novelty, _UNIT_NOVELTY_PERCENTILE), 1.0))
