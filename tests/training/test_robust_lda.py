from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import streamd
from streamd import Pipeline, StreamdError
from streamd.classifiers.fitting.robust_lda.discriminant import (
    Regularisation,
    discriminant,
    fold_moments,
)
from streamd.classifiers.fitting.robust_lda.kernel_ridge import kernel_ridge_scores
from streamd.classifiers.fitting.robust_lda.temperature_scaling import (
    TemperatureScaling,
    assess_dropout,
)
from streamd.evaluation.metrics import evaluate
from streamd.recipes.loading import load_recipe
from streamd.sources.synthetic import synthesize
from streamd.training.feature_rows import extract
from streamd.training.window_folds import NO_FOLD, row_folds
from tests.support import ROOT, armband, assert_one_sentence
from tests.support.fitting import conform, recalibrate_and_score

SHORT = {"window_ms": 250, "hop_ms": 50}
GAINS = np.array([3, 0.4, 1, 0.3, 2.5, 1, 0.5, 2])


def test_the_discriminant_of_a_fold_is_scikit_learns_on_the_other_folds():
    random = np.random.default_rng(0)
    labels, folds = np.tile(np.arange(3), 200), np.repeat([0, 1, NO_FOLD, 2], 150)
    values = random.normal(size=(600, 6)) @ random.normal(size=(6, 6)) + labels[:, None]
    layer = discriminant(fold_moments(values, labels, folds)[1], Regularisation(0, 0, np.zeros(3)))
    seen = np.isin(folds, (0, 2))
    theirs = LinearDiscriminantAnalysis("lsqr").fit(values[seen], labels[seen])
    ours = softmax(values @ layer.weights.T + layer.bias, axis=1)
    np.testing.assert_allclose(ours, theirs.predict_proba(values), atol=1e-3)


def test_calibration_finds_the_scale_that_made_the_labels():
    random = np.random.default_rng(0)
    scores = 20 * random.normal(size=(20_000, 4))
    labels = (0.1 * scores + random.gumbel(size=scores.shape)).argmax(axis=1)
    assert TemperatureScaling(labels, np.zeros(4)).scale(scores) == pytest.approx(0.1, rel=0.06)


def test_the_compiled_classifier_is_the_one_that_was_fitted(data):
    takes = sorted((data / "bench" / "fingers" / "s01" / "train").glob("*_[12].npz"))
    model, take = streamd.train(takes, "responsive"), streamd.read(takes[0])
    rows, (stage,) = (
        extract(model.front_end, [conform(take, model)]).values,
        model.decoder.stages,
    )
    layer = stage.experts[0].whole
    expected = softmax(
        rows @ layer.weights.T + layer.bias + kernel_ridge_scores(stage.kernel_ridge, rows), axis=1
    )
    ours = [d.probabilities for d in Pipeline(model).push(take.samples)]
    np.testing.assert_allclose(ours, expected, atol=1e-9)


@given(st.lists(st.lists(st.integers(2, 40), min_size=1, max_size=6), min_size=2, max_size=4))
def test_folds_keep_repetitions_whole_and_hold_every_class(lengths):
    sizes = [size for own in lengths for size in own]
    labels = np.repeat([k for k, own in enumerate(lengths) for _ in own], sizes)
    repetitions = np.repeat(np.arange(len(sizes)), sizes)
    folds = row_folds(labels, repetitions, 5)
    for k, own in enumerate(lengths):
        assert set(folds[labels == k]) - {NO_FOLD} == set(range(max(folds.max() + 1, 2)))
        if len(own) > 1:
            assert len(set(zip(folds[labels == k], repetitions[labels == k], strict=True))) == len(
                own
            )


@pytest.mark.parametrize(("rate", "channels"), [(100, 1), (250, 3), (10_000, 2), (200, 40)])
def test_one_recipe_serves_the_corners_of_the_range(rate, channels, caplog):
    model = streamd.train(synthesize(14, rate, channels), "responsive")
    assert model.front_end.window_samples <= rate / 4
    assert model.front_end.hop_samples <= rate / 20
    assert evaluate(model, [synthesize(14, rate, channels, seed=5)]).balanced_accuracy > 0.9
    assert not caplog.messages


def test_a_weak_movement_that_is_never_far_from_rest_can_still_start():
    take = synthesize(28, channel_count=12)
    model = streamd.train(take, "responsive")
    assert model.decoder.usual_rest[1] > model.decoder.control.start_rest_probability
    assert min(own.commanded for own in evaluate(model, [take]).per_class) > 0.9


def test_the_unit_does_not_matter():
    take, new = armband.routine(2, 1, channels=3), armband.routine(1, 1, channels=3, seed=1)

    def probabilities(gain):
        model = streamd.train(replace(take, samples=gain * take.samples), "responsive")
        return [d.probabilities for d in Pipeline(model).push(gain * new.samples)]

    np.testing.assert_allclose(probabilities(1e-6), probabilities(1.0), atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "phrase"),
    [
        ({"context.before": 1}, "robust-lda takes no"),
        ({"features": "covariance,covariance"}, "can be used once"),
        ({"control.vote": 0}, "control.vote"),
        ({"control.votes": 3}, "perhaps you meant 'vote'"),
        ({"window_ms": 2}, "window of 1 samples"),
        ({"layout": "ring"}, "at least 3 channels"),
    ],
)
def test_mistakes_are_named(settings, phrase):
    with pytest.raises(StreamdError, match=phrase):
        streamd.train(armband.routine(1, channels=2), "responsive", settings=settings)


def test_a_length_in_samples_replaces_the_one_in_milliseconds():
    recipe = load_recipe("responsive", {"window_samples": 100}).in_samples(200)
    assert (recipe.window_samples, recipe.hop_samples) == (100, 10)


@pytest.mark.parametrize("recipe", ["responsive", "standard", "standard-mlp"])
def test_recalibration_recovers_from_a_turn_and_new_gains(recipe):
    old = streamd.train(armband.routine(2), recipe, settings=SHORT, layout="any")
    moved = {"turn": 3 / 8, "gains": GAINS}
    later = [armband.routine(1, seed=8, **moved)]
    content = old.content
    result = recalibrate_and_score(
        old, armband.perform(["rest", *armband.MOVEMENTS], 2, seed=7, **moved)
    )
    assert (result.turn, result.model.training.adapted_from) == (3, old.digest)
    assert result.before < 0.6 < 0.85 < result.after
    assert evaluate(old, later).balanced_accuracy < 0.6
    assert evaluate(result.model, later).balanced_accuracy > 0.85
    assert old.content == content != result.model.content


def test_faults_in_the_takes_do_not_blind_the_checks_of_health():
    take, new = armband.routine(2, channels=4), armband.routine(1, channels=4, seed=1)
    clean = streamd.train(take, "responsive").front_end
    take.samples[1000, 0] += 1e6
    model = streamd.train(take, "responsive")
    assert model.front_end.highest_level[0] < 4 * clean.highest_level[0]
    new.samples[1000:1300] = 0
    new.samples[2000:2300] += 1e5 * np.sin(2 * np.pi * 0.12 * np.arange(300))[:, None]
    adapted = recalibrate_and_score(model, new).model
    assert {d.state for d in Pipeline(adapted).push(np.zeros((500, 4)))} == {"bad_signal"}
    assert (adapted.front_end.highest_level <= 8 * model.front_end.highest_level).all()
    assert (adapted.front_end.electrodes.max_hum <= 3 * clean.electrodes.max_hum * 1.01).all()


def test_recalibration_does_not_learn_a_fault(caplog):
    model = streamd.train(armband.routine(2, channels=4), "responsive")
    new = armband.perform(["rest", *armband.MOVEMENTS], 3, channels=4, seed=1)
    with pytest.raises(
        StreamdError, match=r"signal of open, close, flex, channel \d is far strong"
    ):
        recalibrate_and_score(model, replace(new, samples=100 * new.samples))
    new.samples[2000:2600, 2:] = 0
    result = recalibrate_and_score(model, new)
    assert "left out, where channel 4 is flat" in caplog.text
    assert "--channels" not in caplog.text
    assert min(result.before, result.after) > 0.9
    assert evaluate(result.model, [armband.routine(1, channels=4, seed=2)]).accuracy > 0.95
    new.samples[:, 2:] = 0
    with pytest.raises(StreamdError, match=r"channel [34] is flat"):
        recalibrate_and_score(model, new)


@pytest.mark.parametrize(
    ("recipe", "noise"), [("responsive", 0), ("wearable", 0), ("wearable", 3e3)]
)
def test_recalibration_takes_a_bad_spare_channel_and_still_knows_it_once_mended(
    recipe, noise, caplog
):
    model, gains = streamd.train(armband.routine(3), recipe, layout="any"), np.linspace(0.6, 1.7, 8)
    spare = model.channels.index(model.spare_channels[0])
    new, later = (armband.routine(1, 2.5, seed=seed, gains=gains) for seed in (1, 2))
    spoilt = replace(later, samples=later.samples.copy())
    for take in (new, spoilt):
        take.samples[:, spare] = np.random.default_rng(0).normal(0, noise, len(take.samples))
    adapted = streamd.recalibrate(model, new)
    assert f"The spare channel {model.channels[spare]} was bad in 100%" in caplog.text
    for take, left_out in ((later, ()), (spoilt, model.spare_channels[:1])):
        assert evaluate(adapted, [take]).balanced_accuracy > 0.9
        pipeline = Pipeline(adapted)
        assert {"rest", *armband.MOVEMENTS} <= {d.label for d in pipeline.push(take.samples)}
        assert pipeline.status.left_out == left_out


@pytest.mark.parametrize("seconds", [0.02, 0.1])
def test_a_short_recalibration_is_not_told_to_change_the_window(seconds):
    model = streamd.train(armband.routine(1, channels=2), "responsive")
    with pytest.raises(StreamdError, match=r"0\.25 s without a gap; record for longer\.$"):
        recalibrate_and_score(
            model, armband.perform(["rest", *armband.MOVEMENTS], seconds, channels=2)
        )


def test_one_repetition_shows_no_channel_to_be_spare_in_training_or_recalibration():
    model = streamd.train(armband.routine(1, 3), "responsive")
    assert model.spare_channels == ()
    assert recalibrate_and_score(model, armband.routine(1, seed=1)).model.spare_channels == ()


def test_a_channel_that_alone_tells_a_movement_from_rest_is_not_spare():
    random, labels = np.random.default_rng(0), np.tile(np.repeat(np.arange(24), 100), 2)
    patterns = np.vstack([np.zeros(6), np.eye(6)[0], 1 + 3 * random.integers(0, 3, (22, 6))])
    samples = (1 + 5 * patterns[labels]) * random.normal(size=(len(labels), 6))
    classes = ("rest", *map(str, range(23)))
    take = streamd.Recording(samples, 200, labels=labels, classes=classes)
    lenient = {"classifier": {"kind": "robust-lda", "max_loss": 0.06}, "hop_ms": 100}
    assert "1" not in streamd.train(take, "responsive", settings=lenient).spare_channels


def test_a_fit_without_a_channel_leans_towards_rest_or_is_refused():
    labels = np.repeat([0, 1], 100)
    judge, whole = TemperatureScaling(labels, np.zeros(2)), 20.0 * np.eye(2)[labels]
    for sureness, expected in [(3, ([0, 0], True)), (4.5, ([1, 0], True)), (9, ([4, 0], False))]:
        reduced = whole.copy()
        reduced[:8] = 0, sureness
        lean, suffices = assess_dropout(judge, whole, reduced, 0, 0.05)
        assert (lean.tolist(), suffices) == expected


def test_a_channel_with_no_numbers_is_named():
    take = armband.routine(1, channels=3)
    take.samples[:, 1] = np.nan
    with pytest.raises(StreamdError, match="Channel 2 holds no numbers"):
        streamd.train(take, "responsive")


def test_a_model_of_the_first_format_can_be_recalibrated():
    model = streamd.load_model(ROOT / "tests" / "formats" / "v1-nb.model")
    take = synthesize(14, model.rate, len(model.channels), seed=3)
    result = recalibrate_and_score(model, replace(take, samples=512 + 3.0 * (take.samples - 512)))
    assert result.before < 0.7 < 0.85 < result.after


def test_the_command_reports_before_and_after_and_keeps_the_old_model(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    streamd.train(armband.routine(2, channels=4), "responsive").save("old.model")
    content = (tmp_path / "old.model").read_bytes()
    (tmp_path / "link.model").symlink_to("old.model")
    for name, names in {"new": armband.MOVEMENTS, "few": ["open"], "odd": ["cramp"]}.items():
        armband.save(name, armband.perform(["rest", *names], channels=4, turn=1 / 4))
    status, output, _ = cli("recalibrate", "old.model", "new.npz", "-o", "new.model")
    assert (status, "Before" in output, "by +1 of 4 electrodes" in output) == (0, True, True)
    assert "Adapted from" in cli("info", "new.model")[1]
    for arguments, phrase in [
        ("new.npz -o old.model", "is the old model"),
        ("new.npz -o link.model", "is the old model"),
        ("new.npz -o few.npz", "is not a model"),
        ("few.npz -o m.model", "nothing labelled close, flex"),
        ("odd.npz -o m.model", "has the class 'cramp'"),
    ]:
        assert_one_sentence(cli("recalibrate", "old.model", *arguments.split()), 2, phrase)
    assert (tmp_path / "old.model").read_bytes() == content


def test_the_command_replaces_no_model_but_its_own_earlier_try(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    streamd.train(armband.routine(1, channels=2), "responsive").save("first.model")
    armband.save("new", armband.routine(1, channels=2, seed=1))
    for old, new in [("first", "second"), ("first", "second"), ("second", "third")]:
        assert cli("recalibrate", f"{old}.model", "new.npz", "-o", f"{new}.model")[0] == 0
    (tmp_path / "later.model").write_bytes(b"streamd-model 999\n")
    before = {path: path.read_bytes() for path in tmp_path.glob("*.model")}
    for kept in ("first", "second", "later"):
        result = cli("recalibrate", "third.model", "new.npz", "-o", f"{kept}.model")
        assert_one_sentence(result, 2, "is another model")
    assert before == {path: path.read_bytes() for path in before}
