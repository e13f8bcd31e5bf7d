"""Joins the running model's verdict on each electrode to what its signal shows."""

from collections.abc import Sequence
from dataclasses import replace

from streamd.calibration.electrodes import Electrode
from streamd.calibration.saved_result import CalibrationResult
from streamd.core.status import ChannelFault
from streamd.model import Model
from streamd.quality.faults import Fault

SHOWN_S = 6.0
"""Interference stays on the page for long enough to read, since a spike is over in a moment."""
_INTERFERENCE = {
    fault.words for fault in (Fault.PERIODIC, Fault.NOISE, Fault.SPIKE, Fault.TUG, Fault.DUPLICATE)
}


class ElectrodeHealth:
    def __init__(self) -> None:
        self._verdicts: Sequence[ChannelFault] = ()
        self._interference: dict[int, tuple[ChannelFault, float]] = {}
        self._faulty_in_calibration: set[str] = set()

    def model_changed(self, model: Model, calibration: CalibrationResult | None) -> None:
        # A model with no result still shows which channels were flat in its takes.
        levels = zip(model.channels, model.front_end.lowest_level, strict=True)
        faulty = {channel for channel, lowest in levels if lowest == 0}
        if calibration:
            faulty |= {each.name for each in calibration.report.electrodes if each.fault}
        self._faulty_in_calibration = faulty

    def add(self, verdicts: Sequence[ChannelFault], now_s: float) -> None:
        self._verdicts = verdicts
        for channel, verdict in enumerate(verdicts):
            if verdict.fault in _INTERFERENCE:
                self._interference[channel] = verdict, now_s

    def judge(self, electrodes: Sequence[Electrode]) -> list[Electrode]:
        """The model's own verdict on a channel comes first, since that is what stops the hand."""
        judged = list(map(self._with_verdict, electrodes, self._verdicts))
        return [*judged, *electrodes[len(judged) :]]

    def with_interference(self, electrodes: Sequence[Electrode], now_s: float) -> list[Electrode]:
        """A fault that an electrode has now comes before one that it has just had."""
        marked = list(electrodes)
        for k, (verdict, seen_s) in self._interference.items():
            if now_s - seen_s < SHOWN_S and k < len(marked) and not marked[k].fault:
                marked[k] = marked[k].with_fault(verdict.fault, verdict.remedy, " a moment ago")
        return marked

    def _with_verdict(self, electrode: Electrode, verdict: ChannelFault) -> Electrode:
        if verdict.fault and verdict.channel in self._faulty_in_calibration and not electrode.fault:
            complaint = (
                f"Electrode {electrode.name} looks healthy, but it was faulty when this model was "
                "calibrated, so the model does not accept it; calibrate again."
            )
            return replace(electrode, fault="recalibrate", complaint=complaint)
        return electrode.with_fault(verdict.fault, verdict.remedy)
