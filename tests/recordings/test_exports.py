"""Text as other programs lay it out: preambles, rows of rates, coarse clocks, serial monitors."""

import csv
import re

import numpy as np
import pytest

import streamd
from streamd import Gap, Recording, StreamdError
from streamd.recordings.text import file
from tests.support.files import label_names

ROWS = 400
N = np.arange(ROWS)
EMG = np.random.default_rng(0).normal(0, 40, (ROWS, 2)).round(2)


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **options):
        (tmp_path / "x.txt").write_text(text, "utf-8")
        return streamd.read(tmp_path / "x.txt", **options)

    return write_and_read


def body(line="{a},{b}", rows=N):
    """Fills in the row's number `n`, its time `t` at 500 Hz, and the samples `a` and `b`."""
    filled = (line(n) if callable(line) else line for n in rows)
    return "".join(
        f"{text.format(n=n, t=n / 500, a=EMG[n, 0], b=EMG[n, 1])}\n"
        for n, text in zip(rows, filled, strict=True)
    )


def assert_is_the_take(take, channels=("a", "b")):
    assert (take.rate, take.channels, take.gaps) == (500, channels, ())
    assert np.array_equal(take.samples, EMG)


@pytest.mark.parametrize(
    "preamble",
    [
        "# fs=500",
        "Sampling frequency: 5.000000e+002 Number of points: 400",
        "% Sample rate is 0.5 kHz\n% Notch frequency: 50 Hz\n% Baud rate: 115200",
        "Frequency,500,500",
        "sampling_rate_hz: 500",
        "# Sampled at 500 Hz",
        "500 samples/sec",
        "Sample interval (ms),2",
        "2 msec/sample",
        '"type","name","frequency","count"\n"record","fist","500","400"',
    ],
)
def test_a_preamble_states_the_rate(read, preamble):
    assert_is_the_take(read(f"{preamble}\na,b\n{body()}"))


@pytest.mark.parametrize(
    "preamble", ["Notch frequency: 50 Hz", "Heart rate: 70", "Low-pass 450 Hz", "Delta_X,1.0"]
)
def test_other_rates_are_not_the_sampling_rate(read, preamble):
    with pytest.raises(StreamdError, match="does not state"):
        read(f"{preamble}\na,b\n{body()}")


def test_a_stated_rate_beats_clumped_stamps_and_a_real_difference_is_reported(read, caplog):
    clumped = "time,a,b\n" + body(lambda n: f"{n // 16 * 0.032:.3f},{{a}},{{b}}")
    assert_is_the_take(read(f"Rate: 500\n{clumped}"))
    assert not caplog.text
    assert read(f"Rate: 1000\n{clumped}").rate == 1000
    assert "states 1000 Hz, but its times give" in caplog.text
    assert_is_the_take(read(f"Rate: 1000\n{clumped}", rate=500))


def test_labchart(read):
    preamble = "Interval=\t0.002 s\nTimeFormat=\tStartOfBlock\nChannelTitle=\ta\tb\n"
    preamble += "Range=\t2.000 mV\t2.000 mV\nUnitName=\tmV\tmV\n"
    take = read(preamble + body("{t}\t{a}\t{b}"))
    assert_is_the_take(take)
    assert take.unit == "mV"


def test_labview_with_several_channels_and_no_times(read):
    keys = ["Channels\t2", "Samples\t400\t400", "Y_Unit_Label\tVolts\tVolts"]
    keys += ["X_Dimension\tTime\tTime", "X0\t0.0E+0\t0.0E+0", "Delta_X\t0.002000\t0.002000"]
    preamble = "\t\n".join([*keys, "***End_of_Header***\t\t", "X_Value\ta\tb\tComment\n"])
    for line in ("{t}\t{a}\t{b}", "\t{a}\t{b}"):
        take = read(preamble + body(line))
        assert_is_the_take(take)
        assert take.unit == "V"


@pytest.mark.parametrize("ending", [", , , ", ""])
def test_trigno_discover_with_a_slower_sensor_and_markers(read, ending):
    preamble = "Application:, Trigno Discover\nLeft, , , , Right\n"
    preamble += "EMG Time Series (s), EMG (mV), " * 2 + "ACC X Time Series (s), ACC X (G)\n"
    preamble = preamble.replace("Left, , , , ", "Left, , ")
    preamble += ", 500 Hz, , 500 Hz, , 50 Hz\n, 0.002 s, , 0.002 s, , 0.02 s, , Type, Name\n"

    def line(n):
        slow = f", {n / 50}, {np.sin(n):.2f}" if n < 40 else ending
        return "{t}, {a}, {t}, {b}" + slow + (", , General, E1" if n == 0 else "")

    assert_is_the_take(read(preamble + body(line)), ("Left: EMG", "Right: EMG"))
    slow = read(preamble + body(line), channels=["Right: ACC X (G)"])
    assert (slow.rate, len(slow)) == (50, 40)
    with pytest.raises(StreamdError, match="different rates"):
        read(preamble + body(line), channels=["Left: EMG", "Right: ACC X (G)"])


def test_a_second_table_is_left_out(read, caplog):
    vicon = "Devices\n500\nFrame,Sub Frame,a,b\n,,V,V\n"
    vicon += body(lambda n: f"{n // 5 + 1},{n % 5},{{a}},{{b}}")
    vicon += "\nTrajectories\n100\nFrame,Sub Frame,X,Y\n,,mm,mm\n" + "1,0,3.5,4.5\n" * 80
    assert_is_the_take(read(vicon))
    assert "Another table" in caplog.text


def test_a_slow_sensor_that_fills_few_rows_voids_none(read):
    sparse = body(lambda n: "{t},{a}," + (f"{np.sin(n):.3f}" if n % 10 == 0 else "") + ",{b}")
    assert_is_the_take(read(f"time,a,angle,b\n{sparse}"))


@pytest.mark.parametrize(
    ("line", "heading", "channels"),
    [
        ("a:{a} b:{b}", "", ("a", "b")),
        ("a = {a}\tb = {b}", "Ready\n", ("a", "b")),
        ("10:00:{t:06.3f} -> a:{a},b:{b}", "", ("a", "b")),
        ("10:00:{t:06.3f} -> {a} {b}", "", ("1", "2")),
        ('"10:00:{t:06.3f} -> {a}","{b}"', "", ("1", "2")),
        ("10:00:{t:06.3f} -> {a},{b}", "09:59:59.000 -> a,b\n", ("a", "b")),
    ],
)
def test_serial_monitors(read, line, heading, channels):
    assert_is_the_take(read(heading + body(line), rate=500), channels)


def test_a_line_with_its_names_in_another_order_is_a_gap(read, caplog):
    take = read(body(lambda n: "b:{b},a:{a}" if n == 99 else "a:{a},b:{b}"), rate=500)
    assert np.flatnonzero(np.isnan(take.samples[:, 0])).tolist() == [99]
    assert "line 100;" in caplog.text


def test_a_plotters_names_may_be_in_any_letter_case(read, caplog):
    take = read(body(lambda n: "A:{a},B:{b}" if n in (0, 99) else "a:{a},b:{b}"), rate=500)
    assert_is_the_take(take)
    assert not caplog.text


@pytest.mark.parametrize(
    ("heading", "line", "damaged", "channels"),
    [
        ("", "a:{a},b:{b}", "b:{b},a:{a}", ("a", "b")),
        ("Ready\n", "a:{a},b:{b}", "a:{a},b:oops", ("a", "b")),
        ("", "10:00:{t:06.3f} -> a:{a},b:{b}", "10:00:00.000 -> 7,b:{b}", ("a", "b")),
        ("", "10:00:{t:06.3f} -> {a},{b}", "10:00:00.000 -> {a},n/a", ("1", "2")),
        ("", "10:00:{t:06.3f} -> {a},{b}", "10:00:00.000 -> about {a},{b}", ("1", "2")),
        ("", "{a},{b}", "about {a},{b}", ("1", "2")),
        ("", "{a},{b}", "{a}E 003,{b}E 004", ("1", "2")),
        ("a,b\n", "{a},{b}", "oops,{b}", ("a", "b")),
    ],
)
def test_a_damaged_first_row_is_a_gap_and_no_heading(
    read, caplog, heading, line, damaged, channels
):
    take = read(heading + body(lambda n: line if n else damaged), rate=500)
    assert (take.channels, np.isnan(take.samples[0]).all()) == (channels, True)
    assert np.array_equal(take.samples[1:], EMG[1:])
    assert f"on line {2 if heading else 1};" in caplog.text


@pytest.mark.parametrize(
    "above",
    ["Length,0.25\nLeft,Right", "Trigno,Application:\nLeft,Right", "Left,Right\nmode: 4,mode: 5"],
)
def test_sensors_are_named_by_the_nearest_row_of_names(read, above):
    take = read(f"{above}\nEMG (mV),EMG (mV)\n500 Hz,500 Hz\n{body()}")
    assert_is_the_take(take, ("Left: EMG", "Right: EMG"))


def test_a_row_of_rates_need_not_give_one_for_text(read):
    assert_is_the_take(read(f"a,b,note\n500 Hz,500 Hz,free text\n{body('{a},{b},fine')}"))


@pytest.mark.parametrize("negative", [r"(\1)", r"\1-"])
def test_negative_numbers_as_spreadsheets_show_them(read, negative):
    assert_is_the_take(read(re.sub(r"-([\d.]+)", negative, f"a,b\n{body()}"), rate=500))


def test_a_sensor_whose_times_are_text_does_not_borrow_those_of_another(read):
    rows = body(lambda n: f"{{t}} s,{{a}},{n / 450:.6f},{{b}}")
    with pytest.raises(StreamdError, match=r"Column 1 .* where times belong"):
        read(f"X[s],a,X[s],b\n{rows}", channels=["a"])


@pytest.mark.parametrize("share", [0.005, 0.035, 0.12])
def test_skipped_ticks_are_no_gaps_but_a_pause_among_them_is(read, share):
    random = np.random.default_rng(1)
    steps = 1 + (random.random(3000) < share) + 60 * (np.arange(3000) == 1000)
    text = "".join(
        f"{t},{x:.2f}\n" for t, x in zip(steps.cumsum(), random.normal(size=3000), strict=True)
    )
    take = read(f"time,x\n{text}", time_unit="ms")
    assert (take.rate, [gap.row for gap in take.gaps]) == (1000, [1000])


def test_times_that_are_rounded_to_ticks_give_their_true_rate(read):
    text = "".join(f"{n * 1000 // 980},{EMG[n % ROWS, 0]}\n" for n in range(3000))
    take = read(f"time (ms),x\n{text}")
    assert (take.rate, take.gaps) == (980, ())


def test_single_lost_samples_survive_csv(tmp_path):
    gaps = tuple(Gap(row, 1) for row in (50, 120, 121, 300))
    Recording(EMG, 1000, gaps=gaps).save(tmp_path / "x.csv")
    back = streamd.read(tmp_path / "x.csv")
    assert (back.rate, back.gaps, back.samples.shape) == (1000, gaps, EMG.shape)


@pytest.mark.parametrize(("filler", "last"), [("", "2"), (",", "fist"), (",0", "2")])
def test_a_marker_lasts_until_the_next(read, filler, last):
    markers = {100: ",1", 300: f",{last}"}
    take = read("time,a,b,event\n" + body(lambda n: "{t},{a},{b}" + markers.get(n, filler)))
    assert_is_the_take(take)
    assert label_names(take) == [None] * 100 + ["1"] * 200 + [last] * 100


@pytest.mark.parametrize("block", [50, 2**18])
def test_a_quoted_line_break_stays_in_its_cell(read, monkeypatch, caplog, block):
    monkeypatch.setattr(file, "_BLOCK_CHARACTERS", block)
    rows = body(lambda n: "{t},{a},{b}," + ("rest" if n < 100 else '"open\n""hand"""'))
    take = read(f'"time\n(s)",a,b,label\n{rows}')
    assert_is_the_take(take)
    assert (take.classes, caplog.text) == (("rest", 'open "hand"'), "")


def test_no_separator_lets_a_label_become_a_formula(tmp_path):
    classes = ("x;=1+1;", 'y,"@z')
    Recording(EMG, 500, labels=N // 200, classes=classes).save(tmp_path / "x.csv")
    lines = (tmp_path / "x.csv").read_text().splitlines()
    assert lines[1].endswith(''',"x;'=1+1;"''')
    for delimiter in ",;":
        cells = [cell for row in csv.reader(lines, delimiter=delimiter) for cell in row]
        assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert streamd.read(tmp_path / "x.csv").classes == classes


def test_a_transposed_table_has_names_units_and_labels(read):
    rows = [["time", *N / 500], ["a (mV)", *EMG[:, 0]], ["b (mV)", *EMG[:, 1]]]
    rows.insert(0, ["grip", *["rest"] * 200, *["fist"] * 200])
    text = "My study\n" + "".join(";".join(map(str, row)) + "\n" for row in rows)
    take = read(text.replace(".", ","), rows="channels")
    assert_is_the_take(take)
    assert (take.unit, label_names(take)[::200]) == ("mV", ["rest", "fist"])


def test_very_long_rows_are_channels_or_are_refused(read):
    line = ",".join(map(str, np.tile(EMG[:, 0], 300))) + "\n"
    assert read(line, rate=500).samples.shape == (120_000, 1)
    assert read(line * 2, rate=500, rows="channels").samples.shape == (120_000, 2)
    for rows, phrase in {None: "--rows channels", "samples": "limit is 100,000"}.items():
        with pytest.raises(StreamdError, match=phrase):
            read(line * 2, rate=500, rows=rows)


@pytest.mark.parametrize(
    ("headings", "line"), [("time,,a,b", "{t},,{a},{b}"), ("a;;;b", "{a};;;{b}")]
)
def test_an_empty_column_needs_no_heading(read, headings, line):
    assert_is_the_take(read(f"{headings}\n{body(line)}", rate=500))


def test_a_filled_column_with_no_heading_is_named(read):
    with pytest.raises(StreamdError, match="no heading above column 2"):
        read(f"time,,a,b\n{body('{t},{n},{a},{b}')}")


def test_times_may_follow_their_signals(read):
    rows = body(lambda n: (f"{n % 7},{n / 450:.6f}," if n < 360 else ",,") + "{a},{b},{t}")
    assert_is_the_take(read(f"ACC X,X[s],a,b,X[s]\n{rows}"))


@pytest.mark.parametrize("first_ms", [500, 850])
def test_times_that_change_their_pace_give_no_rate(read, first_ms):
    rows = body(lambda n: f"{first_ms + 2 * n:,}".replace(",", ".") + "\t{a}\t{b}")
    with pytest.raises(StreamdError, match="too coarse or uneven"):
        read(f"time (ms)\ta\tb\n{rows}")


def test_a_rate_that_coarse_times_contradict_is_to_be_corrected_and_not_left_out(read):
    rows = body(lambda n: f"{n // 25 * 50}" + ",{a},{b}")
    with pytest.raises(StreamdError, match=r"give about 5\d\d Hz, not 1000 Hz; correct --rate"):
        read(f"time (ms),a,b\n{rows}", rate=1000)


@pytest.mark.parametrize("last", ["7", "7.5", str(2**70)])
def test_numbers_may_grow_wider_in_a_later_block(read, monkeypatch, last):
    monkeypatch.setattr(file, "_BLOCK_CHARACTERS", 50)
    cells = [*map(str, EMG[:, 0].astype(int) * np.where(N < 200, 1, 2**33)), last]
    take = read("emg\n" + "\n".join(cells) + "\n", rate=500)
    assert (take.samples.dtype, take.samples[:, 0].tolist()) == (float, list(map(float, cells)))
