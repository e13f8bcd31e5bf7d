"""What the decoders that are built on a classifier have in common, once they are fitted."""

# Importing a module registers its stages.
from typing import cast

from streamd.classifiers import classic, onnx, robust_lda, transforms  # noqa: F401
from streamd.classifiers.rules import Rules
from streamd.classifiers.stage import Classifier, Stage, output_names, transform
from streamd.classifiers.strength import Patterns, Speed
from streamd.core import limits
from streamd.core.arrays import Floats
from streamd.core.records import require, require_array
from streamd.feature_extraction.front_end import FrontEnd
from streamd.model.decoder import DecoderSpec, Description


class ClassifierSpec(DecoderSpec, frozen=True):
    stages: tuple[Stage, ...]
    speed: Speed
    patterns: Patterns | None = None
    ring: bool = False
    """Whether the channels go round the arm in order, and may have been turned."""

    is_trusted = True

    def check(self, front_end: FrontEnd) -> None:
        # Kernels check no bounds, so every shape is settled here.
        classes, channels = len(self.outputs.classes), len(front_end.channels)
        require_array("the speed weights", self.speed.weights, classes, channels)
        require_array("the speed bias", self.speed.bias, classes)
        width = front_end.width
        for stage in self.stages:
            stage.check_channels(channels)
            width = stage.check(width)
            require(1 <= width <= limits.MAX_FEATURE_VALUES, "a stage's width is out of range")
        is_classifier = [isinstance(stage, Classifier) for stage in self.stages]
        require(is_classifier and is_classifier[-1], "there is no classifier")
        require(sum(is_classifier) == 1, "there are two classifiers")
        require(width == self.classifier_outputs, "the classifier does not fit the classes")
        require(self.patterns or not self.uses_patterns, "the patterns of activity are missing")
        if self.patterns:
            self.patterns.check(classes, channels)

    @property
    def classifier(self) -> Classifier:
        return cast(Classifier, self.stages[-1])

    @property
    def classifier_outputs(self) -> int:
        return len(self.outputs.classes)

    @property
    def context(self) -> tuple[int, int]:
        contexts = [stage.context for stage in self.stages]
        return sum(before for before, _ in contexts), sum(after for _, after in contexts)

    @property
    def spare_channels(self) -> tuple[int, ...]:
        return self.classifier.spare_channels

    @property
    def uses_patterns(self) -> bool:
        """They give the speed after a shift, or without a channel."""
        return bool(self.ring or self.spare_channels)

    def classifier_inputs(self, values: Floats, names: list[str]) -> tuple[Floats, list[str]]:
        return transform(self.stages[:-1], values), output_names(self.stages[:-1], names)

    def description(self, front_end: FrontEnd) -> Description:
        rules = []
        if isinstance(self.classifier, Rules):
            names = output_names(self.stages[:-1], front_end.names())
            rules = self.classifier.in_words(names, self.outputs.classes)
        lines = [
            ("Stages", ", ".join(stage.kind for stage in self.stages)),
            ("Layout", "a ring, which may be turned" if self.ring else None),
            *self._more_lines(),
        ]
        return Description(lines, rules, self.ring, self.classifier.held_out_score())

    def _more_lines(self) -> list[tuple[str, str | None]]:
        return []
