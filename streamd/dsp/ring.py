"""The ring buffer that holds the latest window of filtered signal."""

from streamd._support.state import Stateful, require_index
from streamd.core.arrays import Floats
from streamd.dsp.jit import aligned_zeros, helper
from streamd.dsp.simd_lanes import WIDTH, columns, store


class Ring(Stateful):
    """The latest `capacity` samples, readable as `data[channel, start : start + capacity]`.

    Every sample is stored twice, `capacity` apart, so that a window never wraps. Channels come
    first here, unlike anywhere else, so that features run along contiguous memory.
    """

    _STATE = ("data", "start")

    def __init__(self, capacity: int, channel_count: int) -> None:
        self.data: Floats = aligned_zeros(channel_count + 2, 2 * capacity)[:-2]
        """Spare rows follow it, so that whole lanes can be read at any window's end."""
        self.start = 0

    @property
    def window(self) -> Floats:
        """A view of shape (channels, capacity), oldest first."""
        return self.data[:, self.start : self.start + self.data.shape[1] // 2]

    def _check_state(self) -> None:
        require_index(self.start, self.data.shape[1] // 2)


@helper
def write_tile(data: Floats, start: int, first: int, tile: Floats, rows: int) -> None:
    """Put rows of the channels from `first` on at `start`, without passing the ring's end."""
    capacity, lanes = data.shape[1] // 2, min(WIDTH, len(data) - first)
    if rows < WIDTH:
        for i in range(rows):
            for lane in range(lanes):
                at, value = start + i, tile[i, lane]
                data[first + lane, at] = data[first + lane, at + capacity] = value
        return
    # The squares begin on the ring's cache lines, but for the two at the ends, which overlap.
    for aligned in range(-(start % WIDTH), rows, WIDTH):
        i = min(max(aligned, 0), rows - WIDTH)
        square = columns(tile, i, 0)
        for lane in range(WIDTH):
            if lane < lanes:
                store(data, first + lane, start + i, square[lane])
                store(data, first + lane, start + capacity + i, square[lane])
