"""What the decoders that are built on a classifier have in common in a recipe."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta

from streamd.classifiers.settings import ClassifierSettings, NbSettings, ProjectionSettings
from streamd.classifiers.stage import Stage, output_names, transform
from streamd.classifiers.transforms import Context, Log, WindowCount
from streamd.core.arrays import Floats
from streamd.core.errors import StreamdError
from streamd.core.records import Record, require
from streamd.feature_extraction.feature import Feature
from streamd.feature_extraction.front_end import FrontEnd, Vmd
from streamd.model import Model
from streamd.recipes.estimator import Estimator


class ContextSettings(Record, frozen=True):
    before: WindowCount = 0
    after: WindowCount = 0


class ClassifierPlan(Estimator, Record, frozen=True, kw_only=True):
    """The keys of a recipe that all decoders with a classifier share."""

    log: bool = False
    context: ContextSettings = ContextSettings()
    projections: Annotated[tuple[ProjectionSettings, ...], Meta(max_length=8)] = ()
    classifier: ClassifierSettings = NbSettings()

    def check(self, features: Sequence[Feature], vmd: Vmd | None) -> None:
        require(
            not (
                self.classifier.reads_channels
                and (vmd or self.projections or any(self.window_context))
            ),
            f"{self.classifier.kind} takes no vmd, context or projections",
        )

    @property
    def window_context(self) -> tuple[int, int]:
        return self.context.before, self.context.after

    @property
    def keeps_examples(self) -> bool:
        return self.classifier.keeps_examples

    def require_updatable(self, model: Model) -> None:
        if not all(model.training.windows):
            raise StreamdError(
                "This model has made-up pairs, so it cannot be recalibrated; train or calibrate "
                "anew."
            )
        self.classifier.require_means()

    def transforms(self, front_end: FrontEnd, values: Floats) -> list[Stage]:
        """The logarithm and the context, which need no labels."""
        stages: list[Stage] = [fit_log(front_end, values)] if self.log else []
        return [*stages, Context(*self.window_context)] if any(self.window_context) else stages

    def classifier_inputs(self, front_end: FrontEnd, values: Floats) -> tuple[Floats, list[str]]:
        stages = self.transforms(front_end, values)
        return transform(stages, values), output_names(stages, front_end.names())


def fit_log(front_end: FrontEnd, values: Floats) -> Log:
    """A floor well below each feature's usual smallest value, so that the unit does not matter."""
    positive = [column[column > 0] for column in values.T]
    floors = np.array([0.01 * np.percentile(p, 5) if len(p) else 1.0 for p in positive])
    return Log(floors * front_end.never_negative())
