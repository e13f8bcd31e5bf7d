"""Takes of two movements at once, made from takes of each alone."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from streamd.core.arrays import Floats
from streamd.feature_extraction.front_end import FrontEnd
from streamd.recordings import Recording
from streamd.training.front_end.fitting import filter_signal
from streamd.training.takes import unbroken_runs

_LONGEST_HOLD_S = 2.0
_MIXES = 4
_BALANCES = (1.0, 0.6, 1.0, 1.6)
# The share of the way from the sum of two covariances to their geometric mean.
_TOWARDS_GEOMETRIC = 0.5
_FLOOR = 1e-6  # Of the mean power, so that a flat channel has a logarithm.


def find_holds(takes: Sequence[Recording], movement: int, front_end: FrontEnd) -> list[Floats]:
    """The middle of each hold that is at least two windows long, or else of the longest."""
    longest = max(round(_LONGEST_HOLD_S * front_end.rate_hz), 4 * front_end.window_samples)
    holds = []
    for take in takes:
        for run in unbroken_runs(take):
            is_own = np.r_[False, take.labels[run] == movement, False]
            edges = (run.start + np.flatnonzero(np.diff(is_own))).tolist()
            for start, stop in list(pairwise(edges))[::2]:
                start += max(stop - start - longest, 0) // 2
                holds.append(take.samples[start:stop][:longest])
    enough = [hold for hold in holds if len(hold) >= 2 * front_end.window_samples]
    return enough or [max(holds, key=len)]


def mix(first: Sequence[Floats], second: Sequence[Floats], front_end: FrontEnd) -> list[Floats]:
    """Some repetitions of two movements at once, in varied balance."""
    mixes = []
    for k in range(_MIXES):
        # Spread over the takes, as the folds of the recorded classes are.
        a, b = (holds[k * len(holds) // _MIXES] for holds in (first, second))
        length = max(min(len(a), len(b)), 2 * front_end.window_samples)
        a, b = (np.take(hold, np.arange(length), axis=0, mode="wrap") for hold in (a, b))
        weight = _BALANCES[k] / (1 + _BALANCES[k])
        if front_end.envelope:
            mixes.append(_mix_envelopes(a, b, weight, front_end.envelope.baseline))
        else:
            mixes.append(_mix_raw(a, b, weight, front_end.sos))
    return mixes


def _mix_raw(a: Floats, b: Floats, weight: float, sos: Floats) -> Floats:
    """Their sum, with its channels remixed.

    In a plain sum the stronger movement hides the weaker. A real pair lies between that and the
    geometric mean of the two covariances, in which both count alike.
    """
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    total = np.sqrt(2) * (weight * a + (1 - weight) * b)
    of_a, of_b, of_total = (_log_covariance(filter_signal(sos, x)) for x in (a, b, total))
    geometric = weight * of_a + (1 - weight) * of_b
    wanted = of_total + _TOWARDS_GEOMETRIC * (geometric - of_total)
    mixed: Floats = total @ _exponential(-of_total / 2) @ _exponential(wanted / 2)
    return mixed


def _mix_envelopes(a: Floats, b: Floats, weight: float, baseline: Floats) -> Floats:
    a, b = np.maximum(a - baseline, 0.0), np.maximum(b - baseline, 0.0)
    mixed: Floats = baseline + np.sqrt(2) * np.hypot(weight * a, (1 - weight) * b)
    return mixed


def _log_covariance(x: Floats) -> Floats:
    values, vectors = np.linalg.eigh(x.T @ x / len(x))
    logarithm: Floats = (
        vectors * np.log(np.abs(values) + _FLOOR * values.mean() + 1e-300) @ vectors.T
    )
    return logarithm


def _exponential(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    exponential: Floats = vectors * np.exp(values) @ vectors.T
    return exponential
