"""From takes and a recipe to a model."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from streamd.core.errors import StreamdError
from streamd.core.findings import Findings, logged_findings
from streamd.core.output_spec import OutputSpec
from streamd.feature_extraction.front_end import FrontEnd
from streamd.model.joints import parse_joints, with_joints
from streamd.model.model import Model
from streamd.recipes.loading import RecipeLike, load_recipe, recipe_name
from streamd.recipes.recipe import Recipe
from streamd.recordings import Recording
from streamd.training.channel_check import check_channels
from streamd.training.dataset import as_dataset, training_record, usable_rows
from streamd.training.excerpts import excerpts, total_seconds
from streamd.training.feature_rows import extract
from streamd.training.front_end.preparation import length_advice, prepare, span_samples
from streamd.training.front_end.relaxed import fit_relaxed
from streamd.training.takes import Takes, TakeSet, as_recordings, check_classes
from streamd.training.targets import for_training, with_target_joints

_MIN_IGNORED_WINDOWS = 8
_PIECE_S, _SPANS_A_PIECE = 30.0, 10  # The start of each piece gives no decision.


def train(
    recordings: Takes,
    recipe: RecipeLike = "standard",
    *,
    settings: Mapping[str, object] | None = None,
    rest_class: str | None = None,
    layout: str | None = None,
    classifier: object = None,
    ignore: Takes = (),
    joints: Sequence[str] | None = None,
    signal: str | None = None,
) -> Model:
    """Fit a model to the labelled recordings of one wearer.

    Args:
        recordings: A `Recording` or a file's path, or several. They must share their channels
            and rate, and are joined by class name.
        recipe: A built-in recipe's name, a TOML file, or a mapping with the keys of such a file.
        settings: Changes to the recipe by dotted key, as in `{"context.before": 3}`.
        rest_class: The class that means "do not move", if it is not called `rest`.
        layout: `"ring"` if the channels go round the arm in order and may get turned, or `"any"`.
        classifier: Takes the place of the recipe's. It is the kind of a built-in one, the path of
            an `.onnx` file, or any scikit-learn classifier that ONNX can hold. A copy of that is
            fitted to the rows that `features` gives. The last two need the `onnx` extra.
        ignore: Recordings of ordinary activity, which should command nothing. Their labels are
            not used.
        joints: The classes that drive each joint, as in `["wrist=flexion,extension",
            "hand=close"]`. They take the place of the recipe's.
        signal: `"envelope"` if the electrodes rectify and smooth by themselves, or `"raw"`.
    """
    plan = load_recipe(
        recipe, settings, layout=layout, classifier=classifier, joints=joints, signal=signal
    )
    with logged_findings() as findings:
        takes = within_limit(plan, for_training(plan, as_recordings(recordings)), findings)
        take_set = TakeSet.to_train_on(takes, findings, ignore)
        del takes  # Their samples have been copied.
        return fit(plan, recipe_name(recipe), take_set, rest_class, findings)


def within_limit(plan: Recipe, takes: list[Recording], findings: Findings) -> list[Recording]:
    """The takes, or pieces of them if they are longer than the recipe allows."""
    if (total_s := total_seconds(takes)) <= (limit_s := 60 * plan.max_minutes):
        return takes
    span_s = span_samples(plan.in_samples(takes[0].rate)) / takes[0].rate
    pieces = excerpts(takes, limit_s, max(_PIECE_S, _SPANS_A_PIECE * span_s))
    findings.warn(
        f"Of {total_s / 60:.0f} minutes of signal, the model is fitted to "
        f"{total_seconds(pieces) / 60:.0f}, in pieces from all over them; to use more, at a cost "
        "in memory, train with --set max_minutes=N."
    )
    return pieces


def fit(
    plan: Recipe, name: str, takes: TakeSet, rest_class: str | None, findings: Findings
) -> Model:
    """What it notices on the way is added to `findings`."""
    rest = find_rest(takes.classes, rest_class, findings)
    if takes.ignored and rest is None:
        raise StreamdError(
            "Ignored activity counts as rest, so the model needs a rest class; record rest too."
        )
    plan, front_end = prepare(plan, takes, findings)
    if plan.signal == "raw":
        check_channels(takes, findings)
    before, after = plan.decoder.window_context
    rows = extract(front_end, (*takes.recordings, *takes.ignored), after)
    usable = usable_rows(
        rows, before + after, takes.classes, length_advice(plan, front_end.rate_hz)
    )
    outputs = _outputs(plan, takes, rest, front_end)
    data = as_dataset(plan, takes, rows, usable, outputs, front_end, findings)
    if takes.ignored and data.ignored.sum() < _MIN_IGNORED_WINDOWS:
        raise StreamdError(
            "The takes to ignore are too short; record half a minute of each activity."
        )
    decoder, labels, unit = plan.decoder.fit(data), data.labels[usable], takes.spec.unit
    if plan.joints and not decoder.outputs.joints:  # A plug-in may describe its outputs afresh.
        decoder = replace(decoder, outputs=with_joints(decoder.outputs, plan.joints))
    return Model(
        front_end=front_end,
        unit_name=str(unit) if unit else None,
        unit_scales=unit.scales if unit else (),
        decoder=decoder,
        training=training_record(
            plan, name, takes, decoder, data, rows.values[usable - after], labels
        ),
        relaxed=fit_relaxed(front_end, takes.recordings, rest),
    )


def _outputs(plan: Recipe, takes: TakeSet, rest: int | None, front_end: FrontEnd) -> OutputSpec:
    named = [movement for joint in parse_joints(plan.joints) for movement in joint.movements]
    classes = takes.classes + plan.decoder.added_classes(takes.classes, named)
    check_classes(classes)
    outputs = OutputSpec(classes, None if rest is None else classes[rest], front_end.delay_ms())
    if plan.decoder.target_dead_band is None:
        return with_joints(outputs, plan.joints)
    return with_target_joints(outputs, plan, takes.recordings[0])


def find_rest(classes: tuple[str, ...], named: str | None, findings: Findings) -> int | None:
    folded = [name.casefold() for name in classes]
    if (wanted := ("rest" if named is None else str(named) or "rest").casefold()) in folded:
        return folded.index(wanted)
    if named is not None:
        raise StreamdError(
            f"There is no class {named!r}; give --rest-class one of {', '.join(classes)}."
        )
    findings.warn(
        "No class is called 'rest', so every decision will command a movement; "
        "record rest too, or name its class with --rest-class."
    )
    return None
