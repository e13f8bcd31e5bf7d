import logging
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

import streamd
from streamd._support import liblsl
from streamd.sources.synthetic import synthesize
from tests.support import FAST, ROOT
from tests.support.outside_decoders import own_registries  # noqa: F401
from tests.support.processes import Processes

# Each worker gets a loopback-only LSL session of its own, which its children inherit.
liblsl.use_private_session()
os.environ["STREAMD_CACHE_DIR"] = str(ROOT / "build" / "numba-cache")
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
for inherited in ("NOTIFY_SOCKET", "WATCHDOG_USEC", "STREAMD_PLUX_MODULE", "STREAMD_PLUX_PYTHON"):
    os.environ.pop(inherited, None)
# A shell starts a background job with SIGINT ignored, which children would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _isolated(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("STREAMD_RUNTIME_DIR", str(tmp_path_factory.mktemp("run")))
    monkeypatch.setenv("STREAMD_STATE_DIR", str(tmp_path_factory.mktemp("state")))
    yield
    # The command line takes the logger over, which would hide later records from caplog.
    logger = logging.getLogger("streamd")
    logger.handlers, logger.propagate = [], True
    logger.setLevel(logging.NOTSET)


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("STREAMD_DATA"):
        pytest.skip("STREAMD_DATA does not name the folder of real recordings")
    return Path(os.environ["STREAMD_DATA"]).resolve()


@pytest.fixture(scope="session")
def take():
    return synthesize(28, channel_count=2, seed=1)


@pytest.fixture(scope="session")
def fast_model(take):
    """Two channels at 1000 Hz, 200-sample windows and 50-sample hops, on synthetic signal."""
    return streamd.train(take, settings=FAST)


@pytest.fixture(scope="session")
def fast_model_path(fast_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "fast.model"
    fast_model.save(path)
    return path


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def cli(capfd):
    """Runs a command in this process, and gives its exit status, output and log."""
    from streamd.cli import main

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capfd.readouterr()

    return run
