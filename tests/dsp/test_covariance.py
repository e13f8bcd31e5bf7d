import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, signal

from streamd.dsp import covariance
from streamd.dsp.electrode_geometry import channel_groups, partner_count, shifted
from streamd.feature_extraction.covariance import Covariance
from streamd.feature_extraction.front_end import Bands, FrontEnd
from streamd.pipeline.windows import WindowStream
from streamd.training.front_end.filter_design import design_bands


def streamed(x, bands, window=100, hop=25, left_out=()):
    """(windows, bands, partners, channels), with no filter before the bands."""
    ones, bank = np.ones(x.shape[1]), Bands(design_bands(bands, 1000), np.arange(1.0, bands + 1))
    layout = (1000.0, ("x",) * len(ones), np.zeros((0, 6)), window, hop, (Covariance(bands),))
    stream, rows = WindowStream(FrontEnd(*layout, ones, 0 * ones, 1e30 * ones, bands=bank)), []
    list(stream.push(x[:1]))
    stream.health.left_out[list(left_out)] = 1
    rows = [stream.bank.row.copy() for _ in stream.push(x[1:])]
    return np.reshape(rows, (len(rows), bands, -1, len(ones)))


def mixed_noise(rows, channels, seed=0):
    random = np.random.default_rng(seed)
    return random.normal(size=(rows, channels)) @ random.normal(size=(channels, channels))


@settings(max_examples=25)
@given(st.data())
@pytest.mark.filterwarnings("ignore:logm result")
def test_it_agrees_with_scipy_for_any_window_hop_and_channel_count(data):
    window = data.draw(st.integers(4, 120))
    hop, bands = data.draw(st.integers(1, window)), data.draw(st.integers(1, 8))
    x = mixed_noise(window + 7 * hop, data.draw(st.sampled_from([1, 2, 5, 8, 12, 13, 26])))
    band = data.draw(st.integers(0, bands - 1))
    ours = streamed(x, bands, window, hop)[-1, band]
    split = signal.sosfilt(design_bands(bands, 1000)[band], x, axis=0)[-window:]
    for group in channel_groups(x.shape[1]):
        matrix = split[:, group].T @ split[:, group] / window / (band + 1)
        expected = linalg.logm(matrix + covariance.FLOOR * np.eye(len(group))).real
        for distance, line in enumerate(ours):
            shifted = np.roll(expected, -distance, axis=1).diagonal()
            np.testing.assert_allclose(line[group], shifted, atol=1e-7)


def test_turning_the_channels_rolls_the_table():
    x = mixed_noise(200, 8)
    np.testing.assert_allclose(
        streamed(np.roll(x, 2, 1), 3), shifted(streamed(x, 3), 1 / 4), atol=1e-9
    )


@pytest.mark.parametrize("channels", [2, 5, 8])
def test_training_leaves_a_channel_out_exactly_as_the_live_code_does(channels):
    x = mixed_noise(200, channels)
    for channel, expected in enumerate(covariance.without_each(streamed(x, 4))):
        wrecked = x.copy()
        wrecked[:, channel] *= 1e12
        np.testing.assert_allclose(streamed(wrecked, 4, left_out=[channel]), expected, atol=1e-8)


def test_flat_equal_and_huge_channels_give_finite_values():
    x = mixed_noise(300, 5)
    x[:, 0], x[:, 1], x[:, 2] = 0.0, x[:, 3], 1e15 * (-1.0) ** np.arange(300)
    assert np.isfinite(streamed(x, 8)).all()


@pytest.mark.parametrize("count", [1, 12, 13, 25, 64, 256])
def test_groups_hold_every_channel_once_and_every_pair_has_a_place(count):
    groups = channel_groups(count)
    assert sorted(np.concatenate(groups)) == list(range(count))
    assert all(len(group) <= min(12, 2 * partner_count(count) - 1) for group in groups)
