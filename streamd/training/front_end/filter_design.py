"""A recipe's filters as second-order sections for one rate."""

import math
from collections.abc import Sequence
from functools import singledispatch

import numpy as np
from msgspec.structs import replace
from scipy import signal

from streamd.core.arrays import Floats
from streamd.core.findings import Findings
from streamd.feature_extraction.feature import FALLBACK_SHARE
from streamd.recipes.filters import Bandpass, Bandstop, Filter, Highpass, Notch

# The standard deviation of the logarithm of one periodogram bin of noise.
_LOG_POWER_SPREAD = np.pi / np.sqrt(6)

_BOTTOM_OF_EMG_HZ, _TOP_OF_EMG_HZ = 20.0, 500.0


def design(filters: Sequence[Filter], rate_hz: float, findings: Findings) -> Floats:
    """The sections (sections, 6) of all the filters. The mains frequency must be settled."""
    sections = [_sections(part, rate_hz, findings) for part in filters]
    return np.concatenate([np.zeros((0, 6)), *sections])


@singledispatch
def _sections(part: Filter, rate_hz: float, findings: Findings) -> Floats:
    raise NotImplementedError


@_sections.register
def _bandpass(part: Bandpass, rate_hz: float, findings: Findings) -> Floats:
    if part.high_hz >= rate_hz / 2:
        findings.remark(
            f"The band edge at {part.high_hz:g} Hz is not below half the rate of {rate_hz:g} Hz; "
            "using a high-pass alone."
        )
        return _highpass(Highpass(part.low_hz, part.order), rate_hz, findings)
    band = (part.low_hz, part.high_hz)
    return np.asarray(signal.butter(part.order, band, "bandpass", fs=rate_hz, output="sos"))


@_sections.register
def _highpass(part: Highpass, rate_hz: float, findings: Findings) -> Floats:
    edge_hz = part.low_hz
    if edge_hz >= rate_hz / 2:
        edge_hz = FALLBACK_SHARE * rate_hz
        findings.remark(
            f"The band edge at {part.low_hz:g} Hz is not below half the rate of {rate_hz:g} Hz; "
            f"using {edge_hz:g} Hz."
        )
    return np.asarray(signal.butter(part.order, edge_hz, "highpass", fs=rate_hz, output="sos"))


@_sections.register
def _notch(part: Notch, rate_hz: float, findings: Findings) -> Floats:
    mains_hz = float(part.mains_hz)
    harmonics = part.harmonics
    if harmonics == "all":
        harmonics = math.ceil(min(_TOP_OF_EMG_HZ, rate_hz / 2) / mains_hz) - 1
    wanted = [mains_hz * n for n in range(1, harmonics + 1)]
    kept = [hz for hz in wanted if hz < rate_hz / 2]
    if len(kept) < len(wanted):
        findings.remark(
            f"Leaving out the notches from {wanted[len(kept)]:g} Hz up, which are not below half "
            f"the rate of {rate_hz:g} Hz."
        )
    sections = [np.concatenate(signal.iirnotch(hz, hz / part.width_hz, rate_hz)) for hz in kept]
    return np.array(sections).reshape(-1, 6)


@_sections.register
def _bandstop(part: Bandstop, rate_hz: float, findings: Findings) -> Floats:
    band = (part.centre_hz - part.width_hz / 2, part.centre_hz + part.width_hz / 2)
    if band[1] >= rate_hz / 2:
        findings.remark(
            f"Leaving out the band-stop up to {band[1]:g} Hz, which is not below half the rate of "
            f"{rate_hz:g} Hz."
        )
        return np.zeros((0, 6))
    return np.asarray(signal.butter(part.order, band, "bandstop", fs=rate_hz, output="sos"))


def design_bands(count: int, rate_hz: float) -> Floats:
    """Butterworth bands (count, 2, 6) over EMG's range, even in the root of frequency."""
    top_hz = min(_TOP_OF_EMG_HZ, rate_hz / 2)
    edges = np.linspace(math.sqrt(_BOTTOM_OF_EMG_HZ), math.sqrt(top_hz), count + 1) ** 2
    bands = []
    for k in range(count):
        is_open = k == count - 1 and top_hz > 0.49 * rate_hz
        if is_open:
            order, hz, kind = 4, edges[k], "highpass"
        elif k == 0:
            order, hz, kind = 4, edges[1], "lowpass"
        else:
            order, hz, kind = 2, edges[k : k + 2], "bandpass"
        bands.append(signal.butter(order, hz, kind, fs=rate_hz, output="sos"))
    return np.array(bands)


def settle_mains(
    filters: Sequence[Filter], signals: Sequence[Floats], rate_hz: float, findings: Findings
) -> tuple[Filter, ...]:
    """The filters, with each automatic notch set to the mains frequency found in the signals."""
    return tuple(
        replace(part, mains_hz=find_mains_hz(signals, rate_hz) or _assume_50(findings))
        if isinstance(part, Notch) and part.mains_hz == "auto"
        else part
        for part in filters
    )


def _assume_50(findings: Findings) -> int:
    findings.remark(
        "No mains hum stands out, so the notch is at 50 Hz; "
        "for a 60 Hz supply, train with --set filters.notch.mains_hz=60."
    )
    return 50


def find_mains_hz(signals: Sequence[Floats], rate_hz: float) -> int | None:
    """50 or 60, whichever stands further above the spectrum around it, or None if neither does.

    Spectra are averaged as logarithms, so that rest, where hum shows best, weighs as much as
    a contraction.
    """
    length = min(round(rate_hz), max(len(samples) for samples in signals))
    total, count = np.zeros(length // 2 + 1), 0
    for samples in signals:
        if len(samples) < length:
            continue
        for channel in samples.T:
            _, _, power = signal.spectrogram(channel, rate_hz, "hann", length, 0)
            total += np.log(power + 1e-12 * power.mean() + 1e-300).sum(axis=1)
            count += power.shape[1]
    hz, level = np.fft.rfftfreq(length, 1 / rate_hz), total / count

    def prominence(line_hz: float) -> float:
        nearest = np.argsort(np.abs(hz - line_hz), kind="stable")[:13]
        return float(level[nearest[0]] - np.median(level[nearest]))

    evidence = {
        mains_hz: max(
            (prominence(n * mains_hz) for n in (1, 2, 3) if n * mains_hz < rate_hz / 2), default=0.0
        )
        for mains_hz in (50, 60)
    }
    found = max(evidence, key=lambda mains_hz: evidence[mains_hz])
    return found if evidence[found] >= 4 * _LOG_POWER_SPREAD / np.sqrt(count) else None
