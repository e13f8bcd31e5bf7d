"""Computes a front end's features on the window in a ring."""

import numpy as np

from streamd._support.state import Stateful
from streamd.core.arrays import Floats, Ints
from streamd.core.errors import PartError
from streamd.dsp.covariance import BandCovariance
from streamd.dsp.hudgins import HudginsSums, split_off_hudgins
from streamd.dsp.ring import Ring
from streamd.dsp.sums import SlidingSums, Sum
from streamd.dsp.vmd import decompose
from streamd.dsp.vmd import prepare as prepare_vmd
from streamd.feature_extraction.feature import FeatureInput, WindowFeature
from streamd.feature_extraction.front_end import FrontEnd
from streamd.feature_extraction.time_domain import SumFeature, amplitude


class FeatureBank(Stateful):
    """Its results are always in the same arrays."""

    _STATE = ("_covariance",)

    def __init__(self, front_end: FrontEnd, ring: Ring, left_out: Ints) -> None:
        window, hop = front_end.window_samples, front_end.hop_samples
        channels, inputs = len(front_end.channels), front_end.input_count
        self._ring, self._vmd = ring, front_end.vmd
        self._inputs = Ring(window, inputs) if self._vmd else ring
        table = np.zeros((front_end.width // inputs + 1, inputs))
        self.row: Floats = table[:-1].reshape(-1)
        """Every input's first value, then every input's second, and so on."""
        sums, self._others, self._covariance = {}, [], None
        resting_rms = np.repeat(front_end.resting_rms, inputs // channels)
        unused = np.zeros(inputs, np.int64) if self._vmd else left_out
        baseline = front_end.envelope.baseline if front_end.envelope else None
        given = FeatureInput(self._inputs, front_end.rate_hz, resting_rms, unused, baseline)
        self._given = given
        for feature, rows in front_end.layout():
            if isinstance(feature, SumFeature):
                sums[rows.start] = (feature.sum, feature.thresholds(resting_rms))
            elif isinstance(feature, WindowFeature):
                self._others.append(feature.start(given, table[rows]))
            elif bands := front_end.bands:
                self._covariance = BandCovariance(
                    ring, hop, bands.sos, bands.powers, left_out, table[rows]
                )
        self.failure: PartError | None = None
        """Set where a plug-in has failed on the latest window, so that `row` must not be used."""
        self._mode_sums = None
        if self._vmd:
            prepare_vmd()
            self._mode_sums = SlidingSums(self._inputs, window, sums, table) if sums else None
            sums, table = {}, np.zeros((1, channels))
        self.envelope: Floats = table[-1]
        """Each channel's waveform length, from which speed follows whatever the features.

        Where the signal is an envelope already, it is the amplitude."""
        sums[len(table) - 1] = (Sum.WL, np.zeros(channels))
        hudgins, sums = split_off_hudgins(sums)
        self._hudgins = HudginsSums(ring, hop, hudgins, table)
        self._sums = SlidingSums(ring, hop, sums, table) if sums else None
        self._is_restored = False

    def _check_state(self) -> None:
        """The sums' shares are not stored, since the next window gives them to the last bit."""
        self._is_restored = True

    def update(self, fresh: bool) -> None:
        """`fresh` says that the ring has been refilled, and has not just moved on by a hop."""
        self._hudgins.update(fresh or self._is_restored)
        if self._sums:
            self._sums.update(fresh or self._is_restored)
        self._is_restored = False
        if self._given.baseline is not None:
            self.envelope[:] = amplitude(self._given, self._ring.window)
        if self._covariance:
            self._covariance.update(fresh)
        if vmd := self._vmd:
            modes, _ = decompose(
                self._ring.window, vmd.modes, vmd.alpha, vmd.tau, vmd.tolerance, vmd.max_iterations
            )
            self._inputs.window[:] = modes.reshape(-1, modes.shape[2])
            if self._mode_sums:
                self._mode_sums.update(True)
        self.failure = None
        for compute in self._others:
            try:
                compute()
            except PartError as error:
                self.failure = error
