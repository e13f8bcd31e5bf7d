"""Finds the class that is rest, from the signal."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy import signal

from streamd.core.arrays import Floats, Ints
from streamd.core.errors import StreamdError
from streamd.core.findings import Findings
from streamd.model.class_names import means_rest
from streamd.recordings import UNLABELLED
from streamd.training.takes import TakeSet, unbroken_runs

NO_REST = "none"
_BLOCK_S, _MAX_BLOCKS_A_TAKE = 0.2, 2000
_LOW_HZ, _HIGH_HZ, _MAINS_HZ, _HUM_WIDTH_HZ = 20, 450, (50, 60), 6
_BASELINE_PERCENTILE, _FLOOR_SHARE = 2, 0.01
# The limits below lie between the figures of real recordings with rest and without it.
_SURE_GAP, _WIDE_GAP = 3.0, 2.0
_CLEAR_GAP, _MIN_CONTRAST, _MAX_EXCESS = 1.5, 2.0, 1.25
# A weak contraction is a train of separate action potentials, whereas noise is nearly Gaussian.
_MAX_KURTOSIS = 1.0
_MIN_CHANGES, _BETWEEN_SHARE = 4, 0.9


def named_rest(classes: Sequence[str], named: str | None) -> str | None:
    """The class that the user has named, or else the one called `rest`."""
    wanted = ("rest" if named is None else str(named) or "rest").casefold()
    found = next((name for name in classes if name.casefold() == wanted), None)
    if found is None and named is not None and wanted != NO_REST:
        raise StreamdError(
            f"There is no class {named!r}; give --rest-class one of {', '.join(classes)}, or "
            f"{NO_REST}."
        )
    return found


def find_rest(
    takes: TakeSet, is_envelope: bool, movements: Collection[str], findings: Findings
) -> str | None:
    """None if every class is a movement. `movements` are known to be some, in folded case."""
    classes = takes.classes
    amplitudes, kurtoses, labels = _measure(takes, is_envelope)
    if len(set(labels.tolist())) < len(classes) or not amplitudes.any():
        return None  # Training will say what is wrong with such takes.
    levels = np.array([np.median(amplitudes[labels == k], axis=0) for k in range(len(classes))])
    levels = np.maximum(levels, 1e-6 * amplitudes.max())
    strengths = np.exp(np.log(levels).mean(axis=1))
    order: list[int] = np.argsort(strengths).tolist()
    lowest, gap = order[0], strengths[order[1]] / strengths[order[0]]
    is_quiet = (
        len(classes) > 2
        and np.median(strengths[order[1:]]) >= _MIN_CONTRAST * strengths[lowest]
        and (levels[lowest] <= _MAX_EXCESS * levels.min(axis=0)).all()
        and (gap >= _WIDE_GAP or np.median(kurtoses[labels == lowest]) < _MAX_KURTOSIS)
    )
    weaker, between = order[: (len(order) + 1) // 2], _between_the_others(takes)
    found = [
        *([lowest] if gap >= _SURE_GAP else []),
        *(k for k in weaker if k == between or means_rest(classes[k])),
        *([lowest] if is_quiet and gap >= _CLEAR_GAP else []),
    ]
    candidates = {classes[k] for k in found if classes[k].casefold() not in movements}
    if len(candidates) == 1:
        rest = candidates.pop()
        findings.remark(
            f"By its signal, {rest!r} is rest, and moves nothing; if it is a movement, train with "
            f"--rest-class {NO_REST}."
        )
        return rest
    likely = [classes[k] for k in order if k in (found or order[:2])]
    likely = [name for name in likely if name.casefold() not in movements]
    stands_out = is_quiet or (len(classes) > 2 and gap >= _WIDE_GAP)
    if candidates or (stands_out and classes[lowest] in likely):
        raise StreamdError(
            f"It is unclear which class is rest, though {' or '.join(map(repr, likely))} may be; "
            f"name it with --rest-class, or give --rest-class {NO_REST} if all are movements."
        )
    return None


def _measure(takes: TakeSet, is_envelope: bool) -> tuple[Floats, Floats, Ints]:
    """Of each block that has one label: each channel's amplitude and kurtosis, and the label."""
    rate_hz, channels = takes.spec.rate_hz, len(takes.spec.channels)
    length = round(_BLOCK_S * rate_hz)
    measures, labels = [np.zeros((2, 0, channels))], [np.zeros(0, np.int64)]
    for take in takes.recordings:
        for run in unbroken_runs(take):
            count = (run.stop - run.start) // length
            own = take.labels[run][: count * length].reshape(count, length)
            kept = np.flatnonzero((np.ptp(own, axis=1) == 0) & (own[:, 0] != UNLABELLED))
            if len(kept := kept[:: len(kept) // _MAX_BLOCKS_A_TAKE + 1]):
                blocks = take.samples[run][: count * length].reshape(count, length, channels)[kept]
                amplitude = blocks.mean(axis=1) if is_envelope else _without_hum(blocks, rate_hz)
                measures.append(np.array([amplitude, _kurtosis(np.diff(blocks, axis=1))]))
                labels.append(own[kept, 0])
    amplitudes, kurtoses = np.concatenate(measures, axis=1)
    if is_envelope and len(amplitudes):
        amplitudes = np.abs(amplitudes - np.percentile(amplitudes, _BASELINE_PERCENTILE, axis=0))
        amplitudes += _FLOOR_SHARE * amplitudes.max(axis=0)
    return amplitudes, kurtoses, np.concatenate(labels)


def _without_hum(blocks: Floats, rate_hz: float) -> Floats:
    hz, power = signal.periodogram(blocks, rate_hz, "hann", axis=1)
    is_emg = (hz > _LOW_HZ) & (hz <= _HIGH_HZ)
    for mains_hz in _MAINS_HZ:
        is_emg &= np.abs((hz + mains_hz / 2) % mains_hz - mains_hz / 2) > _HUM_WIDTH_HZ
    return np.asarray(np.sqrt(power[:, is_emg].mean(axis=1)))


def _kurtosis(blocks: Floats) -> Floats:
    """The excess, which is low for a flat block."""
    squares = (blocks - blocks.mean(axis=1, keepdims=True)) ** 2
    return np.asarray((squares**2).mean(axis=1) / (squares.mean(axis=1) ** 2 + 1e-300) - 3)


def _between_the_others(takes: TakeSet) -> int | None:
    """The class to which the wearer returns after nearly every other, if there are several."""
    counts, changes = np.zeros(len(takes.classes), np.int64), 0
    for take in takes.recordings:
        labels = take.labels[take.labels != UNLABELLED]
        rows = np.flatnonzero(np.diff(labels))
        counts += np.bincount(np.r_[labels[rows], labels[rows + 1]], minlength=len(counts))
        changes += len(rows)
    found = np.flatnonzero(counts >= _BETWEEN_SHARE * changes)
    return int(found[0]) if changes >= _MIN_CHANGES and len(found) == 1 else None
