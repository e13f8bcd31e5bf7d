"""The report on a two-site calibration, in which switching is judged apart from moving."""

from collections.abc import Iterator, Sequence

from streamd.calibration.report import Report
from streamd.core.decision import Decision, State
from streamd.decoders.direct import TwoSiteSpec
from streamd.evaluation.metrics import Scores
from streamd.model import Model
from streamd.model.threshold_tuning import describe_sites
from streamd.pipeline import Pipeline
from streamd.recordings import UNLABELLED, Recording

_ADVICE = (
    "Watch the levels on the live page while the wearer tries each muscle, and move the "
    "thresholds there."
)


def two_site_report(
    model: Model, scores: Scores, takes: Sequence[Recording], warning: str | None
) -> Report:
    """Each take is one repetition. Only the recorded classes are ever predicted."""
    recorded = sum(map(bool, model.training.windows))
    return Report(
        model.classes[:recorded],
        model.delay_ms,
        scores.balanced_accuracy,
        scores.accuracy,
        [row[:recorded] for row in scores.confusion[:recorded]],
        advice=(_ADVICE,),
        warning=warning,
        cautions=tuple(dict.fromkeys(_switching_cautions(model, takes))),
        sites=tuple(describe_sites(model)),
    )


def _switching_cautions(model: Model, takes: Sequence[Recording]) -> Iterator[str]:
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
