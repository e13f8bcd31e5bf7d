"""A recipe's `[contractions]` table."""

from typing import Annotated, Literal

from msgspec import Meta

from streamd.core.records import Record
from streamd.decoders.classification.postprocessing import Share

Milliseconds = Annotated[float, Meta(ge=0, le=10_000)]


class Contractions(Record, frozen=True):
    """Evidence is counted in milliseconds of signal that surely shows one movement."""

    onset_ms: Milliseconds = 0.0
    """The evidence that a movement needs to start from rest. With 0, one clear window will do."""
    doubt_ms: Milliseconds = 270.0
    """What it needs besides, while rest is not ruled out."""
    switch_ms: Milliseconds = 210.0
    """What it needs besides, if the muscles were already doing something else."""
    release_ms: Milliseconds = 1300.0
    """For this long after a movement, any other one may be just its release."""
    direct_changes: bool | Literal["auto"] = "auto"
    """Whether the wearer goes straight from one movement to the next, so that it is no release.

    Training settles `auto` by what most of the takes' movements are followed by.
    """
    min_confidence: Share = 0.75
    """Among the movements, for one to start."""
    max_novelty: Annotated[float, Meta(gt=0, le=1e9)] = 2.5
    rest_gate: Share = 0.06
    """A contraction that is weaker than this, on the scale of speed, counts as rest."""
    min_effort: Annotated[float, Meta(ge=0.05, le=1)] = 0.3
    """With `max_effort`, the multiples of the takes' amplitude that are trained on as well."""
    max_effort: Annotated[float, Meta(ge=1, le=20)] = 2.5
    adapt: bool = True
    adaptation_rate: Annotated[float, Meta(gt=0, le=0.5)] = 0.2
    """The share of the way that one long hold moves its class."""

    def delay_ms(self, hop_ms: float) -> float:
        """The first window that shows a movement is a hop of evidence already."""
        return max(self.onset_ms - hop_ms, 0.0)
