"""Fits stages with scikit-learn, and exports them as plain arrays."""

import logging
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.naive_bayes import GaussianNB
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler

from streamd.arrays import Floats, Ints
from streamd.errors import StreamdError
from streamd.model.recipe import Classifier, MlpSettings, NbSettings
from streamd.model.stages import GaussianNb, Layer, Log, Mlp, Stage, Standardise

_log = logging.getLogger(__name__)


def fit_log(values: Floats) -> Log:
    """A floor well below each feature's usual smallest value, so that the unit does not matter."""
    positive = [column[column > 0] for column in values.T]
    return Log(np.array([0.01 * np.percentile(p, 5) if len(p) else 1.0 for p in positive]))


def fit_classifier(settings: Classifier, values: Floats, labels: Ints) -> list[Stage]:
    """Labels must cover every class, numbered from 0."""
    if not np.ptp(values, axis=0).any():
        raise StreamdError(
            "Every window of the takes has the same features; check that the signal is not flat."
        )
    return _FITTERS[settings.kind](settings, values, labels)


def export_nb(estimator: GaussianNB) -> GaussianNb:
    return GaussianNb(*map(_plain, (estimator.class_prior_, estimator.theta_, estimator.var_)))


def export_mlp(estimator: MLPClassifier) -> Mlp:
    weights = [_plain(matrix.T) for matrix in estimator.coefs_]
    biases = [_plain(bias) for bias in estimator.intercepts_]
    if len(biases[-1]) == 1:
        # Two classes share one logistic unit, which is a softmax against a constant zero.
        weights[-1] = np.vstack([np.zeros_like(weights[-1]), weights[-1]])
        biases[-1] = np.append(0.0, biases[-1])
    return Mlp(tuple(map(Layer, weights, biases)))


def _fit_nb(settings: NbSettings, values: Floats, labels: Ints) -> list[Stage]:
    return [export_nb(GaussianNB(var_smoothing=settings.var_smoothing).fit(values, labels))]


def _fit_mlp(settings: MlpSettings, values: Floats, labels: Ints) -> list[Stage]:
    scaler = StandardScaler().fit(values)
    estimator = MLPClassifier(
        settings.hidden,
        alpha=settings.alpha,
        max_iter=settings.max_iterations,
        random_state=settings.seed,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        estimator.fit(scaler.transform(values), labels)
    if estimator.n_iter_ >= settings.max_iterations:
        _log.warning("The MLP was still improving when classifier.max_iterations ran out.")
    return [Standardise(_plain(scaler.mean_), _plain(scaler.scale_)), export_mlp(estimator)]


def _plain(array: Floats) -> Floats:
    return np.array(array, np.float64, order="C")


_FITTERS: dict[str, Callable[[Any, Floats, Ints], list[Stage]]] = {"nb": _fit_nb, "mlp": _fit_mlp}
