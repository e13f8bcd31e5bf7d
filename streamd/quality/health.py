"""Follows each channel's health from hop to hop, and leaves bad channels out where it may."""

from collections.abc import Collection

import numpy as np

from streamd._support.state import Stateful
from streamd.core.arrays import Floats, Ints
from streamd.dsp.electrode_geometry import channel_groups
from streamd.dsp.health_checks import HealthChecks
from streamd.dsp.intake import Intake
from streamd.quality.channel_dropout import ChannelDropout
from streamd.quality.envelope_checks import EnvelopeChecks
from streamd.quality.faults import Fault
from streamd.quality.interference import InterferenceChecks


class Health(Stateful):
    _STATE = (
        "_dropout",
        "_interference",
        "_hops",
        "left_out",
        "left_out_names",
        "suspects",
        "channel_faults",
        "fault_reason",
    )

    def __init__(
        self,
        channels: tuple[str, ...],
        spare: Collection[int],
        hop_s: float,
        window_hops: int,
        intake: Intake,
        checks: HealthChecks,
        interference: InterferenceChecks | EnvelopeChecks,
    ) -> None:
        self._channels, self._intake, self._checks = channels, intake, checks
        self._interference, self._window_hops = interference, window_hops
        groups = [group.tolist() for group in channel_groups(len(self._channels))]
        self._dropout = ChannelDropout(groups, spare, hop_s, self._window_hops)
        self._hops = 0
        self.oddness = interference.oddness
        """For each channel, how far the newest hop is on the way to noise or a tug. 1 is rare."""
        self.left_out: Ints = np.zeros(len(self._channels), np.int64)
        """1 for each channel that the features and the classifier must ignore."""
        self.left_out_names: tuple[str, ...] = ()
        self.suspects: dict[int, tuple[Fault, int]] = {}
        """Each channel that is left out or has a fault in the window: the fault, and its hop."""
        self.channel_faults = (Fault(0),) * len(channels)
        """The same as each channel's fault, which is 0 for none."""
        self.fault_reason = ""
        """Why the latest hop that had a fault could not be decoded."""

    @property
    def is_beyond_decoding(self) -> bool:
        """Whether the hop under way is already known to have a fault that cannot be left out."""
        return bool(self._intake.found) and not self._dropout.covers(self._faults())

    def describe(self) -> str:
        """What is wrong with the hop under way. Channels that are left out come last."""
        faults = self._faults()
        channel = min(faults, key=lambda channel: channel in self._dropout.left_out)
        return f"channel {self._channels[channel]} is {faults[channel].description}"

    def follow(self, resting: Floats, gain: float) -> None:
        """Widen the limits for amplitudes that have drifted to multiples of those in training."""
        self._checks.widen(np.minimum(resting, 1.0), max(gain, 1.0))
        self._interference.expect_rest(np.maximum(resting, 1.0) ** 2)

    def restart(self) -> None:
        self._dropout.left_out, self.suspects, self.left_out[:] = {}, {}, 0
        self.left_out_names, self.channel_faults = (), (Fault(0),) * len(self._channels)

    def end_hop(self, fresh: bool) -> bool:
        """Whether the hop can be decoded. `fresh` says that the whole window is new."""
        has_interference = self._interference.update(fresh)
        if not (has_interference or self._intake.found or self.suspects):
            return True
        faults, self._hops = self._faults(), self._hops + 1
        if not (valid := self._dropout.hop(faults)):
            self.fault_reason = self.describe()
        for channel, fault in faults.items():
            if fault & Fault.LOUD:  # It would ring in the filters long after it was forgotten.
                self._intake.cascade.settle(channel, self._checks.latest[channel])
        self._intake.clear()
        out = self._dropout.left_out
        self.left_out[:] = 0
        self.left_out[list(out)] = 1
        self.left_out_names = tuple(self._channels[channel] for channel in sorted(out))
        self.suspects = {
            channel: (fault, hop)
            for channel, (fault, hop) in self.suspects.items()
            if channel in out or self._hops - hop < self._window_hops
        } | {channel: (fault, self._hops) for channel, fault in faults.items()}
        self.channel_faults = tuple(
            self.suspects[channel][0] if channel in self.suspects else Fault(0)
            for channel in range(len(self._channels))
        )
        return valid

    def _check_state(self) -> None:
        self.suspects = {c: (Fault(fault), hop) for c, (fault, hop) in self.suspects.items()}
        self.channel_faults = tuple(map(Fault, self.channel_faults))

    def _faults(self) -> dict[int, Fault]:
        faults = self._checks.faults
        return {int(channel): Fault(int(faults[channel])) for channel in np.flatnonzero(faults)}
