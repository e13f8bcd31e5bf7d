"""A plain function as a feature."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from streamd.core.arrays import Floats
from streamd.core.errors import PartError, StreamdError
from streamd.core.limits import MAX_FEATURE_VALUES
from streamd.core.records import Step
from streamd.feature_extraction.feature import GROUPS, Feature, FeatureInput, WindowFeature
from streamd.plugins._settings import keywords, settings_class

F = TypeVar("F", bound=Callable[..., Any])


def feature(name: str, *, signed: bool = True) -> Callable[[F], F]:
    """Register a function as a feature, which recipes can then name.

    The function gets a copy of the filtered window, of shape (samples, channels) and in the
    model's unit. It returns shape (channels,) or (values, channels), the same every time. A
    parameter called `rate_hz` is given the sampling rate. Any other parameter is a setting that a
    recipe can give, and its default must never change.

    Args:
        name: Lower-case letters, digits and hyphens. Models store it.
        signed: False if it is never negative, so that a recipe's `log` applies to it.
    """
    if not isinstance(name, str) or name in GROUPS:
        raise StreamdError(
            f'A feature cannot be called {name!r}; name it as in @feature("log-range"), and not '
            "like a group of features."
        )

    def add(function: F) -> F:
        attributes = {"function": staticmethod(function), "signed": signed}
        part = settings_class(function, 1, FunctionFeature, ["rate_hz"], **attributes)
        Feature.register(name, function)(part)
        return function

    return add


class FunctionFeature(WindowFeature, frozen=True):
    function: ClassVar[Callable[..., Any]]
    value_count: Annotated[int, Meta(ge=1, le=MAX_FEATURE_VALUES)] = 1
    """For each channel. It is found in training, so that any other shape later is noticed."""

    def size(self, window: int, inputs: int) -> int:
        return self.value_count

    def settled(self, rate_hz: float, window: int, inputs: int) -> Self:
        noise = np.random.default_rng(0).standard_normal((window, inputs))
        values = self._call(self._bound(rate_hz), noise)
        if values.ndim not in (1, 2) or values.shape[-1] != inputs or not values.size:
            raise self._error(
                f"returned shape {values.shape}, not ({inputs},) or (values, {inputs})"
            )
        return replace(self, value_count=values.size // inputs)

    def start(self, given: FeatureInput, out: Floats) -> Step:
        function, ring = self._bound(given.rate_hz), given.ring
        shapes = [out.shape, out.shape[1:]] if len(out) == 1 else [out.shape]

        def compute() -> None:
            values = self._call(function, ring.window.T.copy())
            if values.shape not in shapes:
                raise self._error(f"returned shape {values.shape}, not {shapes[-1]}")
            out[:] = values
            if not np.isfinite(out).all():
                out[:, given.left_out == 1] = 0.0  # A dead channel may well have no logarithm.
                if not np.isfinite(out).all():
                    raise self._error("returned NaN or infinity")

        return compute

    def _bound(self, rate_hz: float) -> Callable[[Floats], Any]:
        function = type(self).function
        rate = {"rate_hz": rate_hz} if "rate_hz" in inspect.signature(function).parameters else {}
        return partial(function, **rate, **keywords(self))

    def _call(self, function: Callable[[Floats], Any], window: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):  # What is not finite is reported by name instead.
                values = np.asarray(function(window))
        except Exception as error:
            raise self._error(error) from error
        if values.dtype.kind not in "fiub":
            raise self._error("returned something other than real numbers")
        return values

    def _error(self, problem: str | Exception) -> PartError:
        return PartError(f"feature {self.kind!r}", problem)
