"""Variational modes, selection by C4.5, then naive Bayes or PART (Parakala et al.).

The paper's records cannot be identified, so BioPatRec's stand in for them, or NinaPro's.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from streamd.core.errors import StreamdError
from streamd.recordings import Recording, read
from streamd.studies import figures
from streamd.studies.protocol import Records, Request, Table, leaving_out, stratified_folds

_MOVEMENTS = ("open", "close", "pronation", "supination")
_PUBLISHED = {"C4.5": ("c45", 91.67), "Naive Bayes": ("nb", 84.26), "PART": ("part", 97.22)}
_CONFIDENCES = (0.01, 0.05, 0.1, 0.2, 0.25, 0.3, 0.4, 0.5)
_WINDOW, _FOLDS = 1000, 10


def _load(request: Request) -> tuple[list[Recording], list[str]]:
    """The middle of each repetition of the chosen movements, and whose it is."""
    if is_ninapro := any(request.data.glob("*.mat")):
        if len(request.movements) < 2:
            raise StreamdError(
                "NinaPro files need a choice, such as --movements e2-5,e2-6,e2-9,e2-10."
            )
        paths = sorted(request.data.glob("*.mat"))
    else:
        paths = request.files("bench/biopatrec", "*/t*/*.npz")
    wanted, runs, seen = request.movements or _MOVEMENTS, [], set[str]()
    for path in paths:
        take = read(path, request.rate)
        seen.update(take.classes)
        person = path.stem.partition("_")[0] if is_ninapro else path.parents[1].name
        edges = [0, *(np.flatnonzero(np.diff(take.labels)) + 1).tolist(), len(take.labels)]
        chosen = [k for k, name in enumerate(take.classes) if name in wanted]
        runs += [(take, a, b, person) for a, b in pairwise(edges) if take.labels[a] in chosen]
    if missing := set(wanted) - seen:
        raise StreamdError(
            f"There is no movement {min(missing)!r}; choose among {', '.join(sorted(seen))}."
        )
    window = min(_WINDOW, *(stop - start for _, start, stop, _ in runs))
    records = []
    for take, start, stop, _ in runs:
        rows = slice(first := (start + stop - window) // 2, first + window)
        records.append(replace(take, samples=take.samples[rows], labels=take.labels[rows], gaps=()))
    return records, [person for *_, person in runs]


def reproduce(request: Request) -> list[Table]:
    takes, people = _load(request)
    shape = {"window_samples": len(takes[0].samples), "hop_samples": len(takes[0].samples)}
    records = Records(takes, "vmd-part", shape)
    plain = Records(takes, "vmd-part", shape | {"vmd": False})
    everything = [(np.arange(len(takes)), np.arange(len(takes)))]
    folds = stratified_folds(records.labels, _FOLDS)
    by_person = leaving_out(np.unique(people, return_inverse=True)[1])

    main = Table("Four movements", ("published", "on its training set", "10-fold", "a new person"))
    ablation, matrices = Table("10-fold, with and without VMD", ("with VMD", "without")), {}
    for name, (kind, published) in _PUBLISHED.items():
        own, honest = (
            records.score(splits, {"classifier": kind}) for splits in (everything, folds)
        )
        stranger = records.score(by_person, {"classifier": kind}).percent if by_person[1:] else None
        main.rows[name] = [published, own.percent, honest.percent, stranger]
        ablation.rows[name] = [honest.percent, plain.score(folds, {"classifier": kind}).percent]
        matrices = {
            f"{name} on its training set": own.confusion,
            f"{name}, 10-fold": honest.confusion,
        }
    trees = [
        {"projections": [], "classifier": {"kind": "c45", "confidence": c}} for c in _CONFIDENCES
    ]
    sweep = {
        name: [records.score(splits, tree).percent for tree in trees]
        for name, splits in (("on its training set", everything), ("10-fold", folds))
    }
    figures.confusions(request.out / "confusion.png", records.classes, matrices)
    figures.curves(
        request.out / "confidence.png", _CONFIDENCES, sweep, xlabel="C4.5's confidence factor"
    )
    figures.bars(request.out / "vmd.png", ablation)
    return [main, ablation]
