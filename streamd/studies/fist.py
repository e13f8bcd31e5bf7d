"""Context-stacked naive Bayes (Liu and Diener, in PLUX's biosignalsnotebooks)."""

from pathlib import Path

from streamd.classifiers.fitting.protocol import LabelledRows
from streamd.classifiers.fitting.stages import fit_head
from streamd.classifiers.stage import transform
from streamd.classifiers.transforms import Context
from streamd.core.arrays import Ints
from streamd.core.findings import Findings
from streamd.evaluation.metrics import evaluate
from streamd.recipes.loading import load_recipe
from streamd.recordings import Recording, read
from streamd.studies import figures
from streamd.studies.protocol import Request, Table, classifier_plan, count_confusion
from streamd.training import train
from streamd.training.feature_rows import extract
from streamd.training.front_end.preparation import prepare
from streamd.training.takes import TakeSet

_CLASSES = {"0": "rest", "1": "weak-fist", "2": "strong-fist"}
_VARIANTS = {"No stacking": (0, 0, 89.81), "Stacked": (2, 2, 96.12), "Past only": (2, 0, None)}


def load(folder: Path) -> list[Recording]:
    """The training take and the test take."""
    files = (folder / f"emg_{part}.npy" for part in ("train", "test"))
    return list(
        TakeSet.of([read(path, 1000, classes=_CLASSES) for path in files], Findings()).recordings
    )


def study_confusion(takes: list[Recording], before: int, after: int) -> Ints:
    """The study leaves out the last whole window, and its stacking leaves out one more row."""
    recipe, front_end = prepare(load_recipe("fist"), TakeSet((takes[0],)), Findings())
    kept = slice(before + after, -2 if before or after else -1)
    trained, tested = (extract(front_end, [take], after) for take in takes)
    known, new = (
        transform([Context(before, after)], own.values)[kept] for own in (trained, tested)
    )
    head = fit_head(classifier_plan(recipe), LabelledRows(known, trained.labels[kept], front_end))
    predicted = transform(head, new).argmax(axis=1)
    return count_confusion(tested.labels[kept], predicted, len(_CLASSES))


def reproduce(request: Request) -> list[Table]:
    takes, matrices = load(request.files("fist", "emg_train.npy")[0].parent), {}
    table = Table("Fists", ("published", "its protocol", "against the newest sample"))
    for name, (before, after, published) in _VARIANTS.items():
        matrix = matrices[name] = study_confusion(takes, before, after)
        model = train(takes[0], "fist", settings={"context.before": before, "context.after": after})
        live = 100 * (evaluate(model, takes[1:]).accuracy_newest or 0)
        table.rows[name] = [published, float(100 * matrix.trace() / matrix.sum()), live]
    figures.confusions(request.out / "confusion.png", takes[0].classes, matrices)
    return [table]
