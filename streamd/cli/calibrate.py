"""`streamd calibrate`."""

import logging
import os
import shlex
from argparse import ArgumentParser, Namespace
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from streamd._support.runtime import LIVE_NAME
from streamd.cli.arguments import (
    Commands,
    add_command,
    add_daemon_name,
    add_json,
    add_model_flags,
    add_network,
    ask_daemon,
)
from streamd.cli.printing import print_json, printable
from streamd.cli.run import SOURCE_HELP, use_one_blas_thread
from streamd.core.errors import RunError, StreamdError

if TYPE_CHECKING:
    from streamd.calibration.folder import TakeFolder
    from streamd.calibration.plan import Plan
    from streamd.calibration.starting_point import StartingPoint
    from streamd.model import Model

RECIPE = "wearable"
_ACTIVITY_S = 30.0
_PACE_HELP = {
    "check": "how long the electrodes must be healthy before the cues begin (default: 3)",
    "countdown": "to relax before each repetition (default: 3)",
    "hold": "of each repetition (default: 4)",
    "release": "recorded while the wearer lets a movement go (default: 1.5)",
    "reaction": "the least that is left unlabelled after a cue (default: 0.5)",
}

_log = logging.getLogger(__name__)


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "calibrate", calibrate)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="MODEL", help="the file to write"
    )
    parser.add_argument(
        "--source", metavar="URI", help=f"{SOURCE_HELP} (default: that of the running daemon)"
    )
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--classes", metavar="A,B,...", help="the movements, as in rest,open,close")
    what.add_argument("--update", metavar="MODEL", help="adapt this, with one repetition of each")
    add_model_flags(parser)
    parser.add_argument(
        "--pairs", action="store_true", help="also cue the movements of two joints at once"
    )
    parser.add_argument("--wearer", metavar="NAME", help="kept with the result")
    parser.add_argument("--positions", metavar="A,B,...", help="of the arm, as in down,forward,up")
    parser.add_argument(
        "--repetitions", type=int, metavar="N", help="in each position (default: 4)"
    )
    parser.add_argument(
        "--effort",
        choices=("ramp", "steady"),
        help="ramp follows a moving guide (default: ramp, and in an update as in the original)",
    )
    parser.add_argument(
        "--activity",
        type=float,
        nargs="?",
        const=_ACTIVITY_S,
        metavar="S",
        help=f"end with ordinary activity, which should command nothing ({_ACTIVITY_S:g} s)",
    )
    add_recipe(parser)
    for name, text in _PACE_HELP.items():
        parser.add_argument(f"--{name}-seconds", type=float, metavar="S", help=text)
    again = parser.add_mutually_exclusive_group()
    again.add_argument("--resume", action="store_true", help="go on after an interruption")
    again.add_argument("--force", action="store_true", help="begin anew, and replace the model")
    parser.add_argument("--yes", action="store_true", help="do not wait for Enter")
    parser.add_argument(
        "--accept-electrodes", action="store_true", help="go on despite faults in the check"
    )
    parser.add_argument("--use", action="store_true", help="give the new model to the daemon")
    add_daemon_name(parser)
    add_json(parser)
    add_network(parser)


def add_recipe(parser: ArgumentParser) -> None:
    parser.add_argument("--recipe", metavar="NAME|FILE", help=f"default: {RECIPE}")


def recipe_of(options: Namespace) -> str:
    """A file's path is made absolute, since it is stored."""
    from streamd.recipes.loading import recipe_names

    recipe = options.recipe or RECIPE
    is_file = recipe not in recipe_names() and os.path.lexists(recipe)
    return str(Path(recipe).absolute()) if is_file else recipe


def calibrate(options: Namespace) -> None:
    """Cue a wearer through the movements, and fit a model.

    Without --classes, it cues the movements of each --joint. With neither, it starts from the
    daemon's running model: its movements, wearer and kind of control.
    It opens the sensor, or attaches to the daemon that has it and holds its controllers at stop.
    Each take is saved as it ends, in a folder beside the model. The recipe two-site has shorter
    defaults: 2 repetitions at a steady effort, which take under 30 s in all.
    """
    use_one_blas_thread()
    _check_output(options)
    name = _find_daemon(options)
    if options.use and not name:
        raise StreamdError("No daemon reads this source; leave out --use, or start one first.")
    folder = _resume(options) if options.resume else _begin(options, name)
    if folder.missing:
        _record(options, folder, name)
    from streamd.calibration.outcome import fit  # Slow to import, so not before the first cue.
    from streamd.calibration.saved_result import result_path, save_with_result
    from streamd.cli.calibration_report import print_report
    from streamd.client.requests import use_model

    recipe = recipe_of(options) if options.recipe else None
    try:
        model, report = fit(folder, recipe)
    except StreamdError as error:
        if not folder.failure:
            raise
        raise StreamdError(
            f"{error} The takes are kept; record new ones with --force, or try another --recipe "
            "on these with --resume."
        ) from error
    save_with_result(model, report, folder, options.output, recipe)
    if options.json:
        files = {
            "model": options.output,
            "takes": folder.path,
            "result": result_path(options.output),
        }
        print_json({key: str(path) for key, path in files.items()} | asdict(report))
    else:
        print_report(report, options.output, folder.path)
    if name and options.use:
        if report.has_doubts:
            raise RunError(
                f"The result has a {'warning' if report.warning else 'caution'}, so the model is "
                "not put to use; calibrate again, or "
                f"insist with `streamd use {shlex.quote(str(options.output))}{_naming(name)}`."
            )
        use_model(name, options.output.name, model.content)
    if not (options.json or report.has_doubts):
        print(f"\n{printable(_next_step(options, name))}")


def _check_output(options: Namespace) -> None:
    from streamd.cli.model_output import is_read_only
    from streamd.model.container import is_model_file

    path: Path = options.output
    if not os.path.lexists(path):
        return
    if not is_model_file(path):
        raise StreamdError(f"{path} exists and is not a model; choose another name with -o.")
    if options.update and Path(options.update).exists() and path.samefile(options.update):
        raise StreamdError(f"An update never overwrites {path}; choose another name with -o.")
    if not (options.force or options.resume):
        raise StreamdError(f"{path} exists; choose another name with -o, or add --force.")
    if options.resume and is_read_only(path):
        raise StreamdError(f"{path} is a read-only model, which is kept; make it writable first.")


def _find_daemon(options: Namespace) -> str | None:
    """The name of the daemon to attach to, if any."""
    from streamd.client.requests import daemons_in_reach
    from streamd.sources.uri import is_same_device

    if options.name or options.config:
        daemons = [ask_daemon(options, "status")]
    else:
        running = [status for status in daemons_in_reach().values() if status]
        if options.source:
            daemons = [d for d in running if is_same_device(d.source or "", options.source)]
        else:
            daemons = [d for d in running if d.name == LIVE_NAME]
    if len(daemons) > 1:
        names = ", ".join(status.name for status in daemons)
        raise StreamdError(f"Several daemons read this source ({names}); choose one with --name.")
    for status in daemons:
        asked, read = options.source, status.source or ""
        if asked and asked != read and ("?" in asked or not is_same_device(asked, read)):
            raise StreamdError(
                f"The daemon {status.name!r} reads {status.source}; leave out --source to "
                "calibrate on that, or stop the daemon."
            )
        return status.name
    if not (options.source or options.resume):
        raise StreamdError(
            f"There is no source, and no daemon named {LIVE_NAME!r}; give --source, or a "
            "daemon's --name."
        )
    return None


def _begin(options: Namespace, daemon: str | None) -> "TakeFolder":
    from streamd._support.user_folders import USER_FOLDERS
    from streamd.calibration.folder import TakeFolder, folder_for, has_takes
    from streamd.calibration.saved_result import find_result
    from streamd.calibration.starting_point import hand_notice, movements_of, starting_point

    path = folder_for(options.output)
    if has_takes(path) and not options.force:
        raise StreamdError(
            f"{path} has takes already; add --resume to go on with them, or --force to begin anew."
        )
    if options.update:
        return _begin_update(options, path, daemon)
    model, model_name, hand = _running(daemon) if daemon else (None, None, ())
    start = None
    if model and not (options.classes or options.joint):
        result = find_result(model, (options.output.parent, USER_FOLDERS.user_data_path))
        start = starting_point(model, model_name, result)
    plan = _as_asked(_usual_plan(options, start, hand), options)
    if notice := hand_notice(plan, hand):
        _log.warning("%s", notice)
    wearer = options.wearer or (start.wearer if start else None)
    return TakeFolder.create(
        path, plan, wearer=wearer, movements_before=movements_of(model, model_name)
    )


def _running(daemon: str) -> "tuple[Model | None, str | None, tuple[str, ...]]":
    """The daemon's model, that model's name, and the movements of its hands."""
    from streamd.client.viewer import Viewer
    from streamd.model import Model

    with closing(Viewer(daemon)) as viewer:
        content, status = viewer.read().model, viewer.status
    model = Model.from_content(content, "The running model") if content else None
    return model, status.model.name if status.model else None, status.hand_movements


def _usual_plan(options: Namespace, start: "StartingPoint | None", hand: tuple[str, ...]) -> "Plan":
    from streamd.calibration.joint_plans import movements_to_cue, signal_of
    from streamd.calibration.plan import Plan, find_rest
    from streamd.core.stream import split_names
    from streamd.recipes.loading import load_recipe

    recipe = recipe_of(options)
    if options.pairs and (options.classes or len(options.joint) < 2):
        raise StreamdError("Pairs need two joints; give --joint for each, and no --classes.")
    if start and not load_recipe(recipe).joints:
        recipe = recipe if options.recipe or start.control == "classes" else start.control
        repetitions, pace, _ = load_recipe(recipe).decoder.cueing
        return Plan(
            start.classes,
            find_rest(start.classes, options.rest_class or start.rest_class),
            repetitions,
            start.positions,
            pace,
            recipe,
            "ring" if start.is_ring else None,
            start.effort,
            start.activity_s,
            start.joints,
            signal_of(recipe, "envelope" if start.is_envelope else None),
        )
    if options.classes:
        classes = tuple(split_names(options.classes))
    elif options.joint or load_recipe(recipe).joints:
        movements = movements_to_cue(recipe, options.joint, options.pairs)
        classes = (options.rest_class or "rest", *movements)
    else:
        offer = f" The hand has {', '.join(hand)}." if hand else ""
        raise StreamdError(
            f"There are no movements; name them, as in --classes rest,open,close.{offer}"
        )
    rest, signal = find_rest(classes, options.rest_class), signal_of(recipe, options.signal)
    repetitions, pace, effort = load_recipe(recipe).decoder.cueing
    return Plan(classes, rest, repetitions, (), pace, recipe, effort=effort, signal=signal)


def _begin_update(options: Namespace, path: Path, daemon: str | None) -> "TakeFolder":
    from streamd.calibration.folder import TakeFolder
    from streamd.calibration.saved_result import result_of, update_plan
    from streamd.model import load_model

    original, parent = load_model(options.update), Path(options.update)
    kept = ("recipe", "layout", "rest_class", "activity", "joint", "pairs", "signal")
    if any(getattr(options, name) for name in kept):
        raise StreamdError(
            "An update keeps the model's recipe, layout, rest class, joints, signal and ordinary "
            "activity; leave those flags out."
        )
    result = result_of(original, parent)
    plan = _as_asked(update_plan(original, result), options)
    wearer = options.wearer or (result.wearer if result else None)
    return TakeFolder.create(
        path, plan, original, parent_name=printable(parent.name), daemon=daemon, wearer=wearer
    )


def _plan_flags(options: Namespace) -> dict[str, tuple[str, object]]:
    """By the field of the plan that it sets: each flag that was given, and its value."""
    from streamd.core.stream import split_names

    flags = {
        "classes": ("--classes", tuple(split_names(options.classes)) or None),
        "positions": ("--positions", tuple(split_names(options.positions)) or None),
        "repetitions": ("--repetitions", options.repetitions),
        "joints": ("--joint", tuple(options.joint) or None),
        "signal": ("--signal", options.signal),
        "layout": ("--layout", options.layout),
        "effort": ("--effort", options.effort),
        "activity_s": ("--activity", options.activity),
    }
    return {field: (flag, value) for field, (flag, value) in flags.items() if value is not None}


def _as_asked(usual: "Plan", options: Namespace) -> "Plan":
    from msgspec.structs import replace

    times = {f"{name}_s": getattr(options, f"{name}_seconds") for name in _PACE_HELP}
    pace = replace(usual.pace, **{key: s for key, s in times.items() if s is not None})
    fields = {field: value for field, (_, value) in _plan_flags(options).items()}
    return replace(usual, pace=pace, **fields)


def _resume(options: Namespace) -> "TakeFolder":
    from streamd.calibration.folder import TakeFolder, folder_for

    folder = TakeFolder(folder_for(options.output))
    for flag, given, stored in (
        *((*asked, getattr(folder.plan, field)) for field, asked in _plan_flags(options).items()),
        ("--wearer", options.wearer, folder.wearer),
        ("--update", bool(options.update), folder.original() is not None),
    ):
        if given and given != stored:
            raise StreamdError(
                f"The calibration in {folder.path} was begun with another {flag}; leave the flag "
                "out, or begin anew with --force."
            )
    return folder


def _record(options: Namespace, folder: "TakeFolder", name: str | None) -> None:
    from streamd._support import liblsl
    from streamd.calibration.feeds import DaemonFeed, SensorFeed, collect
    from streamd.calibration.session import Session
    from streamd.cli.cueing import Terminal
    from streamd.sources import open_source

    terminal = Terminal(options.json, options.yes, options.accept_electrodes)
    session = Session(folder, terminal.is_attended)
    feed: DaemonFeed | SensorFeed
    if name:
        feed = DaemonFeed(name, "calibration")
        terminal.say(f"Attached to the daemon {name!r}, whose controllers are held at stop.")
        if feed.notice:
            terminal.say(feed.notice)
    elif options.source:
        if options.source.lower().startswith("lsl:"):
            liblsl.load(network=bool(options.network))
        feed = SensorFeed(open_source(options.source, folder.needed()))
    else:
        raise StreamdError("There are takes still to be made; give --source, or a daemon's --name.")
    try:
        with closing(feed), terminal:
            collect(session, feed, lambda: terminal.show(session))
    except (StreamdError, KeyboardInterrupt):
        if (cue := session.cue).done:
            terminal.say(
                f"{cue.done} of {cue.total} takes are saved in {folder.path}; "
                "add --resume to go on."
            )
        if name:
            terminal.say(f"Controllers stay held until then, or `streamd release{_naming(name)}`.")
        raise
    if isinstance(feed, DaemonFeed):
        feed.release()
        if feed.notice:
            terminal.say(feed.notice)
    terminal.say("That was the last. Training ...")


def _next_step(options: Namespace, name: str | None) -> str:
    path = shlex.quote(str(options.output))
    if name and options.use:
        return f"The daemon runs it now. To undo that: streamd use --back{_naming(name)}"
    if name:
        return f"To run it: streamd use {path}{_naming(name)}"
    return f"To run it: streamd run --model {path} --source {shlex.quote(options.source or 'URI')}"


def _naming(name: str) -> str:
    return "" if name == LIVE_NAME else f" --name {shlex.quote(name)}"
