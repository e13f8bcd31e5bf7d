"""The page offers only what can work, and starts from what the wearer has."""

import json
import shutil

import pytest
from playwright.sync_api import expect

import streamd
from streamd.calibration.folder import TakeFolder
from streamd.calibration.outcome import fit
from streamd.calibration.plan import Plan
from streamd.calibration.saved_result import save_with_result
from streamd.emulators.wearer import Wearer
from tests.support import ROOT, wait_for
from tests.support.page import button, shows
from tests.support.sitting import BRISK, CLASSES, Sitting

PLAN = Plan(CLASSES, "rest", 2, pace=BRISK, recipe="hudgins")
FORM = "#calibration-form [name={}]"


def calibrated(folder, plan=PLAN, **about):
    takes = Sitting(folder, plan, **about).run().folder
    model, report = fit(takes)
    save_with_result(model, report, takes, folder / "arm.model")
    return model


def two_site(joints=("hand=close,open", "wrist=flex,extend")):
    take = Wearer().perform(2 * ("close", "open", "close+open"), 1.5, 2)
    return streamd.train(take, "two-site", joints=joints)


def test_the_form_starts_from_the_running_model_and_keeps_what_is_typed(page, daemon, folder):
    plan = Plan(("rest", "open", "pinch"), "rest", 2, pace=BRISK, recipe="hudgins")
    daemon.model = first = calibrated(folder, plan, wearer="Anna")
    page.click("#tab-calibrate")
    expect(page.locator(FORM.format("movements"))).to_have_value("rest, open, pinch")
    expect(page.locator(FORM.format("wearer"))).to_have_value("Anna")
    daemon.model = two_site()
    expect(page.locator(FORM.format("control"))).to_have_value("two-site")
    expect(page.locator(FORM.format("joints"))).to_have_value("hand=close,open; wrist=flex,extend")

    page.fill(FORM.format("wearer"), "Ben")
    daemon.model = first
    expect(page.locator("#update")).to_be_enabled()
    expect(page.locator(FORM.format("wearer"))).to_have_value("Ben")


def test_the_hand_s_movements_are_offered_and_others_are_told_of(page, daemon, folder):
    daemon.status_changes = {"hand_movements": ["open", "close", "pinch", "tripod"]}
    page.click("#tab-calibrate")
    offered = page.locator("#hand-movements")
    expect(button(offered, "open")).to_have_attribute("aria-pressed", "true")
    button(offered, "pinch").click()
    button(offered, "close").click()
    expect(page.locator(FORM.format("movements"))).to_have_value("rest, open, pinch")
    page.fill(FORM.format("movements"), "rest, open, fist")
    page.fill(FORM.format("name"), "new")
    button(page, "Start calibration").click()
    shows(page, "#cue-notice", "The hand has no “fist”")
    assert TakeFolder(folder / "new.takes").movements_before == ("open", "close")
    page.click("#cancel")


def test_what_the_model_would_refuse_is_not_offered(page, daemon):
    daemon.model = two_site(("hand=close,open", "wrist=flex"))
    page.click("#tab-calibrate")
    shows(page, "#update-model", "cannot be recalibrated")
    expect(page.locator("#update")).to_be_disabled()
    page.click("#tab-test")
    shows(page, "#test-model", "does not apply")
    expect(button(page, "Start the test")).to_be_disabled()
    expect(page.locator("#start-targets")).to_be_enabled()
    page.select_option("#targets-form [name=test]", "fitts")
    shows(page, "#targets-model", "both ways")
    expect(page.locator("#start-targets")).to_be_disabled()


def test_a_damaged_copy_of_the_running_model_is_not_in_use(page, daemon, folder):
    (folder / "copy.model").write_bytes(daemon.model.content[:-9])
    shows(page, "#left-out", "copy.model: It has been cut short")
    shows(page, "#saved", "None yet")


def test_after_a_failed_training_the_takes_are_recorded_again(page, daemon, folder):
    takes = Sitting(folder, PLAN).run().folder
    (takes.path / "take-002.npz").write_bytes(b"damaged")
    page.click("#tab-calibrate")
    button(page, "Resume: arm").click()
    shows(page, "#resume", "Record again")
    page.click("#resume")
    shows(page, "#stage-count", "Take 1 of 6")
    assert len(list(takes.path.glob("take-*.npz.1"))) == 6
    page.click("#cancel")


@pytest.mark.parametrize("from_result", [False, True])
def test_a_model_that_is_being_put_to_use_says_so(page, daemon, folder, from_result):
    calibrated(folder)
    if from_result:
        button(page, "Result: arm").click()
        shows(page, "#outcome-body > :first-child", "Ready to use")
    daemon.answers = False
    button(page, "Use this model" if from_result else "Use: arm").click()
    where = "#outcome-state" if from_result else "#saved"
    shows(page, where, "Putting it to use")
    daemon.answers = True
    shows(page, where, "n use")


def test_a_model_with_moved_thresholds_shows_no_accuracy(page, daemon, folder):
    plan = Plan(("rest", "close", "open"), "rest", 2, pace=BRISK, recipe="two-site")
    daemon.model = calibrated(folder, plan)
    shows(page, "#running", "100.0%")
    page.click("#tab-live")
    page.get_by_label("Start threshold of close").press("End")
    page.click("#use-thresholds")
    wait_for(lambda: daemon.model_name == "first tuned.model")
    page.click("#tab-models")
    shows(page, "#running", "not measured")
    button(page, "Result: first tuned").click()
    shows(page, "#outcome-body > :first-child", "Not measured")
    assert "accuracy" not in page.text_content("#outcome-body")


def test_an_unfinished_test_is_not_compared_in_silence(page, daemon, folder):
    (source,) = (ROOT / "tests/formats").glob("v1-target-test.json")
    shutil.copy(source, folder / "target-test-1.json")
    result = json.loads(source.read_text())
    result["rules"]["trials"] = len(result["trials"]) + 1
    (folder / "target-test-2.json").write_text(json.dumps(result))
    page.click("#tab-test")
    for number in (1, 2):
        page.get_by_label(f"Compare: target-test-{number}.json").check()
    page.click("#compare")
    shows(page, "#outcome-body > :first-child", "ended early")
