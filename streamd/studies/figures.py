"""The studies' figures."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from streamd._support.figures import drawing, new_figure, save_figure
from streamd.core.arrays import Ints
from streamd.studies.protocol import Table

_MARKERS = "os^Dv"


@contextmanager
def _figure(path: Path, width: float, height: float) -> Iterator[Figure]:
    with drawing({"font.size": 9}):
        yield (figure := new_figure(width, height))
        save_figure(figure, path)


def confusions(path: Path, classes: Sequence[str], matrices: Mapping[str, Ints]) -> None:
    side = 2.6 + 0.25 * len(classes)
    with _figure(path, side * len(matrices), side + 0.5) as figure:
        for k, (title, matrix) in enumerate(matrices.items(), 1):
            axes = figure.add_subplot(1, len(matrices), k)
            shares = matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1)
            axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
            for (row, column), count in np.ndenumerate(matrix):
                colour = "white" if shares[row, column] > 0.6 else "black"
                axes.text(column, row, str(count or ""), ha="center", va="center", color=colour)
            axes.set_xticks(range(len(classes)), classes, rotation=45, ha="right")
            axes.set_yticks(range(len(classes)), classes)
            title = f"{title}\n{matrix.trace() / matrix.sum():.1%}"
            axes.set(title=title, xlabel="predicted", ylabel="true")


def curves(path: Path, x: Sequence[float], lines: Mapping[str, Any], **labels: str) -> None:
    with _figure(path, 6, 3.8) as figure:
        axes = figure.add_subplot()
        for marker, (name, y) in zip(_MARKERS, lines.items(), strict=False):
            axes.plot(x, y, marker=marker, markersize=4, label=name)
        axes.set(**{"ylabel": "accuracy (%)"} | labels)
        axes.grid(alpha=0.3)
        axes.legend()


def bars(path: Path, table: Table) -> None:
    with _figure(path, 7.5, 4) as figure:
        axes, width = figure.add_subplot(), 0.8 / len(table.columns)
        for k, column in enumerate(table.columns):
            heights = [np.nan if row[k] is None else row[k] for row in table.rows.values()]
            places = np.arange(len(heights)) + (k + 0.5) * width - 0.4
            axes.bar_label(axes.bar(places, np.array(heights), width, label=column), fmt="%.0f")
        axes.set_xticks(range(len(table.rows)), list(table.rows))
        axes.set(title=table.title, ylabel="accuracy (%)", ylim=(0, 108))
        figure.legend(loc="outside lower center", ncols=min(len(table.columns), 4), frameon=False)
