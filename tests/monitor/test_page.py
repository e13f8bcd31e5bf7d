"""The page in a real Chromium, with a synthetic wearer who reads the cues off it."""

import re

from streamd import load_model
from streamd.calibration.motion_test import Result
from streamd.emulators.wearer import Wearer, WornSensor
from tests.support import unique_name, wait_for
from tests.support.daemons import request
from tests.support.page import fill, press, shows
from tests.support.witness import Tap

MARKUP = "<img src=x>"
MOVEMENTS = ("open", MARKUP)
REPORT_CUES = """() => new MutationObserver(() => {
    const isCued = document.querySelector("#stage:not([hidden]) .move");
    const movement = isCued ? document.getElementById("cue-main").textContent : null;
    if (movement !== window.cued) obey((window.cued = movement));
}).observe(document.getElementById("stage"), { attributes: true, subtree: true })"""


def test_a_first_fitting_a_swap_a_test_a_fault_and_going_back(page, processes, tmp_path):
    complaints, name, wearer = [], f"<i>{unique_name()}", Wearer(MOVEMENTS, reaction_s=0)
    page.set_viewport_size({"width": 768, "height": 1024})
    page.on("console", lambda message: complaints.append(message.text))
    with WornSensor(wearer, tmp_path, 2) as sensor:
        daemon = processes.streamd("run", "--source", sensor.uri, "--name", name)
        monitor = processes.streamd("monitor", "--name", name, "--port", 0, "--models", "models")
        page.expose_function("obey", lambda cue: wearer.intend(cue if cue in MOVEMENTS else None))
        page.goto(monitor.first_line())
        page.evaluate(REPORT_CUES)
        shows(page, "#alert", "No model yet")
        shows(page, "#electrodes", "good")
        markers = Tap(name)

        page.press("#tab-live", "ArrowRight")
        press(page, "#calibration-form summary")
        fill(page, "#calibration-form", movements=f"rest, open, {MARKUP}", name="arm")
        fill(page, "#calibration-form", check_s=0.2, countdown_s=0.5, hold_s=1.2, release_s=0.4)
        press(page, "#calibration-form button")
        shows(page, "#alert", "Held at stop for calibration")
        press(page, "#proceed")
        shows(page, ".confusion", MARKUP)
        assert float(page.text_content(".figures b").rstrip("%")) >= 90
        assert {heard.values[0] for heard in markers.heard} == {"stop"}
        assert load_model(tmp_path / "models/arm.model").training.recipe_name == "wearable"

        press(page, "#use")
        shows(page, "#outcome-state", "is in use")
        press(page, "#tab-live")
        for label in ("rest", *MOVEMENTS, "rest"):
            wearer.intend(label if label in MOVEMENTS else None)
            shows(page, "#label", label)
            wait_for(lambda label=label: markers.heard[-1].values == [label])

        press(page, "#tab-test")
        fill(page, "#test-form", repetitions=1, countdown_s=0.3, needed_s=0.3)
        since = len(markers.heard)
        press(page, "#test-form button")
        shows(page, "#outcome-title", "Motion Test of arm")
        (saved,) = tmp_path.glob("models/motion-test-*.json")
        assert Result.load(saved).overall.completion_rate == 1
        assert page.text_content(".figures b") == "100%"
        during = [heard.values[0] for heard in markers.heard[since:]]
        markers.close()
        # The page has no cue to show once the test is over, so the wearer rests.
        assert set(during) <= {"rest", "stop"}

        press(page, "#tab-live")
        sensor.unplug()
        shows(page, "#alert.fault", re.compile("No signal from the sensor.*Check that"))
        shows(page, "#label", "stop")
        sensor.plug()
        shows(page, "#alert.ok", "Running")

        press(page, "#tab-models")
        shows(page, "#saved", "In use")
        press(page, "#back")
        shows(page, "#alert", "No model yet")
        assert request(name, "status")["model"] is None
        daemon.kill()
        shows(page, "#alert.fault", re.compile("daemon is not responding.*streamd run"))
    assert (page.locator("img").count(), page.locator("i").count()) == (1, 0)
    assert name in page.title()
    assert complaints == []
    monitor.kill()
    shows(page, "#alert.fault", re.compile("lost the monitor.*hand may be moving"))
