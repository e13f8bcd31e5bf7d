"""Fits a model's front end: its filter, and the signal levels that it should expect."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from streamd.core import limits
from streamd.core.arrays import Floats
from streamd.core.errors import StreamdError
from streamd.core.findings import Findings
from streamd.core.stream import StreamSpec
from streamd.dsp import health_checks
from streamd.feature_extraction.covariance import Covariance
from streamd.feature_extraction.front_end import Bands, FrontEnd
from streamd.quality.electrode_limits import ElectrodeLimits
from streamd.quality.interference_limits import InterferenceLimits, assumed_limits
from streamd.recipes.filters import Notch
from streamd.recipes.recipe import Recipe
from streamd.training.front_end.envelopes import fit_envelope_limits, noise_floor
from streamd.training.front_end.filter_design import design, design_bands, find_mains_hz
from streamd.training.front_end.interference_limits import adapt_interference, fit_interference

# Healthy signal stays within this factor of the levels in training. A mistaken unit is off by
# 64 (10 bits for 16) or more.
LEVEL_MARGIN = 8.0
# Not the minimum, so that a brief dropout in a take does not make a flat signal look healthy.
_QUIET_PERCENTILE = 2
_RARE_PERCENTILE = 99.8
_BLOCKS_AT_ONCE = 200  # What is worked on then stays in the cache.
_SPIKE_PERCENTILE, _MAX_CREST = 99, 4.0
# On a clean channel, hum then counts as excess from about ten times the resting signal.
_HUM_MARGIN = 3.0
_MIN_CLIPPED_SHARE = 0.3


def fit_front_end(
    recipe: Recipe, spec: StreamSpec, signals: Sequence[Floats], findings: Findings
) -> FrontEnd:
    """`signals` are unbroken runs of samples, one of them at least a window long."""
    _check_size(recipe, len(spec.channels))
    if recipe.signal == "envelope":
        return _for_envelopes(recipe, spec, signals)
    sos = design(recipe.filters, spec.rate_hz, findings)
    filtered = [filter_signal(sos, samples) for samples in signals]
    block = _block_length(spec, signals)
    spreads = np.concatenate([_block_rms(samples, block) for samples in filtered])
    notches = [part.mains_hz for part in recipe.filters if isinstance(part, Notch)]
    mains_hz = float(notches[0] if notches else find_mains_hz(signals, spec.rate_hz) or 50)
    lowest, highest, electrodes = fit_limits(spec, signals, mains_hz)
    for channel in np.array(spec.channels)[lowest == 0]:
        findings.warn(
            f"Channel {channel} is flat in parts of the takes, so a dead electrode there would go "
            "unnoticed."
        )
    bands = sum(int(part.bands) for part in recipe.features if isinstance(part, Covariance))
    return FrontEnd(
        rate_hz=spec.rate_hz,
        channels=spec.channels,
        sos=sos,
        window_samples=recipe.window_samples,
        hop_samples=recipe.hop_samples,
        features=recipe.features,
        resting_rms=np.percentile(spreads, _QUIET_PERCENTILE, axis=0),
        lowest_level=lowest,
        highest_level=highest,
        vmd=recipe.vmd,
        bands=_fit_bands(design_bands(bands, spec.rate_hz), filtered, block) if bands else None,
        electrodes=electrodes,
        interference=fit_interference(filtered, spec.rate_hz, sos, recipe.window_samples),
    )


def _for_envelopes(recipe: Recipe, spec: StreamSpec, signals: Sequence[Floats]) -> FrontEnd:
    """Of the checks on raw signal, only that for steps far larger than any in training is kept."""
    window, hop = recipe.window_samples, recipe.hop_samples
    envelope = fit_envelope_limits(signals, window, hop, spec.rate_hz)
    highest = fit_limits(spec, signals, 50.0)[1]
    return FrontEnd(
        rate_hz=spec.rate_hz,
        channels=spec.channels,
        sos=np.zeros((0, 6)),
        window_samples=window,
        hop_samples=hop,
        features=recipe.features,
        resting_rms=noise_floor(envelope),
        lowest_level=np.zeros_like(highest),
        highest_level=np.full_like(highest, highest.max()),
        envelope=envelope,
    )


def refit_interference(front_end: FrontEnd, signals: Sequence[Floats]) -> InterferenceLimits | None:
    """The front end's limits for interference, adapted to new signal."""
    if front_end.envelope:
        return None
    sos = np.array(front_end.sos)  # SciPy refuses a model's read-only array.
    filtered = [filter_signal(sos, samples) for samples in signals]
    new = fit_interference(filtered, front_end.rate_hz, sos, front_end.window_samples)
    old = front_end.interference or assumed_limits(front_end.resting_rms, front_end.rate_hz)
    return adapt_interference(old, new) if new else old


def fit_limits(
    spec: StreamSpec, signals: Sequence[Floats], mains_hz: float
) -> tuple[Floats, Floats, ElectrodeLimits]:
    """The lowest and highest healthy levels, and the limits for hum and clipping."""
    block, tap = _block_length(spec, signals), health_checks.hum_tap(mains_hz, spec.rate_hz)
    step = _BLOCKS_AT_ONCE * block
    pieces = (x[start : start + step + 1] for x in signals for start in range(0, len(x), step))
    measured = zip(*(health_checks.measure_blocks(x, block, tap) for x in pieces), strict=True)
    level, residual, swing, pinned = map(np.concatenate, measured)
    if not level.any():
        raise StreamdError("The signal is flat on every channel; check the electrodes.")
    hum = np.divide(level, residual, out=np.zeros_like(level), where=residual > 0)
    # One spike in the takes must not make every later one look healthy.
    rare = np.percentile(level, _SPIKE_PERCENTILE, axis=0, method="lower")
    strongest = np.minimum(level.max(axis=0), np.where(rare > 0, _MAX_CREST * rare, np.inf))
    min_swing = np.percentile(swing, _RARE_PERCENTILE, axis=0, method="lower") / 2
    # Where even the strongest signal has few values, or clips, some pinned samples are normal.
    usual_pinned = np.percentile(pinned * (swing > min_swing), _RARE_PERCENTILE, axis=0)
    return (
        np.percentile(level, _QUIET_PERCENTILE, axis=0) / LEVEL_MARGIN,
        strongest * LEVEL_MARGIN,
        ElectrodeLimits(
            mains_hz=mains_hz,
            min_residual=np.percentile(residual, _QUIET_PERCENTILE, axis=0) / LEVEL_MARGIN,
            max_hum=_HUM_MARGIN * np.maximum(np.percentile(hum, _RARE_PERCENTILE, axis=0), 1.0),
            min_swing=min_swing,
            max_pinned=np.maximum(2 * usual_pinned, _MIN_CLIPPED_SHARE * block + 2),
            centre=np.median([np.median(samples, axis=0) for samples in signals], axis=0),
        ),
    )


def _block_length(spec: StreamSpec, signals: Sequence[Floats]) -> int:
    return min(health_checks.block_samples(spec.rate_hz), max(map(len, signals)) - 1)


def _fit_bands(sos: Floats, filtered: Sequence[Floats], block: int) -> Bands:
    """A band's typical power is the geometric mean over blocks and channels that are not flat."""
    powers = []
    for band in sos:
        rms = np.concatenate(
            [_block_rms(filter_signal(band, samples), block) for samples in filtered]
        )
        live = rms[rms > 1e-6 * rms.mean()]
        powers.append(np.exp(2 * np.log(live).mean()) if len(live) else 1.0)
    return Bands(sos, np.array(powers))


def _check_size(recipe: Recipe, channel_count: int) -> None:
    inputs = channel_count * (recipe.vmd.modes if recipe.vmd else 1)
    width = sum(feature.size(recipe.window_samples, inputs) for feature in recipe.features) * inputs
    stacked = width * (1 + sum(recipe.decoder.window_context))
    shares = width * (recipe.window_samples // recipe.hop_samples)
    if stacked > limits.MAX_FEATURE_VALUES or shares > limits.MAX_WINDOW_SHARES:
        raise StreamdError(
            f"The recipe is too large for {channel_count} channels; use fewer features, "
            "less context or a longer hop."
        )


def filter_signal(sos: Floats, samples: Floats) -> Floats:
    """But for an offset, as the live filter has it."""
    filtered: Floats = signal.sosfilt(sos, samples - samples[0], axis=0) if len(sos) else samples
    return filtered


def _block_rms(samples: Floats, block: int) -> Floats:
    """About each block's own mean, since a recipe may leave the offset in."""
    whole = len(samples) // block
    rms: Floats = samples[: whole * block].reshape(whole, block, samples.shape[1]).std(axis=1)
    return rms
