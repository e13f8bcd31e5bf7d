"""Adapts a contraction decoder while it is worn, with no labels.

The model stays as it is. The drift that all movements share is taken off the features, and each
class's own drift moves its templates and its score.
"""

import math

import msgspec
import numpy as np

from streamd.classifiers.spec import ClassifierSpec
from streamd.core.arrays import Floats, Ints
from streamd.decoders.contraction.drift import Drift, DriftRule, Reference, no_drift
from streamd.decoders.contraction.holds import Hold, HoldAverage
from streamd.decoders.contraction.polarity import PolarityTracker, Suspicion, feature_signs
from streamd.decoders.contraction.templates import PatternMatcher, Templates
from streamd.dsp.electrode_geometry import SHIFTS, channel_groups, channel_pairs, shifted
from streamd.dsp.jit import bound, for_kernel, kernel
from streamd.dsp.linear import add_products, softmax
from streamd.model.decoder import Frame, Levels

# Leads cannot be swapped without a fault, so this many holds settle the signs until the next one.
_HOLDS_TO_SETTLE = 3
# Other activity sometimes passes for a movement, but is mostly rejected. So a hold counts only if
# this share of the latest seconds of activity was commanded.
_MIN_COMMANDED_SHARE, _ACTIVITY_MEMORY_S = 0.6, 15.0
# Interference that health does not find still shows between the contractions. So nothing is learnt
# after a pause of this long in which some channel was always so many times louder than rest.
_PAUSE_S, _MAX_PAUSE_LEVEL = 0.75, 2.5


def sign_pairs(reference: Reference, templates: Templates, channels: int) -> Ints:
    """(width, 2): the channels whose signs each feature takes, where `channels` stands for none."""
    pairs = np.full((len(reference.scales), 2), channels)
    size = len(templates.precisions)
    pairs[templates.first :][:size] = channel_pairs(size, channels)
    pairs.reshape(-1, channels, 2)[list(reference.odd_lines), :, 0] = np.arange(channels)
    return pairs


def channel_signs(drift: Drift) -> Floats:
    """With the last 1 that `feature_signs` needs."""
    signs = np.ones(len(drift.resting) + 1)
    signs[list(drift.reversed)] = -1.0
    return signs


class Counters(msgspec.Struct):
    unlearnt_hops: int = 0
    """Steps since `learn` was last called."""
    worn_hops: int = 0
    """Calls of `learn` that have earned no credit yet."""
    movements: int = 0
    """Holds since the last reset."""
    active: float = 0.0
    """A fading count of the windows that were not plain rest."""
    commanded: float = 0.0
    """The same, of those that commanded a movement."""
    pause_hops: int = 0
    """Since a movement was last commanded."""
    pause_level: float = 0.0
    """The least in that time, of the loudest channel as a multiple of its rest."""
    is_noisy: bool = False
    suspicion: Suspicion = msgspec.field(default_factory=Suspicion)


class Adaptation:
    """The decoder reads `features` and `envelope` in the place of the frame's."""

    def __init__(
        self,
        spec: ClassifierSpec,
        templates: Templates,
        rule: DriftRule,
        drift: Drift | None,
        frame: Frame,
    ) -> None:
        self._spec, self._frame, self.rule = spec, frame, rule
        self._reference = reference = rule.reference
        self._rest = spec.outputs.rest_index
        (classes, width), channels = reference.holds.shape, len(frame.envelope)
        self._ignored_kinds = spec.classifier_outputs - classes
        self._pairs = sign_pairs(reference, templates, channels)
        self._holds_at, self._centres_at = (
            np.array([shifted(means.reshape(-1, channels), each) for each in SHIFTS]).reshape(
                -1, classes, width
            )
            for means in (reference.holds, reference.centres)
        )
        raw = for_kernel(frame.features)
        # An armband has no leads to swap, and nor has a large array.
        self._has_leads = not spec.ring and len(channel_groups(channels)) == 1
        self._polarity = PolarityTracker(raw, self._pairs, reference, frame.hop_s)

        # Each has the features, and then the envelope.
        signed, self._offsets, adapted = np.zeros((3, width + channels))
        self._signs = np.ones(width)
        self.features, self.envelope = adapted[:width], adapted[width:]
        per_rest = np.divide(
            1, reference.resting, out=np.zeros(channels), where=reference.resting > 0
        )
        self._adapt = bound(
            _adapt,
            raw,
            for_kernel(frame.envelope),
            self._signs,
            self._offsets,
            signed,
            adapted,
            per_rest,
        )
        self._level, self._pause_hops = 0.0, round(_PAUSE_S / frame.hop_s)
        self.average = HoldAverage(signed, channels, frame.hop_s)
        # After the classifier's outputs comes rest once more, where it was in training.
        self._weights = np.zeros((spec.classifier_outputs + 1, width))
        self._bias = np.zeros((len(SHIFTS), spec.classifier_outputs + 1))
        self._left_out = frame.bad_channels.tobytes()
        self._activity_kept = math.exp(-frame.hop_s / _ACTIVITY_MEMORY_S)
        self.counters = Counters()
        self.drift = drift or no_drift(reference)

    def connect(self, probabilities: Floats, shift: Ints, matcher: PatternMatcher) -> None:
        """The parts that read `features`, and so are made later."""
        self._shift, self._matcher = shift, matcher
        arrays = (self.features, self._weights, self._bias, shift, np.zeros(len(self._weights)))
        rest = -1 if self._rest is None else self._rest
        self.rescore = bound(_rescore, *arrays, rest, probabilities)
        """Corrects the classifier's probabilities for each class's own drift."""
        self.set_drift(self.drift)

    @property
    def arrays(self) -> list[Floats]:
        """Those that one step leaves for the next."""
        return [self._polarity.signs, self._polarity.agreement, self.average.rows]

    def set_drift(self, drift: Drift) -> None:
        """Also to be called after `arrays` have been written to."""
        self.drift, reference, width = drift, self._reference, len(self._signs)
        shared, moves = self.rule.shared_move(drift), self.rule.moves(drift)
        self.levels = levels = Levels(np.exp(drift.resting), self.rule.gain(drift))
        self._signs[:] = feature_signs(self._pairs, self._polarity.signs)
        self._offsets[:width] = -shared
        self._offsets[width:] = reference.resting * (1 - levels.resting / levels.gain)
        self._own_moves = moves - shared
        self._trained_rest = min(math.log(levels.gain), 0.0) * reference.gain_response - shared
        is_movement = np.arange(len(moves)) != self._rest
        self._movements = (reference.holds + moves)[is_movement]
        self._matcher.move(self._own_moves, self._ignored_kinds, self.rule.gate(drift))
        self._set_scores()

    def begin_step(self, is_active: bool) -> None:
        """Fill `features` and `envelope`. `is_active` is about the window before."""
        counters = self.counters
        counters.unlearnt_hops += 1
        if (left_out := self._frame.bad_channels.tobytes()) != self._left_out:
            self._left_out = left_out
            self._set_scores()
        is_open = self._has_leads and counters.movements < _HOLDS_TO_SETTLE and not any(left_out)
        if is_open and is_active and self._polarity.update(self._movements, counters.suspicion):
            self._signs[:] = feature_signs(self._pairs, self._polarity.signs)
            self._matcher.forget()
            self.average.forget()
        self._level = self._adapt(self.levels.gain)

    def end_step(self, is_commanded: bool, is_plain_rest: bool) -> None:
        counters, kept = self.counters, self._activity_kept
        if not is_plain_rest:
            counters.active = kept * counters.active + 1
            counters.commanded = kept * counters.commanded + is_commanded
        if is_commanded:
            counters.pause_hops = 0
            return
        if not counters.pause_hops or self._level < counters.pause_level:
            counters.pause_level = self._level
        counters.pause_hops += 1
        if counters.pause_hops >= self._pause_hops:
            counters.is_noisy = counters.pause_level > _MAX_PAUSE_LEVEL

    def learn(self, command: int | None) -> None:
        """`command` is None for a window that was sent, but is no example of its class."""
        counters = self.counters
        is_whole = not any(self._left_out)
        hold = self.average.add(command if is_whole else None, counters.unlearnt_hops == 1)
        counters.unlearnt_hops, counters.worn_hops = 0, counters.worn_hops + 1
        is_other_work = counters.commanded < _MIN_COMMANDED_SHARE * counters.active
        if hold and is_whole and not (is_other_work or counters.is_noisy):
            self.set_drift(self._after(hold))

    def reset(self) -> None:
        self.average.forget()
        self.counters = Counters(worn_hops=self.counters.worn_hops)
        self._polarity.agreement[:] = 0.0
        self._polarity.signs[:] = channel_signs(self.drift)
        self._signs[:] = feature_signs(self._pairs, self._polarity.signs)

    def _after(self, hold: Hold) -> Drift:
        rule, k, counters = self.rule, hold.command, self.counters
        drift = rule.after_time(self.drift, counters.worn_hops * self._frame.hop_s)
        counters.worn_hops = 0
        residual = hold.features - self._holds_at[self._shift[0], k] - rule.moves(drift)[k]
        if k == self._rest:
            return rule.after_rest(drift, hold.weight, residual, hold.envelope)
        counters.movements += 1
        novelty = self._matcher.hold_novelty(hold.features - rule.shared_move(drift), k)
        weights = shifted(self._spec.speed.weights[k], SHIFTS[self._shift[0]])
        strength = weights @ (hold.envelope - self._reference.resting * self.levels.resting)
        drift = rule.after_movement(drift, k, hold.weight, residual, novelty, float(strength))
        channels = np.flatnonzero(self._polarity.signs < 0).tolist()
        return msgspec.structs.replace(drift, reversed=tuple(channels))

    def _set_scores(self) -> None:
        moves, bad = self._own_moves, np.append(self._frame.bad_channels, 0)
        own_channels = np.arange(moves.shape[1]) % (len(bad) - 1)
        used = ~(bad[self._pairs].any(axis=1) | (bad[own_channels] > 0))
        classes, moves = list(range(len(moves))), np.vstack([moves, self._trained_rest])
        weights, rows = self._reference.score_weights(moves, used), [*classes, -1]
        centres = self._centres_at[:, [*classes, self._rest or 0]]
        self._weights[rows] = weights
        self._bias[:, rows] = -(weights * (centres + moves / 2)).sum(axis=2)


@kernel("f8(f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8)")
def _adapt(
    features: Floats,
    envelope: Floats,
    signs: Floats,
    offsets: Floats,
    signed: Floats,
    adapted: Floats,
    per_rest: Floats,
    gain: float,
) -> float:
    """Returns the loudest channel's envelope, as a multiple of its rest."""
    width, level = len(features), 0.0
    for i in range(width):
        signed[i] = signs[i] * features[i]
        adapted[i] = signed[i] + offsets[i]
    for c in range(len(envelope)):
        signed[width + c] = envelope[c]
        # The noise of rest is taken off, but never all of a quiet channel's signal.
        scaled = envelope[c] / gain
        adapted[width + c] = max(scaled + offsets[width + c], 0.1 * scaled)
        level = max(level, adapted[width + c] * per_rest[c])
    return level


@kernel("void(f8[::1], f8[:, ::1], f8[:, ::1], i8[::1], f8[::1], i8, f8[::1])", reorder_sums=True)
def _rescore(
    features: Floats,
    weights: Floats,
    bias: Floats,
    shift: Ints,
    scores: Floats,
    rest: int,
    probabilities: Floats,
) -> None:
    """The rest of training stays rest, wherever rest has drifted to.

    Otherwise a quiet arm could fail to release the latch, and nothing is learnt while that holds.
    """
    for k in range(len(scores)):
        scores[k] = bias[shift[0], k]
    add_products(weights, features, scores)
    if rest >= 0:
        scores[rest] = max(scores[rest], scores[-1])
    for k in range(len(probabilities)):
        probabilities[k] = scores[k] + math.log(probabilities[k] + 1e-300)
    softmax(probabilities)
