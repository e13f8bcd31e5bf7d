"""Stands in for a spare channel that was bad during a recalibration.

The new model has to know that channel still, since its electrode will be mended.
"""

import numpy as np

from streamd.core.arrays import Flags
from streamd.dsp.electrode_geometry import channel_pairs
from streamd.feature_extraction.covariance import Covariance
from streamd.feature_extraction.front_end import FrontEnd


def missing_features(front_end: FrontEnd, left_out: Flags) -> Flags:
    """(rows, width): the features that rest on a channel that is `left_out` (rows, channels)."""
    count, inputs = len(front_end.channels), front_end.input_count
    pairs = (np.arange(front_end.width) % inputs * count // inputs).repeat(2).reshape(-1, 2)
    for feature, lines in front_end.layout():
        if isinstance(feature, Covariance):
            own = pairs[lines.start * count : lines.stop * count]
            own[:] = channel_pairs(len(own), count)
    return np.asarray(left_out[:, pairs].any(axis=2))
