"""Spectral features of the window in the ring."""

import math

import numpy as np

from streamd.arrays import Floats
from streamd.jit import kernel


def blackman_bin(window: int, index: int) -> Floats:
    """The real and imaginary weights (2, window) of a DFT bin under a symmetric Blackman taper."""
    phase = 2 * np.pi * index * np.arange(window) / window
    weights: Floats = np.blackman(window) * np.array([np.cos(phase), -np.sin(phase)])
    return weights


@kernel("void(f8[:, ::1], i8, f8[:, ::1], f8[::1])", reorder_sums=True)
def bin_magnitude(ring: Floats, start: int, weights: Floats, out: Floats) -> None:
    for channel in range(len(ring)):
        x = ring[channel, start : start + weights.shape[1]]
        real = imaginary = 0.0
        for i in range(len(x)):
            real += x[i] * weights[0, i]
            imaginary += x[i] * weights[1, i]
        out[channel] = math.hypot(real, imaginary)
