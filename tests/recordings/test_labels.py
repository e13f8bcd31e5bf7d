from dataclasses import replace

import numpy as np
import pytest

import streamd
from streamd import StreamdError
from streamd.recordings import Gap
from streamd.recordings.numpy_files import write_npz
from streamd.sources.synthetic import synthesize
from tests.support.files import ROWS, VOLTS, label_names, write_csv


@pytest.fixture
def bare(tmp_path):
    def save(name="take.npy"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        np.save(tmp_path / name, VOLTS)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("name", "pattern", "label"),
    [
        ("2_5.npy", "{label}_*", "2"),
        ("open_hand_1.npy", "{label}_*.NPY", "open_hand"),
        ("s1-grip(2).npy", "s*-{label}(*)", "grip"),
        ("pinch/01.npy", "{label}/*", "pinch"),
        ("palmar.npy", "{label}", "palmar"),
    ],
)
def test_labels_from_the_path(bare, name, pattern, label):
    assert label_names(streamd.read(bare(name), 100, label_pattern=pattern)) == [label] * ROWS


@pytest.mark.parametrize(
    ("pattern", "phrase"), [("{label}_*", "does not match"), ("*", "needs {label}")]
)
def test_a_pattern_that_cannot_work_is_refused(bare, pattern, phrase):
    with pytest.raises(StreamdError, match=phrase):
        streamd.read(bare(), 100, label_pattern=pattern)


def test_a_label_for_each_frame(bare, tmp_path):
    np.save(tmp_path / "take_labels.npy", [10.0, 2, -1])
    take = streamd.read(bare(), 100)
    assert (take.classes, label_names(take)[39:81:40]) == (("2", "10"), ["10", "2"])
    (tmp_path / "frames.txt").write_text("Label\n" + "a\n" * 6 + "B\n")
    with pytest.raises(StreamdError, match="--label-frame"):
        streamd.read(bare(), 100, labels=tmp_path / "frames.txt")
    take = streamd.read(bare(), 100, labels=tmp_path / "frames.txt", label_frame=17)
    assert label_names(take) == ["a"] * 102 + ["B"] * 17 + [None]


def test_the_fist_studys_own_files_equal_its_takes(data):
    names = {"0": "rest", "1": "weak-fist", "2": "strong-fist"}
    original, take = (
        streamd.read(data / "fist/emg_test.npy", 1000, classes=names),
        streamd.read(data / "fist/test.npz"),
    )
    assert (original.samples == take.samples).all()
    assert label_names(original) == label_names(take)


def test_bids_events_count_lost_samples_and_may_overlap(tmp_path, caplog):
    write_npz(streamd.Recording(VOLTS, 100, gaps=(Gap(10, 20),)), tmp_path / "sub-1_task-a_emg.npz")
    events = "trial_type\tonset\tduration\nhold\t0.35\t0.5\ntap\t0.5\t0.1\nlate\t99\t1\n"
    (tmp_path / "sub-1_task-a_events.tsv").write_text(events)
    expected = [None] * 15 + ["hold"] * 15 + ["tap"] * 10 + ["hold"] * 25 + [None] * 55
    assert label_names(streamd.read(tmp_path / "sub-1_task-a_emg.npz")) == expected
    assert "1 of the 3 events" in caplog.text


def test_classes_are_renamed_merged_and_dropped(tmp_path):
    write_csv(tmp_path / "x.csv")
    assert streamd.read(tmp_path / "x.csv", classes={"CÔTÉ OUVERT": "Rest"}).classes == ("rest",)
    assert label_names(streamd.read(tmp_path / "x.csv", classes={"rest": ""}))[59:61] == [
        None,
        "côté ouvert",
    ]


@pytest.mark.parametrize("seed", range(5))
def test_leading_and_trailing_rest_is_trimmed(tmp_path, seed):
    take = synthesize(10, channel_count=2, seed=seed)  # A fist from 3 to 7 s.
    take.samples[700] += 200
    for name in ("fist", "rest"):
        write_npz(take, tmp_path / f"{name}.npz")
    labelled = np.flatnonzero(
        streamd.read(tmp_path / "fist.npz", label_pattern="{label}", trim=True).labels == 0
    )
    assert [labelled[0], labelled[-1]] == pytest.approx([3050, 7050], abs=100)
    assert len(labelled) == labelled[-1] - labelled[0] + 1
    assert (
        streamd.read(tmp_path / "rest.npz", label_pattern="{label}", trim=True).labels == 0
    ).all()
    write_npz(replace(take, samples=take.samples[3500:6500], labels=None), tmp_path / "held.npz")
    assert (
        streamd.read(tmp_path / "held.npz", label_pattern="{label}", trim=True).labels == 0
    ).all()


def test_training_warns_of_a_channel_that_is_not_emg(take, caplog):
    streamd.train(replace(take, sensors=("EMG", "XYZ")))
    assert "Channel 2 is marked XYZ" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "a\nb\ntarget\n",
        "Forearm study\nSubject,7\nLabel\na\nb\ntarget\n",
        "sep=;\n# Cues\nframe;CLASS;\n0;a;\n\n1;b;\n2;target;",
        '"a",\n"b",\n"target",\n',
    ],
)
def test_titles_and_other_columns_of_a_label_file_are_not_labels(bare, tmp_path, text):
    (tmp_path / "frames.csv").write_text(text)
    take = streamd.read(bare(), 100, labels=tmp_path / "frames.csv")
    assert label_names(take) == ["a"] * 40 + ["b"] * 40 + ["target"] * 40


@pytest.mark.parametrize("text", ["0,a\n1,b\n", "frame,label\n0\n1,b\n"])
def test_a_label_file_with_unexplained_cells_is_refused(bare, tmp_path, text):
    (tmp_path / "frames.csv").write_text(text)
    with pytest.raises(StreamdError, match=r"Line \d .* wrong number of cells"):
        streamd.read(bare(), 100, labels=tmp_path / "frames.csv")


@pytest.mark.parametrize(
    "text",
    [
        "onset\uff08ms\uff09,duration\uff08ms\uff09,label\n0,600,a\n600,600,b\n",
        "onset,duration,label\n0 ms,600 ms,a\n0.6 s,600 ms,b\n",
        "onset (ms),duration (ms),label\n-,-,\n0,600,a\n600,600,b\n",
        "frame,label\n-,\n0,a\n1,b\n",
    ],
    ids=["wide brackets", "units in cells", "events below no units", "frames below no units"],
)
def test_a_label_files_units_do_not_shift_its_labels(bare, tmp_path, caplog, text):
    (tmp_path / "cues.csv").write_text(text, "utf-8")
    take = streamd.read(bare(), 100, labels=tmp_path / "cues.csv")
    assert (label_names(take), caplog.text) == (["a"] * 60 + ["b"] * 60, "")


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("onset (ms),label\n0,a\n1.000,b\n", "fraction or thousands"),
        ("onset (samples),label\n0,a\n1,b\n", "timed in 'samples'"),
        ("frame\n0\n1\n", "only the column 'frame'"),
    ],
)
def test_a_label_file_that_would_be_misread_is_refused(bare, tmp_path, text, phrase):
    (tmp_path / "cues.csv").write_text(text)
    with pytest.raises(StreamdError, match=phrase):
        streamd.read(bare(), 100, labels=tmp_path / "cues.csv")


def test_a_table_with_no_events_is_reported(bare, tmp_path, caplog):
    (tmp_path / "take_events.tsv").write_text("onset\tduration\ttrial_type\n")
    assert not streamd.read(bare(), 100).classes
    assert "no events" in caplog.text


def test_remarks_are_not_labels(tmp_path):
    (tmp_path / "x.csv").write_text("a,Remarks\n" + "".join(f"{v},checked\n" for v in VOLTS[:, 0]))
    assert not streamd.read(tmp_path / "x.csv", 100).classes
