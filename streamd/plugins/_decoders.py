"""A class of frozen data as a decoder."""

from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import msgspec
from msgspec.structs import replace

from streamd.core.arrays import Ints
from streamd.core.errors import PartError, StreamdError
from streamd.core.records import Record
from streamd.core.serialisation import decode_custom, to_stored
from streamd.model import Model
from streamd.model.decoder import DecoderSpec
from streamd.plugins._settings import keywords, settings_class
from streamd.recipes.estimator import Dataset, Estimator, Update

D = TypeVar("D", bound=DecoderSpec)


def decoder(name: str) -> Callable[[type[D]], type[D]]:
    """Register a subclass of `DecoderSpec`, which a recipe can then name as its `decoder`.

    Its fields are what the model file stores: numbers, text, tuples, and NumPy arrays of doubles.
    It needs a class method `fit(data)` that makes one from a `Dataset`, and a method
    `start(frame)` that gives a `Decoder`. Any further parameter of `fit` is a setting that a
    recipe can give. An update calls `fit` again, on new rows and on some of the old.
    A class attribute `cueing` says how a calibration should cue the wearer.

    Args:
        name: Lower-case letters, digits and hyphens. Models store it.
    """

    def add(spec: type[D]) -> type[D]:
        fit: Any = getattr(spec, "fit", None)
        if not (isinstance(spec, type) and issubclass(spec, DecoderSpec) and fit):
            raise StreamdError(
                f"The decoder {name!r} must be a subclass of DecoderSpec with a class method fit."
            )
        estimator = settings_class(fit, 1, FunctionEstimator, function=staticmethod(fit))
        estimator.cueing = getattr(spec, "cueing", Estimator.cueing)
        DecoderSpec.register(name)(spec)
        Estimator.register(name, spec)(estimator)
        return spec

    return add


class FunctionEstimator(Estimator, Record, frozen=True):
    function: ClassVar[Callable[..., Any]]

    def __reduce__(self) -> tuple[Any, ...]:
        """Its class is made at run time, so another process finds it by its kind."""
        return decode_custom, (Estimator, to_stored(self))

    @property
    def keeps_examples(self) -> bool:
        return True

    def require_updatable(self, model: Model) -> None:
        """Any can be fitted again."""

    def update(self, model: Model, data: Dataset) -> Update:
        from streamd.recalibration.pooling import Pool, remembered_rows  # Slow to import.

        pool = Pool(data.front_end, remembered_rows(model), data)
        spec = self.fit(pool.as_dataset(data))
        outputs = replace(data.outputs, delay_ms=spec.outputs.delay_ms)  # It keeps its joints.
        return Update(replace(spec, outputs=outputs), *pool.pooled, pool.shift)

    def trial(self, model: Model, data: Dataset) -> Ints:
        from streamd.training.dataset import predictions

        return predictions(self.update(model, data).decoder, data)

    def fit(self, data: Dataset) -> DecoderSpec:
        part = f"decoder {self.kind!r}"
        try:
            fitted = type(self).function(data, **keywords(self))
        except Exception as error:
            raise PartError(part, error) from error
        try:
            # What is used from here on has been through the file's form, as it will have been live.
            stored = msgspec.json.decode(msgspec.json.encode(to_stored(fitted)))
            spec: DecoderSpec = decode_custom(DecoderSpec, stored)
            spec.check(data.front_end)
        except (TypeError, ValueError) as error:
            raise PartError(part, f"gave what no model file can hold ({error})") from error
        if spec.outputs.classes != data.outputs.classes:
            raise PartError(part, "gave other classes than those of `data.outputs`")
        return spec
