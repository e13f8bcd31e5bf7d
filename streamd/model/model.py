"""A model: everything that turns samples into a decision, as plain data."""

from functools import cached_property
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from streamd import limits
from streamd.arrays import Floats
from streamd.decision import STOP
from streamd.files import PathLike, replacing
from streamd.model import container
from streamd.model.features import Feature
from streamd.model.parts import NonNegative, Positive, Record, require, require_array
from streamd.model.rules import Rules
from streamd.model.stages import Context, Stage
from streamd.stream import StreamSpec
from streamd.units import Scale, Unit

_MAX_SECTIONS = 512


class Vmd(Record, frozen=True):
    """Splits each channel's window into modes, on which the features are then computed."""

    modes: Annotated[int, Meta(ge=1, le=16)] = 4
    alpha: Positive = 1000.0
    """How narrow the modes are. It is half of `vmdpy`'s."""
    tau: Annotated[float, Meta(ge=0, le=2)] = 0.0
    tolerance: NonNegative = 1e-7
    max_iterations: Annotated[int, Meta(ge=1, le=10_000)] = 200


class FrontEnd(Record, frozen=True):
    """The way from samples to rows of features."""

    rate_hz: float
    channels: tuple[str, ...]
    sos: Floats
    """The filter's second-order sections (sections, 6), in SciPy's layout."""
    window_samples: int
    hop_samples: int
    features: tuple[Feature, ...]
    resting_rms: Floats
    """Each channel's filtered RMS at its quietest in training, which scales thresholds."""
    lowest_level: Floats
    """With `highest_level`, each channel's range of raw levels that counts as healthy."""
    highest_level: Floats
    vmd: Vmd | None = None

    def __post_init__(self) -> None:
        count = len(self.channels)
        require(1 <= count <= limits.MAX_CHANNELS, "the channel count is out of range")
        require(limits.MIN_RATE_HZ <= self.rate_hz <= limits.MAX_RATE_HZ, "the rate is invalid")
        require(
            limits.MIN_WINDOW_SAMPLES <= self.window_samples <= limits.MAX_WINDOW_SAMPLES
            and 1 <= self.hop_samples <= self.window_samples,
            "the window or hop is out of range",
        )
        require(0 < self.width <= limits.MAX_FEATURE_VALUES, "the count of features is invalid")
        require(
            self.width * (self.window_samples // self.hop_samples) <= limits.MAX_WINDOW_SHARES,
            "there are too many hops in a window for so many features",
        )
        for name in ("resting_rms", "lowest_level", "highest_level"):
            require_array(name, getattr(self, name), count)
        require_array("the filter", self.sos, min(self.sos.size // 6, _MAX_SECTIONS), 6)
        a0, a1, a2 = self.sos[:, 3:].T
        require(((a0 == 1) & (a2 < 1) & (np.abs(a1) < 1 + a2)).all(), "the filter is unstable")

    @property
    def width(self) -> int:
        """Values in one row of features."""
        return (
            sum(feature.size(self.window_samples) for feature in self.features) * self.input_count
        )

    @property
    def input_count(self) -> int:
        """How many signals the features are computed on: each channel, or each of its modes."""
        return len(self.channels) * (self.vmd.modes if self.vmd else 1)

    def names(self) -> list[str]:
        """Words for each value in a row."""
        modes = [f"mode {k + 1} of " for k in range(self.vmd.modes)] if self.vmd else [""]
        inputs = [f"{mode}channel {channel}" for channel in self.channels for mode in modes]
        sizes = [(feature.kind, feature.size(self.window_samples)) for feature in self.features]
        values = [
            f"{kind} {k + 1}" if size > 1 else kind for kind, size in sizes for k in range(size)
        ]
        return [f"{value} of {name}" for value in values for name in inputs]


class Speed(Record, frozen=True):
    """For class k, speed is `weights[k] @ activity + bias[k]`, clipped to between 0 and 1."""

    weights: Floats
    bias: Floats


class Training(Record, frozen=True):
    """How the model was made."""

    version: str
    recipe_name: str
    recipe: dict[str, Any]
    takes: tuple[str, ...]
    windows: tuple[int, ...]
    """How many rows each class had."""
    feature_means: Floats
    """Each class's mean row of features (classes, width), before any stage."""
    feature_variances: Floats
    accuracy: float
    """On the training rows themselves, so an upper bound."""


class Model(Record, frozen=True, eq=False, dict=True):
    """A trained classifier with its filters and features. Make one with `train` or `load_model`."""

    front_end: FrontEnd
    unit_name: str | None
    unit_scales: tuple[Scale | None, ...]
    stages: tuple[Stage, ...]
    classes: tuple[str, ...]
    rest_class: str | None
    speed: Speed
    training: Training

    def __post_init__(self) -> None:
        # Kernels check no bounds, so every shape is settled here.
        classes, channels = len(self.classes), len(self.channels)
        require(2 <= classes <= limits.MAX_CLASSES, "the class count is out of range")
        require(len(set(self.classes)) == classes, "two classes share a name")
        require(all(map(is_class_name, self.classes)), "a class name is reserved or unprintable")
        require(self.rest_class in (None, *self.classes), "the rest class is not a class")
        require(len(self.unit_scales) in (0, channels), "the unit does not fit the channels")
        require_array("the speed weights", self.speed.weights, classes, channels)
        require_array("the speed bias", self.speed.bias, classes)
        width = self.front_end.width
        require(len(self.training.windows) == classes, "the window counts do not fit the classes")
        require_array("the class means", self.training.feature_means, classes, width)
        require_array("the class variances", self.training.feature_variances, classes, width)
        for stage in self.stages:
            width = stage.check(width)
            require(1 <= width <= limits.MAX_FEATURE_VALUES, "a stage's width is out of range")
        require(self.stages and self.stages[-1].gives_probabilities, "there is no classifier")
        require(sum(s.gives_probabilities for s in self.stages) == 1, "there are two classifiers")
        require(width == classes, "the classifier does not fit the classes")

    def __repr__(self) -> str:
        return f"Model(rate={self.rate:g}, channels={self.channels}, classes={self.classes})"

    @property
    def rate(self) -> float:
        """Samples a second."""
        return self.front_end.rate_hz

    @property
    def channels(self) -> tuple[str, ...]:
        return self.front_end.channels

    @property
    def unit(self) -> Unit | None:
        """The unit of the values that it was trained on, if that was known."""
        return Unit(self.unit_name, self.unit_scales) if self.unit_name else None

    @property
    def spec(self) -> StreamSpec:
        return StreamSpec(self.rate, self.channels, self.unit)

    @property
    def context(self) -> tuple[int, int]:
        """How many windows a decision sees before and after the one that it is about."""
        stacks = [stage for stage in self.stages if isinstance(stage, Context)]
        return sum(stack.before for stack in stacks), sum(stack.after for stack in stacks)

    @property
    def delay_ms(self) -> float:
        """Mean time from a change in the signal to the change in the decision.

        It is half the window, the look-ahead, half a hop, and half of the past context that
        the look-ahead does not balance.
        """
        before, after = self.context
        hops = after + 0.5 + max(before - after, 0) / 2
        samples = self.front_end.window_samples / 2 + hops * self.front_end.hop_samples
        return 1000 * samples / self.rate

    @classmethod
    def from_content(cls, content: bytes, name: str) -> "Model":
        model = container.unpack(content, cls, name)
        # Packing anew is slow, and a later release might not arrive at the same bytes.
        model.__dict__["content"] = content
        return model

    @cached_property
    def content(self) -> bytes:
        """The model's file."""
        return container.pack(self)

    @property
    def digest(self) -> str:
        """The SHA-256 that identifies the model, as its file states it."""
        return container.stated_digest(self.content)

    def rules_in_words(self) -> list[str]:
        """The rules of a C4.5 or PART classifier in order, and nothing for any other."""
        if not isinstance(classifier := self.stages[-1], Rules):
            return []
        names = self.front_end.names()
        for stage in self.stages[:-1]:
            names = stage.names(names)
        return classifier.in_words(names, self.classes)

    def save(self, path: PathLike) -> None:
        """Write the model file. An existing file is replaced only by a whole new one."""
        content = self.content
        with replacing(path) as file:
            file.write(content)


def is_class_name(name: str) -> bool:
    return (
        0 < len(name) <= limits.MAX_NAME_LENGTH
        and name.isprintable()
        and name.strip().casefold() not in (STOP, "")
    )
