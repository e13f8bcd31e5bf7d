"""What every stage between the features and the probabilities has in common, and their chain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamd.classifiers.electrode_shift import ShiftTracker
from streamd.core.arrays import Floats, Ints
from streamd.core.limits import MAX_CHANNELS
from streamd.core.records import Part, Step
from streamd.core.registry import Registry


class RunningStage(NamedTuple):
    steps: list[Step]
    shift: ShiftTracker | None = None
    """Where the stage follows a turned ring of electrodes."""


class Stage(Part):
    __slots__ = ()
    registry = Registry("stage")

    def check(self, inputs: int) -> int:
        """Validate the stage for rows of `inputs` values, and return the width of its output."""
        raise NotImplementedError

    def check_channels(self, count: int) -> None:
        """Validate a stage that reads its row channel by channel."""

    def start(self, row: Floats, out: Floats) -> list[Step]:
        """Calls that compute `out` from whatever `row` holds when they are made."""
        raise NotImplementedError

    def bind(self, row: Floats, out: Floats, left_out: Ints) -> RunningStage:
        """The same, for a stage that can ignore the channels that have a 1 in `left_out`."""
        return RunningStage(self.start(row, out))

    def names(self, inputs: list[str]) -> list[str]:
        """Words for its outputs, given those for its inputs. A classifier needs none."""
        return []

    @property
    def context(self) -> tuple[int, int]:
        """How many windows it sees before and after the one that is being decided."""
        return 0, 0


class Classifier(Stage):
    """The last stage, which gives the classes' probabilities."""

    __slots__ = ()

    @property
    def spare_channels(self) -> tuple[int, ...]:
        """Those that it can do without, one at a time."""
        return ()

    def held_out_score(self) -> float | None:
        """Its balanced accuracy, where fitting cross-validated on the training takes."""
        return None


class Chain:
    """Stages wired one to the next. Each `run` reads `row` and leaves the result in `out`."""

    def __init__(self, stages: Sequence[Stage], row: Floats, left_out: Ints) -> None:
        self._steps: list[Step] = []
        self.shift: ShiftTracker | None = None
        self.state: list[Floats] = []
        """The arrays that one run leaves for the next."""
        self.out = row
        for stage in stages:
            row, self.out = self.out, np.zeros(stage.check(len(self.out)))
            running = stage.bind(row, self.out, left_out)
            self._steps += running.steps
            if any(stage.context):
                self.state.append(self.out)
            if running.shift:
                self.shift = running.shift
                self.state.append(running.shift.evidence)

    def run(self) -> None:
        for step in self._steps:
            step()


def transform(stages: Sequence[Stage], values: Floats) -> Floats:
    """Each row, in order, through the compiled stages."""
    if not stages:
        return values
    row = np.zeros(values.shape[1])
    chain = Chain(stages, row, np.zeros(MAX_CHANNELS, np.int64))
    results = np.empty((len(values), len(chain.out)))
    for i, row[:] in enumerate(values):
        chain.run()
        results[i] = chain.out
    return results


def output_names(stages: Sequence[Stage], names: list[str]) -> list[str]:
    """Words for what comes out of some transforms, given those for what goes in."""
    for stage in stages:
        names = stage.names(names)
    return names
