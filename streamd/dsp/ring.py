"""The ring buffer that holds the latest window of filtered signal."""

import numpy as np

from streamd.arrays import Floats
from streamd.jit import kernel


class Ring:
    """The latest `capacity` samples, readable as `data[channel, start : start + capacity]`.

    Every sample is stored twice, `capacity` apart, so that a window never wraps. Channels come
    first here, unlike anywhere else, so that features run along contiguous memory.
    """

    def __init__(self, capacity: int, channel_count: int) -> None:
        self.data: Floats = np.zeros((channel_count, 2 * capacity))
        self.start = 0

    @property
    def window(self) -> Floats:
        """A view of shape (channels, capacity), oldest first."""
        return self.data[:, self.start : self.start + self.data.shape[1] // 2]

    def write(self, rows: Floats, count: int) -> None:
        """Append the first `count` of `rows`, which must be no more than the capacity."""
        self.start = _write(self.data, self.start, rows, count)


@kernel("i8(f8[:, ::1], i8, f8[:, ::1], i8)")
def _write(data: Floats, start: int, rows: Floats, count: int) -> int:
    capacity: int = data.shape[1] // 2
    before_wrap = min(count, capacity - start)
    for channel in range(data.shape[0]):
        for i in range(count):
            position = start + i if i < before_wrap else i - before_wrap
            data[channel, position] = data[channel, position + capacity] = rows[i, channel]
    return (start + count) % capacity
