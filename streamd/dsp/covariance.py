"""The matrix logarithm of the covariance between channels, in up to eight frequency bands.

Bands lie side by side in lanes. As with the sums, each hop's share is kept and nothing is
subtracted. The result is a table (bands, partners, channels), whose entry [b, d, c] is for
channel c and the one d places on in its group, so turning a ring of electrodes just rolls it.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from streamd._support.state import Stateful, require_index
from streamd.core.arrays import Floats, Ints
from streamd.dsp.electrode_geometry import channel_groups
from streamd.dsp.filters import coefficients, section
from streamd.dsp.jit import aligned_zeros, bound, helper, kernel
from streamd.dsp.ring import Ring
from streamd.dsp.simd_lanes import WIDTH, Lanes, if_above, load, load_six, splat, sqrt, store, total

MAX_BANDS = WIDTH
FLOOR = 1e-3
"""Added to the diagonal, in units of the band's typical power, so that silence has a logarithm."""
_MAX_SWEEPS = 30
# Jacobi's method converges quadratically, so a sweep that starts this close ends at rounding.
_LAST_SWEEP = 1e-14


class BandCovariance(Stateful):
    """Keeps `out` (bands * partners, channels) up to date with the ring, hop by hop."""

    _STATE = ("_arrays", "_newest")

    def __init__(
        self, ring: Ring, hop: int, sos: Floats, powers: Floats, left_out: Ints, out: Floats
    ) -> None:
        """`sos` is (bands, 2, 6), and `powers` holds each band's typical power."""
        channels, window = ring.window.shape
        self._ring, self._slots, self._newest = ring, window // hop + 1, 0
        filters, table = aligned_zeros(13, WIDTH), out.reshape(len(sos), -1, channels)
        filters[:12, : len(sos)] = coefficients(sos).reshape(-1, 12).T
        filters[12, : len(sos)] = 1 / np.sqrt(powers * window)
        self._groups, self._arrays = [], []
        for members in channel_groups(channels):
            size = len(members)
            state, tile = aligned_zeros(4 * size, WIDTH), aligned_zeros(hop, size * WIDTH)
            shares = aligned_zeros(2 * self._slots, size * (size + 1) // 2 * WIDTH)
            work = aligned_zeros(2 * size + 1, size * WIDTH)
            self._arrays += [state, shares, work]
            slide = bound(_slide, ring.data, filters, members, state, tile, shares, work)
            angles = aligned_zeros(size, 2 * WIDTH)
            self._groups.append((slide, bound(_logarithm, members, work, left_out, angles, table)))

    def update(self, fresh: bool) -> None:
        """Take in one more hop or, when `fresh`, a whole new window."""
        self._newest = (self._newest + 1) % self._slots
        for slide, logarithm in self._groups:
            slide(self._ring.start, fresh, self._newest)
            logarithm()

    def _check_state(self) -> None:
        require_index(self._newest, self._slots)


def without_each(table: Floats) -> Iterator[Floats]:
    """One group's `table` (..., partners, members) as it would be with each member left out."""
    partners, size = table.shape[-2:]
    rows = np.broadcast_to(np.arange(size), (partners, size))
    columns = (rows + np.arange(partners)[:, np.newaxis]) % size
    logarithm = np.zeros((*table.shape[:-2], size, size))
    logarithm[..., rows, columns] = logarithm[..., columns, rows] = table
    whole = _of_matrix(np.exp, logarithm)
    for member in range(size):
        matrix = whole.copy()
        matrix[..., member, :] = matrix[..., member] = np.arange(size) == member
        yield _of_matrix(lambda v: np.log(np.maximum(v, FLOOR)), matrix)[..., rows, columns]


def _of_matrix(function: Callable[[Floats], Floats], matrices: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrices)
    result: Floats = vectors * function(values)[..., np.newaxis, :] @ vectors.swapaxes(-1, -2)
    return result


@helper
def _split(x: Floats, filters: Floats, state: Floats, member: int, tile: Floats) -> None:
    a, b, gain, row = load_six(filters, 0), load_six(filters, 6), load(filters, 12, 0), 4 * member
    a0, a1 = load(state, row, 0), load(state, row + 1, 0)
    b0, b1 = load(state, row + 2, 0), load(state, row + 3, 0)
    for i in range(len(x)):
        y, a0, a1 = section(splat(x[i]), a, a0, a1)
        y, b0, b1 = section(y, b, b0, b1)
        store(tile, i, member * WIDTH, gain * y)
    for offset, value in enumerate((a0, a1, b0, b1)):
        store(state, row + offset, 0, value)


@helper
def _products(tile: Floats, start: int, stop: int, p: int, q: int) -> Lanes:
    even = odd = splat(0.0)  # Two sums, so that neither waits for the other.
    for i in range(start, stop - 1, 2):
        even = even + load(tile, i, p) * load(tile, i, q)
        odd = odd + load(tile, i + 1, p) * load(tile, i + 1, q)
    if (stop - start) % 2:
        even = even + load(tile, stop - 1, p) * load(tile, stop - 1, q)
    return even + odd


@kernel(
    "void(f8[:, ::1], f8[:, ::1], i8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], "
    "i8, b1, i8)"
)
def _slide(
    ring: Floats,
    filters: Floats,
    members: Ints,
    state: Floats,
    tile: Floats,
    shares: Floats,
    matrix: Floats,
    start: int,
    fresh: bool,
    newest: int,
) -> None:
    """Leave the window's covariance in the first rows of `matrix`."""
    window, hop, slots, size = ring.shape[1] // 2, len(tile), len(shares) // 2, len(members)
    whole_hops, tail = divmod(window, hop)
    for row in range(len(state) if fresh else 0):
        store(state, row, 0, splat(0.0))
    for age in range(whole_hops if fresh else 0, -1, -1):
        stop, slot = start + window - age * hop, (newest + slots - age) % slots
        rows = hop if age < whole_hops else tail
        for p in range(size):
            _split(ring[members[p], stop - rows : stop], filters, state, p, tile)
        pair = 0
        for p in range(0, size * WIDTH, WIDTH):
            for q in range(p, size * WIDTH, WIDTH):
                share = _products(tile, rows - tail, rows, p, q)
                store(shares, slots + slot, pair, share)
                store(shares, slot, pair, share + _products(tile, 0, rows - tail, p, q))
                pair += WIDTH
    pair, oldest = 0, (newest + 1) % slots
    for p in range(size):
        for q in range(p, size):
            added, slot = load(shares, slots + oldest, pair), newest
            for _ in range(whole_hops):
                added, slot = added + load(shares, slot, pair), slot - 1 if slot else slots - 1
            store(matrix, p, q * WIDTH, added)
            store(matrix, q, p * WIDTH, added)
            pair += WIDTH


@helper
def _find_angle(work: Floats, p: int, q: int, angles: Floats) -> None:
    """Its tangent and cosine go to row `p` of `angles`."""
    zero, one, pq = splat(0.0), splat(1.0), load(work, p, q * WIDTH)
    half = splat(0.5) * (load(work, q, q * WIDTH) - load(work, p, p * WIDTH))
    tangent = pq / (abs(half) + sqrt(half * half + pq * pq) + splat(1e-150))
    store(angles, p, 0, if_above(zero, half, zero - tangent, tangent))
    store(angles, p, WIDTH, one / sqrt(one + tangent * tangent))


@helper
def _rotate(work: Floats, size: int, p: int, q: int, angles: Floats) -> Lanes:
    """Make entry (p, q) zero, and return its square as a share of the diagonal's product."""
    at_p, at_q, zero = p * WIDTH, q * WIDTH, splat(0.0)
    pp, qq, pq = load(work, p, at_p), load(work, q, at_q), load(work, p, at_q)
    tangent, cosine = load(angles, p, 0), load(angles, p, WIDTH)
    sine = tangent * cosine
    for k in range(2 * size):  # The eigenvectors are the rows below the matrix.
        kp, kq = load(work, k, at_p), load(work, k, at_q)
        kp, kq = cosine * kp - sine * kq, sine * kp + cosine * kq
        store(work, k, at_p, kp)
        store(work, k, at_q, kq)
        if k < size and k != p and k != q:
            store(work, p, k * WIDTH, kp)
            store(work, q, k * WIDTH, kq)
    store(work, p, at_p, pp - tangent * pq)
    store(work, q, at_q, qq + tangent * pq)
    store(work, p, at_q, zero)
    store(work, q, at_p, zero)
    return pq * pq / abs(pp * qq)


@kernel("void(i8[::1], f8[:, ::1], i8[::1], f8[:, ::1], f8[:, :, ::1])")
def _logarithm(members: Ints, work: Floats, left_out: Ints, angles: Floats, out: Floats) -> None:
    """By Jacobi's rotations. A channel that is left out has only zeros in the result."""
    size, spare_row = len(members), 2 * len(members)
    for p in range(size):
        for q in range(size):
            identity = splat(1.0 if p == q else 0.0)
            value = load(work, p, q * WIDTH) + splat(FLOOR) * identity
            is_out = left_out[members[p]] or left_out[members[q]]
            store(work, p, q * WIDTH, identity if is_out else value)
            store(work, size + p, q * WIDTH, identity)
    for _ in range(_MAX_SWEEPS):
        removed = splat(0.0)
        # Pairs with one sum share no channel, so the processor can work on several at once.
        for pair_sum in range(size):
            for p in range(size):
                q = pair_sum - p if pair_sum >= p else pair_sum - p + size
                if p < q:
                    _find_angle(work, p, q, angles)
            for p in range(size):
                q = pair_sum - p if pair_sum >= p else pair_sum - p + size
                if p < q:
                    removed = removed + _rotate(work, size, p, q, angles)
        if not total(removed) > _LAST_SWEEP:
            break
    for p in range(size):
        for at in range(p * WIDTH, p * WIDTH + len(out)):
            work[p, at] = math.log(work[p, at] if work[p, at] > FLOOR else FLOOR)
    for distance in range(out.shape[1]):
        for p in range(size):
            q, added = (p + distance) % size, splat(0.0)
            for k in range(size):
                weights = load(work, size + p, k * WIDTH) * load(work, size + q, k * WIDTH)
                added = added + weights * load(work, k, k * WIDTH)
            store(work, spare_row, 0, added)
            for band in range(len(out)):
                out[band, distance, members[p]] = work[spare_row, band]
