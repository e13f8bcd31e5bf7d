"""Rows of features, ways to split them, and scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from streamd.classifiers.fitting.protocol import LabelledRows
from streamd.classifiers.fitting.stages import fit_head
from streamd.classifiers.settings import ClassifierPlan, fit_log
from streamd.classifiers.stage import transform
from streamd.core.arrays import Floats, Ints
from streamd.core.errors import StreamdError
from streamd.core.findings import logged_findings
from streamd.recipes.loading import load_recipe
from streamd.recipes.recipe import Recipe
from streamd.recordings import Recording
from streamd.training.feature_rows import extract
from streamd.training.front_end.preparation import prepare
from streamd.training.takes import TakeSet

Split = tuple[Ints, Ints]
"""The records to train on, and those to test on."""
Settings = Mapping[str, object]

_INNER_FOLDS = 4


@dataclass(frozen=True)
class Request:
    data: Path
    out: Path
    splits: int | None = None
    """How many random splits to average, if not the study's own number."""
    movements: tuple[str, ...] = ()
    rate: float | None = None

    def files(self, usual: str, pattern: str) -> list[Path]:
        """Those in the study's folder, whether `data` is that or the collection that holds it."""
        for folder in (self.data / usual, self.data):
            if paths := sorted(folder.glob(pattern)):
                return paths
        raise StreamdError(f"There is no {pattern} in {self.data} or its {usual}; check --data.")


@dataclass(frozen=True)
class Table:
    title: str
    columns: tuple[str, ...]
    rows: dict[str, list[float | None]] = field(default_factory=dict)
    """Accuracies in percent; None where there is no figure."""


class Outcome:
    """Of confusion matrices (splits, true classes, predicted classes)."""

    def __init__(self, confusions: Ints) -> None:
        self.confusion: Ints = confusions.sum(axis=0)
        self.percent = float(100 * self.confusion.trace() / self.confusion.sum())
        self.percents: Floats = 100 * np.einsum("skk->s", confusions) / confusions.sum(axis=(1, 2))
        """Of each split."""


class Records:
    """Takes of equal length and one class each, as rows of a recipe's features.

    Where a take has several windows, their log probabilities are added to classify it.
    """

    def __init__(self, takes: Sequence[Recording], recipe: str, settings: Settings | None = None):
        self._recipe, self._settings = recipe, dict(settings or {})
        with logged_findings() as findings:
            take_set = TakeSet.to_train_on(takes, findings)
            _, self.front_end = prepare(load_recipe(recipe, settings), take_set, findings)
        rows = extract(self.front_end, take_set.recordings)
        if len(rows.values) % len(takes) or len({len(take.samples) for take in takes}) > 1:
            raise StreamdError(
                "The study's records differ in length or have gaps; check the files."
            )
        self.classes = take_set.classes
        self.values = rows.values.reshape(len(takes), -1, self.front_end.width)
        self.labels: Ints = rows.labels.reshape(len(takes), -1)[:, 0]

    def score(self, splits: Sequence[Split], settings: Settings | None = None) -> Outcome:
        """`settings` may change the projections and the classifier."""
        plan = classifier_plan(load_recipe(self._recipe, self._settings | dict(settings or {})))
        jobs = (delayed(self._confusion)(plan, *split) for split in splits)
        return Outcome(np.array(Parallel(n_jobs=-1 if len(splits) > 1 else 1)(jobs)))

    def _confusion(self, plan: ClassifierPlan, trained: Ints, tested: Ints) -> Ints:
        windows, width = self.values.shape[1:]
        train, test = (self.values[records].reshape(-1, width) for records in (trained, tested))
        present, codes = np.unique(self.labels[trained], return_inverse=True)
        logs = [fit_log(self.front_end, train)] if plan.log else []
        rows = LabelledRows(transform(logs, train), np.repeat(codes, windows), self.front_end)
        stages = [*logs, *fit_head(plan, rows)]
        probabilities = transform(stages, test).reshape(len(tested), windows, -1)
        predicted = present[np.log(probabilities + 1e-12).sum(axis=1).argmax(axis=1)]
        return count_confusion(self.labels[tested], predicted, self.labels.max() + 1)


def classifier_plan(recipe: Recipe) -> ClassifierPlan:
    assert isinstance(recipe.decoder, ClassifierPlan)  # Every study's recipe has a classifier.
    return recipe.decoder


def choose_and_score(
    candidates: Sequence[tuple[Records, Settings]], splits: Sequence[Split]
) -> Outcome:
    """For each split, the candidate that cross-validates best on its training records alone."""
    confusions = []
    for train, test in splits:
        folds = stratified_folds(candidates[0][0].labels[train], _INNER_FOLDS)
        inner = [(train[a], train[b]) for a, b in folds]
        records, settings = max(candidates, key=lambda pair: pair[0].score(inner, pair[1]).percent)
        confusions.append(records.score([(train, test)], settings).confusion)
    return Outcome(np.array(confusions))


def count_confusion(truth: Ints, predicted: Ints, classes: int) -> Ints:
    confusion = np.zeros((classes, classes), np.int64)
    np.add.at(confusion, (truth, predicted), 1)
    return confusion


def shuffles(records: int, train: int, count: int) -> list[Split]:
    """Random splits, seeded 0, 1, 2 and so on."""
    orders = (np.random.default_rng(seed).permutation(records) for seed in range(count))
    return [(order[:train], order[train:]) for order in orders]


def leaving_out(groups: Ints) -> list[Split]:
    """Each group in turn is the test set. A negative group is always trained on."""
    tested = np.unique(groups[groups >= 0])
    return [(np.flatnonzero(groups != g), np.flatnonzero(groups == g)) for g in tested]


def stratified_folds(labels: Ints, count: int) -> list[Split]:
    order = np.random.default_rng(0).permutation(len(labels))
    order = order[np.argsort(labels[order], kind="stable")]
    return leaving_out(np.argsort(order) % count)
