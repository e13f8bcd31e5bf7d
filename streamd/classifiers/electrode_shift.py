"""Estimates how far a ring of electrodes has been turned, from the movements seen lately."""

import math

import numpy as np

from streamd.core.arrays import Floats, Ints
from streamd.core.records import Step
from streamd.dsp.electrode_geometry import SHIFTS, shift_weights
from streamd.dsp.jit import bound, kernel
from streamd.dsp.linear import softmax

# This much signal counts as one independent look at the shift, and evidence fades over this long.
_EVIDENCE_S, _MEMORY_S = 0.5, 25.0
# It keeps one odd window from outweighing many.
_SHIFT_FLOOR = 1e-3
# The most that one class can show, in log odds.
# One movement, shifted, can look like another for any length of time.
_MAX_EVIDENCE = 5.0


def shift_range(ring: bool) -> Ints:
    """The slice of `SHIFTS` that may hold while nothing is known: all on a ring, or else none."""
    unshifted = len(SHIFTS) // 2
    return np.array([0, len(SHIFTS)] if ring else [unshifted, unshifted + 1], np.int64)


class ShiftTracker:
    """Gathers evidence for each of `SHIFTS`. Nothing else writes to its arrays."""

    def __init__(self, class_count: int) -> None:
        self.evidence: Floats = np.zeros((class_count, len(SHIFTS)))
        self.likeliest = shift_range(ring=True)
        """The slice of `SHIFTS` that was the most likely at the latest hop."""

    def reset(self) -> None:
        """The electrodes may have been moved, so their shift is no longer known."""
        self.evidence[:] = 0.0

    def bind(self, joint: Floats, odds: float, hop_s: float, rest: int | None, out: Floats) -> Step:
        """`mix_shifts`, where `odds` are those of any shift against none."""
        prior = shift_weights(SHIFTS) * (SHIFTS != 0)
        prior = np.where(SHIFTS == 0, 1.0, odds * prior / prior.sum())
        pace = (min(hop_s / _EVIDENCE_S, 1.0), math.exp(-hop_s / _MEMORY_S))
        state = (self.evidence, self.likeliest)
        return bound(mix_shifts, joint, prior, *pace, -1 if rest is None else rest, *state, out)


@kernel("void(f8[::1], f8[::1], f8, f8, i8, f8[:, ::1], i8[::1], f8[::1])", allocates=True)
def mix_shifts(
    joint: Floats,
    prior: Floats,
    pace: float,
    memory: float,
    rest: int,
    evidence: Floats,
    likeliest: Ints,
    out: Floats,
) -> None:
    """Mix the unshifted probabilities in `out` with those of each shift, as likely as it is.

    `joint` holds scores (classes, shifts), and is left at zero. `evidence` holds what each class
    has shown of each shift, as log odds against no shift.
    """
    (classes, shifts), unshifted = evidence.shape, len(prior) // 2
    softmax(joint)
    likelihoods, total, top = np.zeros(shifts), 0.0, 0.0
    for shift in range(shifts):
        shown = 0.0
        for k in range(classes):
            likelihoods[shift] += joint[k * shifts + shift]
            shown += evidence[k, shift]
        weight = prior[shift] * math.exp(min(shown, 500.0)) * (likelihoods[shift] + _SHIFT_FLOOR)
        if shift != unshifted and likelihoods[shift] < 1e-200:
            weight = 0.0
        for k in range(classes):
            share = joint[k * shifts + shift] / (likelihoods[shift] + 1e-300)
            joint[k * shifts + shift] = weight * (out[k] if shift == unshifted else share)
        total += weight
        if weight > top:
            top, likeliest[0], likeliest[1] = weight, shift, shift + 1
    for k in range(classes):
        out[k] = 0.0
        for shift in range(shifts):
            out[k] = min(out[k] + joint[k * shifts + shift] / total, 1.0)
            joint[k * shifts + shift] = 0.0
    for shift in range(shifts):
        seen = math.log(
            (likelihoods[shift] + _SHIFT_FLOOR) / (likelihoods[unshifted] + _SHIFT_FLOOR)
        )
        for k in range(classes):
            gathered = memory * evidence[k, shift] + (k != rest) * pace * out[k] * seen
            gathered = max(min(gathered, _MAX_EVIDENCE), -_MAX_EVIDENCE)
            evidence[k, shift] = gathered if abs(gathered) > 1e-30 else 0.0
