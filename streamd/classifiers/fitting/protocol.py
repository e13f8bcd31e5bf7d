"""The one way in which every projection and classifier is fitted."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import singledispatch

import numpy as np

from streamd.classifiers.stage import Stage
from streamd.core.arrays import Floats, Ints
from streamd.core.findings import Findings
from streamd.feature_extraction.front_end import FrontEnd


@dataclass(frozen=True)
class LabelledRows:
    """What a stage is fitted to."""

    values: Floats
    """(rows, inputs)."""
    labels: Ints
    """They cover every class, numbered from 0."""
    front_end: FrontEnd
    classes: tuple[str, ...] = ()
    rest: int | None = None
    folds: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Of each row, for a classifier that chooses its own settings."""
    ring: bool = False
    spare_candidates: Collection[int] = ()
    """The channels that may be found spare."""
    previous: Stage | None = None
    """In a recalibration, the classifier that is being replaced."""
    findings: Findings = field(default_factory=Findings)


@singledispatch
def fit_stage(settings: object, rows: LabelledRows) -> Stage:
    """Each kind of settings registers its own fitter."""
    raise NotImplementedError
