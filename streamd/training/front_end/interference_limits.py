"""Sets the limits for interference from the takes, so that what was normal there is no fault."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace
from scipy import signal

from streamd.core.arrays import Floats
from streamd.dsp.interference_measures import BLOCK_S, BlockMeasures
from streamd.dsp.jit import bound
from streamd.dsp.likeness import measure_likeness
from streamd.quality.interference import QUIET_SPREAD, RECENT_KEPT, TUG_FLOOR, ringing_kept
from streamd.quality.interference_limits import (
    MIN_BRIEF_PERIODICITY,
    MIN_LASTING_PERIODICITY,
    MIN_LIKENESS,
    InterferenceLimits,
)
from streamd.quality.watched_signal import compared_samples, without_offset

_QUIET_PERCENTILE, _STRONG_PERCENTILE = 5, 90
# Not the maximum, so that a few spikes or tugs in the takes do not make later ones look healthy.
_RARE_PERCENTILE = 99
_MUSCLE_POWER = 4.0  # Times that of rest. With less, roughness is the amplifier's own noise.
_RUNG_OUT = 1e-3  # Of the hum's power, which passes the notches at the start of a take.
# In recalibration, a limit that would grow by more than these was measured on faulty signal.
_MAX_QUIET_GROWTH, _MAX_SHARE_GROWTH = 4.0, 2.0


def fit_interference(
    filtered: Sequence[Floats], rate_hz: float, sos: Floats, window: int
) -> InterferenceLimits | None:
    """`filtered` are unbroken runs of samples through `sos`. None if all are too short."""
    window = compared_samples(rate_hz, window)
    runs = [
        _measure(samples, rate_hz, sos, window) for samples in filtered if len(samples) >= window
    ]
    if not runs:
        return None
    power, _, roughness, peak, brief, lasting, likeness, recent_power, recent_slope = (
        np.concatenate(runs, axis=1)
    )
    quiet_power, quiet_roughness, quiet_peak = np.percentile(
        [power, roughness, peak], _QUIET_PERCENTILE, axis=1
    )
    least_power = _MUSCLE_POWER * quiet_power
    return InterferenceLimits(
        quiet_power=quiet_power,
        quiet_roughness=quiet_roughness,
        quiet_peak=quiet_peak,
        strong_power=np.percentile(power, _STRONG_PERCENTILE, axis=0),
        roughness_share=_share(roughness, quiet_roughness, np.maximum(power, least_power)),
        peak_share=_share(peak, quiet_peak, np.maximum(recent_power, least_power)),
        power_share=_share(power, TUG_FLOOR * quiet_power, recent_slope),
        max_brief_periodicity=_correlation_limit(brief, MIN_BRIEF_PERIODICITY, 0.45),
        max_lasting_periodicity=_correlation_limit(lasting, MIN_LASTING_PERIODICITY, 0.3),
        max_likeness=_correlation_limit(likeness, MIN_LIKENESS, 0.75),
    )


def adapt_interference(old: InterferenceLimits, new: InterferenceLimits) -> InterferenceLimits:
    """Limits that follow a new gain and take in the new signal, unless that is far worse."""
    gain = np.divide(
        new.strong_power,
        old.strong_power,
        out=np.ones_like(old.strong_power),
        where=old.strong_power > 0,
    )

    def quiet(was: Floats, now: Floats) -> Floats:
        is_faulty = now > _MAX_QUIET_GROWTH * was * np.maximum(gain, 1)
        return np.where(
            is_faulty & (was > 0),
            was * np.maximum(gain, 1),
            np.maximum(now, was * np.minimum(gain, 1)),
        )

    def share(was: Floats, now: Floats) -> Floats:
        return np.where(now > _MAX_SHARE_GROWTH * was, was, np.maximum(was, now))

    def correlation(was: Floats, now: Floats) -> Floats:
        return np.where(_MAX_SHARE_GROWTH * (1 - now) < 1 - was, was, np.maximum(was, now))

    return replace(
        new,
        quiet_power=quiet(old.quiet_power, new.quiet_power),
        quiet_roughness=quiet(old.quiet_roughness, new.quiet_roughness),
        quiet_peak=quiet(old.quiet_peak, new.quiet_peak),
        roughness_share=share(old.roughness_share, new.roughness_share),
        peak_share=share(old.peak_share, new.peak_share),
        power_share=share(old.power_share, new.power_share),
        max_brief_periodicity=correlation(old.max_brief_periodicity, new.max_brief_periodicity),
        max_lasting_periodicity=correlation(
            old.max_lasting_periodicity, new.max_lasting_periodicity
        ),
        max_likeness=correlation(old.max_likeness, new.max_likeness),
    )


def _measure(samples: Floats, rate_hz: float, sos: Floats, window: int) -> Floats:
    """(measures, blocks, channels): a block's own, its likeness, its recent power and slope."""
    x, step = without_offset(samples, rate_hz, sos), max(round(BLOCK_S * rate_hz), 1)
    measures, likeness = BlockMeasures(x, rate_hz, step / rate_hz), np.zeros(len(x))
    compare = bound(measure_likeness, x, np.zeros(len(x), np.int64), likeness)
    ends = range(window, len(samples) + 1, step)
    table = np.zeros((len(measures.values) + 1, len(ends), len(x)))
    for k, end in enumerate(ends):
        measures.measure(end - window, end)
        compare(end - window, end)
        table[:-1, k], table[-1, k] = measures.values, likeness
    recent, _ = signal.lfilter(
        [1 - RECENT_KEPT], [1, -RECENT_KEPT], table[:2], axis=1, zi=RECENT_KEPT * table[:2, :1]
    )
    ringing = np.count_nonzero(ringing_kept(sos, 1) ** np.array(ends) > _RUNG_OUT)
    return np.concatenate([table, recent])[:, min(ringing, len(ends) // 2) :]


def _share(values: Floats, quiet: Floats, cause: Floats) -> Floats:
    """The most that the values exceed those of rest by, for each unit of their cause."""
    beyond_rest = np.maximum(values - QUIET_SPREAD * quiet, 0)
    shares = np.divide(beyond_rest, cause, out=np.zeros_like(cause), where=cause > 0)
    rare: Floats = np.percentile(shares, _RARE_PERCENTILE, axis=0)
    return rare


def _correlation_limit(values: Floats, least: float, margin: float) -> Floats:
    """The margin is a share of the way from a rare value to 1."""
    rare: Floats = np.percentile(values, _RARE_PERCENTILE, axis=0)
    return np.maximum(rare + margin * (1 - rare), least)
