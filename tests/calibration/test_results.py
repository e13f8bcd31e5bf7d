"""What a calibration's result says, what is kept of it, and updates that go wrong."""

import json
import shutil

import numpy as np
import pytest
from msgspec.structs import replace

import streamd
from streamd import StreamdError
from streamd.calibration.cues import Phase
from streamd.calibration.folder import TakeFolder
from streamd.calibration.outcome import fit
from streamd.calibration.plan import Plan
from streamd.core.errors import RunError
from streamd.emulators.wearer import Wearer
from streamd.recordings.numpy_files import write_npz
from tests.support import ROOT, assert_one_sentence, unique_name
from tests.support.fitting import recalibrate_and_score
from tests.support.sitting import (
    BRISK,
    CLASSES,
    Sitting,
    flat,
    mixing_up,
    model_needing_both_channels,
    update_sitting,
    with_a_dead_electrode,
)
from tests.support.stand_in_daemon import StandInDaemon

PLAN = Plan(CLASSES, "rest", 2, pace=BRISK, recipe="hudgins")
FORMATS = ROOT / "tests" / "formats"


@pytest.fixture(scope="module")
def model():
    return model_needing_both_channels()


@pytest.fixture
def finish(cli, tmp_path, monkeypatch):
    """Has the terminal's calibration train on the takes that are there."""
    monkeypatch.chdir(tmp_path)
    return lambda name, *flags: cli("calibrate", "-o", f"{name}.model", "--resume", *flags)


def test_an_update_with_exchanged_movements_is_not_put_to_use(finish, model, tmp_path):
    update_sitting(tmp_path, model, "good").run()
    update_sitting(tmp_path, model, "mixed").run(meddle=mixing_up)
    daemon = StandInDaemon(unique_name(), model)
    try:
        status, output, _ = finish("mixed", "--use", "--name", daemon.name)
        assert (status, daemon.model) == (1, model)
        assert "takes “open” for “close” and “close” for “open”" in output
        status, output, _ = finish("good", "--use", "--name", daemon.name, "--json")
        assert (status, daemon.model_name) == (0, "good.model")
        assert (json.loads(output)["warning"], json.loads(output)["cautions"]) == (None, [])
    finally:
        daemon.close()


def test_a_movement_that_has_only_drifted_towards_another_is_no_mix_up(model):
    take = Wearer(("x", "close", "y", "z", "open")).perform(("open", "close"), 2, 2)
    weak_close = (take.labels == 2)[:, None]
    samples = np.where(weak_close, 512 + (take.samples - 512) * [5, 0.5], take.samples)
    update = recalibrate_and_score(model, streamd.Recording(**vars(take) | {"samples": samples}))
    assert np.argmax(update.confusion_before, axis=1).tolist() == [0, 1, 1]
    assert update.mix_up is None


def test_faulty_electrodes_and_trainings_warnings_are_in_the_result(finish, tmp_path):
    Sitting(tmp_path, PLAN).run(meddle=with_a_dead_electrode)
    status, output, _ = finish("arm")
    assert status == 0
    assert "Electrode A2 was faulty (flat) in 6 of 6 takes" in output
    assert output.count("a dead electrode there would go unnoticed") == 1
    assert "--channels" not in output


def test_an_update_says_in_the_check_that_it_cannot_accept_a_dead_electrode(model, tmp_path):
    sitting = update_sitting(tmp_path, model).run(5, with_a_dead_electrode)
    assert sitting.session.cue.phase is Phase.CHECK
    assert "cannot be updated while channel A2 is flat" in sitting.session.cue.note
    assert fit(sitting.run().folder)[1].warning is None


def test_a_model_that_was_made_with_a_dead_electrode_can_be_updated_with_it(tmp_path):
    original, _ = fit(Sitting(tmp_path, PLAN).run(meddle=with_a_dead_electrode).folder)
    sitting = update_sitting(tmp_path, original).run(meddle=with_a_dead_electrode)
    assert "A2 was faulty" in fit(sitting.folder)[1].cautions[0]


def test_a_take_that_the_update_would_refuse_is_made_again_at_once(model, tmp_path):
    def too_strong(_, __, cued):
        return cued, cued and (lambda chunk: type(chunk)(100.0 * chunk.samples, 0, 0))

    with pytest.raises(RunError, match=r"open was spoiled 3 times.*far stronger"):
        update_sitting(tmp_path, model).run(meddle=too_strong)


def test_resuming_an_update_that_failed_records_the_faulty_takes_again(finish, model, tmp_path):
    sitting = update_sitting(tmp_path, model).run()
    path = sitting.folder.path / "take-002.npz"
    write_npz(flat(streamd.read(path)), path)
    faulty = path.read_bytes()
    result = finish("update")
    assert TakeFolder(sitting.folder.path).missing == [1]
    assert_one_sentence(result, 2, "signal of open", "resume to record that again")
    sitting.resume().run()
    assert finish("update")[0] == 0
    assert path.with_name("take-002.npz.1").read_bytes() == faulty


def test_a_model_that_cannot_be_updated_is_refused_before_the_cues(tmp_path, take):
    from sklearn.tree import DecisionTreeClassifier

    foreign = streamd.train(take, "hudgins", classifier=DecisionTreeClassifier())
    with pytest.raises(StreamdError, match="cannot be updated here"):
        TakeFolder.create(tmp_path / "arm.takes", Plan(foreign.classes, "rest", 1), foreign)


@pytest.mark.parametrize("lasts_into", [Phase.CHECK, Phase.PREPARE])
def test_a_contraction_during_a_resumed_check_spoils_no_take(tmp_path, lasts_into):
    def tense(sitting, cue, cued):
        return "open" if cue.done == 1 and cue.phase in (Phase.CHECK, lasts_into) else cued, None

    sitting = Sitting(tmp_path, PLAN).run(4)
    assert sitting.folder.missing[0] == 1
    assert sitting.resume().run(meddle=tense).notes == []


def test_a_contraction_during_the_first_check_spoils_no_take(tmp_path):
    def tense(sitting, cue, cued):
        return "open" if cue.phase in (Phase.WAITING, Phase.CHECK) else cued, None

    plan = Plan(("open", "rest"), "rest", 2, pace=replace(BRISK, countdown_s=2))
    assert Sitting(tmp_path, plan).run(meddle=tense).notes == []


def test_the_terminal_keeps_the_result_the_wearer_and_the_parent(cli, finish, tmp_path):
    from streamd.calibration.saved_result import CalibrationResult, Parent

    def begin(*flags):
        assert (
            cli("calibrate", "--source", "bitalino:./none", "--hold-seconds", 1.5, *flags)[0] == 1
        )
        sitting = Sitting(tmp_path, PLAN, name="unused")
        sitting.folder = TakeFolder(tmp_path / flags[-1].replace(".model", ".takes"))
        sitting.resume().run()

    begin(
        "--classes",
        "rest,open",
        "--repetitions",
        2,
        "--wearer",
        "AB",
        "--recipe",
        "hudgins",
        "-o",
        "arm.model",
    )
    printed = json.loads(finish("arm", "--json")[1])
    first = CalibrationResult.load(tmp_path / printed["result"])
    assert (first.wearer, first.parent) == ("AB", None)
    assert first.model_hash == streamd.load_model("arm.model").digest
    assert first.report.balanced_accuracy == printed["balanced_accuracy"]
    begin("--update", "arm.model", "-o", "new.model")
    assert finish("new")[0] == 0
    second = CalibrationResult.load(tmp_path / "new.result.json")
    assert (second.wearer, second.parent) == ("AB", Parent("arm.model", first.model_hash))


def test_the_terminals_matrix_of_many_movements_fits_its_width(finish, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    movements = [f"movement number {n}" for n in range(5)]
    Sitting(tmp_path, Plan(("rest", *movements), "rest", 2, pace=BRISK, recipe="hudgins")).run()
    table = next(part for part in finish("arm")[1].split("\n\n") if part.startswith("cued"))
    assert max(map(len, table.splitlines())) <= 80
    assert table.splitlines()[2].startswith("2 movement number 0")


def test_format_1_of_a_result_opens():
    from streamd.calibration.electrodes import ElectrodeSummary
    from streamd.calibration.saved_result import CalibrationResult, Parent

    result = CalibrationResult.load(FORMATS / "v1-calibration-result.json")
    assert (result.wearer, result.parent) == ("AB", Parent("arm.model", 32 * "5a"))
    assert (result.plan.classes, result.report.balanced_accuracy) == (("rest", "open"), 0.75)
    assert "under 80%" in result.report.warning
    assert result.report.electrodes[1] == ElectrodeSummary("A2", "excess hum", 0.5)


def test_format_1_of_a_plan_with_a_wearer_and_a_parent_opens(tmp_path):
    shutil.copy(FORMATS / "v1-calibration-update.json", tmp_path / "calibration.json")
    folder = TakeFolder(tmp_path)
    assert (folder.wearer, folder.parent_name, folder.missing) == ("AB", "arm.model", [0, 1])
