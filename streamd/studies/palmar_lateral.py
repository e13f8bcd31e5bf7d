"""Four energy features with naive Bayes (two Cairo University reports)."""

from dataclasses import replace

import numpy as np

from streamd.recordings import Recording, read
from streamd.studies import figures
from streamd.studies.protocol import Records, Request, Table, leaving_out, shuffles

_PEOPLE, _TRAINED_A_CLASS = 5, 100


def reproduce(request: Request) -> list[Table]:
    folder = request.files("palmar-lateral", "palmar.mat")[0].parent
    takes: list[Recording] = []
    places: list[int] = []
    for name in ("palmar", "lateral"):
        whole = read(folder / f"{name}.mat", 500, rows="trials", label_pattern="{label}")
        trials = [trial for _, trial in whole.stretches()]
        takes += [replace(whole, samples=t, labels=whole.labels[: len(t)], gaps=()) for t in trials]
        places += range(len(trials))
    place = np.array(places)
    fixed = leaving_out(np.where(place < _TRAINED_A_CLASS, -1, 0))
    shuffled = shuffles(len(takes), len(takes) * 5 // 7, request.splits or 50)
    by_person = leaving_out(place * _PEOPLE // (place.max() + 1))
    records = {
        hz: Records(takes, "palmar-lateral", {"filters.bandstop.centre_hz": hz}) for hz in (50, 60)
    }

    table = Table("Palmar and lateral grasps", ("published", "its protocol", "a new person"))
    matrices = {}
    for name, hz, classifier, splits, published in (
        ("Naive Bayes, 60 Hz, fixed split", 60, "nb", fixed, 79.0),
        ("Naive Bayes, 50 Hz, shuffled", 50, "nb", shuffled, None),
        ("3 neighbours, 50 Hz, shuffled", 50, "knn", shuffled, None),
        ("3 neighbours, 60 Hz, shuffled", 60, "knn", shuffled, None),
    ):
        own, honest = (
            records[hz].score(s, {"classifier": classifier}) for s in (splits, by_person)
        )
        table.rows[name] = [published, own.percent, honest.percent]
        matrices[name] = own.confusion
    figures.confusions(request.out / "confusion.png", records[60].classes, matrices)
    return [table]
