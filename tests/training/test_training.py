import logging
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from sklearn.naive_bayes import GaussianNB
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import streamd
from streamd import Pipeline, Recording, StreamdError
from streamd.core.findings import Findings
from streamd.evaluation.metrics import evaluate
from streamd.recipes.filters import Bandpass, Bandstop, Highpass, Notch
from streamd.recordings import Gap
from streamd.sources.synthetic import synthesize
from streamd.training.front_end.filter_design import design, find_mains_hz
from tests.support import FAST, reference


def gain(filters, rate, *hz):
    return np.abs(
        signal.sosfreqz(design(filters, rate, Findings()), np.array(hz, float), fs=rate)[1]
    )


@pytest.mark.parametrize("class_count", [2, 3])
@pytest.mark.parametrize("kind", ["nb", "mlp"])
def test_the_whole_path_agrees_with_scipy_and_scikit_learn(take, kind, class_count):
    take = replace(take, labels=np.minimum(take.labels, class_count - 1))
    settings = FAST | {"context.after": 2, "classifier": kind}
    model = streamd.train(take, settings=settings)

    def stacked(samples):
        rows = np.log(reference.rows(model.front_end, samples) + model.decoder.stages[0].floor)
        return np.hstack([rows[:-3], rows[1:-2], rows[2:-1], rows[3:]])

    rows = stacked(take.samples)
    labels = take.labels[50 * np.arange(len(rows)) + 50 + 100]
    mlp = MLPClassifier((64,), alpha=0.01, max_iter=1000, random_state=0)
    estimator = GaussianNB() if kind == "nb" else make_pipeline(StandardScaler(), mlp)
    new = synthesize(14, channel_count=2, seed=9).samples
    expected = estimator.fit(rows, labels).predict_proba(stacked(new))
    got = [decision.probabilities for decision in Pipeline(model).push(new)]
    np.testing.assert_allclose(got, expected, atol=1e-6)


def test_filters_pass_and_stop_what_they_should():
    np.testing.assert_allclose(gain([Bandpass()], 1000, 20, 150, 450), [0.7071, 1, 0.7071], 1e-3)
    np.testing.assert_allclose(gain([Highpass(30, 2)], 2000, 30, 900), [0.7071, 1], 1e-3)
    np.testing.assert_allclose(gain([Bandstop(60, 4)], 500, 58, 62, 100), [0.7071, 0.7071, 1], 1e-3)
    assert gain([Bandstop(60, 4)], 500, 60) < 1e-3
    notched = gain([Notch(60, 3)], 1000, 60, 120, 180, 90, 240, 61)
    np.testing.assert_allclose(notched, [0, 0, 0, 1, 1, 0.7071], atol=0.01)


@pytest.mark.parametrize("rate", [100, 200, 900])
def test_edges_at_or_above_half_the_rate_are_adapted_and_reported(rate):
    design([Bandpass()], rate, findings := Findings())
    assert gain([Bandpass()], rate, 20, rate / 2) == pytest.approx([0.7071, 1], abs=1e-3)
    assert "450 Hz is not below half the rate" in str(vars(findings))
    assert gain([Highpass(500)], rate, 0.4 * rate) == pytest.approx([0.7071], abs=1e-3)
    assert len(design([Notch(50, 9)], rate, Findings())) == (rate - 1) // 100


def test_a_dft_bin_beyond_the_rate_is_adapted_and_logged(caplog):
    assert streamd.train(synthesize(56, 200), "fist").front_end.features[0].hz == 80
    assert "cannot carry 120 Hz" in caplog.text


@pytest.mark.parametrize("mains", [50, 60])
@pytest.mark.parametrize("rate", [200, 1000])
def test_the_mains_frequency_is_found(mains, rate):
    model = streamd.train(synthesize(56, rate, mains_hz=mains))
    assert model.training.recipe["filters"][0]["mains_hz"] == mains


def test_the_absence_of_hum_is_said(caplog):
    caplog.set_level(logging.INFO)
    model = streamd.train(synthesize(28, mains_hz=0))
    assert model.training.recipe["filters"][0]["mains_hz"] == 50
    assert "No mains hum" in caplog.text


@pytest.mark.parametrize(("subject", "mains"), [("3dc/s01", 60), ("bitalino-rps/short", 50)])
def test_the_mains_frequency_of_real_recordings(data, subject, mains):
    takes = [streamd.read(path) for path in sorted((data / "bench" / subject).glob("train/*"))]
    assert find_mains_hz([take.samples.astype(float) for take in takes], 1000) == mains


@pytest.mark.parametrize(
    ("before", "after", "ms"), [(0, 0, 625), (2, 0, 875), (2, 2, 1125), (0, 1, 875)]
)
def test_delay(take, before, after, ms):
    settings = {"context.before": before, "context.after": after}
    assert streamd.train(take, settings=settings).delay_ms == ms


def test_takes_are_joined_by_class_name_channel_name_and_unit(take):
    first = replace(take, channels=("A1", "A3"))
    other = Recording(
        (take.samples[:, ::-1] - 512.0) * take.unit.scales[0].mv_per_step,
        1000,
        ("A3", "A1"),
        "mV",
        2 - take.labels,
        take.classes[::-1],
    )
    joined, doubled = streamd.train([first, other]), streamd.train([first, first])
    assert (joined.classes, joined.channels) == (take.classes, ("A1", "A3"))
    np.testing.assert_allclose(
        joined.decoder.stages[-1].means, doubled.decoder.stages[-1].means, atol=1e-3
    )


def test_no_training_window_spans_a_gap(take):
    halves = [
        replace(take, samples=take.samples[s], labels=take.labels[s]) for s in np.s_[:9990, 9990:]
    ]
    expected = streamd.train(halves).decoder.stages[-1].means
    for lost in (None, 777):
        gapped = replace(take, gaps=(Gap(9990, lost),))
        np.testing.assert_allclose(streamd.train(gapped).decoder.stages[-1].means, expected)


def test_the_rest_class(take, caplog):
    def rest_of(first, **options):
        return streamd.train(replace(take, classes=(first, "b", "c")), **options).rest_class

    assert (rest_of("REST"), rest_of("idle", rest_class="Idle")) == ("REST", "idle")
    assert not caplog.text
    assert (rest_of("idle"), rest_of("idle", rest_class="none")) == ("idle", None)
    with pytest.raises(StreamdError, match="--rest-class"):
        rest_of("idle", rest_class="relax")


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        (lambda t: [], "no recordings"),
        (lambda t: [t.samples], "cannot be a ndarray"),
        (lambda t: replace(t, classes=("rest", "Stop", "c")), "reserved"),
        (lambda t: replace(t, classes=("rest", "a\nb", "c")), "printable"),
        (lambda t: replace(t, labels=None), "no labels"),
        (lambda t: replace(t, labels=t.labels * 0), "only the class 'rest'"),
        (lambda t: replace(t, rate=50), "100 to 10,000 Hz"),
        (lambda t: [t, replace(t, rate=2000)], "one set-up"),
        (lambda t: [t, t.select([0])], "one set-up"),
        (lambda t: replace(t, samples=t.samples * 0), "flat"),
        (lambda t: replace(t, samples=t.samples * np.nan), "too short"),
        (lambda t: replace(t, samples=t.samples[:3100], labels=t.labels[:3100]), "of strong-fist"),
        (
            lambda t: replace(t, samples=np.tile(t.samples, 129), channels=(), unit=None),
            "at most 256",
        ),
    ],
)
def test_unusable_takes_are_refused(take, change, phrase):
    with pytest.raises(StreamdError, match=phrase):
        streamd.train(change(take))


def test_a_channel_that_is_flat_in_part_is_warned_of(take, caplog):
    samples = take.samples.copy()
    samples[: len(samples) // 2, 1] = 0
    streamd.train(replace(take, samples=samples))
    assert "Channel 2 is flat" in caplog.text


def test_training_is_repeatable(take):
    assert streamd.train(take, "standard-mlp").digest == streamd.train(take, "standard-mlp").digest


def test_a_class_that_the_model_lacks_counts_as_wrong(fast_model, take):
    scores = evaluate(fast_model, [replace(take, classes=("rest", "pinch", "strong-fist"))])
    assert scores.classes == (*fast_model.classes, "pinch")
    assert scores.confusion[3][3] == 0 < scores.confusion[3][1]
    assert scores.balanced_accuracy == pytest.approx(2 / 3, abs=0.05)
