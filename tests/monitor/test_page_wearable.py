"""The page with a `wearable` model: its cues, its result, its speeds, and interference."""

import re
from functools import partial

import numpy as np
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

import streamd
from benchmarks import interference
from streamd.calibration.folder import TakeFolder
from streamd.calibration.saved_result import CalibrationResult
from streamd.core.decision import State
from streamd.emulators.wearer import RATE_HZ, Wearer, WornSensor
from streamd.model.tuning import speed_factors
from streamd.monitor import electrode_health
from streamd.monitor.demo import follow_cue
from streamd.quality.faults import Fault
from tests.support import wait_for
from tests.support.page import button, fill, shows
from tests.support.sitting import GUIDED, Sitting

MOVEMENTS = ("open", "close")
# Every text that an element has from now on, in `seen`.
WATCH = """id => {
    const node = document.getElementById(id);
    (window.seen ??= {})[id] = [node.textContent];
    new MutationObserver(() => seen[id].push(node.textContent))
        .observe(node, { childList: true, subtree: true });
}"""


class DisturbedWearer(Wearer):
    """`disturb` takes a block of rows and the index of its first, and changes it."""

    disturb = None

    def advance(self):
        rows, first = super().advance().astype(float), self._row
        if disturb := self.disturb:
            disturb(rows, first)
        return np.clip(rows.round(), 0, 1023).astype(np.int16)


def adding(wave):
    added = 25 * interference.sampled(
        interference.WAVES[wave], 3 * RATE_HZ, RATE_HZ, np.random.default_rng(0)
    )

    def disturb(rows, first):
        rows[:, 1] += added[(first + np.arange(len(rows))) % len(added)]

    return disturb


def test_each_kind_of_interference_is_named_with_its_remedy(
    page, served, processes, tmp_path, monkeypatch
):
    (monitor, address), wearer = served, DisturbedWearer(MOVEMENTS)
    take = wearer.perform(3 * MOVEMENTS, 1.5, 2)
    streamd.train(take, "wearable").save(tmp_path / "arm.model")

    def one_spike(rows, _):
        rows[4, 1] += 200
        wearer.disturb = None

    def bridged(rows, _):
        rows[:, 1] = rows[:, 0]

    with WornSensor(wearer, tmp_path, 2) as sensor:
        flags = ("--model", "arm.model", "--name", monitor.watcher.name, "--no-lsl")
        processes.streamd("run", "--source", sensor.uri, *flags)
        page.goto(address)
        shows(page, "#alert.ok", "Running")
        wearer.disturb = one_spike
        shows(page, "#alert.warning", "Electrode A2: spikes a moment ago; check its lead and plug")
        shows(page, "#electrodes .faulty", "spikes")
        for fault, disturb in (
            (Fault.PERIODIC, adding("square 73 Hz")),
            (Fault.NOISE, adding("white noise")),
            (Fault.TUG, adding("tugs")),
            (Fault.DUPLICATE, bridged),
        ):
            wearer.disturb = disturb
            shows(page, "#messages", re.compile(f"A2: {fault.words}[a-z ]*; {fault.remedy}"))
            shows(page, "#electrodes", fault.words)
        wearer.disturb = None
        monkeypatch.setattr(electrode_health, "SHOWN_S", 0.1)
        shows(page, "#alert.ok", "Running")


def test_the_rejections_at_the_start_of_a_movement_raise_no_alarm(
    page, served, stand_in, hand_model
):
    monitor, address = served
    page.goto(address)
    for name in ("alert", "decoded"):
        page.evaluate(WATCH, name)
    daemon = stand_in(monitor.watcher.name, hand_model, answers=False)
    # The first messages that the monitor ever gets are among them.
    daemon.script = 2 * [*10 * [State.REJECTED], *10 * [State.OK]]
    daemon.answers = True
    wait_for(lambda: not daemon.script)
    shows(page, "#alert.ok", "Running")
    assert not re.search("recognised|unclear", str(page.evaluate("seen")))
    daemon.state = State.REJECTED
    shows(page, "#decoded", "The movement is unclear")


@pytest.mark.parametrize(
    ("boxes", "planned"), [(["has_activity"], ("ramp", 30)), (["is_steady"], ("steady", 0))]
)
def test_the_form_plans_the_guide_the_release_and_the_activity(
    page, daemon, folder, boxes, planned
):
    page.click("#tab-calibrate")
    shows(page, "#duration", "About 100 seconds")
    fill(page, "#calibration-form", name="arm")
    for name in boxes:
        page.check(f"[name={name}]")
    page.click("#calibration-form button")
    expect(page.locator("#stage")).to_be_visible()
    plan = TakeFolder(folder / "arm.takes").plan
    assert (plan.effort, plan.activity_s, plan.pace.release_s) == (*planned, 1.5)
    page.keyboard.press("Escape")
    expect(page.locator("#stage")).to_be_hidden()


def test_the_guide_the_release_and_the_activity_are_cued_and_the_hand_is_scored(
    page, served, daemon, folder, monkeypatch
):
    sitting = Sitting(folder, replace(GUIDED, classes=("rest", "open"), activity_s=4))
    while len(sitting.folder.missing) > 2:
        sitting.run(0.2)
    page.click("#tab-calibrate")
    page.evaluate(
        """() => {
        window.heights = [];
        new MutationObserver(() => {
            const dot = document.querySelector("#cue.move circle");
            if (dot) heights.push(dot.cy.baseVal.value);
        }).observe(document.getElementById("cue-guide"), { attributes: true, subtree: true });
    }"""
    )
    page.evaluate(WATCH, "cue-next")
    monkeypatch.setattr(served[0].fitting, "_on_cue", partial(follow_cue, daemon.wearer))
    button(page, "Resume: arm").click()
    page.click("#proceed")
    shows(page, "#cue", re.compile(r"Get ready.*\s*Ordinary activity\s*Type, write"))
    page.click("#proceed")
    shows(page, "#outcome-title", "Result: arm")
    told = [" ".join(words.split()[:3]) for words in page.evaluate("seen['cue-next']")[-6:]]
    assert told[:3] == ["Next: open", "Follow the dot", "End it as"]
    assert told[3:] == ["Type, write, reach", "Next: ordinary activity", "Type, write, reach"]
    heights = page.evaluate("heights")  # From the top: this hold is firm, gentle, and firm again.
    assert max(heights) > 2 * max(heights[0], heights[-1])

    hand = CalibrationResult.load(folder / "arm.result.json").report.hand
    shows(page, "#hand-figures", re.compile(r"0 of 2contractions spoiled.*of 2contractions broken"))
    shows(page, "#hand-figures", f"{hand.onset_ms:.0f} msto start")
    shows(page, "#hand-figures", f"{hand.stop_ms:.0f} msto stop")
    shows(page, "#hand-figures", f"{hand.ignored_moves:.1%}of ordinary activity")
    shows(page, ".movements", "open")
    for width, height in ((1024, 768), (768, 1024)):
        page.set_viewport_size({"width": width, "height": height})
        assert page.locator(".movements").evaluate("t => t.offsetWidth <= t.parentNode.clientWidth")


def slide(page, movement, key):
    slider = page.get_by_label(f"Speed of {movement}")
    expect(slider).to_be_visible()
    slider.press(key)


def test_tuning_a_speed_saves_a_new_model_with_its_result_and_runs_it(page, daemon, folder):
    Sitting(folder, replace(GUIDED, activity_s=0), wearer="AB").run()
    page.click("#tab-calibrate")
    button(page, "Resume: arm").click()
    page.click("#use")
    shows(page, "#outcome-state", "is in use")
    original = (folder / "arm.model").read_bytes()

    def tune(name, key, expected):
        shows(page, "#running", name)
        expect(page.locator("#tune")).to_be_disabled()
        slide(page, "close", key)
        page.click("#tune")
        wait_for(lambda: daemon.model_name == f"{expected}.model")
        shows(page, "#running dd >> nth=0", re.compile(f"^{expected}$"))
        assert daemon.model.digest == streamd.load_model(folder / daemon.model_name).digest
        return speed_factors(daemon.model)

    page.click("#tab-models")
    assert tune("AB", "ArrowLeft", "arm tuned") == {"open": 1, "close": 0.9}
    assert tune("close 90%", "ArrowRight", "arm") == {"open": 1, "close": 1}
    assert tune("AB", "End", "arm tuned 2") == {"open": 1, "close": 4}
    shows(page, "#saved", re.compile(r"arm tuned 2.*Wearer: AB.*Tuned from: arm.*close 400%"))
    assert (folder / "arm.model").read_bytes() == original
    first, tuned = (
        CalibrationResult.load(folder / f"{name}.result.json") for name in ("arm", "arm tuned 2")
    )
    assert (tuned.report, tuned.tuned_from.hash) == (first.report, first.model_hash)


def test_a_model_with_no_result_can_be_tuned_but_only_the_one_that_was_shown(
    page, served, daemon, folder, fast_model
):
    def swap_first(route):
        daemon.model = fast_model
        wait_for(lambda: served[0].watcher.model.digest == daemon.model.digest)
        route.continue_()

    slide(page, "open", "Home")
    page.route("**/api/actions", swap_first, times=1)
    page.click("#tune")
    shows(page, "#refusal", "has just been changed")
    assert list(folder.iterdir()) == []
    slide(page, "weak-fist", "Home")
    page.click("#tune")
    shows(page, "#saved", re.compile("first tuned.*no result kept.*In use"))
