import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from streamd.dsp import health_checks
from streamd.dsp.intake import Intake, next_valid
from streamd.dsp.ring import Ring
from streamd.feature_extraction.feature import Feature
from streamd.feature_extraction.front_end import FrontEnd
from streamd.feature_extraction.spectral import Dft
from streamd.pipeline.windows import WindowStream
from streamd.quality.faults import Fault
from tests.support import reference

BANDPASS = signal.butter(4, (20, 450), "bandpass", fs=1000, output="sos")
LOWPASS = signal.butter(3, 100, fs=1000, output="sos")
NONE = np.zeros((0, 6))
Mav, Rms, Ssc, Wl, Zc = map(Feature.registry.find, ("mav", "rms", "ssc", "wl", "zc"))
FEATURES = (Mav(), Zc(0.5), Dft(120.0), Rms(), Ssc(0.5), Wl(), Zc(), Ssc())


def make_intake(sos, capacity, first, *limits):
    count = len(first)
    limits = [*limits, *(0, np.inf, 0, np.inf, np.inf, 0, 0)[len(limits) :]]
    checks = health_checks.HealthChecks(
        1000, 50, health_checks.Limits(*np.outer(limits, np.ones(count)))
    )
    intake = Intake(sos, ring := Ring(capacity, count), checks)
    intake.restart(first)
    return intake, ring, checks


def run_filter(sos, x):
    intake, ring, _ = make_intake(sos, len(x), x[0])
    intake.take(x, 0, len(x), False)
    return ring.window.T, intake.cascade.delays


@pytest.mark.parametrize("sos", [BANDPASS, LOWPASS])
@pytest.mark.parametrize("channels", [1, 3, 17])
def test_filter_agrees_with_scipy(sos, channels):
    x = 512 + np.random.default_rng(0).normal(0, 20, (2000, channels))
    expected = signal.sosfilt(sos, x, axis=0, zi=signal.sosfilt_zi(sos)[:, :, None] * x[0])[0]
    np.testing.assert_allclose(run_filter(sos, x)[0], expected, atol=1e-8)


def test_an_offset_does_not_ring():
    out, _ = run_filter(BANDPASS, np.full((500, 1), 32768.1))
    assert out[0, 0] == 0
    assert np.abs(out).max() < 1e-15


def test_silence_never_decays_into_denormal_numbers():
    x = np.zeros((200_000, 1))
    x[1] = 1
    for values in run_filter(BANDPASS, x):
        assert np.abs(values[values != 0]).min() > 1e-100


@given(st.integers(1, 30), st.lists(st.integers(1, 30), min_size=1, max_size=20))
def test_ring_holds_the_latest_samples(capacity, counts):
    (intake, ring, _), everything = (
        make_intake(NONE, capacity, np.zeros(2)),
        np.zeros((capacity, 2)),
    )
    for count in counts:
        rows = np.random.default_rng(len(everything)).normal(size=(count, 2))
        intake.take(rows, 0, count, False)
        everything = np.vstack([everything, rows])
        assert (everything[-capacity:] == ring.window.T).all()


@given(st.data())
def test_features_agree_with_numpy_for_any_window_and_hop(data):
    window = data.draw(st.integers(4, 300))
    hop, channels = data.draw(st.integers(1, window)), data.draw(st.integers(1, 9))
    sos = data.draw(st.sampled_from([BANDPASS, NONE]))
    ones = np.ones(channels)
    front_end = FrontEnd(
        1000.0, ("x",) * channels, sos, window, hop, FEATURES, 2 * ones, 0 * ones, 1e9 * ones
    )
    # Whole numbers, so that ties and exact zeros occur.
    x = np.random.default_rng(window).integers(-4, 5, (3 * window + 7, channels)).astype(float)
    x[:2] = [[1], [3]]
    stream = WindowStream(front_end)
    rows = [stream.bank.row.copy() for _ in stream.push(x)]
    np.testing.assert_allclose(rows, reference.rows(front_end, x), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e300])
def test_runs_of_invalid_rows_are_found(bad):
    x = np.zeros((10, 3))
    x[4, 2] = x[5, 0] = bad
    intake = make_intake(NONE, 20, x[0])[0]
    assert [intake.take(x, 0, 10, False), next_valid(x, 4), intake.take(x, 6, 10, False)] == [
        4,
        6,
        10,
    ]


@given(st.integers(0, 1000), st.integers(1, 11))
def test_the_live_checks_agree_with_the_measures_of_training(seed, channels):
    random = np.random.default_rng(seed)
    x = np.clip(random.normal(size=(101, channels)), -1.5, 1.5)
    intake, _, checks = make_intake(NONE, 30, x[0], 0.85, 1.15, 1.9, 0.39, 2.0, 7, 0)
    intake.take(x, 1, len(x), False)
    level, residual, _, pinned = health_checks.measure_blocks(
        x, 50, health_checks.hum_tap(50, 1000)
    )
    quiet, bare = level < 0.85, residual < 1.9
    expected = (
        Fault.QUIET * quiet
        + Fault.LOUD * (level > 1.15)
        + Fault.CLIPPED * (pinned > 7)
        + Fault.ONLY_HUM * (bare & ~quiet)
        + Fault.HUM * ((level > 0.39 * residual) & ~bare & ~quiet)
    )
    assert checks.faults.tolist() == np.bitwise_or.reduce(expected).tolist()
