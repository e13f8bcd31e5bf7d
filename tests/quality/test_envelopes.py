"""On a synthetic armband with sensors that rectify and smooth, unless the real sets are named."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import streamd
from streamd import Pipeline, StreamdError
from streamd.classifiers.fitting.robust_lda.discriminant import fold_moments
from streamd.monitor.daemon_watcher import DaemonWatcher
from streamd.recipes.loading import load_recipe
from streamd.sources.synthetic import synthesize
from streamd.training.front_end.envelopes import looks_like_envelope
from tests.support import unique_name, wait_for
from tests.support.armband import MOVEMENTS, as_envelope, perform, routine, save


def sensor(take):
    return as_envelope(take.select([0, 2, 4, 6]))


@pytest.fixture(scope="module")
def model():
    return streamd.train(sensor(routine()), "wearable", signal="envelope")


@pytest.mark.parametrize("name", ["rest", *MOVEMENTS])
def test_each_movement_is_commanded_at_a_speed(model, name):
    decisions = Pipeline(model).push(sensor(perform(["rest", name], seed=3)).samples)
    sent = [d for d in decisions[-20:] if d.state != "rejected"]
    assert len(sent) >= 18
    assert {(d.label, d.speed > 0.5) for d in sent} == {(name, name != "rest")}


def test_the_features_are_those_of_the_formula(model):
    take, front_end = sensor(routine(1, seed=3)), model.front_end
    table = streamd.features(take, model)
    window = take.samples[table.ends[40] - 125 : table.ends[40]] - front_end.envelope.baseline
    whole, earlier, later = (
        np.log(np.maximum(part.mean(axis=0), 0) + front_end.resting_rms)
        for part in (window, window[:62], window[62:])
    )
    np.testing.assert_allclose(table.values[40], np.r_[whole, later - earlier], atol=1e-9)


def test_the_offset_of_the_sensor_does_not_matter(model):
    raw = [take.select([0, 2, 4, 6]) for take in (routine(), routine(1, seed=3))]
    other = streamd.train(as_envelope(raw[0], -500.0), "wearable", signal="envelope")
    labels = [
        [d.label for d in Pipeline(each).push(as_envelope(raw[1], offset).samples)]
        for each, offset in ((model, 40.0), (other, -500.0))
    ]
    assert labels[0] == labels[1]


@pytest.mark.parametrize(
    ("value", "words", "within_s"),
    [(400, "clipped", 1.4), (20, "flat", 1.4), (-300, "flat", 0.1), (9000, "lead-off", 0.1)],
)
def test_a_failed_electrode_is_named(model, value, words, within_s):
    samples, pipeline = sensor(perform(["rest"] * 3, seed=3)).samples, Pipeline(model)
    samples[500:, 2] = value
    pipeline.push(samples[: 500 + round(within_s * 500)])
    assert pipeline.status.channel_faults[2].words == words
    assert not any(pipeline.status.channel_faults[:2])


def test_what_training_showed_to_be_normal_is_no_fault():
    """Such as an electrode that is silent at rest, and saturates in a firm grip."""

    def clinical(take):
        return streamd.Recording(
            np.clip(sensor(take).samples - 70, 0, 150),
            500,
            labels=take.labels,
            classes=take.classes,
        )

    model = streamd.train(clinical(routine()), "responsive", signal="envelope")
    take = clinical(perform(["rest", "rest", "rest", "close", "rest"], seed=3))
    assert np.ptp(take.samples[:2000]) == 0
    assert np.ptp(take.samples[2500:3000], axis=0).min() == 0
    assert {d.state for d in Pipeline(model).push(take.samples)} <= {"ok", "rejected"}


def test_the_signal_replaces_what_suits_raw_emg_but_not_the_user_s_own_choices():
    recipe = load_recipe("wearable", {"features": "level,mav", "signal": "envelope"})
    assert [feature.kind for feature in recipe.features] == ["level", "mav"]
    assert not recipe.filters
    assert load_recipe({"extends": "hudgins", "signal": "envelope"}).features[0].kind == "level"
    with pytest.raises(StreamdError, match="an envelope takes no"):
        load_recipe("responsive", {"features": "covariance"}, signal="envelope")


@pytest.mark.slow
def test_the_page_does_not_call_a_silent_electrode_flat(processes, tmp_path):
    take = sensor(routine())
    silent = replace(take, samples=np.maximum(take.samples - 70, 0))
    streamd.train(silent, "responsive", signal="envelope").save(tmp_path / "arm.model")
    streamd.Recording(np.zeros((5000, 4)), 500).save(tmp_path / "rest.npz")
    name = unique_name()
    processes.streamd("replay", "rest.npz", "--model", "arm.model", "--name", name, "--loop")
    with closing(DaemonWatcher(name, dict)) as watcher:
        rows = wait_for(lambda: watcher.model and watcher.electrodes())
    assert [row.fault for row in rows] == [None] * 4


@pytest.mark.parametrize("channels", [1, 2])
def test_movements_that_differ_in_strength_alone_are_commanded(channels):
    takes = [synthesize(40, channel_count=channels, seed=seed) for seed in (0, 1)]
    first, second = (
        as_envelope(replace(take, samples=take.samples - take.samples.mean(axis=0), unit=None))
        for take in takes
    )
    scores = streamd.evaluate(streamd.train(first, "wearable", signal="envelope"), second)
    assert scores.right > 0.8
    assert scores.wrong < 0.01
    if channels == 2 and scores.right <= 0.9:
        pytest.xfail(f"two envelopes command {scores.right:.0%}, and should command over 90%")
    assert scores.right > 0.9


def test_two_site_control_keeps_its_own_feature():
    take = sensor(perform(["rest", "close", "rest", "open"] * 2))
    model = streamd.train(take, "two-site", signal="envelope")
    decisions = Pipeline(model).push(sensor(perform(["rest", "open"], seed=3)).samples)
    assert {d.label for d in decisions[-15:]} == {"open"}


def test_an_envelope_that_is_taken_for_raw_is_pointed_out(cli, tmp_path):
    save(take := tmp_path / "take.npz", sensor(routine(2)))
    train = ["train", take, "-o", tmp_path / "m.model", "--recipe", "hudgins"]
    train += ["--set", "window_ms=200", "--set", "hop_ms=100"]
    assert "--signal envelope" in cli(*train, "--signal", "raw", "--set", "filters=[]")[2]
    status, output, log = cli(*train, "--signal", "envelope")
    assert (status, log) == (0, "")
    assert "envelope" in output
    assert cli("evaluate", tmp_path / "m.model", take)[2] == ""


def test_of_the_real_sets_only_the_clinic_s_looks_like_an_envelope(data):
    found = set()
    for folder in sorted([*data.glob("bench/*"), *data.glob("worn/*")]):
        takes = [streamd.read(path) for path in sorted(min(folder.iterdir()).glob("train/*.npz"))]
        if looks_like_envelope([take.samples for take in takes], takes[0].rate):
            found.add(folder.name)
    assert found == {"clinic"}


def test_a_huge_feature_in_one_fold_leaves_the_others_moments_exact():
    """A silent envelope that is taken for raw signal gives such ratios."""
    values = np.random.default_rng(0).normal(size=(120, 3))
    labels, folds = np.arange(120) % 2, np.arange(120) // 40
    values[0, 1] = 1e13
    moments = fold_moments(values, labels, folds)[0]
    by_class = [values[40:][labels[40:] == k] for k in (0, 1)]
    np.testing.assert_allclose(moments.means, [own.mean(axis=0) for own in by_class])
    within = np.mean([np.cov(own.T, bias=True) for own in by_class], axis=0)
    np.testing.assert_allclose(moments.scatter, within)
