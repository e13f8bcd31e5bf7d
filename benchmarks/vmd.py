"""Times VMD side by side with `vmdpy`, for the same number of iterations on synthetic EMG."""

import timeit

import numpy as np
from vmdpy import VMD

from streamd.dsp.compiling import prepare
from streamd.dsp.jit import KERNELS
from streamd.dsp.vmd import decompose
from streamd.sources.synthetic import synthesize

MIN_SPEED_UP = 10


def compare(window):
    """Both times in seconds, and the largest difference between the modes over their RMS."""
    theirs, _, centres = VMD(window, 2000, 0, 4, 0, 1, 1e-7)
    iterations = len(centres) - 1  # It returns the modes of its last iteration but one.

    def ours():
        return decompose(window[np.newaxis], 4, 1000.0, 0.0, 0.0, iterations)[0][0]

    calls = (ours, lambda: VMD(window, 2000, 0, 4, 0, 1, 1e-7))
    times_s = [min(timeit.repeat(call, number=1, repeat=5)) for call in calls]
    return *times_s, np.abs(ours() - theirs[np.argsort(centres[-1])]).max() / window.std()


def main():
    prepare(list(KERNELS.values()))
    windows = (synthesize(14).samples[:, 0] - 512.0).reshape(14, 1000)
    ours_s, theirs_s, differences = np.array([compare(window) for window in windows]).T
    ratios = theirs_s / ours_s
    print(
        f"1000 samples, 4 modes: {1000 * np.median(ours_s):.2f} ms against "
        f"{1000 * np.median(theirs_s):.1f} ms, a median of {np.median(ratios):.0f} times faster "
        f"and at least {ratios.min():.0f}; modes differ by up to {differences.max():.1e} of the RMS"
    )
    return int(ratios.min() < MIN_SPEED_UP)


if __name__ == "__main__":
    raise SystemExit(main())
