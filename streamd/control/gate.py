"""Plain rules that can only take movement away, whatever the decoder.

- The muscles have relaxed. A decoder with long windows still sees the contraction then.
- The signal is in doubt, though not bad enough for a fault. A bridged gap or one wild sample can
  tip a decoder that was near a movement. Neither ends a movement that is under way.
"""

import math
from collections import deque

import numpy as np

from streamd._support.state import Stateful
from streamd.core.arrays import Floats, Ints
from streamd.dsp.amplitude import activity
from streamd.dsp.jit import bound
from streamd.dsp.ring import Ring
from streamd.feature_extraction.front_end import FrontEnd

RECENT_S = 0.2
"""The signal that the gate judges. With the filters' ringing, a release shows within 300 ms."""
_RELEASED_SHARE = 0.15
_RINGING_S = 0.15  # Of the filters.
_DOUBT_S = RECENT_S + _RINGING_S  # A gap first has to leave a short window.
# Of the energy of a window's steps, the share in the two on either side of one sample.
_SPIKE_SHARE = 0.55


def recent_samples(front_end: FrontEnd) -> int:
    return min(round(RECENT_S * front_end.rate_hz), front_end.window_samples)


def assumed_relaxed(front_end: FrontEnd, rest: int | None) -> Floats:
    """For a model that holds none. With no rest class, its quietest signal is a movement."""
    return (0.5 if rest is None else 2.0) * front_end.resting_rms


class Gate(Stateful):
    _STATE = ("_activities", "_asked_at", "_waited_hops", "_ringing_until")

    def __init__(
        self, front_end: FrontEnd, relaxed: Floats, span_hops: int, ring: Ring, left_out: Ints
    ) -> None:
        """`relaxed` is the amplitude up to which each channel is at rest, and `span_hops` is how
        far back a decision looks."""
        self._ring, self._left_out, self._hop = ring, left_out, front_end.hop_samples
        self._trained, self._relaxed = relaxed, np.array(relaxed)
        baseline = np.array(front_end.envelope.baseline if front_end.envelope else ())
        length = recent_samples(front_end)
        self._measure = bound(activity, ring.data, length, baseline, self._relaxed, left_out)
        self._activities: deque[float] = deque(maxlen=span_hops + 1)
        self._doubt_samples = _DOUBT_S * front_end.rate_hz
        self._max_wait_hops = math.ceil(round(_DOUBT_S / front_end.hop_s, 6))
        self._is_raw = not front_end.envelope
        self._ringing_samples = round(_RINGING_S * front_end.rate_hz)
        self._asked_at = self._waited_hops = self._ringing_until = 0

    def follow(self, resting: Floats) -> None:
        """Expect each channel's rest at a multiple of its amplitude in training, if less."""
        self._relaxed[:] = np.minimum(resting, 1.0) * self._trained

    def measure(self) -> None:
        """Called at every hop."""
        self._activities.append(self._measure(self._ring.start))

    def has_relaxed(self) -> bool:
        """Whether every channel is at rest, or has nearly lost what the decoder still sees."""
        now, peak = self._activities[-1], max(self._activities)
        return now - 1 <= _RELEASED_SHARE * max(peak - 1, 0.0)

    def doubts_start(self, position: int, since_bridged: float) -> bool:
        """Asked at each hop at which a movement would start. Both arguments count samples."""
        follows_on = position - self._asked_at == self._hop
        self._waited_hops = self._waited_hops + 1 if follows_on else 0
        self._asked_at = position
        # On a link that keeps losing samples, a movement that outlasts the doubt must still start.
        if since_bridged < self._doubt_samples and self._waited_hops < self._max_wait_hops:
            return True
        if self._is_raw and _is_one_spike(self._ring.window[self._left_out == 0]):
            self._ringing_until = position + self._ringing_samples
        return position <= self._ringing_until


def _is_one_spike(window: Floats) -> bool:
    """Whether one sample makes up most of what the channels, which are the rows, have changed."""
    energy = np.square(np.diff(window, append=window[:, -1:])).sum(axis=0)
    return bool((energy[1:] + energy[:-1]).max(initial=0.0) > _SPIKE_SHARE * energy.sum())
