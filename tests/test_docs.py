"""Runs the examples in the docs, as docs/development.md describes."""

import os
import re
import signal
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import streamd
from streamd import client, plugins
from tests.support import ROOT, unique_name, wait_for

README = ROOT / "README.md"
PAGES = sorted(
    path for folder in (".", "docs", "models", "hardware") for path in (ROOT / folder).glob("*.md")
)
# Version 1.16.2 has no `util`, and its `pull_chunk` has no `min_samples`.
OLD_PYLSL = """\
import pylsl

del pylsl.util


class Inlet(pylsl.StreamInlet):
    def pull_chunk(self, timeout=0.0, max_samples=1024, dest_obj=None):
        return super().pull_chunk(timeout, max_samples, dest_obj)


pylsl.StreamInlet = Inlet
"""


def blocks(page):
    return re.findall(r"(?ms)^```(sh|python|toml)\n(.*?)^```$", page.read_text())


def run_examples(page, processes, folder, request):
    """What they printed."""
    env = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    cells = [code for _, code in blocks(page) if code.startswith("# %%")]
    others = [(language, code) for language, code in blocks(page) if code not in cells]
    printed = ""
    for language, code in others + ([("python", "".join(cells))] if cells else []):
        if named := re.match(r"# (\S+\.\w+)\n", code):
            (folder / named[1]).parent.mkdir(exist_ok=True)
            (folder / named[1]).write_text(code)
            continue
        if "STREAMD_DATA" in code:
            env["STREAMD_DATA"] = str(request.getfixturevalue("data"))
        command = {"sh": ["bash", "-ec", code + "wait"], "python": [sys.executable, "-c", code]}
        example = processes.start(*command[language], env=env, start_new_session=True)
        try:
            status, output, log = example.finish()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(example.pid, signal.SIGKILL)
        assert status == 0, code
        assert not re.search("^error: |Traceback", log, re.MULTILINE), code
        printed += output
    return printed


def write_a_makers_takes(folder):
    """An Arduino's counts at 1000 Hz. Each movement has a second of rest on either side."""
    folder.mkdir()
    random = np.random.default_rng(0)
    for label, amplitudes in {"rest": (4, 4), "close": (60, 12), "open": (12, 60)}.items():
        for repetition in (1, 2, 3):
            amplitude = np.full((5000, 2), 4)
            amplitude[1000:4000] = amplitudes
            path = folder / f"{label}_{repetition}.csv"
            np.savetxt(path, random.normal(512, amplitude), "%d", ",", header="A0,A1", comments="")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page) and page != README], ids=lambda page: page.name
)
def test_examples(page, processes, tmp_path, request):
    run_examples(page, processes, tmp_path, request)


@pytest.mark.slow
def test_the_readme_goes_from_csv_files_to_a_closed_hand(processes, tmp_path, request):
    write_a_makers_takes(tmp_path / "takes")
    printed = run_examples(README, processes, tmp_path, request)
    closed_percent = [int(share) for share in re.findall(r"index +(\d+)%", printed)]
    assert closed_percent == sorted(closed_percent)
    assert closed_percent[0] == 0
    assert closed_percent[-1] > 90


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)#?([\w-]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_reference_controller_stops_by_itself_when_the_daemon_is_killed(processes):
    name, (_, code) = unique_name(), blocks(ROOT / "docs" / "controllers.md")[0]
    controller = processes.start(sys.executable, "-c", code, name)
    daemon = processes.streamd("run", "--model", "fist", "--source", "synthetic:", "--name", name)
    wait_for(lambda: controller.output.endswith("strong-fist\n"))
    daemon.kill()
    wait_for(lambda: controller.output.endswith("strong-fist\nstop\n"))
    assert controller.poll() is None


def test_the_reference_controller_says_stop_while_liblsl_blocks(processes):
    _, code = blocks(ROOT / "docs" / "controllers.md")[0]
    assert processes.start(sys.executable, "-c", code, unique_name()).first_line() == "stop"


def test_the_reference_controller_does_without_what_an_old_pylsl_lacks(processes):
    name, (_, code) = unique_name(), blocks(ROOT / "docs" / "controllers.md")[0]
    controller = processes.start(sys.executable, "-c", OLD_PYLSL + code, name)
    processes.streamd("run", "--model", "fist", "--source", "synthetic:", "--name", name)
    wait_for(lambda: "rest\n" in controller.output or "Traceback" in controller.log)
    assert "Traceback" not in controller.log


def test_the_reference_has_every_public_name():
    listed = re.findall(r"(?m)^::: (\S+)", (ROOT / "docs" / "reference.md").read_text())
    modules = (streamd, client, plugins)
    assert set(listed) == {f"{m.__name__}.{name}" for m in modules for name in m.__all__}
