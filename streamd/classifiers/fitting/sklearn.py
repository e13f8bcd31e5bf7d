"""Fits the built-in stages with scikit-learn, and exports them as plain arrays."""

import warnings

import numpy as np
from msgspec.structs import asdict
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.naive_bayes import GaussianNB
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from streamd.classifiers.classic import (
    GaussianNb,
    Layer,
    LinearClassifier,
    Mlp,
    Neighbours,
    Svm,
)
from streamd.classifiers.fitting.protocol import LabelledRows, fit_stage
from streamd.classifiers.fitting.rules.c45 import C45Classifier
from streamd.classifiers.fitting.rules.part import PartClassifier
from streamd.classifiers.rules import Rules
from streamd.classifiers.settings import (
    C45SelectionSettings,
    C45Settings,
    KnnSettings,
    LdaProjectionSettings,
    LdaSettings,
    MlpSettings,
    NbSettings,
    PartSettings,
    PcaSettings,
    StandardiseSettings,
    SvmSettings,
)
from streamd.classifiers.stage import Stage
from streamd.classifiers.transforms import Projection, Select, Standardise
from streamd.core.arrays import Floats
from streamd.core.errors import StreamdError

_CALIBRATION_FOLDS = 5


def explained_variance(values: Floats) -> Floats:
    """The share of variance in each principal component of the standardised rows."""
    return _plain(PCA().fit(StandardScaler().fit_transform(values)).explained_variance_ratio_)


@fit_stage.register
def _fit_standardise(settings: StandardiseSettings, rows: LabelledRows) -> Stage:
    scaler = StandardScaler().fit(rows.values)
    return Standardise(_plain(scaler.mean_), _plain(scaler.scale_))


@fit_stage.register
def _fit_pca(settings: PcaSettings, rows: LabelledRows) -> Stage:
    count = _at_most(settings.components, min(rows.values.shape), "PCA", rows)
    pca = PCA(count, svd_solver="full").fit(rows.values)
    # Whitening a direction with no variance would only blow up rounding errors.
    spread = np.sqrt(pca.explained_variance_)
    scale = np.where(spread > 1e-12 * spread[0], spread, np.inf) if settings.whiten else 1.0
    return Projection("pca", _plain(pca.mean_), _plain((pca.components_.T / scale).T))


@fit_stage.register
def _fit_lda_projection(settings: LdaProjectionSettings, rows: LabelledRows) -> Stage:
    lda = _fitted_lda(rows)
    rank = min(lda.scalings_.shape[1], int(rows.labels.max()))
    count = int(_at_most(settings.components or rank, rank, "LDA", rows))
    return Projection("lda", _plain(lda.xbar_), _plain(lda.scalings_[:, :count].T))


def _fitted_lda(rows: LabelledRows, **options: object) -> LinearDiscriminantAnalysis:
    if not any(np.ptp(rows.values[rows.labels == k], axis=0).any() for k in np.unique(rows.labels)):
        raise StreamdError("No feature varies within a class, which LDA needs; use other features.")
    return LinearDiscriminantAnalysis(**options).fit(rows.values, rows.labels)


def _at_most(wanted: float, available: int, method: str, rows: LabelledRows) -> float:
    if wanted > available:
        rows.findings.warn(f"{method} has only {available} components to give, not {wanted}.")
    return min(wanted, available)


@fit_stage.register
def _fit_nb(settings: NbSettings, rows: LabelledRows) -> Stage:
    nb = GaussianNB(var_smoothing=settings.var_smoothing).fit(rows.values, rows.labels)
    return GaussianNb(*map(_plain, (nb.class_prior_, nb.theta_, nb.var_)))


@fit_stage.register
def _fit_mlp(settings: MlpSettings, rows: LabelledRows) -> Stage:
    mlp = MLPClassifier(
        settings.hidden,
        alpha=settings.alpha,
        max_iter=settings.max_iterations,
        random_state=settings.seed,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        mlp.fit(rows.values, rows.labels)
    if mlp.n_iter_ >= settings.max_iterations:
        rows.findings.warn("The MLP was still improving when classifier.max_iterations ran out.")
    layers = [
        Layer(_plain(w.T), _plain(b)) for w, b in zip(mlp.coefs_, mlp.intercepts_, strict=True)
    ]
    return Mlp((*layers[:-1], Layer(*_for_softmax(layers[-1].weights, layers[-1].bias))))


@fit_stage.register
def _fit_lda(settings: LdaSettings, rows: LabelledRows) -> Stage:
    lda = _fitted_lda(rows, solver="lsqr", shrinkage=settings.shrinkage)
    return LinearClassifier(*_for_softmax(lda.coef_, lda.intercept_))


def _for_softmax(weights: Floats, bias: Floats) -> tuple[Floats, Floats]:
    """Two classes share one logistic unit, which is a softmax against a constant zero."""
    if len(bias) == 1:
        weights, bias = np.vstack([np.zeros_like(weights), weights]), np.append(0.0, bias)
    return _plain(weights), _plain(bias)


@fit_stage.register
def _fit_svm(settings: SvmSettings, rows: LabelledRows) -> Stage:
    """Probabilities come from temperature scaling, which leaves the winning class as it is."""
    values, labels = rows.values, rows.labels
    gamma = 1 / (values.shape[1] * values.var()) if settings.gamma == "scale" else settings.gamma
    folds = min(_CALIBRATION_FOLDS, np.bincount(labels).min())
    machine = SVC(kernel=settings.kernel, C=settings.c, gamma=settings.gamma)
    calibration = CalibratedClassifierCV(machine, method="temperature", cv=folds, ensemble=False)
    (fitted,) = calibration.fit(values, labels).calibrated_classifiers_
    svc = fitted.estimator
    sign = -1 if len(svc.classes_) == 2 else 1  # scikit-learn turns libsvm's signs round for two.
    return Svm(
        _plain(svc.support_vectors_),
        tuple(svc.n_support_.tolist()),
        _plain(sign * svc.dual_coef_),
        _plain(sign * svc.intercept_),
        float(gamma) if settings.kernel == "rbf" else None,
        float(fitted.calibrators[0].beta_),
    )


@fit_stage.register
def _fit_knn(settings: KnnSettings, rows: LabelledRows) -> Stage:
    values, labels = rows.values, rows.labels
    if settings.k > len(values):
        raise StreamdError(f"There are only {len(values)} windows; lower classifier.k.")
    return Neighbours(_plain(values), tuple(labels.tolist()), settings.k)


def _plain(array: Floats) -> Floats:
    return np.array(array, np.float64, order="C")


@fit_stage.register
def _fit_rules(settings: C45Settings | PartSettings, rows: LabelledRows) -> Stage:
    learner = C45Classifier if isinstance(settings, C45Settings) else PartClassifier
    return Rules(learner(**asdict(settings)).fit(rows.values, rows.labels).rules_)


@fit_stage.register
def _fit_selection(settings: C45SelectionSettings, rows: LabelledRows) -> Stage:
    rules = C45Classifier(**asdict(settings)).fit(rows.values, rows.labels).rules_
    used = sorted({condition.input for rule in rules for condition in rule.conditions})
    if not used:
        rows.findings.warn("The C4.5 tree finds no feature worth testing, so all of them are kept.")
    return Select(tuple(used or range(rows.values.shape[1])))
