"""PCA or LDA, then an SVM or an MLP (Basak et al., on Khushaba's recordings)."""

import logging
from pathlib import Path

import numpy as np

from streamd.classifiers.fitting.sklearn import explained_variance
from streamd.recordings import Recording, read
from streamd.studies import figures
from streamd.studies.protocol import (
    Outcome,
    Records,
    Request,
    Settings,
    Split,
    Table,
    choose_and_score,
    leaving_out,
    shuffles,
)

_SVM: Settings = {"classifier": {"kind": "svm", "c": 30}}
_LDA: Settings = {"projections": ["standardise", "lda"]}
# Published accuracies: with both channels, with channel A, and with channel B.
_METHODS: dict[str, tuple[Settings, tuple[float, float, float]]] = {
    "PCA, MLP": ({}, (96.67, 93.67, 94.50)),
    "PCA, SVM": (_SVM, (90.00, 88.25, 89.54)),
    "LDA, MLP": (_LDA, (76.67, 73.32, 76.33)),
    "LDA, SVM": ({**_LDA, **_SVM}, (76.67, 72.20, 75.00)),
}
_PUBLISHED_BY_SIZE = {350: 78.67, 375: 81.25, 400: 89.50, 425: 92.90, 450: 96.67}
_COMPONENTS = (2, 5, 10, 15, 20, 25, 30)
_TESTED, _LAST_TRAINED_REPETITION, _MAX_SLOW_SPLITS = 30, 4, 5
_AMPLITUDES = ["rms", "mav", "zc", "ssc", "ar", "wl", "iav"]
_FEATURE_SETS: tuple[Settings, ...] = (
    {},
    {"log": True, "features": [*_AMPLITUDES, "mean"]},
    {"log": True, "features": ["ls9", "hjorth", "mnf", {"kind": "wavelet", "levels": 8}, "mean"]},
)
_HEADS: tuple[Settings, ...] = (
    {**_SVM, "projections.pca.components": 12},
    {**_SVM, "projections": []},
    {"classifier": {"kind": "knn", "k": 1}, "projections.pca.components": 12},
)

_log = logging.getLogger(__name__)


def reproduce(request: Request) -> list[Table]:
    paths = request.files("bench/fingers", "*/t*/*_*.npz")
    takes, count = [read(path) for path in paths], request.splits or 20
    random = shuffles(len(takes), len(takes) - _TESTED, count)
    late = np.array(
        [path.stem.rpartition("_")[2] > str(_LAST_TRAINED_REPETITION) for path in paths]
    )
    later = leaving_out(late - 1)
    records = Records(takes, "fingers")

    _log.info("Scoring the four methods on %d random splits.", count)
    main = Table(
        "Both channels",
        ("published", "its protocol", "worst split", "best split", "later repetitions"),
    )
    matrices = {}
    for name, (settings, published) in _METHODS.items():
        own, honest = records.score(random, settings), records.score(later, settings)
        main.rows[name] = _row(published[0], own, honest)
        matrices[name] = own.confusion
    figures.confusions(request.out / "confusion.png", records.classes, matrices)
    no_offset = Records(takes, "fingers", {"features": [*_AMPLITUDES, "skewness"]})
    settings = {"projections.pca.components": 0.9999}
    main.rows["PCA, MLP, no mean or moments"] = _row(
        None, *(no_offset.score(s, settings) for s in (random, later))
    )
    _log.info("Trying for the study's goal, choosing features and classifier within each split.")
    feature_sets = [Records(takes, "fingers", features) for features in _FEATURE_SETS]
    candidates = [(rows, head) for rows in feature_sets for head in _HEADS]
    main.rows["Our choice among nine"] = _row(
        None, *(choose_and_score(candidates, s) for s in (random, later))
    )
    few = random[:_MAX_SLOW_SPLITS]
    _draw_sweeps(records, random, len(few), request.out)
    return [
        main,
        _each_channel(takes, few, request.out),
        _without_features(takes, records, few, request.out),
    ]


def _row(published: float | None, own: Outcome, honest: Outcome) -> list[float | None]:
    worst, best = float(own.percents.min()), float(own.percents.max())
    return [published, own.percent, worst, best, honest.percent]


def _draw_sweeps(records: Records, random: list[Split], few: int, out: Path) -> None:
    _log.info("Sweeping the number of components and the size of the training set.")
    shares = 100 * np.cumsum(explained_variance(records.values[:, 0]))
    lines = {"standardised features": shares}
    figures.curves(
        out / "variance.png",
        range(1, len(shares) + 1),
        lines,
        xlabel="components",
        ylabel="variance explained (%)",
    )
    by_components = {
        name: [
            records.score(
                random[:few], {**_METHODS[name][0], "projections.pca.components": n}
            ).percent
            for n in _COMPONENTS
        ]
        for name in ("PCA, MLP", "PCA, SVM")
    }
    figures.curves(out / "components.png", _COMPONENTS, by_components, xlabel="components")
    sizes, total = list(_PUBLISHED_BY_SIZE), len(records.labels)
    by_size = {
        "published": list(_PUBLISHED_BY_SIZE.values()),
        "ours, PCA and MLP": [
            records.score(shuffles(total, min(n, total - _TESTED), few)).percent for n in sizes
        ],
    }
    figures.curves(out / "training-size.png", sizes, by_size, xlabel="records trained on")


def _each_channel(takes: list[Recording], splits: list[Split], out: Path) -> Table:
    _log.info("Scoring each channel alone.")
    alone = [Records([take.select([channel]) for take in takes], "fingers") for channel in (0, 1)]
    table = Table("Each channel alone", ("A, published", "A, ours", "B, published", "B, ours"))
    for name, (settings, (_, a, b)) in _METHODS.items():
        ours = [records.score(splits, settings).percent for records in alone]
        table.rows[name] = [a, ours[0], b, ours[1]]
    figures.bars(out / "channels.png", table)
    return table


def _without_features(
    takes: list[Recording], records: Records, splits: list[Split], out: Path
) -> Table:
    _log.info("Scoring raw samples, for which the study gives 11 to 18%.")
    raw = Records(takes, "fingers", {"features": ["raw"]})
    table = Table("With and without features", ("features", "raw samples"))
    for name in ("PCA, MLP", "PCA, SVM"):
        table.rows[name] = [
            rows.score(splits, _METHODS[name][0]).percent for rows in (records, raw)
        ]
    figures.bars(out / "features.png", table)
    return table
