"""Turns what a source delivers, and what it fails to deliver, into messages.

It does no I/O and is handed its clock, so faults can be played to it on simulated time.
"""

import logging
import math
from collections import deque
from collections.abc import Callable

from streamd.control.latch import MAX_PAUSE_S
from streamd.core.arrays import Samples
from streamd.core.decision import Decision, Message, State, stopped
from streamd.core.readout import Readout
from streamd.core.status import Counts
from streamd.core.stream import Chunk, StreamSpec
from streamd.daemon.heartbeat import Heartbeat
from streamd.daemon.resting_level import RestingLevel, is_unit_known
from streamd.model import Model
from streamd.outputs.flight_recorder import Recorder
from streamd.pipeline import Pipeline
from streamd.pipeline.status import PipelineStatus
from streamd.pipeline.windows import max_bridged_samples
from streamd.quality.faults import Fault

_LATENCIES_KEPT = 2048

_log = logging.getLogger(__name__)


class Engine:
    def __init__(
        self,
        model: Model | None,
        publish: Callable[[Message], None],
        clock: Callable[[], float],
        *,
        live: bool,
        timeout_s: float,
        recorder: Recorder | None = None,
        learnt: bytes | None = None,
    ) -> None:
        """`learnt` is a snapshot from which the model goes on adapting."""
        self._publish, self._clock, self._recorder = publish, clock, recorder
        self._live, self._timeout_s = live, timeout_s
        self._heartbeat = Heartbeat()
        self._spec: StreamSpec | None = None
        self._deadline_s = math.inf  # When the signal counts as gone.
        self._standing_s = -math.inf  # When the newest sample was taken that left a decision valid.
        self._rows_to_skip = 0
        self._held = self._is_for_cues = self._is_learning_paused = False
        self._before_hold: tuple[int, bytes] | None = None  # Direct control's joint and selection.
        self._level_check: RestingLevel | None = None  # Until it has been passed.
        self._pipeline: Pipeline | None = None
        self._status: PipelineStatus | None = None  # Of the pipeline, after its latest change.
        self._renew(model, learnt)
        self.on_decision: Callable[[Decision], None] | None = None
        """Sees each decision that is not held, after it has been sent."""
        self.withheld: Decision | None = None
        """During a hold, the latest decision as it would have been sent."""
        self.left_out: tuple[str, ...] = ()
        """The channels that the latest decision did without."""
        self.counts = Counts()
        self.latencies_s: deque[float] = deque(maxlen=_LATENCIES_KEPT)
        if recorder and model:
            recorder.model_changed(model.content)
        self._record_state()

    @property
    def model(self) -> Model | None:
        return self._pipeline.model if self._pipeline else None

    @property
    def spec(self) -> StreamSpec | None:
        """That of the latest connection."""
        return self._spec

    @property
    def channel_faults(self) -> list[tuple[str, Fault]]:
        """Each of the model's channels, with what is wrong with it."""
        model, status = self.model, self._status
        if model is None or status is None:
            return []
        return list(zip(model.channels, status.channel_faults, strict=True))

    @property
    def readout(self) -> Readout | None:
        status = self._status
        return status.readout if status else None

    @property
    def active_joint(self) -> int | None:
        """In direct control, the one that the muscles drive, or will once a hold has ended."""
        before_hold, readout = self._before_hold, self.readout
        return before_hold[0] if before_hold else readout.joint if readout else None

    @property
    def problem(self) -> str | None:
        """Why the signal does not fit the model."""
        check = self._level_check
        return check.problem if check else None

    @property
    def latest(self) -> Message:
        return self._heartbeat.latest

    @property
    def due_s(self) -> float:
        """When `tick` must next be called."""
        return min(self._heartbeat.due_s, self._deadline_s)

    def attach(self, spec: StreamSpec) -> None:
        """A connection has opened."""
        self._spec = spec
        self._renew(self.model)
        if self._recorder:
            self._recorder.connected(spec)
        self._record_state()
        if self._live:
            self._gap(None, "connection", is_fault=False)
        self._deadline_s = self._clock() + self._timeout_s

    def detach(self, state: State) -> None:
        """There is no connection, for the reason that `state` gives."""
        self._deadline_s = math.inf
        self.stop(state)

    def swap(self, model: Model | None, learnt: bytes | None = None) -> None:
        self._renew(model, learnt)
        self.left_out = ()
        if self._pipeline:
            self._pipeline.gap(None)
            self._status = self._pipeline.status
        self.counts.swaps += 1
        if self._recorder:
            self._recorder.model_changed(model.content if model else None)
        self._record_state()
        if self.latest.decision:
            self.stop(State.FILLING if model else State.NO_MODEL)

    def hold(self, held: bool, is_for_cues: bool = False) -> None:
        """Decide as ever but send only `stop`, or end that. The end latches like a swap.

        Direct control comes out of a hold on the joint that it had. Only for cues does it switch
        meanwhile, since a test needs that.
        """
        self._is_for_cues = is_for_cues
        if held == self._held:
            return
        self._undo_switches()
        self._held, self.withheld = held, None
        self._note_selection()
        self._allow_learning()
        if not held:
            self._gap(None, "release", is_fault=False)
        if self.latest.decision and self.latest.state is not State.BAD_SIGNAL:
            self.stop(State.HELD if held else State.FILLING)

    def pause_learning(self, paused: bool) -> None:
        self._is_learning_paused = paused
        self._allow_learning()

    def learnt(self) -> bytes | None:
        """A snapshot of what the model has learnt, if it adapts."""
        pipeline = self._pipeline
        if pipeline is None or not pipeline.model.decoder.adapts:
            return None
        return pipeline.snapshot(learnt_only=True)

    def restore(self, snapshot: bytes) -> None:
        if self._pipeline:
            self._pipeline.restore(snapshot)
            self._status = self._pipeline.status
            self._record_state()

    def feed(self, chunk: Chunk) -> None:
        now_s, samples = self._clock(), chunk.samples
        self._check_deadline(now_s)  # Before these samples put it off, even in a replay.
        if chunk.lost_before is None:
            self._break_off("loss")
        elif chunk.lost_before:
            self.counts.lost_samples += chunk.lost_before
            self._gap(chunk.lost_before, "loss")
        step_s = (chunk.last_s - chunk.first_s) / max(len(samples) - 1, 1)
        if self._live:
            samples = self._skip_stale(chunk, step_s, now_s)
            self._limit_pause(now_s)
        pipeline, status = self._pipeline, self._status
        if pipeline is None or status is None:
            self._pass_by(samples, now_s)
            return
        if len(samples):
            self._deadline_s = now_s + self._timeout_s
            if self._recorder:
                self._recorder.rows(samples, status.rows_to_hop)
            decisions, before = pipeline.push(samples), status
            self._status = status = pipeline.status
            if status.stop_state is None:
                self._standing_s = chunk.last_s
            self.counts.samples += len(samples)
            self.counts.bridged_samples += status.bridged_samples - before.bridged_samples
            self.counts.long_gaps += status.long_gaps - before.long_gaps
            if self._before_hold and not self._is_for_cues:
                self._keep_joint(self._before_hold[0])
            for decision in self._checked(decisions, pipeline) if self._level_check else decisions:
                taken_s = chunk.last_s - (status.position - decision.end) * step_s
                if not self._send_decision(status, decision, taken_s, chunk.stamp_shift_s):
                    return
        self._stop_if_invalid(status, bool(len(samples)))

    def tick(self) -> None:
        """Time out, or repeat the latest message, if either is due."""
        now_s = self._clock()
        self._check_deadline(now_s)
        if self.latest.sequence < 0:
            self.stop(State.STARTING)
        elif message := self._heartbeat.repeat(now_s):
            self._publish(message)

    def stop(self, state: State) -> None:
        if message := self._heartbeat.stop(state, self._clock()):
            self._publish(message)

    def _checked(self, decisions: list[Decision], pipeline: Pipeline) -> list[Decision]:
        """Nothing moves on a signal of unknown unit until its rest is like that in training."""
        check = self._level_check
        if not (check and decisions):
            return decisions
        if check.passes(decisions[-1], pipeline):
            self._level_check = None
            self._allow_learning()
        elif check.problem and self.latest.state is not State.MISMATCH and not self._held:
            _log.warning("%s", check.problem)
        state = State.MISMATCH if check.problem else State.AWAITING_REST
        faults = (State.BAD_SIGNAL, State.DECODING_FAILED)
        kept = [d if d.state in faults else stopped(d, state) for d in decisions]
        return kept if self._level_check else [*kept[:-1], decisions[-1]]

    def _note_selection(self) -> None:
        selection = self._pipeline.selection if self._held and self._pipeline else None
        readout = self.readout
        self._before_hold = (readout.joint, selection) if readout and selection else None

    def _keep_joint(self, joint: int) -> None:
        if (readout := self.readout) and readout.joint != joint:
            self._undo_switches()

    def _undo_switches(self) -> None:
        if self._pipeline and self._before_hold:
            self._pipeline.select(self._before_hold[1])
            self._status = self._pipeline.status
            self._record_state()

    def _skip_stale(self, chunk: Chunk, step_s: float, now_s: float) -> Samples:
        count, late = len(chunk.samples), 0
        if (late_s := now_s - self._timeout_s - chunk.first_s) > 0:
            late = min(math.ceil(late_s / step_s), count) if step_s else count
        if late < count and late * step_s > self._timeout_s / 10:
            _log.warning(
                "%.0f ms of signal came at once, and its start was too old; if the source "
                "always sends such chunks, raise --timeout-ms.",
                1000 * count * step_s,
            )
        if stale := count if chunk.may_hide_loss else max(late, min(self._rows_to_skip, count)):
            self._rows_to_skip = max(self._rows_to_skip - stale, 0)
            self.counts.stale_samples += stale
            self._gap(stale, "stale")
        return chunk.samples[stale:]

    def _break_off(self, cause: str) -> None:
        """The signal has a break of unknown length, after which the window must start afresh.

        Where a movement may resume, the clock will judge the length. The pipeline then gets a gap
        that it can count, and that a replay can repeat: just more samples than it would bridge.
        """
        if not (self._live and self._spec and self._status and self._status.may_resume):
            self._gap(None, cause)
            return
        if self._status.stop_state is not State.NO_DATA:
            self._rows_to_skip = max_bridged_samples(self._spec.rate_hz) + 1
        self._gap(0, cause)
        self.stop(State.NO_DATA)

    def _limit_pause(self, now_s: float) -> None:
        """The pipeline knows of a pause only the samples that were counted."""
        status = self._status
        is_open = status and status.may_resume and status.stop_state is State.NO_DATA
        if is_open and now_s - self._standing_s >= MAX_PAUSE_S:
            self._gap(None, "long pause")

    def _pass_by(self, samples: Samples, now_s: float) -> None:
        """With no model, fresh samples are only counted and recorded."""
        if len(samples):
            self._deadline_s = now_s + self._timeout_s
            self.counts.samples += len(samples)
            if self._recorder:
                self._recorder.rows(samples, 0)
            self.stop(State.HELD if self._held else State.NO_MODEL)

    def _renew(self, model: Model | None, learnt: bytes | None = None) -> None:
        """A new pipeline, whose samples are numbered on from the old one's.

        The same model keeps what it has learnt, even if its speeds have been tuned. Direct control
        keeps its joint, even if its thresholds have been moved.
        """
        old, unit, start = self._pipeline, self._spec.unit if self._spec else None, 0
        if old and old.status.position:
            old.gap(None)  # Counts any samples of a gap that is still open.
            self._status = old.status
            start = self._status.position
        pipeline = Pipeline(model, unit, start=start) if model else None
        keeps_joint = bool(old and model and _switch_alike(old.model, model))
        self._level_check = None
        if self._live and self._spec and model and model.rest_class:
            self._level_check = None if is_unit_known(unit, model.unit) else RestingLevel(model)
        if pipeline:
            if old and keeps_joint and (selection := old.selection):
                pipeline.select(selection)
            if (
                old
                and model
                and model.decoder.adapts
                and old.model.untuned_digest == model.untuned_digest
            ):
                learnt = self.learnt()
            if learnt:
                pipeline.restore(learnt)
            pipeline.learning = self._may_learn
        self._pipeline, self._status = pipeline, pipeline.status if pipeline else None
        if not keeps_joint:
            self._note_selection()
        if self._recorder:
            self._recorder.take_snapshot = None  # Until the recording has this pipeline's model.

    @property
    def _may_learn(self) -> bool:
        return not (self._held or self._is_learning_paused or self._level_check)

    def _allow_learning(self) -> None:
        if self._pipeline and self._pipeline.learning != self._may_learn:
            self._pipeline.learning = self._may_learn
            self._record_state()

    def _record_state(self) -> None:
        pipeline = self._pipeline
        if self._recorder and pipeline and (pipeline.model.decoder.adapts or pipeline.model.sites):
            self._recorder.take_snapshot = pipeline.snapshot
            self._recorder.state_changed()

    def _gap(self, lost: int | None, cause: str, is_fault: bool = True) -> None:
        if self._recorder:
            self._recorder.gap(lost, cause)
        if self._pipeline and (before := self._status):
            self._pipeline.gap(lost)
            self._status = self._pipeline.status
            if is_fault:
                self.counts.long_gaps += self._status.long_gaps - before.long_gaps

    def _check_deadline(self, now_s: float) -> None:
        if now_s >= self._deadline_s:
            self._time_out("No fresh sample has arrived")

    def _time_out(self, cause: str) -> None:
        self.detach(State.NO_DATA)
        # A replay's decisions must not depend on how fast the machine is.
        if self._live:
            self.counts.timeouts += 1
            self._break_off("time-out")
            _log.warning("%s within %g ms; sending stop.", cause, 1000 * self._timeout_s)

    def _send_decision(
        self, status: PipelineStatus, decision: Decision, taken_s: float, stamp_shift_s: float
    ) -> bool:
        now_s = self._clock()
        if now_s - taken_s > self._timeout_s:
            if self._live:
                self._gap(None, "time-out")  # Its movement never began, so it cannot resume.
                self._time_out("A decision was not ready")
                return False
            self.stop(State.NO_DATA)  # A replay loses nothing, and goes on from now.
            taken_s = now_s
        if self._held:
            self.withheld = decision
            if decision.state is not State.BAD_SIGNAL:
                decision = stopped(decision, State.HELD)
        was_bad = self.latest.state is State.BAD_SIGNAL
        self._publish(self._heartbeat.decide(decision, taken_s + stamp_shift_s, now_s))
        self.counts.decisions += 1
        self.latencies_s.append(self._clock() - taken_s)
        if self.on_decision and not self._held:
            self.on_decision(decision)
        if decision.state is State.BAD_SIGNAL and not was_bad:
            self._log_fault(status.fault_reason)
        if (left_out := status.left_out) != self.left_out:
            self._note_left_out(left_out)
        return True

    def _note_left_out(self, left_out: tuple[str, ...]) -> None:
        before, self.left_out = self.left_out, left_out
        for channel, fault in self.channel_faults:
            if channel in left_out and channel not in before:
                _log.warning(
                    "Going on without channel %s (%s); %s.", channel, fault.words, fault.remedy
                )
            elif channel in before and channel not in left_out:
                _log.info("Channel %s is in use again.", channel)

    def _stop_if_invalid(self, status: PipelineStatus, has_fresh_samples: bool) -> None:
        """Withdraw the latest decision as soon as it is known not to hold, not at the next hop."""
        match status.stop_state:
            case State.NO_DATA:
                self.stop(State.NO_DATA)
            case State.FILLING if has_fresh_samples:
                self.stop(State.FILLING)
            case State.BAD_SIGNAL if self.latest.state is not State.BAD_SIGNAL:
                self.stop(State.BAD_SIGNAL)
                self._log_fault(status.fault_reason)

    def _log_fault(self, fault: str) -> None:
        _log.warning(
            "Sending stop because %s; check the electrodes, the link, and that the model was "
            "trained with this device.",
            fault,
        )


def _switch_alike(old: Model, new: Model) -> bool:
    """Whether both are direct control of the same joints by as many muscles."""
    first, second = ((m.decoder.kind, m.joints, len(m.sites)) for m in (old, new))
    return bool(old.sites) and first == second
