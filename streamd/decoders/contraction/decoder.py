"""The contraction decoder: a classifier, and templates for the contraction so far."""

from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta

from streamd.classifiers.electrode_shift import shift_range
from streamd.classifiers.spec import ClassifierSpec
from streamd.classifiers.stage import Chain
from streamd.classifiers.strength import novelty_table, strengths_and_novelties
from streamd.control.evidence import Evidence, Intent
from streamd.control.policy.contractions import ContractionPolicy, ContractionRules, Course
from streamd.control.policy.protocol import Policy
from streamd.core.arrays import Floats
from streamd.core.records import Count, require, require_array
from streamd.core.serialisation import from_stored, to_stored
from streamd.decoders.contraction.adaptation import Adaptation, Counters
from streamd.decoders.contraction.drift import Drift, DriftRule, Reference
from streamd.decoders.contraction.holds import Progress
from streamd.decoders.contraction.templates import PatternMatcher, Templates
from streamd.dsp.jit import bound, for_kernel, kernel
from streamd.feature_extraction.front_end import FrontEnd
from streamd.model.decoder import Decoder, DecoderSpec, Frame, Levels

_PLAIN_REST = 0.5


class Contractions(ContractionRules, frozen=True):
    """A recipe's `[contractions]`: the policy's rules, and how the decoder is fitted and adapts."""

    min_effort: Annotated[float, Meta(ge=0.05, le=1)] = 0.3
    """With `max_effort`, the multiples of the takes' amplitude that are trained on as well."""
    max_effort: Annotated[float, Meta(ge=1, le=20)] = 2.5
    adapt: bool = True
    adaptation_rate: Annotated[float, Meta(gt=0, le=0.5)] = 0.2
    """The share of the way that one long hold moves its class."""


@DecoderSpec.register("contraction")
class ContractionSpec(ClassifierSpec, frozen=True, kw_only=True):
    """After the classes, its classifier has an output for each kind of ignored activity."""

    settings: Contractions
    templates: Templates
    release_s: Floats
    """(classes, classes): how long the release of one movement looked like another in training."""
    ignored_kinds: Count = 0
    ignored_examples: Floats | None = None
    """(rows, width): features of the ignored activity, for recalibration."""
    reference: Reference | None = None
    """With it, the decoder adapts while it is worn."""
    drift: Drift | None = None
    """What had been learnt when the model was saved, from which adaptation goes on."""

    def start(self, frame: Frame) -> Decoder:
        return ContractionDecoder(self, frame)

    def start_policy(self, hop_s: float) -> Policy:
        return ContractionPolicy(self.settings, hop_s, self.outputs.rest_index, self.release_s)

    def check(self, front_end: FrontEnd) -> None:
        ClassifierSpec.check(self, front_end)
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

    @property
    def learnt_levels(self) -> Levels | None:
        rule, drift = self.drift_rule(), self.drift
        return Levels(np.exp(drift.resting), rule.gain(drift)) if rule and drift else None

    def drift_rule(self) -> DriftRule | None:
        rest, rate = self.outputs.rest_index, self.settings.adaptation_rate
        return DriftRule(self.reference, rest, rate) if self.reference else None

    def with_learnt(self, snapshot: bytes) -> "ContractionSpec":
        stored = msgspec.msgpack.decode(snapshot, type=_Snapshot).drift
        return msgspec.structs.replace(self, drift=stored and from_stored(stored, Drift))

    @property
    def classifier_outputs(self) -> int:
        return len(self.outputs.classes) + self.ignored_kinds

    @property
    def movement_odds(self) -> tuple[float, ...]:
        """For each class, a factor on its share among the movements."""
        return (1.0,) * len(self.outputs.classes)

    @property
    def uses_patterns(self) -> bool:
        return True

    def _more_lines(self) -> list[tuple[str, str | None]]:
        rules = [
            f"confidence of {self.settings.min_confidence:g} or more to start",
            f"novelty of {self.settings.max_novelty:g} or less",
            f"rest below a speed of {self.settings.rest_gate:g}",
        ]
        if self.ignored_kinds:
            rules.append("ordinary activity is ignored")
        learnt = f"{self.drift.holds:,} contractions, from which it goes on" if self.drift else None
        return [("Contractions", ", ".join(rules)), ("Learnt from", learnt)]


class _Moment(msgspec.Struct):
    """What a reset forgets."""

    arrays: list[bytes]
    weight: float
    age: int
    progress: Progress | None
    counters: Counters | None
    is_active: bool = False
    commanded: int | None = None


class _Snapshot(msgspec.Struct):
    drift: dict[str, Any] | None
    """As a model file holds it, since it must open in every later release."""
    moment: msgspec.Raw


class ContractionDecoder:
    def __init__(self, spec: ContractionSpec, frame: Frame) -> None:
        assert spec.patterns  # The spec has been checked.
        self._frame = frame
        rule = spec.drift_rule()
        self._adaptation = adaptation = rule and Adaptation(
            spec, spec.templates, rule, spec.drift, frame
        )
        given, left_out = adaptation or frame, for_kernel(frame.bad_channels)
        features, envelope = for_kernel(given.features), for_kernel(given.envelope)
        classes, self._rest = len(spec.outputs.classes), spec.outputs.rest_index
        self._chain = chain = Chain(spec.stages, features, left_out)
        self._shift = shift = chain.shift.likeliest if chain.shift else shift_range(ring=False)
        self._matcher = PatternMatcher(spec.templates, features, left_out, shift, frame.hop_s)
        self._is_active = False
        self._commanded: int | None = None
        probabilities, strengths = np.zeros((2, classes))
        novelty, window_novelty, agreement = self._matcher.verdicts
        self._evidence = Evidence(
            probabilities, strengths, novelty, None, window_novelty, agreement
        )
        rest, odds = -1 if self._rest is None else self._rest, np.array(spec.movement_odds, float)
        self._split = bound(_split_off_rest, chain.out, rest, odds, probabilities)
        speed = (novelty_table(spec.speed, spec.patterns), spec.speed.bias, np.zeros_like(envelope))
        results = (strengths, np.zeros(classes))  # The templates judge novelty better.
        self._weigh = bound(strengths_and_novelties, envelope, left_out, shift, *speed, *results)
        # The evidence of a shift as it stood after the latest window that was a trained movement.
        self._trusted_evidence = chain.shift.evidence.copy() if chain.shift else np.zeros(0)
        if adaptation:
            adaptation.connect(chain.out, shift, self._matcher)

    @property
    def levels(self) -> Levels | None:
        return self._adaptation.levels if self._adaptation else None

    def step(self) -> Evidence:
        adaptation, evidence = self._adaptation, self._evidence
        if adaptation:
            adaptation.begin_step(self._is_active)
        self._chain.run()
        if adaptation:
            adaptation.rescore()
        self._weigh()
        best, ignored = self._split()
        self._matcher.add(evidence.strength.item(best))
        return Evidence(*evidence[:-1], ignored)

    def follow(self, course: Course, intent: Intent) -> None:
        self._is_active, self._commanded = course.active_s > 0, course.commanded
        if not course.is_unbroken:
            self._matcher.forget()
        if (tracker := self._chain.shift) and course.is_familiar:
            self._trusted_evidence[:] = tracker.evidence
        elif tracker:
            tracker.evidence[:] = self._trusted_evidence
        if self._adaptation:
            is_plain_rest = intent.command == self._rest and self._is_plain_rest()
            self._adaptation.end_step(course.commanded is not None, is_plain_rest)

    def learn(self, intent: Intent) -> None:
        if self._adaptation:
            is_other = intent.command == self._rest and not self._is_plain_rest()
            self._adaptation.learn(None if is_other else intent.command)

    def reset(self) -> None:
        self._is_active, self._commanded = False, None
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
            adaptation.average.progress if adaptation else None,
            adaptation.counters if adaptation else None,
            self._is_active,
            self._commanded,
        )
        drift = to_stored(adaptation.drift) if adaptation else None
        return msgspec.msgpack.encode(_Snapshot(drift, msgspec.Raw(msgspec.msgpack.encode(moment))))

    def restore(self, state: bytes) -> None:
        """A moment of another release may not fit, and is then forgotten as at a reset."""
        snapshot, adaptation = msgspec.msgpack.decode(state, type=_Snapshot), self._adaptation
        if adaptation:
            drift, frame = from_stored(snapshot.drift, Drift), self._frame
            drift.check(len(self._evidence.strength), len(frame.envelope), len(frame.features))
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
        self._is_active, self._commanded = moment.is_active, moment.commanded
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


@kernel("Tuple((i8, f8))(f8[::1], i8, f8[::1], f8[::1])")
def _split_off_rest(
    outputs: Floats, rest: int, odds: Floats, probabilities: Floats
) -> tuple[int, float]:
    """The likeliest movement, and the probability of ignored activity.

    `probabilities` gets those of the classes, with ignored activity as part of rest.
    """
    moving = weighted = 0.0
    for k in range(len(probabilities)):
        own = 0.0 if k == rest else outputs[k] + 1e-30
        probabilities[k] = odds[k] * own
        moving, weighted = moving + own, weighted + probabilities[k]
    for k in range(len(probabilities)):
        probabilities[k] *= moving / weighted
    best = int(np.argmax(probabilities))
    if rest < 0:
        return best, 0.0
    probabilities[rest] = max(1 - moving, 0.0)
    return best, max(probabilities[rest] - outputs[rest], 0.0)
