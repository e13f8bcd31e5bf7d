"""The guide, the release and ordinary activity, on simulated time and a synthetic wearer."""

import json
import shutil
from dataclasses import replace

import msgspec
import numpy as np
import pytest

import streamd
from streamd import Pipeline, Recording, StreamdError
from streamd.calibration.cues import Phase
from streamd.calibration.folder import TakeFolder
from streamd.calibration.guide import FIRM, GENTLE, efforts, ramp
from streamd.calibration.onset_detection import find_hold
from streamd.calibration.outcome import fit
from streamd.calibration.plan import Plan
from streamd.calibration.saved_result import CalibrationResult
from streamd.cli.cueing import Terminal
from streamd.emulators.wearer import Wearer
from streamd.recipes.cues import Pace
from tests.support import ROOT, assert_one_sentence
from tests.support.sitting import CLASSES, GUIDED, Sitting

FORMATS = ROOT / "tests" / "formats"
PACE = GUIDED.pace
ONE_MOVEMENT = msgspec.structs.replace(GUIDED, classes=("rest", "open"), activity_s=0)


@pytest.fixture(scope="module")
def sitting(tmp_path_factory):
    return Sitting(tmp_path_factory.mktemp("guided"), GUIDED).run()


@pytest.fixture(scope="module")
def fitted(sitting):
    return fit(sitting.folder)


def level(take, start_s, stop_s):
    """From and to these times after the cue."""
    start, stop = (round(1000 * (PACE.countdown_s + time_s)) for time_s in (start_s, stop_s))
    return take.samples[start:stop, 0].std()


def test_the_effort_follows_the_guide_both_ways_between_an_onset_and_a_release(sitting):
    assert sitting.notes == []
    rising, falling = sitting.folder.takes()[1::3]
    assert level(rising, 0.9, 1.2) > 1.8 * level(rising, 1.8, 2)
    assert level(falling, 1.8, 2) > 1.8 * level(falling, 0.9, 1.2)
    for take in (rising, falling):
        labelled_s = np.flatnonzero(take.labels >= 0)[[0, -1]] / 1000 - PACE.countdown_s
        assert labelled_s == pytest.approx([0.4, PACE.hold_s], abs=0.12)
        assert level(take, 2, 2.2) > 4 * level(take, 2.6, 2.8)


def test_speed_spans_the_efforts_of_the_guide(fitted):
    def speed(effort):
        take = Wearer(CLASSES[1:], seed=3).perform(("open",), 1.5, 2, [effort])
        decisions = Pipeline(fitted[0]).push(take.samples)[-15:]
        assert {decision.label for decision in decisions} == {"open"}
        return np.median([decision.speed for decision in decisions])

    assert speed(GENTLE) < 0.45 < speed(0.65) < 0.8 < speed(FIRM)


def test_ordinary_activity_is_ignored_and_scored_on_what_was_held_out(sitting, fitted):
    busy = Wearer(seed=4)
    busy.is_busy = True
    samples = np.concatenate([busy.advance()[:, :2] for _ in range(600)])
    model, report = fitted
    assert model.decoder.ignored_kinds > 0
    assert {d.label for d in Pipeline(model).push(samples)} <= {"rest", "stop"}
    assert (report.hand.ignored_moves, report.cautions) == (0, ())
    assert (sitting.folder.activity()[0].labels == -1).all()


def test_activity_that_is_a_movement_gets_a_caution(sitting, tmp_path):
    folder = TakeFolder(shutil.copytree(sitting.folder.path, tmp_path / "arm.takes"))
    # Only the half that one fold holds out has it, so the final model would not show it.
    quiet, opening = np.split(Wearer(CLASSES[1:], seed=2).perform(("open",), 3, 2).samples, 2)
    activity = folder.activity()[0]
    folder.add(6, Recording(np.vstack([quiet, opening]), 1000, activity.channels, activity.unit))
    _, report = fit(folder)
    assert report.hand.ignored_moves == pytest.approx(0.47, abs=0.08)
    assert "of the ordinary activity" in report.cautions[-1]


def test_the_terminal_says_and_keeps_what_the_hand_would_do(sitting, cli, tmp_path):
    shutil.copytree(sitting.folder.path, tmp_path / "arm.takes")
    finish = ("calibrate", "-o", tmp_path / "arm.model", "--resume")
    assert_one_sentence(cli(*finish, "--effort", "steady"), 2, "another --effort")
    assert_one_sentence(cli(*finish, "--activity"), 2, "another --activity")
    status, output, _ = cli(*finish)
    hand = CalibrationResult.load(tmp_path / "arm.result.json").report.hand
    assert (status, hand.contractions, hand.spoiled) == (0, 4, 0)
    assert 0 < hand.onset_ms < 400 > hand.stop_ms > 0
    assert f"{hand.stop_ms:.0f} ms after the signal falls" in output
    for phrase in ("Spoiled         0 of 4", "Broken", "Other activity"):
        assert phrase in output
    assert json.loads(cli(*finish, "--json")[1])["hand"]["onset_ms"] == hand.onset_ms


def test_a_movement_that_the_hand_would_not_follow_is_named(tmp_path):
    def differently(_, cue, cued):
        return "another" if cued == "close" and cue.done > 3 else cued, None

    plan = msgspec.structs.replace(GUIDED, activity_s=0)
    _, report = fit(Sitting(tmp_path, plan).run(meddle=differently).folder)
    assert report.hand.worst_movement == "close"
    assert any("would follow “close” for only" in caution for caution in report.cautions)


def test_activity_is_waited_for_resumed_and_outlasts_a_gap(tmp_path):
    plan = msgspec.structs.replace(ONE_MOVEMENT, activity_s=4)
    sitting = Sitting(tmp_path, plan, attended=True)
    sitting.session.proceed()
    cue = sitting.run(18).session.cue
    assert (cue.phase, cue.movement, cue.done, cue.total) == (Phase.CHECK, None, 4, 5)
    sitting.session.proceed()
    assert sitting.run(2).session.cue.phase is Phase.ACTIVITY

    def with_a_gap(_, cue, cued):
        is_now = cue.phase is Phase.ACTIVITY and 0.5 <= cue.share < 0.51
        return cued, (lambda chunk: replace(chunk, lost_before=None)) if is_now else None

    assert sitting.resume().folder.missing == [4]
    assert sitting.run(meddle=with_a_gap).notes == []
    assert np.isnan(sitting.folder.activity()[0].samples).any()
    assert (sitting.folder.missing, sitting.folder.doubts) == ([], ())


def test_a_wearer_who_ignores_the_guide_and_the_activity_is_told_so(tmp_path, monkeypatch):
    sitting = Sitting(tmp_path, msgspec.structs.replace(ONE_MOVEMENT, activity_s=4))
    intend = sitting.wearer.intend
    monkeypatch.setattr(sitting.wearer, "intend", lambda movement, _: intend(movement))
    monkeypatch.setattr(Wearer, "is_busy", property(lambda _: False, lambda *_: None), False)
    assert sitting.run().notes == []
    assert fit(sitting.folder)[1].advice[-2:] == (
        "The effort hardly followed the guide in “open”, so the speed may be hard to control. "
        "Calibrate again, with a clear difference between gentle and firm.",
        "In take 5, of ordinary activity, no muscle activity was seen.",
    )


@pytest.mark.parametrize("repetition", [0, 1])
@pytest.mark.parametrize("firm_level", [2.0, 4.0, 30.0])
def test_a_gentle_effort_is_no_lapse_however_weak_the_muscle(repetition, firm_level):
    asked = efforts(ramp(repetition), np.linspace(0, 1, 40))
    asked[:3] = 0
    random = np.random.default_rng(0)
    for noise in random.normal(1, 0.1, (50, 40)):
        levels = noise * np.hypot(1, asked * np.sqrt(firm_level**2 - 1))
        assert find_hold(levels[:, None], np.ones(1), False, 0.5, ramp(repetition)).problem is None


def test_easing_off_into_rest_is_not_labelled_as_the_movement():
    levels = 1 + 20 * efforts(ramp(0), np.linspace(0, 1, 40))
    levels[-6:] = 1
    assert find_hold(levels[:, None], np.ones(1), False, 0.5, ramp(0)) == pytest.approx(
        (0.5, 0.6, None)
    )


def test_a_pipe_gets_a_line_for_each_cue(tmp_path, capsys):
    terminal = Terminal(to_stderr=False, never_wait=True, accepts_faults=False)

    def show(sitting, _, cued):
        terminal.show(sitting.session)
        return cued, None

    Sitting(tmp_path, msgspec.structs.replace(ONE_MOVEMENT, activity_s=4)).run(meddle=show)
    lines = capsys.readouterr().out.splitlines()
    assert [line for line in lines if line.startswith(("[2/5]", "[4/5] NOW", "[5/5]"))] == [
        "[2/5] Relax. Next: open (gentle, firm, gentle)",
        "[2/5] NOW: open (gentle, firm, gentle)",
        "[2/5] Relax: end the movement as you normally would.",
        "[4/5] NOW: open (firm, gentle, firm)",
        "[5/5] Relax. Next: ordinary activity",
        "[5/5] NOW: use the arm as in daily life, without making any of the movements",
    ]


def test_what_the_terminal_plans_by_default_and_for_an_update(cli, sitting, tmp_path, monkeypatch):
    def planned(*flags):
        unplugged = ("--source", "bitalino:./none", "-o", "new.model")
        assert cli("calibrate", *unplugged, *flags)[0] == 1
        return TakeFolder(tmp_path / "new.takes").plan

    monkeypatch.chdir(tmp_path)
    new = planned("--classes", "rest,open", "--activity")
    assert (new.recipe, new.effort, new.activity_s) == ("wearable", "ramp", 30)
    assert new.pace == Pace(3, 3, 4, 0.5, 1.5)
    shutil.copytree(sitting.folder.path, "arm.takes")
    cli("calibrate", "-o", "arm.model", "--resume")
    assert planned("--update", "arm.model").effort == "ramp"
    # Its movements are a weak and a strong fist, which ramps would mix up.
    streamd.load_model("fist").save("fist.model")
    assert planned("--update", "fist.model").effort == "steady"
    refused = cli("calibrate", "--source", "x:", "--update", "arm.model", "--activity", "-o", "b")
    assert_one_sentence(refused, 2, "An update keeps")


def test_too_little_activity_is_refused():
    with pytest.raises(StreamdError, match="Ordinary activity takes 4 to 60 s"):
        Plan(CLASSES, "rest", 2, activity_s=1)


def test_a_plan_from_before_the_guide_keeps_its_meaning(tmp_path):
    stored = json.loads((FORMATS / "v1-calibration.json").read_text())
    del stored["plan"]["recipe"], stored["plan"]["pace"]["hold_s"]
    (tmp_path / "calibration.json").write_text(json.dumps(stored))
    plan = TakeFolder(tmp_path).plan
    assert (plan.recipe, plan.pace.hold_s, plan.pace.release_s) == ("responsive", 3, 0)
    assert [(step.movement, step.guide) for step in plan.steps] == 2 * [("rest", ()), ("open", ())]


def test_format_1_of_a_guided_plan_and_of_a_tuned_models_result_opens(tmp_path):
    shutil.copy(FORMATS / "v1-calibration-guided.json", tmp_path / "calibration.json")
    plan = TakeFolder(tmp_path).plan
    assert (plan.effort, plan.activity_s, plan.pace.release_s) == ("ramp", 30, 1.5)
    assert [step.movement for step in plan.steps] == [*2 * ("rest", "open"), None]
    result = CalibrationResult.load(FORMATS / "v1-calibration-result-tuned.json")
    assert (result.tuned_from.name, result.speed_factors) == ("arm.model", {"open": 0.5})
    assert (result.report.hand.spoiled, result.report.hand.ignored_moves) == (0.5, 0.02)
    assert result.report.hand.per_movement[0].stop_ms == 180
