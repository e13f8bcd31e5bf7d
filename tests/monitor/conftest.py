import os
from contextlib import ExitStack, closing
from threading import Event, Thread

import pytest
from playwright.sync_api import expect

from benchmarks import chromium
from streamd.monitor import daemon_watcher
from streamd.monitor.backend import Monitor
from streamd.monitor.model_folder import ModelFolder
from streamd.monitor.server import Server, listen
from tests.support import PATIENCE_S, unique_name
from tests.support.sitting import model_needing_both_channels
from tests.support.stand_in_daemon import StandInDaemon


@pytest.fixture(scope="module")
def shared_page():
    """Not for the whole session, since it keeps an event loop running on this thread."""
    if not chromium.find():
        assert not os.environ.get("CI"), "Chromium is missing"
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with chromium.browser() as launched:
        yield launched.new_page()


@pytest.fixture
def page(shared_page):
    errors = []

    def note(error):
        errors.append(error)

    shared_page.set_viewport_size({"width": 1280, "height": 800})
    shared_page.set_default_timeout(1000 * PATIENCE_S)
    shared_page.on("pageerror", note)
    yield shared_page
    shared_page.remove_listener("pageerror", note)
    shared_page.unroute_all()
    shared_page.goto("about:blank")
    assert errors == []


@pytest.fixture
def recipe():
    return "wearable"


@pytest.fixture
def served(tmp_path, monkeypatch, recipe):
    """A monitor in this process, and its address. Its folder is `models`."""
    monkeypatch.setattr(daemon_watcher, "_RETRY_S", 0.05)
    monitor, stop = Monitor(unique_name(), ModelFolder(tmp_path / "models"), recipe), Event()
    with closing(monitor), listen(0) as listener:
        server = Server(monitor, listener)
        thread = Thread(target=server.run, args=(lambda: not stop.is_set(),))
        thread.start()
        assert listener.getsockname()[0] == "127.0.0.1"
        yield monitor, server.address
        stop.set()
        thread.join()


@pytest.fixture
def folder(served):
    return served[0].models.path


@pytest.fixture(scope="session")
def hand_model():
    return model_needing_both_channels()


@pytest.fixture
def stand_in():
    with ExitStack() as cleanup:
        yield lambda *args, **options: cleanup.enter_context(
            closing(StandInDaemon(*args, **options))
        )


@pytest.fixture
def daemon(served, stand_in, hand_model, page):
    """A stand-in that runs a model, with the page open on it."""
    monitor, address = served
    running = stand_in(monitor.watcher.name, hand_model)
    page.goto(address)
    page.click("#tab-models")  # Drawing the signal would only slow the tests down.
    expect(page.locator("#alert.ok")).to_be_visible()
    return running
