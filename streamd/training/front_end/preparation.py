"""Settles what a recipe leaves open, for the takes at hand."""

import numpy as np
from msgspec.structs import replace

from streamd.core.errors import StreamdError
from streamd.core.findings import Findings
from streamd.feature_extraction.front_end import FrontEnd
from streamd.recipes.recipe import Recipe
from streamd.training.front_end.filter_design import settle_mains
from streamd.training.front_end.fitting import fit_front_end
from streamd.training.front_end.ring_detection import find_layout
from streamd.training.takes import TakeSet

_MIN_RING_CHANNELS = 3


def prepare(recipe: Recipe, takes: TakeSet, findings: Findings) -> tuple[Recipe, FrontEnd]:
    """The recipe as settled for these takes, and its front end. No label is used."""
    spec, signals = takes.spec, takes.signals
    recipe = recipe.in_samples(spec.rate_hz)
    if recipe.layout == "ring" and len(spec.channels) < _MIN_RING_CHANNELS:
        raise StreamdError(
            f"A ring needs at least {_MIN_RING_CHANNELS} channels, but the takes have "
            f"{len(spec.channels)}; leave out --layout."
        )
    empty = np.all([~np.isfinite(take.samples).any(axis=0) for take in takes.recordings], axis=0)
    if empty.any() and not empty.all():
        raise StreamdError(
            f"Channel {spec.channels[empty.argmax()]} holds no numbers; leave it out with "
            "--channels."
        )
    if max(map(len, signals), default=0) < recipe.window_samples:
        raise StreamdError(f"The takes are too short: {length_advice(recipe, spec.rate_hz)}.")
    if recipe.layout == "auto" and recipe.signal == "envelope":  # All envelopes rise together.
        recipe = replace(recipe, layout="any")
    if not recipe.detect_interference:
        findings.warn(
            "Interference is always detected; remove detect_interference from the recipe."
        )
    inputs = len(spec.channels) * (recipe.vmd.modes if recipe.vmd else 1)
    recipe = replace(
        recipe,
        layout=find_layout(signals) if recipe.layout == "auto" else recipe.layout,
        filters=settle_mains(recipe.filters, signals, spec.rate_hz, findings),
        features=tuple(
            f.settled(spec.rate_hz, recipe.window_samples, inputs) for f in recipe.features
        ),
    )
    return recipe, fit_front_end(recipe, spec, signals, findings)


def span_samples(recipe: Recipe) -> int:
    hops = sum(recipe.decoder.window_context)
    return recipe.window_samples + hops * recipe.hop_samples


def length_needed(recipe: Recipe, rate_hz: float) -> str:
    span_s = span_samples(recipe) / rate_hz
    return f"one decision needs {span_s:g} s without a gap; record for longer"


def length_advice(recipe: Recipe, rate_hz: float) -> str:
    return (
        f"{length_needed(recipe, rate_hz)}, or shorten the window with --set window_samples=N "
        "--set hop_samples=N"
    )
