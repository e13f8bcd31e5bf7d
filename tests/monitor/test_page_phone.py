"""The fitter's pages at the size of a phone. Each screen leaves a picture in the test's folder."""

import pytest
from playwright.sync_api import expect

import streamd
from streamd.calibration.plan import Plan
from streamd.core.readout import Readout
from streamd.emulators.wearer import Wearer
from tests.support.page import PHONE, button, fill, fits, shows
from tests.support.sitting import BRISK, CLASSES, Sitting


@pytest.fixture
def look(page, daemon, tmp_path):
    def at(picture, *selectors):
        try:
            fits(page, *selectors)
        finally:
            page.screenshot(path=tmp_path / f"{picture}.png")

    page.set_viewport_size(PHONE)
    page.reload()
    return at


def test_each_step_of_a_calibration_needs_no_scrolling(page, look, folder):
    look("live", "#label", "#hold", "#tab-usage")
    page.click("#tab-calibrate")
    look("calibrate", "text=Start calibration")
    page.click("text=Start calibration")
    shows(page, "#cue-electrodes", "A2")
    look("check", "#proceed", "#cancel", "#cue-electrodes")
    page.click("#proceed")
    expect(page.locator("#cue.move #cue-guide svg")).to_be_visible()
    look("guide", "#cue", "#cancel", "#hold")
    assert page.locator("#cue-guide svg").bounding_box()["height"] > 120
    page.click("#cancel")
    expect(page.locator("#unfinished-card")).to_be_visible()
    look("ended", "#unfinished-card", "text=Start calibration")


def test_a_result_has_its_next_step_at_the_top(page, look, folder):
    Sitting(folder, Plan(CLASSES, "rest", 2, pace=BRISK, recipe="hudgins"), name="arm").run()
    page.click("#tab-calibrate")
    button(page, "Resume: arm").click()
    expect(page.locator("#use")).to_be_visible()
    look("result", "#use", ".verdict")


def test_tac_and_fitts_fit_on_the_screen(page, look, daemon):
    take = Wearer().perform(2 * ("close", "open", "close+open"), 1.5, 2)
    joints = ["hand=close,open", "wrist=flex,extend", "forearm=pronate,supinate"]
    daemon.model = streamd.train(take, "two-site", joints=joints)
    daemon.readout, daemon.velocities = Readout(0, (0.0, 0.0), (1, -1, 1)), (0.0, 0.0, 0.0)
    for test in ("tac", "fitts"):
        page.click("#tab-test")
        shows(page, "#targets-model", "forearm")
        look("tests", "#start-targets")
        page.select_option("#targets-form [name=test]", test)
        fill(page, "#targets-form", trials=3, timeout_s=4)
        page.click("#start-targets")
        shows(page, "#arena-words", "Move")
        look(test, "#arena", "#cancel", "#hold")
        shows(page, "#stage-count", "Trial 2")
        page.click("#cancel")
        look(f"{test}-result", "#dismiss")
        page.click("#dismiss")


def test_the_motion_test_fits_on_the_screen(page, look, daemon):
    page.click("#tab-test")
    look("form", "#test-form button")
    expect(page.locator("#start-targets")).not_to_be_in_viewport()
    fill(page, "#test-form", repetitions=1, countdown_s=0.5, needed_s=0.2, timeout_s=60)
    page.click("#test-form button")
    expect(page.locator("#cue.move")).to_be_visible()
    look("motion", "#cue", "#cancel", "#hold")
    daemon.label = page.text_content("#cue-main").strip().lower()
    shows(page, "#stage-count", "Trial 2")
    page.click("#cancel")
    look("motion-result", "#dismiss", "#outcome-body th >> text=Completion time")
