"""The classification decoder in a recipe. Fitting is imported late, as it needs scikit-learn."""

from streamd.classifiers.plan import ClassifierPlan
from streamd.control.policy.windows import Control
from streamd.core.arrays import Ints
from streamd.model import Model
from streamd.model.decoder import DecoderSpec
from streamd.recipes.estimator import Dataset, Estimator, Update


@Estimator.register("classification")
class Classification(ClassifierPlan, frozen=True, kw_only=True):
    control: Control = Control()

    def fit(self, data: Dataset) -> DecoderSpec:
        from streamd.decoders.classification import fitting

        return fitting.fit(self, self.control, data)

    def update(self, model: Model, data: Dataset) -> Update:
        from streamd.decoders.classification import fitting

        return fitting.update(self, model, data)

    def trial(self, model: Model, data: Dataset) -> Ints:
        from streamd.decoders.classification import fitting

        return fitting.updating(self, model, data).trial()
