"""How good a calibration's model is, and what speaks against using it."""

from dataclasses import dataclass, replace

from streamd.calibration.electrodes import ElectrodeSummary
from streamd.evaluation.hand import HandScores


@dataclass(frozen=True)
class Report:
    """Shares run from 0 to 1. Programs read these keys, so they are only ever added to."""

    classes: tuple[str, ...]
    delay_ms: float
    balanced_accuracy: float | None
    """On repetitions held out of training or, for an update, as `recalibrate` scores it.

    None, like the other figures, once the model's thresholds are moved or it has adapted.
    """
    accuracy: float | None = None
    confusion: list[list[int]] | None = None
    balanced_accuracy_before: float | None = None
    """For an update: the original model's, on the new takes."""
    advice: tuple[str, ...] = ()
    warning: str | None = None
    """Why the model should not be used."""
    cautions: tuple[str, ...] = ()
    """What the accuracy does not show: faulty electrodes, and the warnings of training."""
    electrodes: tuple[ElectrodeSummary, ...] = ()
    """Over the takes."""
    confusion_before: list[list[int]] | None = None
    """For an update: what the original model took the new takes for."""
    hand: HandScores | None = None
    """What the hand would do on what was held out. An update has nothing to hold out."""
    sites: tuple[str, ...] = ()
    """For two-site control, a phrase on each site's channel and thresholds."""
    dropped: tuple[str, ...] = ()
    """The movements of the model that was running, which this one lacks."""
    verdict: str = ""
    """One sentence, which follows from the fields above."""

    def __post_init__(self) -> None:
        if self.warning:
            verdict = "Not fit for use: the hand would often move wrongly"
        elif self.cautions:
            verdict = "Doubtful: settle the cautions before the model drives a hand"
        elif self.balanced_accuracy is None:
            verdict = "Not measured: the model has been tuned or has adapted since its calibration"
        else:
            verdict = "Ready to use: the model has passed the calibration's checks"
        if self.dropped:
            lost = ", ".join(f"“{name}”" for name in self.dropped)
            verdict += f", but it lacks {lost}, which the model before had"
        object.__setattr__(self, "verdict", f"{verdict}.")

    @property
    def has_doubts(self) -> bool:
        return bool(self.warning or self.cautions)

    def unmeasured(self) -> "Report":
        """For a model that decides otherwise than the one measured. Its doubts still hold."""
        return replace(
            self,
            balanced_accuracy=None,
            accuracy=None,
            confusion=None,
            balanced_accuracy_before=None,
            confusion_before=None,
            hand=None,
        )
