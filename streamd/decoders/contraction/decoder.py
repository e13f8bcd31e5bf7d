"""The contraction decoder: a classifier, the templates, and the phases that join the two."""

import math
from typing import Any

import msgspec
import numpy as np

from streamd.core.arrays import Floats, Ints
from streamd.core.records import Count, NonNegative, require, require_array
from streamd.core.serialisation import from_stored, to_stored
from streamd.decoders.classification import ClassificationSpec
from streamd.decoders.classification.electrode_shift import shift_range
from streamd.decoders.classification.novelty import TINY_ACTIVITY, novelty_table
from streamd.decoders.classification.postprocessing import Share
from streamd.decoders.classification.proportional_speed import tuned_speed
from streamd.decoders.classification.stage import Chain
from streamd.decoders.contraction.adaptation import Adaptation, Counters
from streamd.decoders.contraction.drift import Drift
from streamd.decoders.contraction.holds import Progress
from streamd.decoders.contraction.phases import Course, Phases
from streamd.decoders.contraction.reference import Reference
from streamd.decoders.contraction.settings import Contractions
from streamd.decoders.contraction.templates import PatternMatcher, Templates
from streamd.decoders.protocol import Decoder, DecoderSpec, Frame, Intent, Levels
from streamd.dsp.jit import bound, for_kernel, kernel
from streamd.feature_extraction.front_end import FrontEnd

_PLAIN_REST = 0.5
# A contraction that is unlike every movement may be nearest to rest. It is told by its strength
# as the median movement. The weakest class, which is rest, does not count.
_TOO_STRONG_FOR_REST = 0.4


@DecoderSpec.register("contraction")
class ContractionSpec(ClassificationSpec, frozen=True, kw_only=True):
    """After the classes, its classifier has an output for each kind of ignored activity."""

    settings: Contractions
    templates: Templates
    release_s: Floats
    """(classes, classes): how long the release of one movement looked like another in training."""
    ignored_kinds: Count = 0
    ignored_examples: Floats | None = None
    """(rows, width): features of the ignored activity, for recalibration."""
    max_rival_share: Share = 1.0
    """A movement ends when another one's smoothed share rises above this."""
    work_evidence_s: NonNegative = 0.0
    """The further evidence that a start needs, for each unit of the share of other work."""
    faint_evidence_s: NonNegative = 0.0
    """The least evidence that starts a contraction which is barely above the rest gate."""
    smooths_probabilities: bool = False
    """Whether the movements' probabilities are averaged over the contraction's last moments."""
    reference: Reference | None = None
    """With it, the decoder adapts while it is worn."""
    drift: Drift | None = None
    """What had been learnt when the model was saved, from which adaptation goes on."""

    def start(self, frame: Frame) -> Decoder:
        return ContractionDecoder(self, frame)

    def check(self, front_end: FrontEnd) -> None:
        ClassificationSpec.check(self, front_end)
        classes, width = len(self.outputs.classes), front_end.width
        self.templates.check(classes, len(front_end.channels), width)
        require_array("the releases' lengths", self.release_s, classes, classes)
        require(self.outputs.rest_class or not self.ignored_kinds, "there is no rest class")
        if (examples := self.ignored_examples) is not None:
            require_array("the ignored examples", examples, max(examples.size // width, 1), width)
        require(self.reference or not self.drift, "a drift has no reference")
        for part in (self.reference, self.drift):
            if part:
                part.check(classes, len(front_end.channels), width)

    @property
    def adapts(self) -> bool:
        return self.reference is not None

    def with_learnt(self, snapshot: bytes) -> "ContractionSpec":
        stored = msgspec.msgpack.decode(snapshot, type=_Snapshot).drift
        return msgspec.structs.replace(self, drift=stored and from_stored(stored, Drift))

    @property
    def classifier_outputs(self) -> int:
        return len(self.outputs.classes) + self.ignored_kinds

    @property
    def uses_patterns(self) -> bool:
        return True


class _Moment(msgspec.Struct):
    """What a reset forgets."""

    arrays: list[bytes]
    weight: float
    age: int
    course: Course
    progress: Progress | None
    counters: Counters | None


class _Snapshot(msgspec.Struct):
    drift: dict[str, Any] | None
    """As a model file holds it, since it must open in every later release."""
    moment: msgspec.Raw


class ContractionDecoder:
    def __init__(self, spec: ContractionSpec, frame: Frame) -> None:
        assert spec.patterns  # The spec has been checked.
        self._frame = frame
        self._adaptation = adaptation = Adaptation(spec, frame) if spec.reference else None
        given, left_out = adaptation or frame, for_kernel(frame.bad_channels)
        features, envelope = for_kernel(given.features), for_kernel(given.envelope)
        classes, self._rest = len(spec.outputs.classes), spec.outputs.rest_index
        self._chain = chain = Chain(spec.stages, features, left_out)
        self._shift = shift = chain.shift.likeliest if chain.shift else shift_range(ring=False)
        self._matcher = PatternMatcher(spec.templates, features, left_out, shift, frame.hop_s)
        self._phases = Phases(
            spec.settings,
            spec.release_s,
            frame.hop_s,
            spec.max_rival_share,
            spec.work_evidence_s,
            spec.faint_evidence_s,
        )
        self._speed_factors, self._is_smoothed = spec.speed_factors, spec.smooths_probabilities
        self._shares, self._strengths = np.zeros(classes), np.zeros(classes)
        rest = -1 if self._rest is None else self._rest
        self._split = bound(_split_off_rest, chain.out, rest, self._shares)
        speed = (novelty_table(spec.speed, spec.patterns), spec.speed.bias, self._strengths)
        self._weigh = bound(_strengths, envelope, left_out, shift, *speed)
        # The evidence of a shift as it stood after the latest window that was a trained movement.
        self._trusted_evidence = chain.shift.evidence.copy() if chain.shift else np.zeros(0)
        if adaptation:
            adaptation.connect(chain.out, shift, self._matcher)

    @property
    def levels(self) -> Levels | None:
        return self._adaptation.levels if self._adaptation else None

    def step(self) -> Intent:
        tracker, course, adaptation = self._chain.shift, self._phases.course, self._adaptation
        if adaptation:
            adaptation.begin_step(course.active_s > 0)
        self._chain.run()
        if adaptation:
            adaptation.rescore()
        self._weigh()
        (best, rest), strengths = self._split(), self._strengths.tolist()
        followed = best if course.commanded is None else course.commanded
        is_movement = is_plain_rest = False
        if is_relaxed := self._phases.is_relaxed(rest, strengths[followed]):
            self._matcher.forget()
            shares = self._shares.tolist()
            is_relaxed = not self._is_too_strong_for_rest(rest, strengths)
            is_plain_rest = is_relaxed and self._is_plain_rest()
        else:
            self._matcher.add(strengths[best], self._shares)
            is_movement = self._follow(shares := self._shares.tolist(), rest, strengths)
        if tracker and is_movement:
            self._trusted_evidence[:] = tracker.evidence
        elif tracker:
            tracker.evidence[:] = self._trusted_evidence
        if adaptation:
            adaptation.end_step(course.commanded is not None, is_plain_rest)
        moving = 1 - rest
        if self._is_smoothed and (smoothed := sum(course.rivals)):
            shares, moving = course.rivals, moving / smoothed
        probabilities = [share * moving for share in shares]
        if self._rest is not None:
            probabilities[self._rest] = rest
        predicted = probabilities.index(max(probabilities))
        if (command := course.commanded) is None:
            return Intent(predicted, self._rest if is_relaxed else None, tuple(probabilities), 0.0)
        speed = tuned_speed(min(strengths[command], 1.0), self._speed_factors, command)
        return Intent(predicted, command, tuple(probabilities), speed)

    def learn(self, intent: Intent) -> None:
        if self._adaptation:
            is_other = intent.command == self._rest and not self._is_plain_rest()
            self._adaptation.learn(None if is_other else intent.command)

    def reset(self) -> None:
        self._phases.course = Course()
        self._matcher.forget()
        self._trusted_evidence[:] = 0.0
        if self._chain.shift:
            self._chain.shift.reset()
        if self._adaptation:
            self._adaptation.reset()

    def snapshot(self) -> bytes:
        adaptation, matcher = self._adaptation, self._matcher
        moment = _Moment(
            [array.astype("<f8").tobytes() for array in self._arrays],
            matcher.weight,
            matcher.age,
            self._phases.course,
            adaptation.average.progress if adaptation else None,
            adaptation.counters if adaptation else None,
        )
        drift = to_stored(adaptation.drift) if adaptation else None
        return msgspec.msgpack.encode(_Snapshot(drift, msgspec.Raw(msgspec.msgpack.encode(moment))))

    def restore(self, state: bytes) -> None:
        """A moment of another release may not fit, and is then forgotten as at a reset."""
        snapshot, adaptation = msgspec.msgpack.decode(state, type=_Snapshot), self._adaptation
        if adaptation:
            drift, frame = from_stored(snapshot.drift, Drift), self._frame
            drift.check(len(self._shares), len(frame.envelope), len(frame.features))
            adaptation.drift = drift
        try:
            self._restore_moment(msgspec.msgpack.decode(snapshot.moment, type=_Moment))
        except ValueError:
            self.reset()
        if adaptation:
            adaptation.set_drift(adaptation.drift)

    def _restore_moment(self, moment: _Moment) -> None:
        for array, data in zip(self._arrays, moment.arrays, strict=True):
            array[:] = np.frombuffer(data, "<f8").reshape(array.shape)
        self._matcher.weight, self._matcher.age = moment.weight, moment.age
        self._phases.course = moment.course
        if self._adaptation and moment.progress and moment.counters:
            self._adaptation.average.progress = moment.progress
            self._adaptation.counters = moment.counters

    @property
    def _arrays(self) -> list[Floats]:
        arrays = [*self._chain.state, self._trusted_evidence, self._matcher.mean]
        return arrays + self._adaptation.arrays if self._adaptation else arrays

    def _is_plain_rest(self) -> bool:
        """Ignored activity and the gentlest contractions command rest too, but are not rest."""
        return self._rest is not None and self._chain.out.item(self._rest) > _PLAIN_REST

    def _is_too_strong_for_rest(self, rest: float, strengths: list[float]) -> bool:
        """Ignored activity, which is part of `rest`, may be as strong as it likes."""
        return (
            self._rest is not None
            and sorted(strengths)[(len(strengths) + 1) // 2] > _TOO_STRONG_FOR_REST
            and self._chain.out.item(self._rest) > rest / 2
        )

    def _follow(self, shares: list[float], rest: float, strengths: list[float]) -> bool:
        """Move the phases on by an active window, and say whether it is a trained movement."""
        phases, best = self._phases, shares.index(max(shares))
        if phases.has_changed(best, shares, rest):
            self._matcher.forget()
            return False
        commanded = phases.course.commanded
        movement = best if commanded is None else commanded
        is_familiar = phases.is_familiar(*self._matcher.novelty(movement))
        if commanded is not None:
            phases.hold(movement, strengths[movement], is_familiar)
        elif is_familiar:
            phases.try_to_start(movement, shares[movement], rest, strengths[movement])
        return is_familiar


@kernel("Tuple((i8, f8))(f8[::1], i8, f8[::1])")
def _split_off_rest(outputs: Floats, rest: int, shares: Floats) -> tuple[int, float]:
    """The likeliest movement, and the probability of rest or ignored activity.

    `shares` gets the movements' probabilities, given that there is one.
    """
    moving = 0.0
    for k in range(len(shares)):
        shares[k] = 0.0 if k == rest else outputs[k] + 1e-30
        moving += shares[k]
    for k in range(len(shares)):
        shares[k] /= moving
    return int(np.argmax(shares)), 0.0 if rest < 0 else max(1 - moving, 0.0)


@kernel("void(f8[::1], i8[::1], i8[::1], f8[:, :, :, ::1], f8[::1], f8[::1])")
def _strengths(
    envelope: Floats, left_out: Ints, shift: Ints, table: Floats, bias: Floats, out: Floats
) -> None:
    """Each class's speed, with no upper limit. `table` is a `novelty_table`.

    A channel that is left out is taken to follow the class's pattern.
    """
    missing = left_out.sum()
    for k in range(len(out)):
        pattern, weights = table[k, shift[0], 0], table[k, shift[0], 2]
        level, total = 0.0, bias[k]
        if missing:
            for c in range(len(envelope)):
                level += 0.0 if left_out[c] else math.log(envelope[c] + TINY_ACTIVITY) - pattern[c]
            level /= len(envelope) - missing
        for c in range(len(envelope)):
            total += weights[c] * (math.exp(level + pattern[c]) if left_out[c] else envelope[c])
        out[k] = max(total, 0.0)
