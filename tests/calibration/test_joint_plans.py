from dataclasses import replace
from itertools import groupby

import msgspec
import numpy as np
import pytest
from scipy import signal

from streamd import Pipeline, StreamdError, load_model
from streamd.calibration.cues import Phase
from streamd.calibration.folder import TakeFolder
from streamd.calibration.joint_plans import movements_to_cue
from streamd.calibration.outcome import fit
from streamd.calibration.plan import Plan
from streamd.calibration.saved_result import CalibrationResult, Parent, save_tuned
from streamd.cli.cueing import Terminal
from streamd.core.readout import Thresholds
from streamd.emulators.wearer import Wearer
from streamd.model.tuning import with_thresholds
from streamd.recipes.loading import load_recipe
from tests.support import assert_one_sentence
from tests.support.sitting import GUIDED, Sitting

JOINTS = ("hand=close,open", "wrist=pronate,supinate")
SMOOTHING = signal.butter(1, 4, fs=1000, output="sos")


def two_site_plan():
    repetitions, pace, effort = load_recipe("two-site").decoder.cueing
    classes = ("rest", *movements_to_cue("two-site", JOINTS))
    return Plan(classes, "rest", repetitions, (), pace, "two-site", None, effort, 0, JOINTS)


def test_the_joints_say_what_is_cued():
    assert movements_to_cue("two-site", ()) == ("close", "open")
    assert movements_to_cue("two-site", (), has_one_site=True) == ("close",)
    assert movements_to_cue("two-site", JOINTS) == ("close", "open", "close+open")
    assert movements_to_cue("wearable", ["hand=close,open", "wrist=flex"], with_pairs=True) == (
        *("close", "open", "flex", "close+flex", "open+flex"),
    )


def test_a_two_site_calibration_takes_under_30_s_and_sets_the_thresholds(tmp_path, capsys):
    told, terminal = set(), Terminal(False, True, False)

    def note(sitting, cue, cued):
        terminal.show(sitting.session)
        told.add((cue.movement, cue.is_co_contraction))
        return cued, None

    sitting = Sitting(tmp_path, two_site_plan()).run(29.96, note)
    assert sitting.session.finished
    assert {movement for movement, is_both in told if is_both} == {"close+open"}
    assert "[4/8] NOW: tense both muscles at once" in capsys.readouterr().out
    model, report = fit(sitting.folder)
    assert (model.joints, report.warning, report.cautions) == (("hand", "wrist"), None, ())
    assert report.balanced_accuracy > 0.95
    assert len(report.confusion) == len(report.confusion[0]) == len(report.classes) == 4
    assert report.sites[1].startswith("open on A2: moves from 20%, full speed at 100%, co-contr")


def test_envelopes_that_are_flat_at_rest_are_calibrated(tmp_path):
    class Sensor:
        """It has an offset, and gives nothing below a level."""

        def __init__(self):
            self.state = np.zeros((1, 2, 2))

        def __call__(self, chunk):
            rectified = np.abs(chunk.samples - 512.0)
            level, self.state = signal.sosfilt(SMOOTHING, rectified, axis=0, zi=self.state)
            return replace(chunk, samples=np.round(300 + 8 * np.maximum(level - 4, 0)))

    def idle_once(sitting, cue, cued):
        return cued if sitting.notes else None, sensor

    plan, sensor = msgspec.structs.replace(two_site_plan(), signal="envelope"), Sensor()
    sitting = Sitting(tmp_path, plan).run(meddle=idle_once)
    assert sitting.notes == ["Once more, because no muscle activity was seen."]
    model, report = fit(sitting.folder)
    assert (model.signal, report.warning, report.cautions) == ("envelope", None, ())
    take = Wearer(("close", "open"), 1).perform(("close", "close+open", "open"), 1.5, 2)
    moved = [d.label for d in Pipeline(model).push(Sensor()(take).samples) if d.speed]
    assert [label for label, _ in groupby(moved)] == ["close", "supinate"]


@pytest.mark.parametrize("with_pairs", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_simultaneous_calibration_gives_a_model_that_steers(tmp_path, with_pairs):
    joints = (JOINTS[0], "wrist=flex")
    classes = ("rest", *movements_to_cue("simultaneous", joints, with_pairs))
    plan = Plan(classes, "rest", 2, (), GUIDED.pace, "simultaneous", None, "ramp", 0, joints)
    model, report = fit(Sitting(tmp_path, plan, channels=4).run().folder)
    assert (report.warning, report.cautions) == (None, ())
    take = Wearer(classes[1:], 3).perform(("close+flex",), 1.5, 4)
    assert np.sign(Pipeline(model).push(take.samples)[-1].velocities).tolist() == [1, 1]


def test_a_co_contraction_of_one_muscle_is_pointed_out(tmp_path):
    def lopsided(_, cue, cued):
        return "close" if cued == "close+open" else cued, None

    _, report = fit(Sitting(tmp_path, two_site_plan()).run(meddle=lopsided).folder)
    assert "would not have switched joints; relax first" in report.cautions[0]
    assert report.warning


@pytest.mark.parametrize(
    ("phase", "left_s", "made", "cause"),
    [
        (Phase.MOVE, 1.8, "close+open", "stops while channel A1 is picking up spikes"),
        (Phase.PREPARE, 0.9, "close", "tense both muscles"),
    ],
)
def test_a_fault_is_blamed_only_if_it_stopped_the_switch(tmp_path, phase, left_s, made, cause):
    def with_spike(chunk):
        chunk.samples[20, 0] += 200
        return chunk

    def meddle(_, cue, cued):
        is_due = (cue.movement, cue.phase) == ("close+open", phase) and cue.left_s < left_s
        change = spikes.pop() if is_due and spikes else None
        return made if cued == "close+open" else cued, change

    spikes = [with_spike]
    _, report = fit(Sitting(tmp_path, two_site_plan()).run(meddle=meddle).folder)
    assert not spikes
    assert cause in report.cautions[0]


@pytest.mark.parametrize(
    ("recipe", "classes", "phrase"),
    [
        ("two-site", ("rest", "close", "open"), r"needs the movement 'close\+open'"),
        ("two-site", ("rest", "close"), "One muscle cannot co-contract"),
        ("simultaneous", ("rest", "close"), "'open', which is no movement"),
        ("wearable", ("rest", "close", "open"), "'pronate', which is no movement"),
    ],
)
def test_joints_that_do_not_fit_are_refused_before_the_cues(tmp_path, recipe, classes, phrase):
    with pytest.raises(StreamdError, match=phrase):
        TakeFolder.create(tmp_path / "arm", Plan(classes, "rest", 2, recipe=recipe, joints=JOINTS))


def test_the_terminal_makes_the_same_plan(cli, tmp_path):
    command = ["calibrate", "-o", tmp_path / "arm.model", "--recipe", "two-site"]
    command += ["--source", "nothing:", "--joint", JOINTS[0], "--joint", JOINTS[1]]
    assert_one_sentence(cli(*command, "--pairs"), 2, "one joint at a time")
    assert_one_sentence(cli(*command), 2, "nothing")
    assert TakeFolder(tmp_path / "arm.takes").plan == two_site_plan()
    Sitting(tmp_path, two_site_plan()).run()
    status, output, _ = cli(*command, "--resume")
    assert (status, "close on A1: moves from" in output) == (0, True)
    saved = CalibrationResult.load(tmp_path / "arm.result.json")
    tuned = with_thresholds(load_model(tmp_path / "arm.model"), 2 * [Thresholds(0.33, 1, 0.5)])
    save_tuned(tuned, Parent("arm", saved.model_hash), saved, tmp_path / "tuned.model")
    report = CalibrationResult.load(tmp_path / "tuned.result.json").report
    assert ("from 33%" in report.sites[0], report.balanced_accuracy) == (True, None)
    update = ["--update", tmp_path / "arm.model", "--source", "synthetic:"]
    assert_one_sentence(cli("calibrate", "-o", tmp_path / "new.model", *update), 2, "thresholds")
