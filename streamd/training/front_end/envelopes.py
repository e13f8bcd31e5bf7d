"""Recognises a signal that is an envelope, and fits the limits of one."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamd.core.arrays import Flags, Floats
from streamd.core.errors import StreamdError
from streamd.quality.envelope_checks import UNWATCHED_S, EnvelopeLimits, frozen

_BASELINE_PERCENTILE, _STRONG_PERCENTILE = 2, 99.5
# A channel that the movements hardly raise gets this share of the widest span.
_MIN_SPAN_SHARE = 0.1
_FLOOR_SHARE = 0.01
_MIN_FROZEN_S, _FROZEN_MARGIN = 1.0, 2.0
_BLOCK_S, _QUIETEST_SHARE = 0.1, 0.1
# Raw signal reaches about as far below its resting value as above it.
_MAX_REACH_BELOW = 0.15
_MIN_BLOCKS = 20


def looks_like_envelope(signals: Sequence[Floats], rate_hz: float) -> bool:
    """Whether most channels that vary only ever rise from where they lie when they are calm."""
    block = round(_BLOCK_S * rate_hz)
    blocks = np.concatenate(
        [x[: len(x) // block * block].reshape(-1, block, x.shape[1]) for x in signals]
    )
    if len(blocks) < _MIN_BLOCKS:
        return False
    calm = np.argsort(blocks.std(axis=1), axis=0)[: round(_QUIETEST_SHARE * len(blocks))]
    resting = np.take_along_axis(blocks.mean(axis=1), calm, axis=0).min(axis=0)
    lowest, highest = np.percentile(blocks, [1, 99], axis=(0, 1))
    varies = highest > lowest
    is_one_sided = resting - lowest < _MAX_REACH_BELOW * (highest - resting)
    return bool(2 * np.sum(is_one_sided & varies) > np.sum(varies))


def fit_envelope_limits(
    signals: Sequence[Floats], window: int, hop: int, rate_hz: float
) -> EnvelopeLimits:
    """`signals` are unbroken runs of samples, one of them at least a window long."""
    runs = [sliding_window_view(x, window, axis=0)[::hop] for x in signals if len(x) >= window]
    means = np.concatenate([windows.mean(axis=2) for windows in runs])
    baseline = np.percentile(means, _BASELINE_PERCENTILE, axis=0)
    span = np.percentile(np.concatenate(signals), _STRONG_PERCENTILE, axis=0) - baseline
    if not (span > 0).any():
        raise StreamdError("The signal is flat on every channel; check the electrodes.")
    span = np.maximum(span, _MIN_SPAN_SHARE * span.max())
    low, high = (np.concatenate([f(windows, axis=2) for windows in runs]) for f in (np.min, np.max))
    is_flat, is_saturated = frozen(low, high, baseline, span)
    saturated_s = _FROZEN_MARGIN * _longest_runs(is_saturated) * hop / rate_hz
    # An electrode that was ever flat for a whole window may be so for as long as its wearer rests.
    flat_s = np.where(is_flat.any(axis=0), UNWATCHED_S, _MIN_FROZEN_S)
    return EnvelopeLimits(baseline, span, flat_s, np.maximum(saturated_s, _MIN_FROZEN_S))


def noise_floor(limits: EnvelopeLimits) -> Floats:
    """The amplitude under which a channel's changes mean nothing."""
    return _FLOOR_SHARE * limits.span


def _longest_runs(flags: Flags) -> Floats:
    """For each column, the most consecutive rows that are true."""
    edges = (np.flatnonzero(~np.r_[False, column, False]) for column in flags.T)
    return np.array([np.diff(own).max() - 1.0 for own in edges])
