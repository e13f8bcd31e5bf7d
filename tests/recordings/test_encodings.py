"""Text reads the same in each encoding that editors and spreadsheets save it in."""

import numpy as np
import pytest

import streamd
from streamd._support.settings import read_toml
from streamd.recordings.text import file

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
WORDS = ["Rück", "é", "côté ouvert", "Größe", "mão", "cœur"]


def rows(labels):
    values = np.random.default_rng(0).normal(0, 40, len(labels))
    return "".join(f"{n / 500};{values[n]:.2f};{label}\n" for n, label in enumerate(labels))


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        (tmp_path / "x.csv").write_bytes(content)
        return streamd.read(tmp_path / "x.csv")

    return write_and_read


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("word", WORDS)
def test_short_files(read, tmp_path, encoding, word):
    for count in (3, 4, 9):
        take = read(f"time;{word} (µV);label\n{rows(['rest'] * count)}".encode(encoding))
        assert (take.channels, take.unit, len(take)) == ((word,), "uV", count)
    for ending in ("", "\n", "\r\n"):
        (path := tmp_path / "r.toml").write_bytes(f'name = "{word}"{ending}'.encode(encoding))
        assert read_toml(path, "a recipe") == {"name": word}
        path.write_bytes(f"onset,duration,label\n0,1,{word}{ending}".encode(encoding))
        assert streamd.read(tmp_path / "x.csv", labels=path).classes == (word,)


@pytest.mark.parametrize("count", range(3, 12))
def test_greek_in_utf8_is_not_taken_for_a_code_page(read, count):
    heading = "time;EMG (\N{GREEK SMALL LETTER MU}V);label\n"
    assert read((heading + rows(["rest"] * count)).encode()).unit == "uV"


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_first_accent_may_be_far_down_a_file(read, encoding):
    text = "time;emg;label\n" + rows(["rest"] * 30_000 + ["Rück"] * 100)
    assert read(text.encode(encoding)).classes == ("rest", "Rück")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
def test_the_sample_may_end_within_a_character(read, monkeypatch, encoding):
    content = ("time;emg;label\n" + rows(["握拳"] * 100)).encode(encoding)
    for size in range(200, 260, 2):
        monkeypatch.setattr(file, "_SAMPLE_BYTES", size)
        assert read(content).classes == ("握拳",)


@pytest.mark.parametrize("noise", [b"\x81\xf0\x9d", b"\xfe\x80", b"\xe2"])
def test_a_serial_ports_first_noise_costs_no_samples(read, noise):
    take = read(noise + f"\ntime;emg;label\n{rows(['rest'] * 50)}".encode())
    assert (take.channels, len(take)) == (("emg",), 50)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", [bytes(4096), b"0"], ids=["zeros", "one byte"])
def test_what_a_power_cut_leaves_at_the_end_does_not_change_the_encoding(read, encoding, ending):
    take = read(f"time;emg;label\n{rows(['Rück'] * 50)}".encode(encoding) + ending)
    assert (take.classes, len(take)) == (("Rück",), 50)
