"""Fits a model's front end: its filter, and the signal levels that it should expect."""

import logging
from collections.abc import Sequence

import numpy as np

from streamd import limits
from streamd.arrays import Floats
from streamd.dsp import quality
from streamd.dsp.filters import Cascade
from streamd.errors import StreamdError
from streamd.jit import warm_up
from streamd.model.model import FrontEnd
from streamd.model.recipe import Recipe
from streamd.stream import StreamSpec
from streamd.training.filter_design import design

# Healthy signal stays within this factor of the levels in training. A mistaken unit is off by
# 64 (10 bits for 16) or more.
LEVEL_MARGIN = 8.0
# Not the minimum, so that a brief dropout in a take does not make a flat signal look healthy.
_QUIET_PERCENTILE = 2

_log = logging.getLogger(__name__)


def fit_front_end(recipe: Recipe, spec: StreamSpec, signals: Sequence[Floats]) -> FrontEnd:
    """`signals` are unbroken runs of samples, one of them at least a window long."""
    _check_size(recipe, len(spec.channels))
    sos = design(recipe.filters, spec.rate_hz)
    block = min(quality.block_samples(spec.rate_hz), max(map(len, signals)) - 1)
    levels = np.concatenate([quality.block_levels(samples, block) for samples in signals])
    spreads = np.concatenate([_block_rms(_filter(sos, samples), block) for samples in signals])
    if not levels.any():
        raise StreamdError("The signal is flat on every channel; check the electrodes.")
    quiet = np.percentile(levels, _QUIET_PERCENTILE, axis=0)
    for channel in np.array(spec.channels)[quiet == 0]:
        _log.warning(
            "Channel %s is flat in parts of the takes, so a dead electrode there would go "
            "unnoticed.",
            channel,
        )
    return FrontEnd(
        rate_hz=spec.rate_hz,
        channels=spec.channels,
        sos=sos,
        window_samples=recipe.window_samples,
        hop_samples=recipe.hop_samples,
        features=recipe.features,
        resting_rms=np.percentile(spreads, _QUIET_PERCENTILE, axis=0),
        lowest_level=quiet / LEVEL_MARGIN,
        highest_level=levels.max(axis=0) * LEVEL_MARGIN,
        vmd=recipe.vmd,
    )


def _check_size(recipe: Recipe, channel_count: int) -> None:
    inputs = channel_count * (recipe.vmd.modes if recipe.vmd else 1)
    width = sum(feature.size(recipe.window_samples) for feature in recipe.features) * inputs
    stacked = width * (recipe.context.before + 1 + recipe.context.after)
    shares = width * (recipe.window_samples // recipe.hop_samples)
    if stacked > limits.MAX_FEATURE_VALUES or shares > limits.MAX_WINDOW_SHARES:
        raise StreamdError(
            f"The recipe is too large for {channel_count} channels; use fewer features, "
            "less context or a longer hop."
        )


def _filter(sos: Floats, samples: Floats) -> Floats:
    warm_up()
    cascade, out = Cascade(sos, samples.shape[1]), np.empty_like(samples)
    cascade.settle(samples[0])
    cascade.run(samples, 0, len(samples), out)
    return out


def _block_rms(samples: Floats, block: int) -> Floats:
    """About each block's own mean, since a recipe may leave the offset in."""
    whole = len(samples) // block
    rms: Floats = samples[: whole * block].reshape(whole, block, samples.shape[1]).std(axis=1)
    return rms
