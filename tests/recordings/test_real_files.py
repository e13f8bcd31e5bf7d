"""Files as devices and labs wrote them, against values that were worked out independently."""

import json

import numpy as np
import pytest

import streamd


def check_table(path, expected):
    take = streamd.read(path, rate=expected["rate"])
    _, samples = next(take.stretches())  # A BioPatRec session's figures are of its first movement.
    assert samples.shape == (expected["samples"], expected["channels"])
    assert samples[[0, -1]].tolist() == [expected["first_row"], expected["last_row"]]


def check_channel(path, expected):
    is_edf = path.suffix == ".edf"
    take = streamd.read(path, device=None if is_edf else expected["device"].partition(" (")[0])
    (column,) = (c for c, name in enumerate(take.channels) if name in expected["channel"].split())
    values = take.samples[:, column]
    assert (take.rate, len(values)) == (expected["rate"], expected["samples"])
    assert [*values[:4], values[-1]] == pytest.approx(
        [*expected["first"], expected["last"]], abs=1e-6
    )
    if take.unit == "counts" and (scale := take.unit.scales[column]):
        assert scale.zero == 2 ** (expected["bits"] - 1)
    assert take.gaps == ()


def check_stream(path, expected):
    name = expected["device"].partition(" (type")[0]
    if "string" in expected["channel"]:
        classes = streamd.read(path, label_column=name).classes
        assert all(
            c.startswith(first) for c, first in zip(classes, expected["first"], strict=False)
        )
        assert bool(classes) == bool(expected["samples"])
        return
    take = streamd.read(path, device=name)
    assert take.rate == expected["rate"]
    assert take.samples.shape == (expected["samples"], int(expected["channel"].split()[0]))
    np.testing.assert_allclose(take.samples[:1].ravel(), expected["first"], atol=1e-6)


def test_every_file_gives_the_expected_values(data):
    files = json.loads((data / "formats" / "expected.json").read_text())
    assert {path.name for path in (data / "formats").iterdir()} == {*files, "expected.json"}
    for name, expected in files.items():
        path = data / "formats" / name
        print(name)
        if "signals" not in expected:
            check_table(path, expected)
        for signal in expected.get("signals", ()):
            (check_stream if path.suffix == ".xdf" else check_channel)(path, signal)


def test_labels_of_the_real_files(data):
    myo = streamd.read(data / "formats" / "myo_label_last_column.txt", rate=200)
    column = np.loadtxt(data / "formats" / "myo_label_last_column.txt", delimiter=",")[:, 8]
    assert (np.array(myo.classes, int)[myo.labels] == column).all()
    ninapro = streamd.read(data / "formats" / "ninapro_S1_A1_E1.mat", rate=100)
    assert ninapro.classes == ("rest", *(f"e1-{k}" for k in range(1, 13)))
    session = streamd.read(data / "formats" / "biopatrec_session.mat", device="close hand")
    assert session.classes == ("rest", "Close Hand")
    assert (
        session.samples[session.labels == 1].std() > 2 * session.samples[session.labels == 0].std()
    )


def test_text_and_hdf5_twins_agree(data):
    text, hdf5 = (
        streamd.read(data / "formats" / f"bitalino_2016_emg.{end}") for end in ("txt", "h5")
    )
    assert (text.samples == hdf5.samples).all()
    assert text.unit.scales == hdf5.unit.scales
    assert text.in_millivolts().samples[0, 0] == pytest.approx(-0.022357, abs=1e-6)
