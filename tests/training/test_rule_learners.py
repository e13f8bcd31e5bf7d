import pytest
from sklearn.datasets import load_digits, load_iris
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import check_estimator

from streamd.classifiers.fitting.rules.c45 import C45Classifier
from streamd.classifiers.fitting.rules.part import PartClassifier
from streamd.classifiers.fitting.rules.rule_learner import upper_error_bound
from streamd.classifiers.rules import Rules

LEARNERS = [C45Classifier, PartClassifier]


def iris_rules(learner):
    rules = learner().fit(*load_iris(return_X_y=True)).rules_
    return Rules(rules).in_words(
        ["sl", "sw", "length", "width"], ("setosa", "versicolor", "virginica")
    )


def test_c45_grows_the_tree_that_weka_does_on_iris():
    assert iris_rules(C45Classifier) == [
        "If width is at most 0.6, then setosa (50 of 50).",
        "If width is above 0.6 and width is at most 1.7 and length is at most 4.9, "
        "then versicolor (47 of 48).",
        "If width is above 0.6 and width is at most 1.5 and length is above 4.9, "
        "then virginica (3 of 3).",
        "If width is above 1.5 and width is at most 1.7 and length is above 4.9, "
        "then versicolor (2 of 3).",
        "If width is above 1.7, then virginica (45 of 46).",
    ]


def test_part_finds_the_rules_that_weka_does_on_iris():
    assert iris_rules(PartClassifier) == [
        "If width is at most 0.6, then setosa (50 of 50).",
        "If width is at most 1.7 and length is at most 4.9, then versicolor (47 of 48).",
        "Otherwise virginica (49 of 52).",
    ]


@pytest.mark.parametrize(("rows", "rate"), [(6, 0.206), (9, 0.143), (1, 0.75)])
def test_the_error_bound_of_a_pure_leaf_is_the_binomial_one(rows, rate):
    assert upper_error_bound(rows, 0, 0.25) / rows == pytest.approx(rate, abs=5e-4)


@pytest.mark.parametrize("learner", LEARNERS)
def test_they_are_scikit_learn_estimators(learner):
    assert {result["status"] for result in check_estimator(learner(), on_skip=None)} <= {
        "passed",
        "skipped",
    }


@pytest.mark.parametrize(
    ("learner", "confidence", "min_leaf", "rule_count", "errors"),
    [
        (C45Classifier, 0.25, 2, 47, 21),
        (C45Classifier, 0.001, 2, 44, 26),
        (C45Classifier, 0.25, 20, 15, 141),
        (PartClassifier, 0.25, 2, 23, 12),
        (PartClassifier, 0.001, 2, 23, 10),
        (PartClassifier, 0.25, 20, 12, 104),
    ],
)
def test_rule_counts_and_training_errors_are_wekas_on_600_digits(
    learner, confidence, min_leaf, rule_count, errors
):
    values, labels = (array[:600] for array in load_digits(return_X_y=True))
    fitted = learner(confidence, min_leaf).fit(values, labels)
    assert (len(fitted.rules_), (fitted.predict(values) != labels).sum()) == (rule_count, errors)


@pytest.mark.parametrize("learner", LEARNERS)
def test_reduced_error_pruning_holds_out_a_seeded_fold(learner):
    values, labels = load_digits(return_X_y=True)
    values, labels = values[:600], labels[:600]

    def rules(**settings):
        return learner(**settings).fit(values, labels).rules_

    assert min(sum(rule.counts) for rule in rules(min_leaf=20)) >= 20
    held_out = rules(reduced_error_pruning=True)
    assert (
        rules(reduced_error_pruning=True) == held_out != rules(reduced_error_pruning=True, seed=2)
    )
    for folds in (3, 5):
        covered = sum(sum(rule.counts) for rule in rules(reduced_error_pruning=True, folds=folds))
        assert covered == len(labels) - len(labels) // folds
    assert (
        cross_val_score(learner(reduced_error_pruning=True), *load_iris(return_X_y=True)).mean()
        > 0.9
    )


@pytest.mark.parametrize("learner", LEARNERS)
def test_the_unit_of_the_features_does_not_matter(learner):
    values, labels = load_iris(return_X_y=True)
    small = learner().fit(values * 1e-9, labels).predict(values * 1e-9)
    assert (small == learner().fit(values, labels).predict(values)).all()
