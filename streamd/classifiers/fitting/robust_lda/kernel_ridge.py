"""Kernel ridge regression on the leading whitened components, for what a plane cannot divide."""

import numpy as np
from scipy import linalg
from sklearn.metrics.pairwise import rbf_kernel

from streamd.classifiers.fitting.robust_lda.discriminant import (
    ClassMoments,
    Regularisation,
    class_weights,
)
from streamd.classifiers.robust_lda import KernelRidge
from streamd.core.arrays import Floats, Ints

_COMPONENTS = 64
_CENTRES = 500
_SHRINKAGE = 0.5
_SHARPNESS = 2.0  # The kernel's gamma, times the rows' total variance.
_RIDGE = 1e-4


def fit_kernel_ridge(
    values: Floats, labels: Ints, moments: ClassMoments, regularisation: Regularisation
) -> KernelRidge:
    mean = moments.means.mean(axis=0)
    between = moments.means - mean
    total = moments.scatter + between.T @ between / len(between)
    kept = (max(len(mean) - _COMPONENTS, 0), len(mean) - 1)
    noise = moments.shrunk(_SHRINKAGE) + regularisation.gain_scatter(len(mean))
    variances, directions = linalg.eigh(total, noise, subset_by_index=kept)
    projection = _as_singles(directions.T * np.sqrt(_SHARPNESS / variances.sum()))
    places = (values - mean) @ projection.T
    chosen = np.linspace(0, len(places) - 1, min(_CENTRES, len(places))).astype(int)
    centres = _as_singles(places[chosen])
    nearness = rbf_kernel(places, centres, 1.0)
    weighted = nearness.T * class_weights(labels)
    penalty = _RIDGE * rbf_kernel(centres, gamma=1.0) + 1e-9 * np.eye(len(centres))
    targets = weighted @ np.eye(len(between))[labels]
    weights = linalg.cho_solve(linalg.cho_factor(weighted @ nearness + penalty), targets)
    return KernelRidge(mean, projection, centres, np.ascontiguousarray(weights.T))


def kernel_ridge_scores(ridge: KernelRidge, values: Floats) -> Floats:
    nearness: Floats = rbf_kernel((values - ridge.mean) @ ridge.projection.T, ridge.centres, 1.0)
    return nearness @ ridge.weights.T


def _as_singles(values: Floats) -> Floats:
    """Rounded as the pipeline holds them, so that it decides exactly as was fitted."""
    return values.astype(np.float32).astype(np.float64, order="C")
