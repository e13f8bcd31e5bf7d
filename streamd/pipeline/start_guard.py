"""Keeps a resting hand still while the signal is in doubt, though not bad enough for a fault.

A bridged gap or one wild sample can tip a decoder that was near a movement. Neither ends a
movement that is under way.
"""

import math

import numpy as np

from streamd._support.state import Stateful
from streamd.core.arrays import Floats
from streamd.feature_extraction.front_end import FrontEnd
from streamd.pipeline.windows import WindowStream

_RINGING_S = 0.15  # Of the filters.
_DOUBT_S = 0.2 + _RINGING_S  # A gap first has to leave a short window.
# Of the energy of a window's steps, the share in the two on either side of one sample.
_SPIKE_SHARE = 0.55


class StartGuard(Stateful):
    _STATE = ("_asked_at", "_waited_hops", "_ringing_until")

    def __init__(self, stream: WindowStream, front_end: FrontEnd) -> None:
        self._stream, self._hop = stream, front_end.hop_samples
        self._doubt_samples = _DOUBT_S * front_end.rate_hz
        self._max_wait_hops = math.ceil(round(_DOUBT_S / front_end.hop_s, 6))
        self._is_raw = not front_end.envelope
        self._ringing_samples = round(_RINGING_S * front_end.rate_hz)
        self._asked_at = self._waited_hops = self._ringing_until = 0

    def withholds(self) -> bool:
        """Asked at each hop at which a movement would start."""
        stream = self._stream
        follows_on = stream.position - self._asked_at == self._hop
        self._waited_hops = self._waited_hops + 1 if follows_on else 0
        self._asked_at = stream.position
        # On a link that keeps losing samples, a movement that outlasts the doubt must still start.
        if stream.since_bridged < self._doubt_samples and self._waited_hops < self._max_wait_hops:
            return True
        if self._is_raw and _is_one_spike(stream.window[stream.health.left_out == 0]):
            self._ringing_until = stream.position + self._ringing_samples
        return stream.position <= self._ringing_until


def _is_one_spike(window: Floats) -> bool:
    """Whether one sample makes up most of what the channels, which are the rows, have changed."""
    energy = np.square(np.diff(window, append=window[:, -1:])).sum(axis=0)
    return bool((energy[1:] + energy[:-1]).max(initial=0.0) > _SPIKE_SHARE * energy.sum())
