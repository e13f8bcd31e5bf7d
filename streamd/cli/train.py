"""`streamd train`."""

import logging
import tomllib
from argparse import ArgumentTypeError, Namespace
from pathlib import Path

from streamd.cli.arguments import Commands, add_command
from streamd.cli.printing import print_fields
from streamd.cli.reading import add_reading, read_recording
from streamd.errors import StreamdError

_SLOW_DELAY_MS = 300

_log = logging.getLogger(__name__)


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "train", train)
    parser.add_argument("files", nargs="+", metavar="FILE", help="labelled recordings")
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help="the file to write")
    parser.add_argument(
        "--recipe",
        default="standard",
        metavar="NAME|FILE",
        help="standard (the default), standard-mlp, hudgins, a study's name, or a TOML file",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        type=_setting,
        metavar="KEY=VALUE",
        help="change the recipe, as in --set context.before=3",
    )
    parser.add_argument("--rest-class", metavar="NAME", help="if it is not called rest")
    add_reading(parser)


def train(options: Namespace) -> None:
    """Fit a model to labelled recordings."""
    from streamd import training
    from streamd.cli.info import model_fields

    _check_output(Path(options.output))
    takes = [read_recording(path, options) for path in options.files]
    model = training.train(
        takes, options.recipe, settings=dict(options.set), rest_class=options.rest_class
    )
    model.save(options.output)
    print_fields([("Saved", options.output), *model_fields(model)])
    if model.delay_ms > _SLOW_DELAY_MS:
        window = round(0.15 * model.rate)
        _log.warning(
            "A delay of %.0f ms feels slow, since wearers do best at 100 to 125 ms; for control, "
            "try --set window_samples=%d --set hop_samples=%d --set context.after=0.",
            model.delay_ms,
            window,
            max(window // 6, 1),
        )


def _check_output(path: Path) -> None:
    """A slip such as `-o take*.npz` must not cost a recording."""
    from streamd.model.container import is_model_file

    if path.is_file() and path.stat().st_size and not is_model_file(path):
        raise StreamdError(f"{path} exists and is not a model; choose another name with -o.")


def _setting(text: str) -> tuple[str, object]:
    """The value is TOML where it parses as such, and otherwise text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()
