"""The matrix of features that a classifier sees, for use outside streamd."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from streamd.core.arrays import Floats, Ints
from streamd.core.errors import StreamdError
from streamd.core.findings import logged_findings
from streamd.model import Model
from streamd.recipes.loading import RecipeLike, load_recipe
from streamd.training.feature_rows import extract
from streamd.training.front_end.preparation import prepare
from streamd.training.takes import (
    Takes,
    TakeSet,
    as_recordings,
)


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """A row for each decision that a pipeline would make, in the order of time."""

    values: Floats = field(repr=False)
    """Shape (windows, n)."""
    names: tuple[str, ...]
    """Words for each of the n columns, such as `mav of channel A1`."""
    labels: Ints = field(repr=False)
    """Shape (windows,): the label at the window's centre, as an index into `classes`, or -1."""
    classes: tuple[str, ...]
    """The classes that occur, numbered as a model trained on the same recordings has them."""
    ends: Ints = field(repr=False)
    """Shape (windows,): one past the index of the newest sample, as in `Decision.end`."""
    takes: Ints = field(repr=False)
    """Shape (windows,): which of the recordings the row is from."""


def features(
    recordings: Takes,
    recipe: RecipeLike | Model = "standard",
    *,
    settings: Mapping[str, object] | None = None,
) -> FeatureTable:
    """Compute features with the code that runs live.

    A recipe's filters, features, logarithm and context are applied, but not its projections. Some
    of those adapt to the signal, such as the notch's frequency and the thresholds. So to treat new
    recordings exactly as the training takes were, give the model in the recipe's place. The rows
    are then those that reach its classifier, after any projections.

    Args:
        recordings: A `Recording` or a file's path, or several. They need no labels.
        recipe: A built-in recipe's name, a TOML file, a mapping, or a `Model`.
        settings: Changes to the recipe by dotted key, as in `{"window_ms": 200}`.
    """
    if isinstance(recipe, Model) and settings:
        raise StreamdError("A model's features cannot be changed; give a recipe, or no settings.")
    with logged_findings() as findings:
        if isinstance(recipe, Model):
            takes = TakeSet.of(as_recordings(recordings), findings, recipe)
            front_end, context = recipe.front_end, recipe.decoder.context
            rows = extract(front_end, takes.recordings, context[1])
            values, names = recipe.decoder.classifier_inputs(rows.values, front_end.names())
        else:
            takes = TakeSet.of(as_recordings(recordings), findings)
            plan, front_end = prepare(load_recipe(recipe, settings), takes, findings)
            context = plan.decoder.window_context
            rows = extract(front_end, takes.recordings, context[1])
            values, names = plan.decoder.classifier_inputs(front_end, rows.values)
    whole = rows.depth > sum(context)
    return FeatureTable(
        values[whole],
        tuple(names),
        rows.labels[whole],
        takes.classes,
        rows.ends[whole],
        rows.takes[whole],
    )
