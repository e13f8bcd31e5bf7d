"""`streamd train` and `streamd recalibrate`."""

import logging
import tomllib
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from streamd.cli.arguments import Commands, add_command, add_json, add_model_flags
from streamd.cli.printing import print_fields, print_json
from streamd.cli.reading import add_reading, read_takes, read_unlabelled
from streamd.core.errors import StreamdError

if TYPE_CHECKING:
    from streamd.model import Model

_SLOW_DELAY_MS = 300
_POOR_ACCURACY = 0.8
_NOTABLE_LOSS = 0.05

_log = logging.getLogger(__name__)


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "train", train)
    parser.add_argument("files", nargs="+", metavar="FILE", help="labelled recordings, or folders")
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help="the file to write")
    parser.add_argument(
        "--recipe",
        default="standard",
        metavar="NAME|FILE",
        help="wearable for a hand, standard (the default), another name, or a TOML file",
    )
    parser.add_argument(
        "--ignore",
        action="append",
        default=[],
        metavar="FILE",
        help="a take of ordinary activity, which should command nothing; give it once for each",
    )
    add_recipe_changes(parser)
    add_reading(parser)
    parser = add_command(commands, "recalibrate", recalibrate)
    parser.add_argument("model", metavar="MODEL", help="the model to start from")
    parser.add_argument("files", nargs="+", metavar="FILE", help="a repetition of each class")
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help="the file to write")
    add_json(parser)
    add_reading(parser)


def add_recipe_changes(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        type=_setting,
        metavar="KEY=VALUE",
        help="change the recipe, as in --set context.before=3",
    )
    add_model_flags(parser)


def recipe_settings(options: Namespace) -> dict[str, object]:
    """What the flags of `add_recipe_changes` set, by dotted key."""
    flags = {"joints": options.joint, "signal": options.signal}
    return dict(options.set) | {key: value for key, value in flags.items() if value}


def train(options: Namespace) -> None:
    """Fit a model to labelled recordings."""
    from streamd import training
    from streamd.cli.info import held_out_accuracy, model_fields

    _check_output(Path(options.output))
    takes = read_takes(options)
    ignored = [read_unlabelled(path, takes[0].spec, options) for path in options.ignore]
    model = training.train(
        (takes.pop(0) for _ in range(len(takes))),  # Training can then let long ones go.
        options.recipe,
        settings=recipe_settings(options),
        rest_class=options.rest_class,
        layout=options.layout,
        ignore=ignored,
    )
    model.save(options.output)
    print_fields([("Saved", options.output), *model_fields(model)])
    if (held_out := held_out_accuracy(model)) is not None and held_out < _POOR_ACCURACY:
        _log.warning(
            "At %.0f%% on held-out signal the hand would often move wrongly; see which movements "
            "get confused with `streamd evaluate --cross-validate`.",
            100 * held_out,
        )
    if model.delay_ms > _SLOW_DELAY_MS:
        _log.warning(
            "A delay of %.0f ms feels slow, since wearers do best at 100 to 125 ms; for control, "
            "use --recipe wearable.",
            model.delay_ms,
        )


def recalibrate(options: Namespace) -> None:
    """Adapt a model to one short new repetition of each class."""
    from streamd.core.findings import logged_findings
    from streamd.model import load_model
    from streamd.recalibration.update import recalibrate_and_score

    model, output = load_model(options.model), Path(options.output)
    _check_output(output)
    if output.is_file() and output.stat().st_size:
        _check_replaceable(output, model)
    with logged_findings() as findings:
        result = recalibrate_and_score(model, read_takes(options, model.spec), findings)
    result.model.save(output)
    if result.after < max(result.before - _NOTABLE_LOSS, _POOR_ACCURACY):
        _log.warning("The adapted model does poorly; record longer repetitions, or train anew.")
    if options.json:
        print_json({"before": result.before, "after": result.after, "turn": result.turn})
        return
    turn = f"the pattern has moved by {result.turn:+} of {len(model.channels)} electrodes"
    print_fields(
        [
            ("Saved", output),
            ("Before", f"{result.before:.1%} balanced accuracy on the new takes"),
            ("After", f"{result.after:.1%}, on each half after adapting to the other half"),
            ("Turn", turn if result.turn else None),
        ]
    )


def _check_output(path: Path) -> None:
    """A slip such as `-o take*.npz` must not cost a recording."""
    from streamd.model.container import is_model_file

    if path.is_file() and path.stat().st_size and not is_model_file(path):
        raise StreamdError(f"{path} exists and is not a model; choose another name with -o.")


def _check_replaceable(path: Path, old: "Model") -> None:
    """Only another try at the same recalibration may go, since any other model is a way back."""
    from streamd.model import load_model

    with suppress(StreamdError):
        if load_model(path.absolute()).training.adapted_from == old.digest:
            return
    which = "the old" if path.read_bytes() == old.content else "another"
    raise StreamdError(f"{path} is {which} model, which is kept; choose another name with -o.")


def _setting(text: str) -> tuple[str, object]:
    """The value is TOML where it parses as such, and otherwise text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()
