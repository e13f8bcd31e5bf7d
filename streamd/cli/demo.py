"""`streamd demo`."""

import os
import sys
from argparse import Namespace
from contextlib import ExitStack
from typing import TYPE_CHECKING

from streamd.cli.arguments import Commands, add_command, positive
from streamd.cli.listen import describe
from streamd.errors import RunError
from streamd.runtime import REPLAY_NAME

if TYPE_CHECKING:
    from subprocess import Popen

_MODEL = "fist"
_INTRODUCTION = """\
The signal is synthetic and the BITalino is emulated. The rest is real:
  serial driver -> pretrained model '{model}' -> LSL markers -> this subscriber
The model looks ahead, so each label trails the movement by about {delay_s:.1f} s.
Starting the daemon (the first start compiles, which takes a while) ...
"""


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "demo", demo)
    parser.add_argument("--seconds", type=positive, default=16.0, metavar="N", help="default: 16")


def demo(options: Namespace) -> None:
    """See it work, with no hardware, data or network."""
    from threading import Event, Thread

    from streamd import liblsl
    from streamd.client import Subscriber
    from streamd.daemon.signals import catch_signals
    from streamd.model import load_model
    from streamd.sources.bitalino import board, emulator
    from streamd.sources.synthetic import LOOP_S, synthesize

    liblsl.use_private_session()
    take, stop = synthesize(LOOP_S), Event()
    print(
        _INTRODUCTION.format(model=_MODEL, delay_s=load_model(_MODEL).delay_ms / 1000), flush=True
    )
    device = board.Board(emulator.board_counts(take), loop=True)
    port = emulator.PtyPort() if hasattr(os, "openpty") else emulator.TcpPort()
    with ExitStack() as cleanup:
        requests = cleanup.enter_context(catch_signals(hangup_reloads=False))
        subscriber = cleanup.enter_context(Subscriber(REPLAY_NAME))
        serving = Thread(target=emulator.serve, args=(device, port, stop))
        serving.start()
        cleanup.callback(serving.join)
        cleanup.callback(stop.set)
        daemon = _start_daemon(f"bitalino:{port.address}", cleanup)
        sequence = None
        while not requests.stop and device.played < options.seconds * take.rate:
            if daemon.poll() is not None:
                raise RunError("The demo's daemon has exited; `streamd doctor` may tell why.")
            for command in subscriber.receive():
                if not device.played or command.sequence in (sequence, None):
                    continue
                if sequence is None:
                    print(f"{'time':>7}  {'true movement':<14} label over LSL")
                sequence = command.sequence
                truth = take.classes[take.labels[device.played % len(take.labels)]]
                seconds = device.played / take.rate
                print(f"{seconds:5.2f} s  {truth:<14} {describe(command)}", flush=True)
    if sequence is None and not requests.stop and options.seconds >= 1:
        raise RunError("No label arrived over LSL; `streamd doctor` may tell why.")


def _start_daemon(source: str, cleanup: ExitStack) -> "Popen[bytes]":
    import subprocess
    import tempfile

    folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="streamd-"))
    command = [sys.executable, "-m", "streamd", "run", "--model", _MODEL, "--source", source]
    command += ["--name", REPLAY_NAME, "--wait-for-subscriber", "--log-level", "warning"]
    # With the time-out, the daemon leaves by itself if the demo is killed.
    command += ["--connect-timeout", "15"]
    daemon = subprocess.Popen(
        command, env=os.environ | {"STREAMD_RUNTIME_DIR": folder, "STREAMD_STATE_DIR": folder}
    )
    cleanup.callback(daemon.wait)
    cleanup.callback(daemon.terminate)
    return daemon
