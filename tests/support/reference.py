"""Plain NumPy and SciPy twins of the kernels."""

import numpy as np
from scipy import signal


def filtered(sos, samples):
    if not len(sos):
        return samples.astype(float)
    dc_gain = signal.sosfreqz(sos, [0.0])[1][0].real
    return signal.sosfilt(sos, samples - samples[0], axis=0) + dc_gain * samples[0]


def feature(kind, x, threshold=0.0, dft_bin=0):
    step = np.diff(x, axis=0)
    match kind:
        case "mav":
            return np.abs(x).mean(axis=0)
        case "rms":
            return np.sqrt((x**2).mean(axis=0))
        case "wl":
            return np.abs(step).sum(axis=0)
        case "zc":
            return ((x[:-1] * x[1:] < 0) & (np.abs(step) >= threshold)).sum(axis=0)
        case "ssc":
            return (-step[:-1] * step[1:] > threshold**2).sum(axis=0)
        case "dft":
            taper = signal.windows.blackman(len(x), sym=True)[:, None]
            return np.abs(np.fft.fft(x * taper, axis=0)[dft_bin])
    raise AssertionError(kind)


def rows(front_end, samples):
    x, window = filtered(front_end.sos, samples), front_end.window_samples
    return np.array(
        [
            np.concatenate(
                [
                    feature(
                        part.kind,
                        x[start : start + window],
                        getattr(part, "threshold", 0.0) * front_end.resting_rms,
                        round(getattr(part, "hz", 0) * window / front_end.rate_hz),
                    )
                    for part in front_end.features
                ]
            )
            for start in range(0, len(x) - window + 1, front_end.hop_samples)
        ]
    )
