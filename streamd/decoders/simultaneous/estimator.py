"""The simultaneous decoder in a recipe. Fitting is imported late, as it needs scikit-learn."""

from collections.abc import Sequence

from streamd.core.errors import StreamdError
from streamd.decoders.contraction.estimator import ContractionEstimator
from streamd.decoders.simultaneous.settings import Simultaneous
from streamd.model.decoder import DecoderSpec
from streamd.recipes.cues import NO_JOINTS
from streamd.recipes.estimator import Dataset, Estimator


@Estimator.register("simultaneous")
class SimultaneousEstimator(ContractionEstimator, frozen=True, kw_only=True):
    simultaneous: Simultaneous

    def fit(self, data: Dataset) -> DecoderSpec:
        from streamd.decoders.simultaneous import fitting

        return fitting.fit(self, self.contractions, self.simultaneous, data)

    def check_cued(self, classes: tuple[str, ...], rest: str | None, joints: Sequence[str]) -> None:
        if not joints:
            raise StreamdError(NO_JOINTS)
        super().check_cued(classes, rest, joints)
