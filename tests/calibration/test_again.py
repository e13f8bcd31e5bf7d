"""Calibrating in a terminal beside a daemon, which has a model and a hand."""

import json
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

import streamd
from streamd.calibration.folder import TakeFolder
from streamd.calibration.outcome import fit
from streamd.calibration.plan import Plan, find_rest
from streamd.calibration.saved_result import result_of, save_adapted, save_with_result
from streamd.cli import calibrate
from streamd.emulators.wearer import Wearer
from streamd.recordings.numpy_files import write_npz
from tests.support import unique_name
from tests.support.sitting import BRISK, CLASSES, Sitting, with_a_dead_electrode
from tests.support.stand_in_daemon import StandInDaemon

PLAN = Plan(CLASSES, "rest", 2, pace=BRISK, recipe="hudgins")


@pytest.fixture
def daemon(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with closing(StandInDaemon(unique_name())) as running:
        yield running


@pytest.fixture
def begin(daemon, cli, tmp_path, monkeypatch):
    """The folder of a calibration that is interrupted before its first cue."""

    def interrupt(*_):
        raise KeyboardInterrupt

    def run(*flags):
        monkeypatch.setattr(calibrate, "_record", interrupt)
        status, _, log = cli("calibrate", "--name", daemon.name, "-o", "new.model", *flags)
        return TakeFolder(tmp_path / "new.takes") if status == 130 and not log else log

    return run


def test_it_starts_from_the_running_model_and_its_wearer(daemon, begin, tmp_path):
    plan = Plan(("rest", "open", "pinch"), "rest", 2, pace=BRISK, recipe="hudgins")
    folder = Sitting(tmp_path, plan, wearer="Anna").run().folder
    daemon.model, report = fit(folder)
    save_with_result(daemon.model, report, folder, tmp_path / "arm.model")
    again = begin()
    assert (again.plan.classes, again.wearer, again.plan.effort) == (plan.classes, "Anna", "steady")
    assert begin("--classes", "rest,open").movements_before == ("open", "pinch")


def test_it_keeps_the_kind_of_control(daemon, begin):
    joints = ("hand=close,open", "wrist=flex,extend")
    take = Wearer().perform(2 * ("close", "open", "close+open"), 1.5, 2)
    daemon.model = streamd.train(take, "two-site", joints=joints)
    plan = begin().plan
    assert (plan.recipe, plan.joints, plan.classes) == ("two-site", joints, take.classes)


def test_it_offers_the_hand_s_movements_and_tells_of_others_before_the_cues(daemon, begin):
    daemon.status_changes = {"hand_movements": ["open", "close", "pinch"]}
    assert "The hand has open, close, pinch." in begin()
    assert "no “fist”" in begin("--classes", "rest,fist")
    assert "no “wrist”" in begin("--joint", "wrist=flex,extend")
    assert begin("--classes", "rest,Pinch").plan.classes == ("rest", "Pinch")


def test_a_model_with_a_caution_is_not_put_to_use(daemon, cli, tmp_path):
    Sitting(tmp_path, PLAN).run(meddle=with_a_dead_electrode)
    flags = ("--name", daemon.name, "-o", "arm.model", "--resume", "--use")
    status, output, log = cli("calibrate", *flags)
    assert (status, daemon.model) == (1, None)
    assert output.strip().startswith("Doubtful")
    assert "has a caution" in log

    (tmp_path / "arm.model").chmod(0o444)
    assert "read-only" in cli("calibrate", *flags)[2]


def test_the_verdict_names_a_movement_that_is_lost(daemon, cli, tmp_path):
    Sitting(tmp_path, PLAN, movements_before=("Open", "pinch")).run()
    flags = ("--name", daemon.name, "-o", "arm.model", "--resume", "--json")
    report = json.loads(cli("calibrate", *flags)[1])
    assert report["verdict"].endswith("but it lacks “pinch”, which the model before had.")


def test_an_adapted_model_keeps_no_figures(tmp_path):
    folder = Sitting(tmp_path, PLAN).run().folder
    model, report = fit(folder)
    save_adapted(model, save_with_result(model, report, folder, tmp_path / "a"), tmp_path / "b")
    kept = result_of(model, tmp_path / "b").report
    assert (kept.balanced_accuracy, kept.hand, kept.verdict[:12]) == (None, None, "Not measured")


def test_an_envelope_that_nobody_declared_is_calibrated_as_one(tmp_path):
    folder = Sitting(tmp_path, PLAN).run().folder
    for path in folder.path.glob("take-*"):
        take = streamd.read(path)
        envelope = uniform_filter1d(np.abs(take.samples - take.samples.mean(axis=0)), 100, axis=0)
        write_npz(replace(take, samples=envelope), path)
    model, report = fit(folder)
    assert (model.signal, report.cautions) == ("envelope", ())


def test_rest_may_have_a_common_name_or_that_of_the_running_model():
    assert find_rest(("open", "Relax")) == "Relax"
    assert find_rest(("open", "pihenés"), usual="pihenés") == "pihenés"
