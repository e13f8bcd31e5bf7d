"""How channels are grouped, and how values move when a ring of electrodes is turned."""

import math

import numpy as np

from streamd.core.arrays import Floats, Ints

# Models depend on these numbers, so they never change.
_MAX_GROUP = 12
SHIFTS = np.arange(-3, 4) / 16
"""The shifts that a ring tolerates, as shares of the circle: up to 67.5 degrees each way."""


def shift_weights(shifts: Floats) -> Floats:
    """How likely each shift is, up to a factor: a bell with a standard deviation of 45 degrees."""
    weights: Floats = np.exp(-0.5 * (8 * shifts) ** 2)
    return weights


def channel_groups(count: int) -> list[Ints]:
    """Groups small enough for a covariance. They interleave, so that each goes round a ring."""
    groups = math.ceil(count / _MAX_GROUP)
    return [np.arange(first, count, groups) for first in range(groups)]


def partner_count(count: int) -> int:
    """A channel is paired with itself and those after it in its group, up to half-way round."""
    return len(channel_groups(count)[0]) // 2 + 1


def whole_steps(shift: float, count: int) -> list[tuple[int, float]]:
    """The shifts by whole electrodes on either side of `shift`, each with its share."""
    below = math.floor(shift * count)
    above_share = shift * count - below
    return [(below, 1 - above_share), (below + 1, above_share)]


def shifted(values: Floats, shift: float) -> Floats:
    """`values` (..., channels) as they would be after a shift, given as a share of the circle."""
    steps = whole_steps(shift, values.shape[-1])
    return np.asarray(sum(share * np.roll(values, step, axis=-1) for step, share in steps))


def channel_pairs(size: int, channel_count: int) -> Ints:
    """(size, 2): the two channels that each value of a pattern is about."""
    if size == channel_count:  # The feature `level`.
        return np.arange(size).repeat(2).reshape(size, 2)
    partners = np.arange(partner_count(channel_count))[:, np.newaxis]
    pairs = np.zeros((len(partners), channel_count, 2), np.int64)
    for group in channel_groups(channel_count):
        pairs[:, group, 0] = group
        pairs[:, group, 1] = group[(np.arange(len(group)) + partners) % len(group)]
    return np.tile(pairs.reshape(-1, 2), (size // (len(partners) * channel_count), 1))
