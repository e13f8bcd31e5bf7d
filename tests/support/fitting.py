"""Steps of training that tests take by themselves."""

from streamd.core.findings import Findings, logged_findings
from streamd.evaluation.cross_validation import score_recipe
from streamd.evaluation.splits import split
from streamd.recalibration import update
from streamd.recipes.loading import load_recipe
from streamd.training.takes import TakeSet, as_recordings


def conform(take, model):
    return TakeSet.of([take], Findings(), model).recordings[0]


def folded(recordings, by="repetition", count=None, ignore=()):
    return split(TakeSet.to_train_on(as_recordings(recordings), Findings(), ignore), by, count)


def cross_validate(recordings, recipe, settings=None, ignore=()):
    return score_recipe(
        folded(recordings, ignore=ignore), load_recipe(recipe, settings), None
    ).scores


def recalibrate_and_score(model, recordings):
    with logged_findings() as findings:
        return update.recalibrate_and_score(model, recordings, findings)
