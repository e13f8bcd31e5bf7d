"""`streamd train` with no flags: what it settles, what it refuses, and what it may replace."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

import streamd
from streamd.calibration.outcome import fit
from streamd.calibration.plan import Plan
from streamd.calibration.saved_result import save_with_result
from streamd.emulators.wearer import Wearer
from streamd.model.tuning import with_speed_factors, with_thresholds
from streamd.recordings.numpy_files import write_npz
from tests.support import assert_one_sentence
from tests.support.sitting import BRISK, CLASSES, Sitting

TRAIN = ("train", "take.npz", "-o", "m.model", "--recipe", "responsive")


@pytest.fixture
def take(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = Wearer().perform(3 * ("open", "close"), 1.5, 2)
    made = replace(made, samples=made.samples.astype(float), unit=None)
    write_npz(made, tmp_path / "take.npz")
    return made


def test_an_envelope_is_trained_as_one_unless_it_is_called_raw(take, cli, tmp_path):
    envelope = uniform_filter1d(np.abs(take.samples - take.samples.mean(axis=0)), 100, axis=0)
    write_npz(replace(take, samples=envelope), tmp_path / "take.npz")
    status, output, log = cli(*TRAIN)
    assert (status, streamd.load_model("m.model").signal) == (0, "envelope")
    assert output.startswith("Ready to try")
    assert "is an envelope" in log
    assert cli(*TRAIN, "--signal", "raw")[1].startswith("Doubtful")
    assert streamd.load_model("m.model").signal == "raw"


@pytest.mark.parametrize("hum", [0, 100])
def test_a_dead_channel_is_refused_with_a_remedy_that_works(take, cli, tmp_path, hum):
    take.samples[:, 1] = 512 + hum * np.sin(2 * np.pi * 50 * np.arange(len(take)) / take.rate)
    write_npz(take, tmp_path / "take.npz")
    assert_one_sentence(cli(*TRAIN), 2, "no muscle signal on channel A2", "--channels A1.")
    assert not (tmp_path / "m.model").exists()
    assert cli(*TRAIN, "--channels", "A1")[0] == 0


def test_a_folder_with_a_file_that_cannot_be_read_is_refused(take, cli, tmp_path):
    assert cli(*TRAIN)[0] == 0
    (tmp_path / "pinch.npz").write_bytes((tmp_path / "take.npz").read_bytes()[:999])
    for command in (("train",), ("recalibrate", "m.model")):
        assert_one_sentence(cli(*command, ".", "-o", "new.model"), 2, "such as pinch.npz")
    with pytest.raises(streamd.StreamdError, match=r"pinch\.npz"):
        streamd.train(tmp_path)


def test_each_result_opens_with_a_verdict(take, cli):
    assert cli(*TRAIN, "--rest-class", "none")[1].startswith("Not for a hand")
    assert cli(*TRAIN[:4])[1].startswith("Slow for a hand")
    assert cli(*TRAIN)[1].startswith("Ready to try")
    assert cli("recalibrate", "m.model", "take.npz", "-o", "new.model")[1].startswith("Ready")


def test_a_filter_that_is_adapted_to_the_rate_is_no_doubt(take, cli, tmp_path):
    slow = replace(take, samples=take.samples[::5], labels=take.labels[::5], rate=200)
    write_npz(slow, tmp_path / "take.npz")
    _, output, log = cli(*TRAIN[:4])
    assert "half the rate" in log
    assert not output.startswith("Doubtful")


def calibrated(path, take):
    folder = (
        Sitting(path.parent, Plan(CLASSES, "rest", 2, pace=BRISK, recipe="hudgins")).run().folder
    )
    save_with_result(*fit(folder), folder, path)


def copied_without_its_result(path, take):
    calibrated(path, take)
    path.with_suffix(".result.json").unlink()


def read_only(path, take):
    streamd.train(take, "hudgins").save(path)
    path.chmod(0o444)


def tuned(path, take):
    with_speed_factors(streamd.train(take, "hudgins"), {"open": 2}).save(path)


def recalibrated(path, take):
    streamd.recalibrate(streamd.train(take, "hudgins"), take).save(path)


def of_a_newer_release(path, take):
    path.write_bytes(b"streamd-model 99\n")


@pytest.mark.parametrize(
    "make",
    [calibrated, copied_without_its_result, read_only, tuned, recalibrated, of_a_newer_release],
)
def test_only_a_writable_model_of_its_own_is_replaced_unless_forced(take, cli, tmp_path, make):
    make(path := tmp_path / "m.model", take)
    before = path.read_bytes()
    result = cli(*TRAIN)
    assert (result[0], "is kept" in result[2], "--force" in result[2]) == (2, True, True)
    assert path.read_bytes() == before
    assert cli(*TRAIN, "--force")[0] == 0
    assert path.read_bytes() != before
    assert cli(*TRAIN)[0] == 0


def test_a_model_whose_thresholds_were_moved_states_no_accuracy(take, cli):
    model = streamd.train(take, "two-site")
    moved = [type(s.thresholds)(0.9, 1.0, s.thresholds.switch) for s in model.sites]
    with_thresholds(model, moved).save("m.model")
    assert json.loads(cli("info", "m.model", "--json")[1])["training_accuracy"] is None
    assert "not measured" in cli("info", "m.model")[1]
    assert_one_sentence(cli(*TRAIN), 2, "tuned")


def test_one_movement_cannot_drive_two_joints(take, cli):
    result = cli(*TRAIN, "--joint", "hand=close,open", "--joint", "wrist=Close")
    assert (result[0], "drives both hand and wrist" in result[2]) == (2, True)


def test_a_real_accelerometer_is_left_out_and_rest_is_found(data, cli, tmp_path):
    takes, path = (data / "plux-rps", "--label-pattern", "{label}_{rep}"), tmp_path / "m.model"
    assert cli("train", *takes, "-o", path, "--recipe", "responsive")[0] == 0
    model = streamd.load_model(path)
    assert (model.channels, model.rest_class) == (("CH1", "CH2"), "0")
    assert cli("evaluate", path, *takes)[0] == 0
    assert cli("train", *takes, "-o", path, "--channels", "CH1,CH3")[0] == 0
    assert streamd.load_model(path).channels == ("CH1", "CH3")
