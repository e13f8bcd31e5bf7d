"""The manual's package, installed apart from the project, in a daemon of its own."""

import re
import socket
import subprocess
import sys
import time

import pytest

from streamd.recordings.numpy_files import write_npz
from tests.support import PATIENCE_S, ROOT, assert_one_sentence, brisk_take, unique_name, wait_for
from tests.support.daemons import request

BLOCKS = re.findall(r"(?ms)^```(?:python|toml)\n(.*?)^```$", (ROOT / "docs/plugins.md").read_text())
MORE = """
@streamd.plugins.output("hand")
class Hand(Diary):
    pass
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The environment in which a process finds it. The manual's other parts are added to it."""
    folder = tmp_path_factory.mktemp("package")
    (folder / "myparts").mkdir()
    for code in BLOCKS:
        if named := re.match(r"# (myparts/\S+)\n", code):
            (folder / named[1]).write_text(code)
    with (folder / "myparts" / "myparts.py").open("a") as module:
        module.write(next(code for code in BLOCKS if "class Tcp16" in code) + MORE)
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    install = ["install", *offline, "--target", folder / "site", folder / "myparts"]
    subprocess.run([sys.executable, "-m", "pip", "-q", *install], check=True)
    return {"PYTHONPATH": f"{folder / 'site'}:{ROOT}"}


def test_its_feature_source_and_output_run_live(installed, processes, take, tmp_path, cli):
    write_npz(take, tmp_path / "take.npz")
    recipe = ["--recipe", "responsive", "--set", "features=log-range,shape"]
    training = processes.streamd("train", "take.npz", "-o", "arm.model", *recipe, env=installed)
    assert training.finish()[0] == 0
    assert_one_sentence(cli("info", tmp_path / "arm.model"), 2, "needs the feature 'log-range'")

    name, diary, samples = unique_name(), tmp_path / "hand.txt", brisk_take().samples.astype("<i2")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        arguments = ["--source", f"tcp16:{server.getsockname()[1]}", "--output", "hand:hand.txt"]
        daemon = processes.streamd(
            "run", "--model", "arm.model", "--name", name, "--no-lsl", *arguments, env=installed
        )
        with server.accept()[0] as sensor:
            began_s, sent = time.monotonic(), 0

            def moves_after_more_signal():
                nonlocal sent
                due = int(1000 * (time.monotonic() - began_s))
                sensor.sendall(samples.take(range(sent, due), axis=0, mode="wrap").tobytes())
                sent = due
                return diary.exists() and "strong-fist ok" in diary.read_text()

            wait_for(moves_after_more_signal, lambda: daemon.log)
    daemon.wait_for_log("the source 'tcp16' raised ConnectionError")
    (output,) = request(name, "status")["sinks"]
    assert (output["name"], output["failure"]) == ("output 'hand'", None)
    assert daemon.end()[0] == 0
    lines = diary.read_text().splitlines()
    assert (lines[0], lines[-1].split()[0]) == ("stop starting", "stop")


def test_a_replay_reaches_a_hand_only_when_asked(installed, processes, take, tmp_path):
    write_npz(take.select([0]), tmp_path / "take.npz")
    replay = ["replay", "take.npz", "--model", "fist", "--no-lsl", "--speed", "max", "--output"]
    refused = processes.streamd(*replay, "hand:hand.txt", env=installed).finish()
    assert_one_sentence(refused, 2, "output 'hand'", "--allow-replay-to-move")
    assert not (tmp_path / "hand.txt").exists()
    both = ["hand:hand.txt", "--output", "diary:all.txt", "--allow-replay-to-move", "--json"]
    played = processes.streamd(*replay, *both, env=installed)
    assert played.finish()[0] == 0
    labels = [record["label"] for record in played.records]
    changes = [now for was, now in zip(["stop", *labels], labels, strict=False) if was != now]
    assert (tmp_path / "all.txt").read_text().split()[::2] == ["stop", *changes, "stop"]
    assert (tmp_path / "hand.txt").read_text().startswith("stop ")


def test_a_broken_plugin_is_named_and_hides_no_other(installed, processes, tmp_path):
    (tmp_path / "bad-1.dist-info").mkdir()
    (tmp_path / "bad-1.dist-info/METADATA").write_text("Name: bad\nVersion: 1\n")
    (tmp_path / "bad-1.dist-info/entry_points.txt").write_text("[streamd.plugins]\nbad = absent\n")
    env = {"PYTHONPATH": f"{tmp_path}:{installed['PYTHONPATH']}"}
    status, output, _ = processes.streamd("doctor", env=env).finish()
    assert (status, "bad does not load" in output, "myparts loads" in output) == (1, True, True)
