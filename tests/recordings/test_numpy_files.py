import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamd
from streamd import Recording, StreamdError
from streamd.recordings import Gap
from streamd.recordings.numpy_files import write_npz
from tests.support import ROOT, brisk_take


def test_a_take_opens_with_no_options(tmp_path):
    emg = np.arange(8, dtype=np.int16).reshape(4, 2)
    np.savez(tmp_path / "t.npz", emg=emg, rate=200, label=[0, 1, -1, 1], classes=["rest", "open"])
    take = streamd.read(tmp_path / "t.npz")
    assert (take.samples == emg).all()
    assert (take.samples.dtype, take.rate, take.channels, take.unit) == (
        "i2",
        200,
        ("1", "2"),
        None,
    )
    assert (take.labels.tolist(), take.classes) == ([0, 1, -1, 1], ("rest", "open"))


def test_everything_survives_writing(tmp_path):
    take = replace(brisk_take(), channels=("A1", "é"), gaps=(Gap(5, None), Gap(9, 3)))
    write_npz(take, tmp_path / "t.npz")
    back = streamd.read(tmp_path / "t.npz")
    assert (back.spec, back.unit.scales, back.gaps) == (take.spec, take.unit.scales, take.gaps)
    assert (back.samples == take.samples).all()
    assert (back.labels == take.labels).all()


def test_the_first_layout_of_takes_still_opens():
    take = streamd.read(ROOT / "tests" / "formats" / "v1-take.npz")
    assert (take.samples.shape, take.rate, take.channels) == ((2000, 2), 1000, ("A1", "A3"))
    assert (take.unit, take.unit.scales[1].zero, take.classes[take.labels[-1]]) == (
        "counts",
        512,
        "strong-fist",
    )


def test_a_rate_is_never_guessed_or_overridden(tmp_path):
    np.save(tmp_path / "x.npy", np.arange(5.0))
    with pytest.raises(StreamdError, match="--rate"):
        streamd.read(tmp_path / "x.npy")
    take = streamd.read(tmp_path / "x.npy", rate=500)
    assert (take.samples.shape, take.labels.tolist()) == ((5, 1), [-1] * 5)
    write_npz(take, tmp_path / "x.npz")
    with pytest.raises(StreamdError, match="500 Hz, not 1000"):
        streamd.read(tmp_path / "x.npz", rate=1000)


@pytest.mark.parametrize(
    ("arrays", "phrase"),
    [
        ({"emg": np.array([{}], object)}, "pickled"),
        ({"emg": np.zeros((2, 2, 2))}, "shape"),
        ({"emg": np.zeros(3), "label": [0, 0], "classes": ["a"]}, "one for each"),
        ({"emg": np.zeros(3), "label": [0, 0, 5], "classes": ["a"]}, "not an index"),
        ({"emg": np.zeros(3), "channels": ["a", "b"]}, "2 channel names"),
        ({"emg": np.zeros(3), "rate": -1}, "positive"),
    ],
)
def test_bad_takes_are_refused(tmp_path, arrays, phrase):
    np.savez(tmp_path / "t.npz", **{"rate": 1000} | arrays)
    with pytest.raises(StreamdError, match=phrase):
        streamd.read(tmp_path / "t.npz")


def test_a_huge_declared_size_is_refused_unread(tmp_path):
    with (tmp_path / "x.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 8)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(StreamdError, match="limit"):
        streamd.read(tmp_path / "x.npy", rate=1000)


@given(data=st.data())
def test_damaged_files_give_a_result_or_an_error(tmp_path_factory, data):
    buffer, suffix = io.BytesIO(), data.draw(st.sampled_from([".npy", ".npz"]))
    np.save(buffer, np.ones((9, 2))) if suffix == ".npy" else np.savez(buffer, emg=np.ones((9, 2)))
    content = bytearray(buffer.getvalue())
    content[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.integers(0, 255))
    path = tmp_path_factory.getbasetemp() / f"damaged{suffix}"
    path.write_bytes(content[: data.draw(st.none() | st.integers(0, len(content)))])
    try:
        outcome = streamd.read(path, rate=1000).samples.ndim == 2
    except StreamdError as error:
        outcome = str(path) in str(error)
    assert outcome


def test_labels_by_position_skip_lost_samples():
    take = Recording(
        np.zeros(4), 100, labels=[0, 1, 2, 3], classes="abcd", gaps=(Gap(2, 2), Gap(3, None))
    )
    assert take.labels_at(np.arange(-1, 7)).tolist() == [-1, 0, 1, -1, -1, 2, 3, -1]
