"""A stateful cascade of second-order sections, in transposed direct form II."""

import numpy as np

from streamd._support.state import Stateful
from streamd.core.arrays import Floats
from streamd.dsp.jit import aligned_zeros, helper
from streamd.dsp.simd_lanes import WIDTH, Lanes, load, load_six, padded, splat, store

# Keeps a silent channel's state from decaying into denormal numbers, which are slow.
_KEEP_NORMAL = 1e-20
# Each section waits for its own last result, so the processor is kept busy with five at once.
_TOGETHER = 5
_PASS_THROUGH = (1.0, 0.0, 0.0, 0.0, 0.0, 0.0)
_ORIGIN_ROWS = 2


def coefficients(sos: Floats) -> Floats:
    """Sections in SciPy's layout, with the place of a0, which is 1, given to `_KEEP_NORMAL`."""
    return np.where(np.arange(6) == 3, _KEEP_NORMAL, sos)


class Cascade(Stateful):
    """The arrays that `filter_tile` works on. `sos` is (sections, 6), in SciPy's layout."""

    _STATE = ("state",)

    def __init__(self, sos: Floats, channel_count: int) -> None:
        self._dc_gain = np.prod(sos[:, :3].sum(axis=1) / sos[:, 3:].sum(axis=1))
        fill = np.tile(_PASS_THROUGH, (-len(sos) % _TOGETHER, 1))
        sections = np.vstack([coefficients(sos), fill])
        self.sections: Floats = aligned_zeros(sections.size, WIDTH)
        """Six rows a section, each with one coefficient in every lane."""
        self.sections[:] = sections.reshape(-1, 1)
        self.delays: Floats = aligned_zeros(_ORIGIN_ROWS + 2 * len(sections), padded(channel_count))
        self._used = self.delays[: _ORIGIN_ROWS + 2 * len(sos)]

    @property
    def state(self) -> bytes:
        return self._used.tobytes()

    @state.setter
    def state(self, stored: bytes) -> None:
        """Rows of the sections that only fill up a group may follow, and are zero."""
        self._used[:] = np.frombuffer(stored, count=self._used.size).reshape(self._used.shape)

    def settle(self, channel: int, value: float) -> None:
        """Go on as if `value` had always been the input, so that no offset rings.

        Filtering the difference from it makes the first output of a high-pass exactly zero.
        A rounding error there would count as a zero crossing on some processors only.
        """
        self.delays[:, channel] = 0.0
        self.delays[:_ORIGIN_ROWS, channel] = value, self._dc_gain * value


@helper
def section(x: Lanes, c: tuple[Lanes, ...], s0: Lanes, s1: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The output and the new state, for `c` as `coefficients` gives them."""
    y = c[0] * x + s0
    return y, (c[1] * x + s1) - c[4] * y, (c[2] * x + c[3]) - c[5] * y


@helper
def filter_tile(sections: Floats, state: Floats, first: int, tile: Floats, rows: int) -> None:
    """Filter in place the first rows of `tile` (rows, WIDTH), the channels from `first` on."""
    count = len(sections) // 6
    for k in range(0, count, _TOGETHER):
        taken_off = splat(0.0) if k else load(state, 0, first)
        put_back = splat(0.0) if k + _TOGETHER < count else load(state, 1, first)
        # Registers hold the coefficients of two sections. The others are read for each row.
        a, b, row = load_six(sections, 6 * k), load_six(sections, 6 * k + 6), _ORIGIN_ROWS + 2 * k
        a0, a1 = load(state, row, first), load(state, row + 1, first)
        b0, b1 = load(state, row + 2, first), load(state, row + 3, first)
        c0, c1 = load(state, row + 4, first), load(state, row + 5, first)
        d0, d1 = load(state, row + 6, first), load(state, row + 7, first)
        e0, e1 = load(state, row + 8, first), load(state, row + 9, first)
        for i in range(rows):
            y, a0, a1 = section(load(tile, i, 0) - taken_off, a, a0, a1)
            y, b0, b1 = section(y, b, b0, b1)
            y, c0, c1 = section(y, load_six(sections, 6 * k + 12), c0, c1)
            y, d0, d1 = section(y, load_six(sections, 6 * k + 18), d0, d1)
            y, e0, e1 = section(y, load_six(sections, 6 * k + 24), e0, e1)
            store(tile, i, 0, y + put_back)
        for offset, value in enumerate((a0, a1, b0, b1, c0, c1, d0, d1, e0, e1)):
            store(state, row + offset, first, value)
