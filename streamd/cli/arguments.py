"""Arguments that several commands share."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streamd._support.runtime import LIVE_NAME, REPLAY_NAME, default_name
from streamd.core.errors import StreamdError

if TYPE_CHECKING:
    from streamd.core.status import DaemonStatus

Commands = Any
"""What `add_subparsers` returns, whose type is private to argparse."""


def add_command(
    commands: Commands, name: str, command: Callable[[Namespace], int | None]
) -> ArgumentParser:
    """A command whose help is its function's docstring."""
    text = command.__doc__ or ""
    parser: ArgumentParser = commands.add_parser(
        name, help=text.partition("\n")[0], description=text
    )
    parser.set_defaults(command=command)
    return parser


def positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise ArgumentTypeError(f"{text!r} is not a positive number")
    return value


def add_daemon_name(parser: ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="take the name from this file")
    parser.add_argument(
        "--name",
        help=f"the daemon's name (default: {LIVE_NAME}; a replay's is {REPLAY_NAME})",
    )


def daemon_name(options: Namespace) -> str:
    if options.name or not options.config:
        return str(options.name or LIVE_NAME)
    from streamd.daemon.config import load_config

    config = load_config(options.config, {})
    return config.name or default_name(config.source)


def ask_daemon(options: Namespace, command: str, **fields: object) -> "DaemonStatus":
    from streamd.client.requests import request

    return request(daemon_name(options), command, **fields)


def add_model_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--joint",
        action="append",
        default=[],
        metavar="NAME=POSITIVE[,NEGATIVE]",
        help="the movements of a joint, as in wrist=flexion,extension; once for each joint",
    )
    parser.add_argument(
        "--signal",
        choices=("raw", "envelope"),
        help="envelope, if the electrodes rectify and smooth by themselves (default: as it looks)",
    )
    parser.add_argument(
        "--rest-class", metavar="NAME", help="or none (default: rest, or as the signal shows)"
    )
    parser.add_argument(
        "--layout",
        choices=("ring", "any"),
        help="ring: the channels go round the arm in order, so tolerate a turned armband or socket",
    )


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def add_network(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--network",
        action="store_true",
        default=None,
        help="use LSL on the local network, and not on this machine alone",
    )


def add_force(parser: ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace the output if it exists")


def check_place(path: Path | None, *suffixes: str) -> None:
    """Before the work, which may take long."""
    if path and path.suffix.lower() not in suffixes:
        raise StreamdError(f"Cannot write {path}; end its name in {' or '.join(suffixes)}.")
    if path and not path.parent.is_dir():
        raise StreamdError(f"Cannot write {path}; choose a folder that exists.")


def check_output(options: Namespace, *suffixes: str) -> None:
    check_place(options.output, *suffixes)
    if options.output.exists() and not options.force:
        raise StreamdError(f"{options.output} exists; choose another name, or add --force.")
