"""A model: everything that turns samples into a decision, as plain data."""

from functools import cached_property
from itertools import accumulate, pairwise
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from streamd import limits
from streamd.arrays import Floats
from streamd.control import Control
from streamd.decision import STOP
from streamd.dsp.quality import Limits, Watch
from streamd.files import PathLike, replacing
from streamd.model import container
from streamd.model.effort import Patterns, Speed
from streamd.model.features import Covariance, Feature
from streamd.model.parts import NonNegative, Positive, Record, require, require_array
from streamd.model.robust import RobustLda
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


class Bands(Record, frozen=True):
    """The filter bank of the `covariance` feature."""

    sos: Floats
    """(bands, 2, 6), in SciPy's layout."""
    powers: Floats
    """Each band's typical power in training."""


class Electrodes(Record, frozen=True):
    """Each channel's limits for hum and clipping, as `quality.Limits` describes them."""

    mains_hz: Positive
    min_residual: Floats
    max_hum: Floats
    min_swing: Floats
    max_pinned: Floats
    centre: Floats

    @property
    def arrays(self) -> tuple[Floats, ...]:
        return self.min_residual, self.max_hum, self.min_swing, self.max_pinned, self.centre


def _require_stable(name: str, sos: Floats, *shape: int) -> None:
    require_array(name, sos, *shape, 6)
    a0, a1, a2 = sos.reshape(-1, 6)[:, 3:].T
    require(((a0 == 1) & (a2 < 1) & (np.abs(a1) < 1 + a2)).all(), f"{name} is unstable")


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
    bands: Bands | None = None
    electrodes: Electrodes | None = None
    """Without them, only levels are checked."""

    def __post_init__(self) -> None:
        count = len(self.channels)
        require(1 <= count <= limits.MAX_CHANNELS, "the channel count is out of range")
        require(limits.MIN_RATE_HZ <= self.rate_hz <= limits.MAX_RATE_HZ, "the rate is invalid")
        require(
            limits.MIN_WINDOW_SAMPLES <= self.window_samples <= limits.MAX_WINDOW_SAMPLES
            and 1 <= self.hop_samples <= self.window_samples,
            "the window or hop is out of range",
        )
        banded = [feature.bands for feature in self.features if isinstance(feature, Covariance)]
        band_counts = [self.bands.powers.size] if self.bands and not self.vmd else []
        require(banded == band_counts, "the bands do not fit the features")
        if self.bands:
            _require_stable("a band's filter", self.bands.sos, self.bands.powers.size, 2)
            require_array("the bands' powers", self.bands.powers, self.bands.powers.size)
            require((self.bands.powers > 0).all(), "a band's power is not positive")
        for values in self.electrodes.arrays if self.electrodes else ():
            require_array("an electrode's limit", values, count)
        require(0 < self.width <= limits.MAX_FEATURE_VALUES, "the count of features is invalid")
        require(
            self.width * (self.window_samples // self.hop_samples) <= limits.MAX_WINDOW_SHARES,
            "there are too many hops in a window for so many features",
        )
        for name in ("resting_rms", "lowest_level", "highest_level"):
            require_array(name, getattr(self, name), count)
        _require_stable("the filter", self.sos, min(self.sos.size // 6, _MAX_SECTIONS))

    def layout(self) -> list[tuple[Feature, slice]]:
        """A row is a table (values, inputs), flattened. These are each feature's lines in it."""
        sizes = [feature.size(self.window_samples, self.input_count) for feature in self.features]
        edges = pairwise(accumulate(sizes, initial=0))
        return [(feature, slice(*edge)) for feature, edge in zip(self.features, edges, strict=True)]

    def watch(self) -> Watch:
        """New live checks against these limits."""
        zeros = np.zeros(len(self.channels))
        unlimited = Electrodes(50.0, zeros, zeros + np.inf, zeros + np.inf, zeros, zeros)
        more = self.electrodes or unlimited
        limits = Limits(self.lowest_level, self.highest_level, *more.arrays)
        return Watch(self.rate_hz, more.mains_hz, limits)

    @property
    def window_hops(self) -> int:
        """How many hops a window reaches over."""
        return -(-self.window_samples // self.hop_samples)

    @property
    def width(self) -> int:
        """Values in one row of features."""
        return sum(lines.stop - lines.start for _, lines in self.layout()) * self.input_count

    @property
    def input_count(self) -> int:
        """How many signals the features are computed on: each channel, or each of its modes."""
        return len(self.channels) * (self.vmd.modes if self.vmd else 1)

    def names(self) -> list[str]:
        """Words for each value in a row."""
        modes = [f"mode {k + 1} of " for k in range(self.vmd.modes)] if self.vmd else [""]
        inputs = [f"{mode}channel {channel}" for channel in self.channels for mode in modes]
        sizes = [(feature.kind, lines.stop - lines.start) for feature, lines in self.layout()]
        values = [
            f"{kind} {k + 1}" if size > 1 else kind for kind, size in sizes for k in range(size)
        ]
        return [f"{value} of {name}" for value in values for name in inputs]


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
    examples: Floats | None = None
    """Rows of each class in the order of time (classes, rows, width), for recalibration."""
    usual_rest: tuple[Annotated[float, Meta(ge=0, le=1)], ...] = ()
    """For each class, the median probability of rest."""
    adapted_from: str | None = None
    """The hash of the model that this one was recalibrated from."""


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
    patterns: Patterns | None = None
    control: Control = Control()
    ring: bool = False
    """Whether the channels go round the arm in order, and may have been turned."""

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
        if (examples := self.training.examples) is not None:
            rows = max(examples.size // (classes * width), 1)
            require_array("the examples", examples, classes, rows, width)
        if self.patterns:
            self.patterns.check(classes, channels)
        needs_patterns = self.ring or self.control.max_novelty
        for stage in self.stages:
            if isinstance(stage, RobustLda):
                needs_patterns = True
                require(stage.channel_count == channels, "the classifier has other channels")
            width = stage.check(width)
            require(1 <= width <= limits.MAX_FEATURE_VALUES, "a stage's width is out of range")
        require(self.patterns or not needs_patterns, "the patterns of activity are missing")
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
    def spare_channels(self) -> tuple[str, ...]:
        """Those without which, one at a time, decoding goes on."""
        return tuple(self.channels[channel] for channel in spare_indices(self))

    @property
    def delay_ms(self) -> float:
        """Mean time from a change in the signal to the change in the decision.

        It is half the window, the look-ahead, half a hop, half of the past context that the
        look-ahead does not balance, and what the vote and the ramp add.
        """
        before, after = self.context
        hops = after + 0.5 + max(before - after, 0) / 2
        samples = self.front_end.window_samples / 2 + hops * self.front_end.hop_samples
        hop_ms = 1000 * self.front_end.hop_samples / self.rate
        return 1000 * samples / self.rate + self.control.delay_ms(hop_ms)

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


def rest_index(model: Model) -> int | None:
    return model.classes.index(model.rest_class) if model.rest_class else None


def spare_indices(model: Model) -> tuple[int, ...]:
    classifier = model.stages[-1]
    return classifier.spare if isinstance(classifier, RobustLda) else ()


def is_class_name(name: str) -> bool:
    return (
        0 < len(name) <= limits.MAX_NAME_LENGTH
        and name.isprintable()
        and name.strip().casefold() not in (STOP, "")
    )
