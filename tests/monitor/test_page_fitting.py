"""Models, results and cues on the page, against a stand-in daemon.

Most takes are made on simulated time. Resuming a calibration that has them all only trains it.
"""

import os
import re
import shutil

import pytest
from playwright.sync_api import expect

import streamd
from streamd.calibration.folder import TakeFolder
from streamd.calibration.motion_test import Result
from streamd.calibration.plan import Plan
from streamd.core.decision import State
from streamd.emulators.wearer import Wearer
from streamd.monitor import fitting_runner
from streamd.recordings.numpy_files import write_npz
from tests.support import ROOT, wait_for
from tests.support.page import button, fill, shows
from tests.support.sitting import (
    BRISK,
    CLASSES,
    Sitting,
    flat,
    mixing_up,
    update_sitting,
    with_a_dead_electrode,
)

PLAN = Plan(CLASSES, "rest", 2, pace=BRISK, recipe="hudgins")


def train(page, name):
    page.click("#tab-calibrate")
    button(page, f"Resume: {name}").click()
    shows(page, "#outcome-title", f"Result: {name}")


def test_the_list_shows_every_model_as_it_appears_and_says_what_it_leaves_out(
    page, daemon, folder, hand_model
):
    page.click("#tab-models")
    shows(page, "#saved", "None yet")
    other = streamd.load_model("fist")
    names = ["third (1)", "Anna's arm", *(f"number {n}" for n in range(55))]
    for name in names:
        (folder / f"{name}.model").write_bytes(other.content)
    expect(page.locator("#saved tbody tr")).to_have_count(len(names))
    shows(page, "#models", str(folder))

    (folder / "link.model").symlink_to(folder / "third (1).model")
    (folder / "notes.model").write_text("notes")
    (folder / "motion-test-1.json").write_text("{")
    (folder / os.fsdecode(b"caf\xe9.model")).write_bytes(hand_model.content)
    hand_model.save(folder / "no ending")
    expect(page.locator("#left-out li")).to_have_count(5)
    for phrase in ("is a link", "not a streamd model", "is damaged", "will not do", "rename it"):
        shows(page, "#left-out", phrase)

    daemon.model = other
    hand_model.save(folder / "Anna's arm.model")
    shows(page, "#saved tr:has-text('third')", "In use")
    button(page, "Use: Anna's arm").click()
    shows(page, "#running", "Anna's arm")


def test_go_back_names_where_it_goes(page, daemon):
    page.click("#tab-models")
    daemon.status_changes = {"chosen": ["new.model"], "back_to": "/etc/streamd/clinic.model"}
    shows(page, "#models", "Go back to “clinic”")
    daemon.status_changes = {"chosen": ["new.model"]}
    shows(page, "#back", "Go back to no model")


def test_a_model_for_other_channels_gets_a_remedy_that_works(page, daemon, folder):
    streamd.train(Wearer().perform(("a", "a"), 1.5, 3), "hudgins").save(folder / "three.model")
    page.click("#tab-models")
    button(page, re.compile("Use.*: three")).click()
    shows(page, "#refusal", re.compile("needs channels A1, A2, A3 .* gives A1, A2 .* calibrate a"))
    shows(page, "#refusal", f"--model {folder / 'three.model'}")


def test_an_update_with_two_movements_exchanged_has_a_warning(page, daemon, folder, hand_model):
    update_sitting(folder, hand_model).run(meddle=mixing_up)
    train(page, "update")
    shows(page, "#outcome-body", "takes “open” for “close” and “close” for “open”")
    shows(page, "#use", "anyway")


def test_a_dead_electrode_is_in_the_result_and_is_not_blamed_once_it_works(page, daemon, folder):
    Sitting(folder, PLAN).run(meddle=with_a_dead_electrode)
    train(page, "arm")
    shows(page, "#outcome-body", "Electrode A2 was faulty (flat) in 6 of 6 takes")
    shows(page, "#outcome-body", "a dead electrode there would go unnoticed")  # From training.
    button(page, "Use this model anyway").click()
    shows(page, "#outcome-state", "in use for now")  # The stand-in stores no choice.

    pipeline = streamd.Pipeline(daemon.model)
    pipeline.push(Wearer().perform(("open",), 1, 2).samples)
    verdicts = zip(daemon.model.channels, pipeline.status.channel_faults, strict=True)
    faults = [{"channel": c, "fault": f.words or None, "remedy": f.remedy} for c, f in verdicts]
    assert faults[1]["fault"] == "lead-off"
    daemon.state, daemon.status_changes = State.BAD_SIGNAL, {"channel_faults": faults}
    page.click("#tab-live")
    shows(page, "#alert", "A2 looks healthy, but it was faulty when this model was calibrated")
    assert "lead-off" not in page.text_content("#electrodes")


def test_an_update_does_not_offer_to_accept_what_it_would_refuse_at_the_end(page, daemon):
    daemon.wearer.loose = 1
    page.click("#tab-calibrate")
    page.click("#update")
    shows(page, "#cue-note", re.compile("cannot be updated while channel A2 .* new calibration"))
    expect(page.locator("#accept")).to_be_hidden()
    page.keyboard.press("Escape")
    expect(page.locator("#stage")).to_be_hidden()


def test_an_update_that_failed_in_training_resumes_with_the_faulty_take(
    page, daemon, folder, hand_model
):
    path = update_sitting(folder, hand_model).run().folder.path / "take-002.npz"
    write_npz(flat(streamd.read(path)), path)
    page.click("#tab-calibrate")
    button(page, "Resume: update").click()
    shows(page, "#outcome-body", re.compile("signal of open.*resume to record that again"))
    page.click("#resume")
    page.click("#proceed")
    shows(page, "#cue-next", "Next: open")
    page.keyboard.press("Escape")
    expect(page.locator("#stage")).to_be_hidden()


def test_an_unfinished_calibration_can_be_discarded_and_its_takes_are_kept(page, daemon, folder):
    Sitting(folder, PLAN).run(6)
    takes = {path.name for path in folder.glob("arm.takes/take-*")}
    page.click("#tab-calibrate")
    button(page, "Discard: arm").click()
    expect(page.locator("#unfinished-card")).to_be_hidden()
    assert {path.name for path in folder.glob("arm.takes.1/take-*")} == takes != set()


def test_a_poor_model_stays_marked_and_its_result_can_be_reopened(page, daemon, folder):
    Sitting(folder, PLAN).run(meddle=lambda _, __, cued: (cued and "open", None))
    train(page, "arm")
    accuracy = page.text_content(".figures b")
    page.click("#dismiss")
    (folder / "arm.model").rename(folder / "renamed.model")
    page.reload()
    page.click("#tab-models")
    shows(page, "#saved", re.compile(f"renamed.*{accuracy}.*Has a warning.*Use anyway"))
    button(page, "Result: renamed").click()
    shows(page, "#outcome-body", re.compile("under 80%.*A1, A2 good"))
    page.click("#dismiss")
    expect(page.locator("#saved")).to_be_visible()


def test_an_update_has_a_name_a_parent_and_its_parents_wearer(page, daemon, folder):
    Sitting(folder, PLAN, name="monday", wearer="<b>AB").run()
    train(page, "monday")
    page.click("#use")
    shows(page, "#outcome-state", "is in use")
    page.click("#dismiss")
    shows(page, "#update-form", "Model: monday")
    fill(page, "#update-form", name="tuesday")
    page.click("#update")
    shows(page, "#stage-title", "tuesday")
    page.keyboard.press("Escape")
    expect(page.locator("#stage")).to_be_hidden()
    sitting = Sitting(folder, PLAN, name="unused")
    sitting.folder = TakeFolder(folder / "tuesday.takes")
    sitting.resume().run()
    train(page, "tuesday")
    page.click("#tab-models")
    shows(page, "#saved", re.compile("tuesday.*Wearer: <b>AB.*Update of: monday"))


@pytest.mark.parametrize("ending", ["escape", "closed page"])
def test_a_motion_test_names_its_model_and_keeps_its_finished_trials(
    page, served, daemon, folder, ending, monkeypatch
):
    monitor, address = served
    daemon.wearer.loose = 1
    page.click("#tab-test")
    shows(page, "body", "Electrode A2")
    fill(page, "#test-form", repetitions=20, countdown_s=0.1, needed_s=0.1, timeout_s=0.6)
    page.click("#test-form button")
    wait_for(lambda: (now := monitor.fitting.activity) and now.cue and now.cue.done)
    title = page.text_content("#stage-title")
    if ending == "escape":
        page.keyboard.press("Escape")
    else:
        page.goto("about:blank")
        monkeypatch.setattr(fitting_runner, "UNSEEN_S", 0.1)
    wait_for(lambda: not monitor.fitting.is_cueing)
    (saved,) = folder.glob("motion-test-*.json")
    count = f"{len(Result.load(saved).trials)} of 40"
    assert title == "Motion Test of first"

    if ending != "escape":
        page.goto(address)
        page.click("#tab-test")
    shows(page, "#outcome-body", f"ended early, so these figures are for {count} trials")
    page.click("#dismiss")
    shows(page, "#test-form", "Model: first")
    shows(page, "#results", count)
    button(page, "Open: motion-test").click()
    shows(page, "#outcome-body", re.compile(r"0\.1 s of the right label within 0\.6 s.*A2 faulty"))


def test_a_released_motion_test_can_be_reopened(page, daemon, folder):
    shutil.copy(ROOT / "tests/formats/v1-motion-test.json", folder / "motion-test-1.json")
    page.click("#tab-test")
    button(page, "Open: motion-test").click()
    shows(page, "#outcome-body", re.compile("50%.*within 5 s.*not recorded"))
    assert "ended early" not in page.text_content("#outcome-body")


def test_a_time_limit_that_nobody_can_meet_is_refused(page, daemon):
    page.click("#tab-test")
    fill(page, "#test-form", needed_s=1, timeout_s=1)
    page.click("#test-form button")
    shows(page, "#refusal", "make the time limit at least 1.5 s")
    assert daemon.holds == ()


def test_only_a_name_that_is_wholly_understood_gets_a_picture(page, served):
    page.goto(served[1])
    drawn = ["open", "Hand_Close", "strong-fist", "wrist flexion", "extend", "pinch", "supinate"]
    not_drawn = ["finger flexion", "elbow flexion", "finger extension", "hook grip", "key grip"]
    not_drawn += ["tripod", "open and pronate", "shoulder extension", "lateral rotation"]
    with_picture = "names => import('./widgets/poses.js').then(m => names.filter(m.poseOf))"
    assert page.evaluate(with_picture, drawn + not_drawn) == drawn


def test_the_wearer_is_told_to_move_the_arm_to_each_position(page, daemon, folder):
    plan = Plan(CLASSES, "rest", 1, ("arm down", "arm raised"), BRISK)
    sitting = Sitting(folder, plan, attended=True)
    sitting.session.proceed()
    sitting.run(10)
    page.click("#tab-calibrate")
    button(page, "Resume: arm").click()
    shows(page, "#cue", re.compile(r"Move the arm to this position.*\s*arm raised"))
    page.keyboard.press("Escape")
    expect(page.locator("#stage")).to_be_hidden()


def test_the_matrix_of_ten_movements_is_whole_on_a_small_screen(page, daemon, folder):
    movements = [
        f"{part} {way}"
        for part in ("wrist", "elbow", "finger")
        for way in ("flexion", "extension", "rotation")
    ]
    Sitting(
        folder, Plan(("rest", *movements, "pinch"), "rest", 2, pace=BRISK, recipe="hudgins")
    ).run()
    train(page, "arm")
    for width, height in ((1024, 768), (768, 1024)):
        page.set_viewport_size({"width": width, "height": height})
        matrix = page.locator(".confusion")
        assert matrix.evaluate("table => table.offsetWidth <= table.parentNode.clientWidth")
        matrix.evaluate("table => table.scrollIntoView({block: 'end'})")
        expect(matrix).to_be_in_viewport(ratio=0.99)


def test_an_empty_field_is_pointed_at_and_spoils_no_other_form(page, daemon):
    page.click("#tab-calibrate")
    page.click("#calibration-form summary")
    fill(page, "#calibration-form", hold_s="")
    page.click("#update")
    expect(page.locator("#stage")).to_be_visible()
    page.keyboard.press("Escape")
    page.click("#calibration-form summary")
    page.click("#calibration-form button")
    expect(page.locator("#calibration-form [name=hold_s]")).to_be_focused()
    expect(page.locator("#refusal")).to_be_hidden()
