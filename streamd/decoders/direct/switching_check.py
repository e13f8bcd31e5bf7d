"""Checks a calibration's takes for switching, which the scores of its classes do not show."""

from collections.abc import Iterator, Sequence

from streamd.core.decision import Decision, State
from streamd.decoders.direct.decoder import TwoSiteSpec
from streamd.model import Model
from streamd.pipeline import Pipeline
from streamd.recordings import UNLABELLED, Recording


def switching_cautions(model: Model, takes: Sequence[Recording]) -> Iterator[str]:
    spec = model.decoder
    if not isinstance(spec, TwoSiteSpec) or spec.co_contraction is None or len(model.joints) < 2:
        return
    for take in takes:
        pipeline, cued = Pipeline(model), take.classes[take.labels.max()]
        decisions = pipeline.push(take.samples)
        has_switched = bool((readout := pipeline.status.readout) and readout.joint)
        if cued == model.classes[spec.co_contraction]:
            if not has_switched:
                yield _why_no_switch(take, decisions, pipeline.status.fault_reason)
        elif has_switched:
            yield (
                f"A repetition of “{cued}” would have switched joints; raise the thresholds for "
                "switching, or move the electrodes apart."
            )


def _why_no_switch(take: Recording, decisions: Sequence[Decision], fault: str | None) -> str:
    lead = "A co-contraction of the calibration would not have switched joints"
    held = {decision.state for decision in decisions if take.labels[decision.end - 1] != UNLABELLED}
    if fault and held & {State.BAD_SIGNAL, State.AWAITING_REST}:
        return (
            f"{lead}, since the hand stops while {fault}; check the electrodes, and calibrate "
            "again."
        )
    return f"{lead}; relax first, and then tense both muscles quickly and firmly."
