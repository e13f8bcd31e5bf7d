"""How a model turns the channels' envelope into speed."""

import numpy as np

from streamd.core.arrays import Floats, Ints
from streamd.core.records import Record
from streamd.dsp.jit import kernel

_FULL_SPEED_PERCENTILE = 95


class Speed(Record, frozen=True):
    """For class k, speed is `weights[k] @ envelope + bias[k]`, clipped to between 0 and 1."""

    weights: Floats
    bias: Floats


@kernel("void(f8[::1], f8[:, ::1], f8[::1], f8[::1])")
def strengths(envelope: Floats, weights: Floats, bias: Floats, out: Floats) -> None:
    """Each class's speed, with no upper limit."""
    for k in range(len(out)):
        strength = bias[k]
        for channel in range(len(envelope)):
            strength += weights[k, channel] * envelope[channel]
        out[k] = strength if strength > 0 else 0.0


def fit_speed(envelope: Floats, labels: Ints, class_count: int, rest: int | None) -> Speed:
    """Speed runs from 0 at rest to 1 at the class's strong contractions in training.

    Each class listens to the channels that it raises above rest. With no rest class, the scale
    starts at silence.
    """
    silence = np.zeros(envelope.shape[1])
    resting = silence if rest is None else envelope[labels == rest].mean(axis=0)
    weights, bias = np.zeros((class_count, envelope.shape[1])), np.zeros(class_count)
    for k in range(class_count):
        if k == rest:
            continue
        own = envelope[labels == k]
        # A class that is no stronger than rest on any channel is measured from silence too.
        base = resting if (own.mean(axis=0) > resting).any() else silence
        pattern = np.maximum(own.mean(axis=0) - base, 0.0)
        full = np.percentile((own - base) @ pattern, _FULL_SPEED_PERCENTILE)
        if full > 0:
            weights[k] = pattern / full
            bias[k] = -weights[k] @ base
    return Speed(weights, bias)
