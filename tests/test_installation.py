"""Installed outside the checkout. Dependencies come from this environment, with no network."""

import re
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

from tests.support import ROOT, needs_program, wait_for

SHIPPED = ("streamd", "models", "hardware", "systemd")
BUILT = "_built_version.py"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
FALLBACK = PROJECT["tool"]["hatch"]["version"]["fallback-version"]
PIP = [sys.executable, "-m", "pip", "-q"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def copy_project(source):
    for folder in SHIPPED:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__", BUILT)
        )
    for name in ("pyproject.toml", "README.md", ".gitattributes", ".gitignore"):
        shutil.copy(ROOT / name, source)
    return source


def install(package, target):
    options = [*OFFLINE, "--no-compile", "--target", target]
    subprocess.run([*PIP, "install", *options, package], check=True)
    return target


def contents(site):
    """All but the version, and pip's own records of the package."""
    paths = (path for path in site.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {
        str(path.relative_to(site)): path.read_bytes()
        for path in paths
        if path.name != BUILT and ".dist-info" not in str(path)
    }


def version_in(site):
    command = [sys.executable, "-S", "-c", "import streamd; print(streamd.__version__)"]
    return subprocess.check_output(command, cwd=site, env={}, text=True).strip()


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    source = copy_project(folder / "source")
    subprocess.run([*PIP, "wheel", *OFFLINE, "-w", folder, source], check=True)
    shutil.rmtree(source)
    (package,) = folder.glob("emg_streamd-*.whl")
    assert "streamd/bundled/systemd/streamd@.service" in zipfile.ZipFile(package).namelist()
    return install(package, folder / "site")


def test_git_installs_the_same_files_as_a_wheel(from_wheel, tmp_path):
    needs_program("git")
    source = copy_project(tmp_path / "source")
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "All"]):
        subprocess.run([*git, *command], check=True)
    site = install(f"git+{source.as_uri()}", tmp_path / "site")
    assert contents(site) == contents(from_wheel)
    assert re.fullmatch(rf"{re.escape(FALLBACK)}\S*\+g[0-9a-f]+", version_in(site))
    subprocess.run([*git, "tag", "v3.1.4"], check=True)
    assert version_in(install(source, tmp_path / "tagged")) == "3.1.4"


def test_a_copy_with_no_history_has_the_fallback_version(from_wheel, tmp_path):
    assert version_in(from_wheel) == version_in(copy_project(tmp_path)) == FALLBACK


@pytest.mark.slow
def test_the_demo_runs_from_an_empty_cache(from_wheel, processes, tmp_path):
    env = {"PYTHONPATH": str(from_wheel), "STREAMD_CACHE_DIR": str(tmp_path / "cache")}
    where = "from streamd._support.files import bundled; print(bundled('models'))"
    found = processes.start(sys.executable, "-c", where, env=env).first_line()
    assert found.startswith(str(from_wheel))
    demo = processes.start(from_wheel / "bin" / "streamd", "demo", "--seconds", 5, env=env)

    def compiled():
        return len(list(tmp_path.glob("cache/*/*/*.nbc")))

    # On a busy machine compiling may take any time, so each kernel is waited for apart.
    while demo.poll() is None:
        count = compiled()
        wait_for(lambda count=count: compiled() > count or demo.poll() is not None, "the demo")
    status, output, _ = demo.finish()
    assert (status, "synthetic" in output, "confidence" in output) == (0, True, True)
    assert compiled()
