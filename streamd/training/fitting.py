"""From takes and a recipe to a model."""

import logging
from collections.abc import Mapping
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from streamd import __version__
from streamd.arrays import Ints
from streamd.errors import StreamdError
from streamd.files import PathLike
from streamd.model.model import FrontEnd, Model, Training
from streamd.model.recipe import Recipe, load_recipe
from streamd.model.stages import Context, Stage
from streamd.recordings import UNLABELLED, Recording
from streamd.training.estimators import fit_head, fit_log
from streamd.training.filter_design import settle_mains
from streamd.training.front_end import fit_front_end
from streamd.training.rows import extract
from streamd.training.speed import fit_speed
from streamd.training.takes import Takes, align, as_recordings, unbroken_signals

_MIN_WINDOWS_A_CLASS = 2

_log = logging.getLogger(__name__)


def train(
    recordings: Takes,
    recipe: PathLike = "standard",
    *,
    settings: Mapping[str, object] | None = None,
    rest_class: str | None = None,
) -> Model:
    """Fit a model to labelled recordings, or to the files that hold them.

    `recipe` is a built-in name or a TOML file, and `settings` changes it by dotted key, as in
    `{"context.before": 3}`. `rest_class` is needed where that class is not called `rest`.
    """
    plan = load_recipe(recipe, settings)
    takes = align(as_recordings(recordings))
    spec, classes = takes[0].spec, takes[0].classes
    rest = _find_rest(classes, rest_class)
    plan, front_end = prepare(plan, takes)

    before, after = plan.context.before, plan.context.after
    rows = features = extract(front_end, takes, after)
    usable = (rows.depth > before + after) & (rows.labels != UNLABELLED)
    labels = rows.labels[usable]
    windows = _count_windows(labels, classes, _length_advice(plan, spec.rate_hz))

    stages: list[Stage] = []
    if plan.log:
        stages.append(fit_log(front_end, rows.values))
    if before or after:
        stages.append(Context(before, after))
    for stage in stages:
        rows = rows.through(stage)
    for stage in fit_head(plan, rows.values[usable], labels):
        stages.append(stage)
        rows = rows.through(stage)

    # A label belongs to the window `after` hops before the row that carries it.
    own_rows = np.flatnonzero(usable) - after
    by_class = [features.values[own_rows[labels == k]] for k in range(len(classes))]
    return Model(
        front_end=front_end,
        unit_name=str(spec.unit) if spec.unit else None,
        unit_scales=spec.unit.scales if spec.unit else (),
        stages=tuple(stages),
        classes=classes,
        rest_class=None if rest is None else classes[rest],
        speed=fit_speed(features.activity[own_rows], labels, len(classes), rest),
        training=Training(
            version=__version__,
            recipe_name=Path(recipe).stem,
            recipe=msgspec.json.decode(msgspec.json.encode(plan)),
            takes=tuple(Path(take.name).name.encode(errors="replace").decode() for take in takes),
            windows=windows,
            feature_means=np.array([values.mean(axis=0) for values in by_class]),
            feature_variances=np.array([values.var(axis=0) for values in by_class]),
            accuracy=float(np.mean(rows.values[usable].argmax(axis=1) == labels)),
        ),
    )


def prepare(recipe: Recipe, takes: list[Recording]) -> tuple[Recipe, FrontEnd]:
    """The recipe as settled for these aligned takes, and its front end. No label is used."""
    spec, signals = takes[0].spec, list(unbroken_signals(takes))
    if max(map(len, signals), default=0) < recipe.window_samples:
        raise StreamdError(f"The takes are too short: {_length_advice(recipe, spec.rate_hz)}.")
    recipe = replace(
        recipe,
        filters=settle_mains(recipe.filters, signals, spec.rate_hz),
        features=tuple(feature.for_rate(spec.rate_hz) for feature in recipe.features),
    )
    return recipe, fit_front_end(recipe, spec, signals)


def _find_rest(classes: tuple[str, ...], named: str | None) -> int | None:
    folded = [name.casefold() for name in classes]
    if (wanted := (named or "rest").casefold()) in folded:
        return folded.index(wanted)
    if named is not None:
        raise StreamdError(
            f"There is no class {named!r}; give --rest-class one of {', '.join(classes)}."
        )
    _log.warning(
        "No class is called 'rest', so every decision will command a movement; "
        "record rest too, or name its class with --rest-class."
    )
    return None


def _count_windows(labels: Ints, classes: tuple[str, ...], advice: str) -> tuple[int, ...]:
    counts = tuple(np.bincount(labels, minlength=len(classes)).tolist())
    if scarce := [
        name for name, n in zip(classes, counts, strict=True) if n < _MIN_WINDOWS_A_CLASS
    ]:
        raise StreamdError(f"There is too little signal of {', '.join(scarce)}: {advice}.")
    return counts


def _length_advice(recipe: Recipe, rate_hz: float) -> str:
    span = (
        recipe.window_samples + (recipe.context.before + recipe.context.after) * recipe.hop_samples
    )
    return (
        f"one decision needs {span / rate_hz:g} s without a gap; record for longer, or shorten "
        "the window with --set window_samples=N --set hop_samples=N"
    )
