"""The one path from samples to rows of features, for training and live use alike."""

from collections.abc import Iterator

import numpy as np

from streamd.arrays import Floats
from streamd.dsp import quality
from streamd.dsp.filters import Cascade
from streamd.dsp.ring import Ring
from streamd.jit import warm_up
from streamd.model.bank import FeatureBank
from streamd.model.model import FrontEnd

MAX_BRIDGED_S = 0.02
# Many short gaps add up to broken signal: at most this share of a hop may be held values.
_MAX_HELD_SHARE = 0.25


class WindowStream:
    """Filters samples into the ring, bridges short gaps, and computes features at every hop.

    All its state moves sample by sample or hop by hop, never chunk by chunk.
    """

    def __init__(self, front_end: FrontEnd) -> None:
        warm_up()
        count = len(front_end.channels)
        self._window, self._hop = front_end.window_samples, front_end.hop_samples
        self._max_bridged = int(MAX_BRIDGED_S * front_end.rate_hz + 1e-9)
        self._max_held = max(self._max_bridged, _MAX_HELD_SHARE * self._hop)
        self._filter = Cascade(front_end.sos, count)
        self._filtered = np.zeros((self._hop, count))
        self._ring = Ring(self._window, count)
        self.levels = quality.LevelWatch(
            front_end.rate_hz, front_end.lowest_level, front_end.highest_level
        )
        self.bank = FeatureBank(front_end, self._ring)
        self.position = 0
        """Index of the next sample."""
        self.windows = 0
        """Windows since the last restart."""
        self.interrupted = False
        """Whether a long gap is still open."""
        self.long_gaps = 0
        self.held_samples = 0
        self._until_window = self._window
        self._missing = 0
        self._held_this_hop = 0
        self._unsettled = True

    @property
    def rows_to_hop(self) -> int:
        """After this many more rows, a stream started afresh would have its windows in step."""
        return (self._until_window - self._missing - self._window) % self._hop

    def push(self, samples: Floats) -> Iterator[bool]:
        """Pause at each finished window, with `bank` updated, yielding whether its hop was sound.

        `samples` must be C-contiguous float64 with the right number of channels.
        """
        start = 0
        while start < len(samples):
            stop = quality.run_end(samples, start, True)
            if stop == start:
                stop = quality.run_end(samples, start, False)
                self.gap(stop - start)
            else:
                if self._missing:
                    yield from self._bridge(samples[start])
                yield from self._consume(samples, start, stop, held=False)
            start = stop

    def gap(self, lost: int | None) -> None:
        """Note missing samples. They are bridged only once the gap is known to be short."""
        if self.interrupted:
            self.position += lost or 0
            return
        self._missing += lost or 0
        if lost is None or self._missing > self._max_bridged:
            self.long_gaps += 1
            self.position += self._missing
            self._missing = self._held_this_hop = self.windows = 0
            self._until_window = self._window
            self.interrupted = self._unsettled = True

    def _bridge(self, first_after: Floats) -> Iterator[bool]:
        count, self._missing = self._missing, 0
        self.held_samples += count
        value = self.levels.latest if self.position else first_after
        yield from self._consume(np.tile(value, (count, 1)), 0, count, held=True)

    def _consume(self, samples: Floats, start: int, stop: int, held: bool) -> Iterator[bool]:
        self.interrupted = False
        while start < stop:
            if self._unsettled:
                self._filter.settle(samples[start])
                self.levels.restart(samples[start])
                self._unsettled = False
            count = min(stop - start, self._until_window, self._hop)
            self._filter.run(samples, start, start + count, self._filtered)
            self._ring.write(self._filtered, count)
            self.levels.watch(samples, start, start + count)
            start += count
            self.position += count
            self._until_window -= count
            self._held_this_hop += count * held
            if not self._until_window:
                yield from self._finish_window()

    def _finish_window(self) -> Iterator[bool]:
        self.bank.update(not self.windows)
        self.windows += 1
        self._until_window = self._hop
        yield not self.levels.found and self._held_this_hop <= self._max_held
        self._held_this_hop = 0
        if self.levels.found:
            # A huge spike would ring in the filters for seconds after the level check forgot it.
            self._unsettled = bool(self.levels.found & quality.Fault.LOUD)
            self.levels.clear()
