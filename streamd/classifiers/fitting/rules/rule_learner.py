"""What C4.5 and PART share: the choice of a split, and the pessimistic estimate of error.

Both follow Quinlan's release 8 as Weka does, for numeric features with no missing values.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from streamd._support.argument_checks import is_number, is_whole, scalar, shown
from streamd.classifiers.rules import Condition, Rule, Rules
from streamd.classifiers.stage import transform
from streamd.core.arrays import Flags, Floats, Ints
from streamd.core.errors import ArgumentError, StreamdError
from streamd.dsp.jit import kernel

# A simpler tree is preferred unless it is estimated to make this many more errors.
PRUNING_MARGIN = 0.1
_EQUAL_WITHIN = 1e-6
_AVERAGE_GAIN_SLACK = 1e-3
_MAX_MIN_SIDE = 25


@dataclass(eq=False)
class Node:
    rows: Ints
    """The training rows that reach it."""
    split: tuple[int, float] | None = None
    """A feature and a threshold. The first child takes values up to the threshold."""
    children: list["Node"] = field(default_factory=list)

    def make_leaf(self) -> None:
        self.split, self.children = None, []


class UnfittedError(StreamdError, NotFittedError):  # type: ignore[misc]
    """A classifier was used before it was fitted."""


@contextmanager
def _as_argument_errors() -> Iterator[None]:
    """scikit-learn's words are kept, since its own checks and its users look for them."""
    try:
        yield
    except StreamdError:
        raise
    except (ValueError, TypeError, OverflowError) as error:
        raise ArgumentError(str(error)) from error


class RuleLearner(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn classifier whose result, `rules_`, is a decision list."""

    def __init__(
        self,
        confidence: float = 0.25,
        min_leaf: int = 2,
        reduced_error_pruning: bool = False,
        folds: int = 3,
        seed: int = 1,
    ) -> None:
        self.confidence, self.min_leaf = confidence, min_leaf
        self.reduced_error_pruning, self.folds, self.seed = reduced_error_pruning, folds, seed

    def fit(self, X: Any, y: Any) -> Self:  # noqa: N803 - scikit-learn's name
        """Learn the rules.

        Args:
            X: Finite numbers of shape (rows, features).
            y: Shape (rows,): the class of each row.

        Raises:
            StreamdError: A parameter or the data cannot be used. It is a `ValueError` too.
        """
        self._check_parameters()
        with _as_argument_errors():
            values, y = validate_data(self, X, y, dtype=np.float64)
            check_classification_targets(y)
            self.classes_, labels = np.unique(y, return_inverse=True)
        self.rules_ = tuple(self._learn(TrainingSet(values, labels, len(self.classes_), self)))
        return self

    def predict_proba(self, X: Any) -> Floats:  # noqa: N803
        """The probability of each of `classes_`, from the first rule that each row meets.

        Args:
            X: Finite numbers of shape (rows, features).

        Returns:
            Shape (rows, classes).
        """
        if not hasattr(self, "rules_"):
            raise UnfittedError(f"This {type(self).__name__} is not fitted yet; call fit first.")
        with _as_argument_errors():
            values = validate_data(self, X, dtype=np.float64, reset=False)
        return transform([Rules(self.rules_)], values)

    def predict(self, X: Any) -> Any:  # noqa: N803
        """The most probable class of each row.

        Args:
            X: Finite numbers of shape (rows, features).

        Returns:
            Shape (rows,).
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:  # noqa: N803
        """The share of rows that are predicted rightly, from 0 to 1.

        Args:
            X: Finite numbers of shape (rows, features).
            y: Shape (rows,): the true class of each row.
            sample_weight: Shape (rows,): how much each row counts.
        """
        with _as_argument_errors():
            return float(super().score(X, y, sample_weight))

    def set_params(self, **params: Any) -> Self:
        """Change parameters by name. Their values are checked by `fit`."""
        with _as_argument_errors():
            super().set_params(**params)
        return self

    def _check_parameters(self) -> None:
        def is_at_least(value: Any, least: int) -> bool:
            return is_whole(value) and least <= value < 2**63

        # A smaller confidence would be lost in the rounding of 1 - confidence.
        is_share = is_number(self.confidence) and 1e-15 < self.confidence < 1
        is_flag = isinstance(scalar(self.reduced_error_pruning), int)
        for name, is_valid, remedy in (
            ("confidence", is_share, "a number between 0 and 1, such as 0.25"),
            ("min_leaf", is_at_least(self.min_leaf, 1), "a whole number, 1 or more"),
            ("reduced_error_pruning", is_flag, "True or False"),
            ("folds", is_at_least(self.folds, 2), "a whole number, 2 or more"),
            ("seed", self.seed is None or is_at_least(self.seed, 0), "a whole number, 0 or more"),
        ):
            if not is_valid:
                raise ArgumentError(
                    f"The {name} of a {type(self).__name__} cannot be "
                    f"{shown(getattr(self, name))}; give {remedy}."
                )

    def _learn(self, data: "TrainingSet") -> list[Rule]:
        raise NotImplementedError


class TrainingSet:
    """The training set, whose subsets are arrays of row numbers."""

    def __init__(self, values: Floats, labels: Ints, classes: int, settings: RuleLearner) -> None:
        self._columns, self._labels, self._classes = np.ascontiguousarray(values.T), labels, classes
        self.settings = settings
        self.all_rows = np.arange(len(labels))
        self._random = np.random.default_rng(scalar(settings.seed))
        sizes = np.arange(len(labels) + 1.0)
        self._n_log_n: Floats = sizes * np.log2(np.maximum(sizes, 1))

    def counts(self, rows: Ints) -> Ints:
        return np.bincount(self._labels[rows], minlength=self._classes)

    def entropy(self, rows: Ints) -> float:
        return float(self._n_log_n[len(rows)] - self._n_log_n[self.counts(rows)].sum()) / len(rows)

    def errors(self, rows: Ints, trained_on: Ints | None = None) -> int:
        """Of a leaf, which predicts the commonest class of the rows that it was trained on."""
        counts = self.counts(rows)
        return len(rows) - int(
            counts[(counts if trained_on is None else self.counts(trained_on)).argmax()]
        )

    def estimated_errors(self, rows: Ints) -> float:
        return upper_error_bound(len(rows), self.errors(rows), float(self.settings.confidence))

    def divide(self, rows: Ints, split: tuple[int, float]) -> tuple[Ints, Ints]:
        above: Flags = self._columns[split[0], rows] > split[1]
        return rows[~above], rows[above]

    def hold_out(self, rows: Ints) -> tuple[Ints, Ints]:
        """Rows to grow on, and a stratified fold to prune on."""
        shuffled = self._random.permutation(rows)
        by_class = shuffled[np.argsort(self._labels[shuffled], kind="stable")]
        held = np.arange(len(rows)) % self.settings.folds == self.settings.folds - 1
        return by_class[~held], by_class[held]

    def rule(self, path: list[Condition], rows: Ints) -> Rule:
        """A path through a tree, keeping only the tightest of like conditions."""
        tightest = {(condition.input, condition.above): condition for condition in path}
        return Rule(tuple(tightest.values()), tuple(map(float, self.counts(rows))))

    def best_split(self, rows: Ints) -> tuple[int, float] | None:
        """The best gain ratio, among the features whose gain is at least the average."""
        min_leaf = self.settings.min_leaf
        if len(rows) < 2 * min_leaf or not self.errors(rows):
            return None
        min_side = 0.1 * len(rows) / self._classes
        min_side = min_leaf if min_side <= min_leaf else min(min_side, _MAX_MIN_SIDE)
        columns = np.ascontiguousarray(self._columns[:, rows])
        order = np.argsort(columns, axis=1)
        gains, cuts = np.zeros(len(columns)), np.zeros(len(columns), np.int64)
        labels = self._labels[rows].astype(np.int64)
        _best_cuts(columns, order, labels, self.counts(rows), min_side, self._n_log_n, gains, cuts)
        useful = np.flatnonzero(gains > _EQUAL_WITHIN)
        best, best_ratio = None, 0.0
        for feature in useful[
            gains[useful] >= gains[useful].sum() / max(len(useful), 1) - _AVERAGE_GAIN_SLACK
        ]:
            sides = self._n_log_n[[cuts[feature], len(rows) - cuts[feature]]]
            ratio = gains[feature] * len(rows) / (self._n_log_n[len(rows)] - sides.sum())
            if ratio > best_ratio + _EQUAL_WITHIN:
                best, best_ratio = int(feature), ratio
        if best is None:
            return None
        # The threshold is the largest value in the whole set that is not past the midpoint.
        low, high = columns[best, order[best, cuts[best] - 1 : cuts[best] + 1]]
        column, limit = self._columns[best], low + (high - low) * (0.5 + 1e-9)
        return best, float(column[(column <= limit) & (column < high)].max())


def upper_error_bound(rows: int, errors: int, confidence: float) -> float:
    """How many errors a leaf would make at the upper limit of its binomial confidence interval."""
    if not rows or not errors:
        return float(rows * (1 - confidence ** (1 / max(rows, 1))))
    z, rate = NormalDist().inv_cdf(1 - confidence), (errors + 0.5) / rows
    spread = z * math.sqrt(rate * (1 - rate) / rows + z * z / (4 * rows * rows))
    return rows * (rate + z * z / (2 * rows) + spread) / (1 + z * z / rows)


@kernel(
    "void(f8[:, ::1], i8[:, ::1], i8[::1], i8[::1], f8, f8[::1], f8[::1], i8[::1])", allocates=True
)
def _best_cuts(
    columns: Floats,
    order: Ints,
    labels: Ints,
    counts: Ints,
    min_side: float,
    n_log_n: Floats,
    gains: Floats,
    cuts: Ints,
) -> None:
    """For each feature, the best information gain in bits a row, and how many rows lie below it.

    The gain is less the cost of naming one of the possible cuts.
    """
    n, left = len(labels), np.zeros(len(counts), np.int64)
    mixed = 0.0
    for count in counts:
        mixed += n_log_n[count]
    for feature in range(len(columns)):
        left[:] = 0
        class_terms, candidates = mixed, 0
        for cut in range(1, n):
            label = labels[order[feature, cut - 1]]
            on_left, on_right = left[label], counts[label] - left[label]
            class_terms += (
                n_log_n[on_left + 1] - n_log_n[on_left] + n_log_n[on_right - 1] - n_log_n[on_right]
            )
            left[label] += 1
            is_cut = (
                columns[feature, order[feature, cut - 1]] < columns[feature, order[feature, cut]]
            )
            if is_cut and min(cut, n - cut) >= min_side - _EQUAL_WITHIN:
                candidates += 1
                gain = (n_log_n[n] - mixed - n_log_n[cut] - n_log_n[n - cut] + class_terms) / n
                if gain > gains[feature] + _EQUAL_WITHIN:
                    gains[feature], cuts[feature] = gain, cut
        if candidates:
            gains[feature] -= math.log2(candidates) / n
