"""Finds interference in the filtered signal, which is what a decoder could take for muscle.

Hum and pulses are periodic, noise and spikes are too rough for their power, and a tug is too
smooth for it. Real contractions pull on cables and change the hum, and a fault ends one until the
wearer rests. So while one is under way, only what is strong and lasts is a fault.

The first samples of a contraction can look like any of these. A finding is therefore only a
suspicion until the next block has shown whether muscle followed. No movement starts meanwhile.
"""

import math

import numpy as np

from streamd._support.state import Stateful
from streamd.core.arrays import Floats, Ints
from streamd.dsp.interference_measures import (
    BLOCK_S,
    BRIEF_PERIODICITY,
    LASTING_PERIODICITY,
    PEAK,
    POWER,
    ROUGHNESS,
    SLOPE,
    BlockMeasures,
)
from streamd.dsp.jit import bound, helper, kernel
from streamd.dsp.likeness import measure_likeness
from streamd.dsp.ring import Ring
from streamd.quality.interference_limits import InterferenceLimits
from streamd.quality.watched_signal import WatchedSignal, compared_samples

# The bits of a channel's faults, after those of `dsp.health_checks`.
PERIODIC, NOISE, SPIKE, TUG, DUPLICATE = 32, 64, 128, 256, 512

RECENT_KEPT = 0.5  # The share of a recent mean that outlives a block.
QUIET_SPREAD = 2.0  # Rest varies by this factor from block to block.
TUG_FLOOR = 2.0  # Times the power of rest, since a heartbeat is as smooth as a small tug.
# How far beyond what rest and muscle explain a measure must be, at once or for a short while.
_SUDDEN_MARGIN, _LASTING_MARGIN = 3.0, 1.7
_SHORT_S, _LONG_S = 0.15, 0.3
# An electrode that was noisy in training has a lenient limit. For `oddness`, none is allowed more
# than this many times the median channel's roughness.
_ROUGHEST_CHANNEL = 1.2
_ODD_S = 0.25  # Of a longer hop, only the end counts towards `oddness`.
# Muscle is active while healthy signal has this many times the power of rest, in the geometric
# mean over the channels.
_ACTIVE_POWER = 3.0
# Activity counts as a contraction once it has outlasted the time that each kind takes to show.
_TUG_ONSET_S, _NOISE_ONSET_S, _HUM_ONSET_S = 0.1, 0.2, 0.5
_CONTRACTION_PERIODICITY = 0.85
_SPIKE_SHARE = 0.28  # Of a block's roughness, in one sample. A lone spike has 0.45, and noise 0.14.
# A spike in the newest sample has more, but a ninth of the peak, which its own power would hide.
# In a block of few samples, an onset looks the same.
_CUT_SPIKE_SHARE, _MIN_CUT_BLOCK = 0.85, 40
_MIN_HUM_SHARE = 0.55  # Muscle alone can show a brief periodicity of nearly this.
_RINGING_MARGIN = 2.0
# A contraction sets the notches ringing, with up to this share of its recent power. After a quick
# release that is all that is left, and it would pass for hum.
_MUSCLE_RINGING_SHARE = 0.2
_TINY = 1e-300

# The rows of the limits, in the order of their fields.
_QUIET_POWER, _QUIET_ROUGHNESS, _QUIET_PEAK, _, _ROUGHNESS_SHARE, _PEAK_SHARE = range(6)
_POWER_SHARE, _MAX_BRIEF, _MAX_LASTING, _MAX_LIKENESS = range(6, 10)
# The rows of the memory. Those in seconds are how long something has been so without a break.
_RINGING, _HUM_SHARE, _RECENT_POWER, _RECENT_SLOPE, _MUSCLE_RINGING = range(5)
_ROUGH_S, _VERY_ROUGH_S, _ALIKE_S, _HEALTHY_S, _SPIKELESS_S, _ROWS = range(5, 11)
_SUSPECTED, _SUSPECTED_POWER, _SUSPECTED_S = range(3)  # The rows of the suspicions.


def ringing_kept(sos: Floats, samples: float) -> float:
    """The share of the power of a filter's slowest ringing that is left after so many samples."""
    radius = max((np.abs(np.roots(section[3:])).max() for section in sos), default=0.0)
    return float(radius ** (2 * samples))


class InterferenceChecks(Stateful):
    """Judges the newest hop in the ring, and adds what it finds to each channel's `faults`."""

    _STATE = ("_signal", "_measures", "_memory", "_suspicions", "_active_s")

    def __init__(
        self,
        limits: InterferenceLimits,
        rate_hz: float,
        hop: int,
        sos: Floats,
        ring: Ring,
        faults: Ints,
    ) -> None:
        self._signal = signal = WatchedSignal(ring, rate_hz, hop, sos)
        count, window, first_window = len(faults), signal.length, ring.data.shape[1] // 2
        step = hop / math.ceil(round(hop / rate_hz / BLOCK_S, 1) or 1)
        self._window, self._compared = window, compared_samples(rate_hz, first_window)
        # Where blocks end in a window: all of the first one's, and those that are new after a hop.
        ends = [window - round(k * step) for k in range(int(window / step), -1, -1)]
        earliest = min(window - first_window + int(BLOCK_S * rate_hz), window)
        self._all_ends = [end for end in ends if end >= earliest]
        self._new_ends = [end for end in ends if end > window - hop]
        self._oddness_from = min(end for end in self._new_ends if end > window - _ODD_S * rate_hz)
        self._measures = BlockMeasures(signal.data, rate_hz, step / rate_hz)
        likeness = np.zeros(count)
        self._measure_likeness = bound(
            measure_likeness, signal.data, np.zeros(count, np.int64), likeness
        )
        self._memory, self._active_s = np.zeros((_ROWS, count)), np.zeros(1)
        self._suspicions = np.zeros((3, count))
        self._trained, self._limits = np.array(limits.arrays), np.array(limits.arrays)
        self.oddness: Floats = np.zeros(count)
        """How many times rougher or smoother the newest hop is than rest and muscle explain.

        It is infinite for a channel that is under suspicion.
        """
        self._judge = bound(
            _judge,
            self._measures.table,
            likeness,
            self._limits,
            self._memory,
            self._suspicions,
            self._active_s,
            self.oddness,
            faults,
            self._measures.block,
            step / rate_hz,
            ringing_kept(sos, step),
            _ROUGHEST_CHANNEL * float(np.median(limits.roughness_share)),
        )

    def expect_rest(self, power: Floats) -> None:
        """Take each channel's rest to have a multiple of its power in training."""
        quiet = [_QUIET_POWER, _QUIET_ROUGHNESS, _QUIET_PEAK]
        self._limits[quiet] = power * self._trained[quiet]

    def update(self, fresh: bool) -> int:
        """The union of the faults found. `fresh` says that the ring has been refilled."""
        start, found = self._signal.update(fresh), 0
        self._measure_likeness(start + self._window - self._compared, start + self._window)
        if fresh:
            self._restart(start)
        for end in self._all_ends if fresh else self._new_ends:
            if end <= self._oddness_from:
                self.oddness[:] = 0.0
            self._measures.measure(start, start + end)
            found |= self._judge()
        return found

    def _restart(self, start: int) -> None:
        """Until the notches have settled they let the usual hum through, and that is no fault."""
        values = self._measures.values
        self._measures.restart()
        blocks = []
        for end in self._all_ends:
            self._measures.measure(start, start + end)
            blocks.append(values.copy())
        self._measures.restart()
        memory, first = self._memory, blocks[0]
        memory[:], self._active_s[:] = 0.0, math.inf  # A contraction may be under way.
        self._suspicions[:] = 0.0
        memory[_RINGING] = _RINGING_MARGIN * np.max(blocks[:2], axis=0)[POWER]
        periodicity = np.max(blocks, axis=0)[BRIEF_PERIODICITY]
        memory[_HUM_SHARE] = np.where(periodicity > _MIN_HUM_SHARE, periodicity, 0.0)
        memory[_SPIKELESS_S], memory[_HEALTHY_S] = _LONG_S, _TINY
        memory[_RECENT_POWER], memory[_RECENT_SLOPE] = first[POWER], first[SLOPE]


@helper
def _excess(value: float, quiet: float, from_muscle: float) -> float:
    """How many times more a measure is than rest and muscle explain."""
    return value / (QUIET_SPREAD * quiet + from_muscle + _TINY)


@helper
def _recent_mean(memory: Floats, row: int, c: int, value: float, kept: float) -> float:
    """The newest block weighs the same in it however short the step, which `kept` is for."""
    earlier = memory[row, c]
    memory[row, c] = kept * earlier + (1 - kept) * value
    return float(RECENT_KEPT * earlier + (1 - RECENT_KEPT) * value)


@helper
def _extend(memory: Floats, row: int, c: int, holds: bool, step_s: float) -> float:
    """How long a condition has held, with half a step added against rounding."""
    memory[row, c] = memory[row, c] + step_s if holds else 0.0
    return float(memory[row, c] + step_s / 2)


@helper
def _is_periodic(measures: Floats, limits: Floats, c: int, is_contracting: bool) -> bool:
    brief, max_lasting = measures[BRIEF_PERIODICITY, c], limits[_MAX_LASTING, c]
    lasting = min(measures[LASTING_PERIODICITY, c], brief)  # Hum that has just ended is no fault.
    if is_contracting:
        return bool(lasting > max(max_lasting, _CONTRACTION_PERIODICITY))
    return bool(lasting > max_lasting or brief > limits[_MAX_BRIEF, c])


@helper
def _confirmed(suspicions: Floats, c: int, finding: int, power: float, step_s: float) -> int:
    """The fault that stands, given what the newest block shows."""
    suspected = int(suspicions[_SUSPECTED, c])
    if not suspected:
        suspicions[_SUSPECTED, c], suspicions[_SUSPECTED_POWER, c] = finding, power
        suspicions[_SUSPECTED_S, c] = 0.0
        return 0
    suspicions[_SUSPECTED_S, c] += step_s
    if suspicions[_SUSPECTED_S, c] + step_s / 2 < BLOCK_S:
        return 0
    suspicions[_SUSPECTED, c] = 0.0
    if finding:
        return finding | suspected
    has_grown = power > suspicions[_SUSPECTED_POWER, c]
    return 0 if has_grown else suspected & ~PERIODIC  # Hum that is gone so soon was chance.


@kernel(
    "i8(f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[::1], i8[::1], "
    "i8, f8, f8, f8)"
)
def _judge(
    measures: Floats,
    likeness: Floats,
    limits: Floats,
    memory: Floats,
    suspicions: Floats,
    active_s: Floats,
    oddness: Floats,
    faults: Ints,
    block: int,
    step_s: float,
    ringing_kept: float,
    usual_share: float,
) -> int:
    found, log_activity = 0, 0.0
    kept = RECENT_KEPT ** (step_s / BLOCK_S)
    for c in range(len(faults)):
        power, roughness, peak = measures[POWER, c], measures[ROUGHNESS, c], measures[PEAK, c]
        earlier_power = memory[_RECENT_POWER, c]
        recent_power = _recent_mean(memory, _RECENT_POWER, c, power, kept)
        recent_slope = _recent_mean(memory, _RECENT_SLOPE, c, measures[SLOPE, c], kept)
        ringing, quiet_power = memory[_RINGING, c], limits[_QUIET_POWER, c]
        settled_power = max(power - ringing, 0.0)
        memory[_RINGING, c] = ringing * ringing_kept if ringing > _TINY else 0.0

        rough = _excess(roughness, limits[_QUIET_ROUGHNESS, c], limits[_ROUGHNESS_SHARE, c] * power)
        is_cut_short = block >= _MIN_CUT_BLOCK and peak > _CUT_SPIKE_SHARE * block * roughness
        muscle_power = min(earlier_power, recent_power) if is_cut_short else recent_power
        muscle_power -= memory[_HUM_SHARE, c] * min(ringing, muscle_power)
        sharp = _excess(peak, limits[_QUIET_PEAK, c], limits[_PEAK_SHARE, c] * muscle_power)
        unhummed_power = power - memory[_HUM_SHARE, c] * min(ringing, power)
        from_muscle = limits[_ROUGHNESS_SHARE, c] * unhummed_power
        if not is_cut_short and roughness < _LASTING_MARGIN * from_muscle:
            sharp = 0.0  # A fast onset has a high peak too, but the spectrum of muscle.
        smooth = _excess(power, TUG_FLOOR * quiet_power, limits[_POWER_SHARE, c] * recent_slope)
        unusual = _excess(roughness, limits[_QUIET_ROUGHNESS, c], usual_share * power)
        oddness[c] = max(oddness[c], rough, unusual, smooth)
        is_alike = likeness[c] > limits[_MAX_LIKENESS, c] and settled_power > ringing
        rough_s = _extend(memory, _ROUGH_S, c, rough > _LASTING_MARGIN, step_s)
        very_rough_s = _extend(memory, _VERY_ROUGH_S, c, rough > _SUDDEN_MARGIN, step_s)
        alike_s = _extend(memory, _ALIKE_S, c, is_alike, step_s)
        contracted_s = min(active_s[0], memory[_HEALTHY_S, c]) + step_s / 2

        fault = DUPLICATE * (alike_s > _LONG_S)
        if contracted_s < _TUG_ONSET_S and ringing < QUIET_SPREAD * quiet_power:
            fault |= TUG * (smooth > _SUDDEN_MARGIN)
        has_onset = active_s[0] < math.inf
        is_sudden = (has_onset and max(rough, sharp) > _SUDDEN_MARGIN) or rough_s > _SHORT_S
        is_rough = very_rough_s > _LONG_S or (is_sudden and contracted_s < _NOISE_ONSET_S)
        is_spike = is_rough and peak > _SPIKE_SHARE * block * roughness
        spikeless_s = _extend(memory, _SPIKELESS_S, c, not is_spike, step_s)
        if is_rough:  # The notches ring after a spike, which would pass for noise.
            fault |= SPIKE if spikeless_s < _SHORT_S else NOISE
        muscle_ringing = memory[_MUSCLE_RINGING, c] * ringing_kept
        if settled_power > QUIET_SPREAD * quiet_power + ringing + muscle_ringing:
            fault |= PERIODIC * _is_periodic(measures, limits, c, contracted_s > _HUM_ONSET_S)

        if not quiet_power:  # It was flat in training, so nothing is known of it.
            fault = 0

        excited = 0.0 if fault else _MUSCLE_RINGING_SHARE * settled_power
        memory[_MUSCLE_RINGING, c] = max(muscle_ringing + (1 - ringing_kept) * excited, _TINY)
        if not fault and quiet_power > 0:
            log_activity += math.log1p(unhummed_power / quiet_power)
        if memory[_HEALTHY_S, c]:  # A channel that is faulty already gets no benefit of the doubt.
            fault = _confirmed(suspicions, c, fault, power, step_s)
        _extend(memory, _HEALTHY_S, c, fault == 0, step_s)
        if suspicions[_SUSPECTED, c]:
            oddness[c] = math.inf
        faults[c] |= fault
        found |= fault
    is_active = log_activity > len(faults) * math.log1p(_ACTIVE_POWER)
    active_s[0] = active_s[0] + step_s if is_active else 0.0
    return found
