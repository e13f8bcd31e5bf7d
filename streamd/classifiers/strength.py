"""How strong a contraction is, and how unlike its class it spreads over the channels."""

import math

import numpy as np

from streamd.core.arrays import Floats, Ints
from streamd.core.output_spec import OutputSpec
from streamd.core.records import Record, require, require_array
from streamd.dsp.electrode_geometry import SHIFTS, shifted
from streamd.dsp.jit import kernel

_FULL_SPEED_PERCENTILE = 95

TINY_ACTIVITY = 1e-30

_UNIT_NOVELTY_PERCENTILE = 99


# A few repetitions show too little of how an electrode's gain and a movement vary.
_MIN_PATTERN_VARIANCE = 0.15**2


class Speed(Record, frozen=True):
    """For class k, speed is `weights[k] @ envelope + bias[k]`, clipped to between 0 and 1."""

    weights: Floats
    bias: Floats


class Patterns(Record, frozen=True):
    """How each class spreads its activity over the channels, whatever its strength.

    A pattern is the logarithm of each channel's activity, less their mean. Novelty is the mean
    over channels of the squared distance from the class's pattern, in units of `variances`.
    """

    means: Floats
    """(classes, channels), like `variances`."""
    variances: Floats

    def check(self, classes: int, channels: int) -> None:
        require_array("the patterns", self.means, classes, channels)
        require_array("the patterns' variances", self.variances, classes, channels)
        require((self.variances > 0).all(), "a pattern's variance is not positive")


@kernel("void(f8[::1], f8[:, ::1], f8[::1], f8[::1])")
def strengths(envelope: Floats, weights: Floats, bias: Floats, out: Floats) -> None:
    """Each class's speed, with no upper limit."""
    for k in range(len(out)):
        strength = bias[k]
        for channel in range(len(envelope)):
            strength += weights[k, channel] * envelope[channel]
        out[k] = strength if strength > 0 else 0.0


def novelty_table(speed: Speed, patterns: Patterns) -> Floats:
    """What `strengths_and_novelties` needs: (classes, shifts, 3, channels)."""
    unshifted = np.stack([patterns.means, patterns.variances, speed.weights], axis=1)
    table = np.stack([shifted(unshifted, shift) for shift in SHIFTS], axis=1)
    # Between two electrodes a pattern is a guess, the more so the more they differ.
    squares = np.stack([shifted(patterns.means**2, shift) for shift in SHIFTS], axis=1)
    table[:, :, 1] += np.maximum(squares - table[:, :, 0] ** 2, 0.0) / 4
    return np.ascontiguousarray(table)


@kernel("void(f8[::1], i8[::1], i8[::1], f8[:, :, :, ::1], f8[::1], f8[::1], f8[::1], f8[::1])")
def strengths_and_novelties(
    envelope: Floats,
    left_out: Ints,
    shift_range: Ints,
    table: Floats,
    bias: Floats,
    logs: Floats,
    strengths: Floats,
    novelties: Floats,
) -> None:
    """Of each class, at the shift in range where its pattern fits best.

    A channel that is left out is taken to follow that pattern.
    """
    used = len(envelope) - left_out.sum()
    for c in range(len(envelope)):
        logs[c] = math.log(envelope[c] + TINY_ACTIVITY)
    for k in range(len(bias)):
        novelties[k], strengths[k] = math.inf, 0.0
        for shift in range(shift_range[0], shift_range[1]):
            pattern, variances, weights = table[k, shift, 0], table[k, shift, 1], table[k, shift, 2]
            level, distance, total = 0.0, 0.0, bias[k]
            for c in range(len(envelope)):
                level += 0.0 if left_out[c] else logs[c] - pattern[c]
            level /= used
            for c in range(len(envelope)):
                if left_out[c]:
                    total += weights[c] * math.exp(level + pattern[c])
                else:
                    total += weights[c] * envelope[c]
                    distance += (logs[c] - level - pattern[c]) ** 2 / variances[c]
            if distance / used < novelties[k]:
                novelties[k], strengths[k] = distance / used, total if total > 0 else 0.0


def fit_strength(envelope: Floats, labels: Ints, outputs: OutputSpec) -> tuple[Speed, Patterns]:
    count, rest = len(outputs.classes), outputs.rest_index
    return _fit_speed(envelope, labels, count, rest), _fit_patterns(envelope, labels, count)


def _fit_speed(envelope: Floats, labels: Ints, class_count: int, rest: int | None) -> Speed:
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


def _fit_patterns(envelope: Floats, labels: Ints, class_count: int) -> Patterns:
    """They are scaled so that all but 1% of the training windows have a novelty of 1 or less."""
    logs = np.log(envelope + TINY_ACTIVITY)
    patterns = logs - logs.mean(axis=1, keepdims=True)
    means = np.array([patterns[labels == k].mean(axis=0) for k in range(class_count)])
    variances = np.array([patterns[labels == k].var(axis=0) for k in range(class_count)])
    variances = (variances + np.median(variances)) / 2 + _MIN_PATTERN_VARIANCE
    novelty = ((patterns - means[labels]) ** 2 / variances[labels]).mean(axis=1)
    return Patterns(means, variances * max(np.percentile(novelty, _UNIT_NOVELTY_PERCENTILE), 1.0))
