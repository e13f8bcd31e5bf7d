"""Every classifier and projection, through training, saving, loading and streaming."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as Lda
from sklearn.feature_selection import SelectFromModel
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import streamd
from streamd.classifiers.fitting.rules.c45 import C45Classifier
from streamd.classifiers.fitting.rules.part import PartClassifier
from streamd.recordings.numpy_files import write_npz
from streamd.sources.synthetic import synthesize
from streamd.training.feature_rows import extract
from tests.support.fitting import conform

# Such short windows leave the classes overlapping, so that probabilities are not all 0 and 1.
BASE = {
    "window_samples": 30,
    "hop_samples": 30,
    "features": ["rms", "wl", "skewness", "ar"],
    "filters": [],
}


def calibrated(svc):
    return [StandardScaler(), CalibratedClassifierCV(svc, method="temperature", ensemble=False)]


def used_by_tree(tree):
    inputs = [condition.input for rule in tree.rules_ for condition in rule.conditions]
    return np.isin(range(tree.n_features_in_), inputs) * 1.0


CLASSIFIERS = [
    ("nb", [GaussianNB()]),
    (
        {"kind": "mlp", "hidden": [8, 4], "max_iterations": 50},
        [StandardScaler(), MLPClassifier((8, 4), alpha=0.01, max_iter=50, random_state=0)],
    ),
    ("lda", [Lda(solver="lsqr", shrinkage="auto")]),
    ({"kind": "lda", "shrinkage": 0.3}, [Lda(solver="lsqr", shrinkage=0.3)]),
    ({"kind": "svm", "c": 3}, calibrated(SVC(C=3))),
    ({"kind": "svm", "kernel": "linear"}, calibrated(SVC(kernel="linear"))),
    ({"kind": "knn", "k": 5}, [StandardScaler(), KNeighborsClassifier(5)]),
    ({"kind": "knn", "k": 1, "standardise": False}, [KNeighborsClassifier(1)]),
    ("c45", [C45Classifier()]),
    (
        {"kind": "part", "reduced_error_pruning": True, "seed": 4},
        [PartClassifier(reduced_error_pruning=True, seed=4)],
    ),
]
PROJECTIONS = [
    (
        ["standardise", {"kind": "pca", "components": 5, "whiten": True}],
        [StandardScaler(), PCA(5, whiten=True)],
    ),
    ([{"kind": "pca", "components": 0.999}], [PCA(0.999)]),
    (["lda"], [Lda()]),
    ([{"kind": "lda", "components": 1}], [Lda(n_components=1)]),
    (["c45"], [SelectFromModel(C45Classifier(), threshold=0.5, importance_getter=used_by_tree)]),
]
CASES = [({"classifier": ours}, theirs) for ours, theirs in CLASSIFIERS]
CASES += [({"projections": ours}, [*theirs, GaussianNB()]) for ours, theirs in PROJECTIONS]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("class_count", [2, 3])
@pytest.mark.parametrize(
    ("settings", "steps"), CASES, ids=[str(*case[0].values()) for case in CASES]
)
def test_the_stream_gives_the_fitted_estimators_answers(
    take, tmp_path, settings, steps, class_count
):
    take = replace(take, labels=np.minimum(take.labels, class_count - 1))
    streamd.train(take, "hudgins", settings=BASE | settings).save(tmp_path / "m.model")
    model, new = streamd.load_model(tmp_path / "m.model"), synthesize(14, channel_count=2, seed=9)
    trained, tested = (extract(model.front_end, [conform(t, model)]) for t in (take, new))
    expected = (
        make_pipeline(*steps).fit(trained.values, trained.labels).predict_proba(tested.values)
    )
    got = [decision.probabilities for decision in streamd.Pipeline(model).push(new.samples)]
    np.testing.assert_allclose(got, expected, atol=1e-6)
    assert len(set(expected.argmax(axis=1))) == class_count


def test_signed_features_are_left_out_of_the_logarithm(take):
    model = streamd.train(take, settings={"features": ["mean", "rms"], "context.before": 0})
    assert (model.decoder.stages[0].floor > 0).tolist() == [False, False, True, True]


def test_info_prints_rules_in_words(take, cli, tmp_path):
    settings = {"features": ["std"], "context.before": 1, "log": True, "vmd.modes": 2}
    streamd.train(take, "vmd-part", settings=settings).save(tmp_path / "m.model")
    rules = [
        line for line in cli("info", tmp_path / "m.model")[1].splitlines() if line[:4] == "Rule"
    ]
    assert "If log std of mode " in rules[0]
    assert "Otherwise" in rules[-1]


@pytest.mark.parametrize(
    ("recipe", "rate"),
    [("fist", 1000), ("palmar-lateral", 500), ("fingers", 4000), ("vmd-part", 2000)],
)
def test_each_studys_recipe_runs_through_replay(cli, tmp_path, recipe, rate):
    take = synthesize(28, rate, 2)
    write_npz(take, tmp_path / "take.npz")
    assert (
        cli("train", tmp_path / "take.npz", "--recipe", recipe, "-o", tmp_path / "m.model")[0] == 0
    )
    status, output, _ = cli(
        "replay",
        tmp_path / "take.npz",
        "--model",
        tmp_path / "m.model",
        "--speed",
        "max",
        "--json",
        "--no-lsl",
    )
    offline = streamd.Pipeline(streamd.load_model(tmp_path / "m.model")).push(take.samples)
    assert (status, len(output.splitlines())) == (0, len(offline))
    assert {decision.label for decision in offline} - {"stop"} == set(take.classes)


@pytest.mark.parametrize("key", ["projections", "classifier"])
def test_lda_refuses_features_that_never_vary_within_a_class(key):
    labels = np.arange(8000) // 4000
    take = streamd.Recording(
        (-1) ** np.arange(8000) * (1 + labels), 1000, labels=labels, classes="ab"
    )
    with pytest.raises(streamd.StreamdError, match="varies within a class"):
        streamd.train(take, "hudgins", settings={key: "lda", "filters": [], "hop_samples": 1000})
