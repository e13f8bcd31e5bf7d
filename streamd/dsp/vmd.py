"""Variational mode decomposition (Dragomiretskiy and Zosso, 2014)."""

import numpy as np

from streamd.core.arrays import Floats
from streamd.dsp.jit import bound, kernel


def prepare() -> None:
    """Have the kernel ready before the first window."""
    bound(_iterate)


def decompose(
    windows: Floats, modes: int, alpha: float, tau: float, tolerance: float, max_iterations: int
) -> tuple[Floats, Floats]:
    """Split (channels, samples) into (channels, modes, samples), lowest frequency first.

    Also returns each mode's centre frequency, in cycles a sample.
    """
    length = windows.shape[1]
    half = length // 2
    mirrored = np.hstack([windows[:, :half][:, ::-1], windows, windows[:, half:][:, ::-1]])
    spectra = np.fft.rfft(mirrored)[:, :length]  # A mirrored signal has nothing at half the rate.
    # Every step scales a bin by a real number, so the iteration needs only the magnitudes.
    magnitudes = np.abs(spectra, order="C")
    shares, centres = np.zeros((len(windows), modes, length)), np.empty((len(windows), modes))
    _iterate(magnitudes, alpha, tau, tolerance, max_iterations, shares, centres)
    phases = np.divide(spectra, magnitudes, out=np.zeros_like(spectra), where=magnitudes > 0)
    order = (np.arange(len(windows))[:, np.newaxis], np.argsort(centres, kind="stable"))
    signals = np.fft.irfft(shares[order] * phases[:, np.newaxis], 2 * length)
    return signals[:, :, half : half + length], centres[order]


@kernel(
    "void(f8[:, ::1], f8, f8, f8, i8, f8[:, :, ::1], f8[:, ::1])", reorder_sums=True, allocates=True
)
def _iterate(
    spectra: Floats,
    alpha: float,
    tau: float,
    tolerance: float,
    max_iterations: int,
    modes: Floats,
    centres: Floats,
) -> None:
    count, bins = modes.shape[1], modes.shape[2]
    residual, multiplier = np.empty(bins), np.empty(bins)
    for channel in range(len(spectra)):
        for i in range(bins):
            residual[i], multiplier[i] = spectra[channel, i], 0.0
        for k in range(count):
            centres[channel, k] = k / (2 * count)
        for _ in range(max_iterations):
            change = 0.0
            for k in range(count):
                mode, centre, step = modes[channel, k], centres[channel, k], 0.5 / bins
                power = moment = moved = 0.0
                for i in range(bins):
                    w, old = i * step, mode[i]
                    new = (residual[i] + old + multiplier[i] / 2) / (
                        1 + 2 * alpha * (w - centre) ** 2
                    )
                    mode[i], residual[i] = new, residual[i] + old - new
                    power += new * new
                    moment += w * new * new
                    moved += (new - old) ** 2
                if power > 0:
                    centres[channel, k] = moment / power
                    change += moved / power
            for i in range(bins):
                multiplier[i] += tau * residual[i]
            if change < tolerance:
                break
