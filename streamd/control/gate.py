"""Plain rules that can only take movement away, whatever the decoder.

- The muscles have relaxed. A decoder with long windows still sees the contraction then.
- The signal may not be muscle. A fault takes a few tenths of a second to be sure of, and a decoder
  is quicker. So no movement starts on hum, noise, a spike, a burst that is already over or a
  bridged gap. One that is under way goes on.
"""

import math
from collections import deque

import numpy as np

from streamd._support.state import Stateful
from streamd.core.arrays import Flags, Floats
from streamd.dsp.amplitude import activity
from streamd.dsp.interference_measures import BLOCK_S
from streamd.dsp.jit import bound
from streamd.dsp.ring import Ring
from streamd.feature_extraction.front_end import FrontEnd
from streamd.quality.health import Health

RECENT_S = 0.2
"""The signal that the gate judges. With the filters' ringing, a release shows within 300 ms."""
# Shares of the greatest activity above rest that a decision still rests on. A movement ends under
# the first, and does not start under the second.
_RELEASED_SHARE, _WANING_SHARE = 0.15, 0.3
_DOUBT_S = 0.35  # For a bridged gap to leave a short window, and the filters to stop ringing.
# Mains hum as a share of a channel's power: in the newest block, and in all the recent signal.
_BRIEF_HUM, _LASTING_HUM = 0.4, 0.6
_MIN_BLOCK = 25  # In fewer samples, muscle often looks like hum by chance.
_ODD_ALONE, _ODD = 1.0, 1.3  # The most `oddness` of the only active channel, and of several.
_FADED_SHARE = 0.55  # The newest block's amplitude, as a share of the recent one.
_SPIKE_SHARE = 0.55  # Of the energy of the recent steps, in the two on either side of one sample.
# Another channel vouches for the most active one if it has this activity, and this share of its.
_WITNESS_ACTIVITY, _WITNESS_SHARE = 1.5, 0.4


def recent_samples(front_end: FrontEnd) -> int:
    return min(round(RECENT_S * front_end.rate_hz), front_end.window_samples)


def assumed_relaxed(front_end: FrontEnd, rest: int | None) -> Floats:
    """For a model that holds none. With no rest class, its quietest signal is a movement."""
    return (0.5 if rest is None else 1.5) * front_end.resting_rms


class Gate(Stateful):
    _STATE = ("_activities", "_asked_at", "_waited_hops")

    def __init__(
        self, front_end: FrontEnd, relaxed: Floats, span_hops: int, ring: Ring, health: Health
    ) -> None:
        """`relaxed` is the amplitude up to which each channel is at rest, and `span_hops` is how
        far back a decision looks."""
        self._ring, self._health, self._hop = ring, health, front_end.hop_samples
        self._trained, self._relaxed = relaxed, np.array(relaxed)
        baseline = np.array(front_end.envelope.baseline if front_end.envelope else ())
        self._length = length = recent_samples(front_end)
        self._block = min(max(round(BLOCK_S * front_end.rate_hz), _MIN_BLOCK), length)
        self._mains = np.exp(2j * np.pi * np.outer(np.arange(length) / front_end.rate_hz, [50, 60]))
        self._measure = bound(activity, ring.data, length, baseline, self._relaxed, health.left_out)
        self._activities: deque[float] = deque(maxlen=span_hops + 1)
        self._doubt_samples = _DOUBT_S * front_end.rate_hz
        self._max_wait_hops = math.ceil(round(_DOUBT_S / front_end.hop_s, 6))
        self._is_raw = not front_end.envelope
        self._asked_at = self._waited_hops = 0

    def follow(self, resting: Floats) -> None:
        """Expect each channel's rest at a multiple of its amplitude in training, if less."""
        self._relaxed[:] = np.minimum(resting, 1.0) * self._trained

    def measure(self) -> None:
        """Called at every hop."""
        self._activities.append(self._measure(self._ring.start))

    def has_relaxed(self) -> bool:
        """Whether every channel is at rest, or has nearly lost what the decoder still sees."""
        return self._has_fallen_to(_RELEASED_SHARE)

    def doubts_start(self, position: int, since_bridged: float) -> bool:
        """Asked at each hop at which a movement would start. Both arguments count samples."""
        follows_on = position - self._asked_at == self._hop
        self._waited_hops = self._waited_hops + 1 if follows_on else 0
        self._asked_at = position
        # On a link that keeps losing samples, a movement that outlasts the doubt must still start.
        if since_bridged < self._doubt_samples and self._waited_hops < self._max_wait_hops:
            return True
        if self._has_fallen_to(_WANING_SHARE):
            return True
        return self._is_raw and not self._looks_like_muscle()

    def _has_fallen_to(self, share: float) -> bool:
        now, peak = self._activities[-1], max(self._activities)
        return now - 1 <= share * max(peak - 1, 0.0)

    def _looks_like_muscle(self) -> bool:
        """A fault is usually of one electrode, so one active channel that is sound is enough."""
        is_used = (self._health.left_out == 0) & (self._relaxed > 0)
        recent = self._ring.window[is_used, -self._length :]
        relaxed, newest = self._relaxed[is_used], recent[:, -self._block :]
        amplitude = recent.std(axis=1)
        activity = amplitude / relaxed
        greatest = activity.max(initial=0.0)
        is_active = activity >= max(_WITNESS_SHARE * greatest, min(_WITNESS_ACTIVITY, greatest))
        is_odd = self._health.oddness[is_used] > (_ODD_ALONE if is_active.sum() == 1 else _ODD)
        is_odd |= _is_one_spike(recent) | self._is_hum(newest, relaxed, _BRIEF_HUM)
        has_faded = newest.std(axis=1) < _FADED_SHARE * amplitude
        return not (
            is_odd[is_active].all()
            or has_faded[activity == greatest].any()
            or self._is_hum(recent, relaxed, _LASTING_HUM).any()
        )

    def _is_hum(self, signal: Floats, relaxed: Floats, share: float) -> Flags:
        """Hum that is no more than rest does not count, since a recipe need not have a notch."""
        centred, length = signal - signal.mean(axis=1, keepdims=True), signal.shape[1]
        hum_power = 2 * np.abs(centred @ self._mains[:length] / length).max(axis=1) ** 2
        is_hum: Flags = hum_power > np.maximum(relaxed**2, share * centred.var(axis=1))
        return is_hum


def _is_one_spike(signal: Floats) -> Flags:
    energy = np.square(np.diff(signal, append=signal[:, -1:]))
    in_one_sample = (energy[:, 1:] + energy[:, :-1]).max(axis=1, initial=0.0)
    is_spike: Flags = in_one_sample > _SPIKE_SHARE * energy.sum(axis=1)
    return is_spike
