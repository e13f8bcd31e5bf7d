"""The demonstration in Chromium, from no model to finished tests of control by joints."""

import json
from contextlib import closing
from pathlib import Path
from threading import Event, Thread

import pytest
from playwright.sync_api import expect

from streamd.client.viewer import Viewer
from streamd.client.viewer_protocol import Sent
from tests.support.page import fill, shows
from tests.support.steering import assert_figures_follow_from_the_log

CALIBRATION_MS = 300_000


def overhear(heard, stop):
    """Each message of the demonstration's daemon, over a connection of our own."""
    with closing(Viewer("streamd-replay")) as viewer:
        while not stop.is_set():
            heard += [event for event in viewer.read().events if isinstance(event, Sent)]


def calibrate(page, recipe, name):
    """The warnings and cautions on the result."""
    page.click("#tab-calibrate")
    page.select_option("[name=control]", recipe)
    fill(page, "#calibration-form", name=name)
    if recipe == "simultaneous":
        # The repetitions stay as usual. Of only two, one that is rejected when held out leaves
        # half of the holds followed, which is where the result begins to caution.
        page.click("#calibration-form summary")
        fill(page, "#calibration-form", countdown_s=1, hold_s=2, release_s=0.5)
    page.click("text=Start calibration")
    page.click("#proceed")
    expect(page.locator("#use")).to_be_visible(timeout=CALIBRATION_MS)
    return page.locator("#outcome-body .note").all_text_contents()


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["two-site", "simultaneous"])
def test_from_no_model_to_a_tac_test_and_a_fitts_test(page, processes, monkeypatch, recipe):
    demo = processes.streamd("demo", "--monitor", "--no-model", "--port", 0)
    heard, stop = [], Event()
    listener = Thread(target=overhear, args=(heard, stop))
    try:
        page.goto(demo.first_line())
        shows(page, "#alert", "No model yet")
        name = "arm"
        notes = calibrate(page, recipe, name)
        assert notes == []
        page.get_by_role("button", name="Use this model", exact=True).click()
        shows(page, "#outcome-state", "is in use")
        folder = Path(page.text_content("#folder"))
        monkeypatch.setenv("STREAMD_RUNTIME_DIR", str(folder.parent))
        listener.start()
        for test, title in (("tac", f"TAC test of {name}"), ("fitts", f"Fitts test of {name}")):
            page.click("#tab-test")
            page.select_option("#targets-form [name=test]", test)
            fill(page, "#targets-form", trials=3)
            page.click("#start-targets")
            shows(page, "#outcome-title", title)
            path = max(folder.glob("target-test-*.json"))
            saved = json.loads(path.read_text())
            assert (saved["recipe"], saved["rules"]["test"]) == (recipe, test)
            assert (saved["overall"]["trials"], saved["overall"]["completion_rate"]) == (3, 1)
            shows(page, "#outcome .figures", f"{saved['overall']['throughput_bits_s']:.2f} bit/s")
            assert_figures_follow_from_the_log(path)
            decided = {sent.withheld.end: sent for sent in list(heard) if sent.withheld}
            for row in map(json.loads, path.with_suffix(".jsonl").read_text().splitlines()):
                sent = decided[row["end"]]
                assert list(sent.withheld.velocities) == row["velocities"]
                assert (sent.message.label, any(sent.message.velocities)) == ("stop", False)
            page.click("#dismiss")
    finally:
        stop.set()
        if listener.is_alive():
            listener.join()
        status, _, log = demo.end()
    assert (status, "Traceback" in log) == (0, False)
