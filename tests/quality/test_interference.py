"""Interference through the whole pipeline, on synthetic signal unless a test takes `data`."""

import copy
import pickle
from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import signal

import streamd
from benchmarks import interference as trials
from streamd import Pipeline, Recording
from streamd.emulators.wearer import Wearer
from streamd.quality.faults import Fault
from streamd.quality.gap_bridging import bridge, repeat_samples
from tests.support import armband
from tests.support.gate import ungated

DETECTING = {"extends": "responsive"}
# A classifier that is quick to fit, for tests that are about the front end alone.
QUICK = DETECTING | {"features": "mav,wl", "classifier": "nb", "layout": "any"}
EFFORTS = {"rest": 0.0, "gentle": 12.0, "firm": 60.0}


def perform(names, rate=1000, channels=2, seed=0, gain=1.0):
    """A second and a half of each, as band-limited noise over strong hum and a white floor."""
    random, rows = np.random.default_rng(seed), round(1.5 * rate)
    labels = np.repeat([list(EFFORTS).index(name) for name in names], rows)
    band = signal.butter(2, (30, min(150, 0.45 * rate)), "bandpass", fs=rate, output="sos")
    muscle = signal.sosfilt(band, random.normal(size=(len(labels), channels)), axis=0)
    rise = signal.windows.hann(round(0.1 * rate))  # No muscle reaches full effort in one sample.
    effort = np.convolve(np.array(list(EFFORTS.values()))[labels], rise / rise.sum(), "same")
    muscle *= effort[:, None] / muscle.std()
    hum = 20 * np.sin(2 * np.pi * 50 * np.arange(len(labels)) / rate + 1)[:, None]
    samples = gain * (500 + muscle + hum + random.normal(size=muscle.shape))
    return Recording(samples, rate, labels=labels, classes=tuple(EFFORTS))


def routine(**options):
    return perform(["rest", "gentle", "rest", "firm"] * 2, **options)


@cache
def trained(rate=1000, channels=2):
    return streamd.train(routine(rate=rate, channels=channels), QUICK)


def faults_seen(model, samples):
    """The words for each channel's fault after every hop, and the decisions."""
    pipeline, hop, words, decisions = Pipeline(model), model.front_end.hop_samples, [], []
    for start in range(0, len(samples), hop):
        decisions += pipeline.push(samples[start : start + hop])
        words.append([fault.words for fault in pipeline.status.channel_faults])
    return np.array(words), decisions


def spoilt_rest(wave, rate=1000, channels=2, rms=15):
    """Rest with the wave on its last channel after the first second."""
    x = perform(["rest"] * 2, rate, channels, seed=5).samples.copy()
    added = trials.sampled(trials.WAVES[wave], len(x) - rate, rate, np.random.default_rng(1))
    x[rate:, -1] += rms * added
    return x


@pytest.mark.parametrize(
    ("wave", "words"),
    [
        ("60 Hz with harmonics", "hum or pulses"),
        ("33 Hz", "hum or pulses"),
        ("drifting 80 Hz", "hum or pulses"),
        ("square 73 Hz", "hum or pulses"),
        ("pulses at 217 Hz", "hum or pulses"),
        ("pulses at 8 Hz", "spikes"),
        ("white noise", "noise"),
        ("bursts of noise", "noise"),
        ("tugs", "cable tug"),
    ],
)
def test_each_kind_is_named_on_its_channel_and_stops_the_hand(wave, words):
    seen, decisions = faults_seen(trained(), spoilt_rest(wave))
    named = [word for word in seen[:, 1] if word]
    assert max(set(named), key=named.count) == words
    assert set(seen[:, 0]) == set(seen[:20, 1]) == {""}
    assert "bad_signal" in {d.state for d in decisions}
    assert {d.label for d in decisions if d.end > 1200} <= {"rest", "stop"}


@pytest.mark.parametrize(
    ("rate", "channels"), [(200, 8), (500, 1), (2048, 3), (4000, 1), (500, 256)]
)
def test_any_rate_and_channel_count_passes_muscle_and_finds_hum(rate, channels):
    model = trained(rate, channels)
    clean = perform(["rest", "firm", "gentle"], rate, channels, seed=2)
    assert set(faults_seen(model, clean.samples)[0].flat) == {""}
    seen, _ = faults_seen(model, spoilt_rest("33 Hz", rate, channels))
    assert list(seen[-1]) == [""] * (channels - 1) + ["hum or pulses"]


def test_two_channels_with_one_signal_are_both_named_unless_training_had_that():
    x = perform(["firm"] * 2, channels=3, seed=3).samples.copy()
    x[:, 2] = 900 - 0.7 * x[:, 0]
    seen, decisions = faults_seen(trained(1000, 3), x)
    assert (list(seen[-1]), decisions[-1].state) == (["duplicate", "", "duplicate"], "bad_signal")
    take = routine()
    doubled = Recording(take.samples[:, [0, 1, 0]], 1000, labels=take.labels, classes=take.classes)
    assert set(faults_seen(streamd.train(doubled, QUICK), x)[0].flat) == {""}


def test_a_contraction_outlasts_a_spike_but_not_lasting_noise():
    x = perform(["rest", "gentle", "gentle"], seed=4).samples.copy()
    x[2500, 0] += 300
    assert "bad_signal" not in {d.state for d in Pipeline(trained()).push(x)}
    x[3500:, 0] += np.random.default_rng(0).normal(0, 30, 1000)
    assert faults_seen(trained(), x)[0][-1, 0] == "noise"


def test_the_ringing_after_a_quick_release_is_no_hum():
    movements = ("open", "close")
    model = streamd.train(Wearer(movements).perform(2 * movements, 3, 2, [1, 0.5, 0.5]), QUICK)
    firm = Wearer(movements, seed=5).perform(10 * movements, 1, 2, [1.3])
    assert set(faults_seen(model, firm.samples)[0].flat) == {""}


def test_a_spare_channel_with_hum_is_left_out_and_the_movement_goes_on():
    pipeline = Pipeline(streamd.train(armband.routine(2), DETECTING))
    x = armband.perform(["rest", "close"], seed=1).samples.copy()
    x[250:, 6] += 40 * np.sin(2 * np.pi * 83 * np.arange(len(x) - 250) / 500)
    last, status = pipeline.push(x)[-1], pipeline.status
    assert (last.label, status.left_out) == ("close", (pipeline.model.channels[6],))
    assert status.channel_faults[6] & Fault.PERIODIC


def test_every_fault_has_words_and_a_remedy():
    assert all(fault.words and fault.remedy for fault in Fault)


def test_chunks_and_copies_change_no_decision():
    x = np.vstack([spoilt_rest("crackle"), spoilt_rest("33 Hz"), routine(seed=1).samples[:3000]])
    x[700:712] = x[3400:3403] = x[6100:6200] = np.nan
    expected, pipeline, found = Pipeline(trained()).push(x), Pipeline(trained()), []
    cuts = np.sort(np.random.default_rng(0).integers(len(x), size=60))
    for k, chunk in enumerate(np.split(x, cuts)):
        pipeline = copy.copy(pipeline) if k % 2 else pickle.loads(pickle.dumps(pipeline))
        found += pipeline.push(chunk)
    assert found == expected
    assert {"ok", "bad_signal"} <= {d.state for d in found}


def test_no_recipe_turns_it_off(caplog):
    model = streamd.train(routine(), QUICK | {"detect_interference": False})
    assert faults_seen(model, spoilt_rest("white noise"))[0][-1, 1] == "noise"
    assert "detect_interference" in caplog.text


@pytest.mark.parametrize(("wave", "words"), [("137 Hz", "hum or pulses"), ("tugs", "cable tug")])
def test_a_stored_model_without_limits_is_checked_too(wave, words):
    model = trials.as_first_stored(trained())
    assert set(faults_seen(model, routine(seed=1).samples)[0].flat) == {""}
    assert words in faults_seen(model, spoilt_rest(wave, rms=40))[0][:, 1]


@pytest.mark.parametrize("seed", [1, 2])
def test_an_abrupt_onset_is_no_spike(seed):
    movements = ("open", "close", "flex", "pinch")
    model = streamd.train(Wearer(movements).perform(2 * movements, 3, 4, [1, 0.5, 0.7]), QUICK)
    wearer = Wearer(movements, seed=seed, reaction_s=0.2 + 0.01 * seed)
    take = wearer.perform(25 * movements, 1.03 + 0.02 * seed, 4, [1, 0.4, 1.3])
    assert "bad_signal" not in {d.state for d in Pipeline(model).push(take.samples)}


@pytest.mark.parametrize(("window_ms", "hop_ms"), [(60, 20), (120, 10), (200, 33), (1000, 250)])
def test_other_windows_and_hops(window_ms, hop_ms):
    model = streamd.train(routine(), QUICK | {"window_ms": window_ms, "hop_ms": hop_ms})
    assert set(faults_seen(model, routine(seed=1).samples)[0].flat) == {""}
    assert faults_seen(model, spoilt_rest("137 Hz"))[0][-1, 1] == "hum or pulses"


def test_limits_of_the_wrong_shape_are_refused():
    front_end = trained().front_end
    with pytest.raises(ValueError, match="a limit for interference"):
        replace(front_end, interference=replace(front_end.interference, quiet_peak=np.ones(3)))


@pytest.mark.parametrize("gain", [0.25, 4.0])
def test_recalibration_follows_a_new_gain(gain):
    model = streamd.recalibrate(trained(), perform(list(EFFORTS), seed=6, gain=gain))
    assert set(faults_seen(model, routine(seed=7, gain=gain).samples)[0].flat) == {""}
    assert faults_seen(model, gain * spoilt_rest("white noise", rms=6))[0][-1, 1] == "noise"


def test_recalibration_does_not_learn_noise_as_normal():
    take = perform(list(EFFORTS), seed=6)
    noisy = take.samples + np.random.default_rng(0).normal(0, 15, take.samples.shape)
    with pytest.raises(streamd.StreamdError, match="broadband noise"):
        streamd.recalibrate(
            trained(), Recording(noisy, 1000, labels=take.labels, classes=take.classes)
        )


@pytest.mark.parametrize(("mains", "rate"), [(50, 200), (60, 1000), (50, 1000), (60, 2000)])
def test_a_bridge_continues_hum_and_drift(mains, rate):
    t, count = np.arange(rate)[:, None] / rate, rate // 50
    x = 9 * t + np.sin(2 * np.pi * mains * t) + np.cos(6 * np.pi * mains * t + np.arange(2))
    end = repeat_samples(mains, rate, count) + 1
    np.testing.assert_allclose(bridge(x[:end], count, x[end + count]), x[end:][:count], atol=1e-9)


@pytest.mark.parametrize("name", ["rest", "gentle"])
def test_a_bridged_gap_interrupts_nothing(name):
    x = perform(["rest", name, name], seed=8).samples.copy()
    for k, length in enumerate((1, 5, 10, 15, 20)):
        x[2000 + 413 * k :][:length] = np.nan
    assert {d.label for d in Pipeline(trained()).push(x) if d.end > 2000} == {name}


@pytest.fixture(scope="module")
def fist(data):
    return streamd.train(data / "fist/train.npz", DETECTING), streamd.read(data / "fist/test.npz")


@pytest.mark.parametrize("is_stored", [False, True])
def test_real_contractions_and_notched_hum_are_no_fault(fist, is_stored):
    model, take = fist
    scores = trials.clean(trials.as_first_stored(model) if is_stored else model, [take])
    assert scores["bad_signal"] == scores["alarms an hour"] == 0
    assert scores["right"] > 90


def test_no_spike_or_gap_moves_a_real_resting_hand(fist):
    model, take = fist
    assert trials.events(model, [take], places=8) == {"spikes": 0, "gaps": 0}
    with ungated():
        assert trials.events(model, [take], places=8)["spikes"] > 0


@pytest.mark.parametrize("place", [28, 188, 1548, 1549, 1550])
def test_nor_does_a_spike_in_the_first_window_or_at_the_end_of_a_hop(fist, place):
    model, take = fist
    for counts in (-400, -40, 70, 130):
        x = list(trials.rests([take]))[-1][: place + 700]
        x[place] += counts
        assert not trials.moves(model, x).any()


def test_a_loss_that_nobody_reports_does_not_ring_the_notch_into_a_movement(data):
    folder = data / "bench" / "bitalino-rps" / "long"
    settings = {"window_ms": 200, "hop_ms": 50}
    model = streamd.train(trials.read_takes(folder, "train"), settings=settings)
    rests = (
        x[k : k + 2500] for x in trials.rests(trials.read_takes(folder, "test")) for k in (0, 2500)
    )
    still = [x for x in rests if len(x) == 2500 and not trials.moves(model, x).any()]
    spliced = [
        np.delete(x, np.s_[1500 : 1500 + lost], axis=0) for x in still for lost in (8, 10, 16)
    ]
    assert not any(trials.moves(model, x).any() for x in spliced)
    with ungated():
        assert any(trials.moves(model, x).any() for x in spliced)
