"""A picture of one model's scores, and the style of every picture."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from streamd._support.figures import drawable_names, drawing, new_figure, save_figure
from streamd._support.files import PathLike
from streamd.core.arrays import Floats

BLUE, ORANGE, GREY = "#1f5fa8", "#c8500a", "#d3d8de"
STYLE = {"axes.spines.top": False, "axes.spines.right": False}
_MAX_NUMBERED_CLASSES = 24


def plot_scores(
    classes: Sequence[str], shares: Floats, obeyed: Floats, title: str, path: PathLike | None
) -> Figure:
    """`shares` is the confusion matrix by rows, and `obeyed` each class's recall of `label`."""
    side = min(2.8 + 0.33 * len(classes), 14)
    with drawing(STYLE | {"font.size": 9}):
        figure = new_figure(side + 3.6, side)
        matrix, bars = figure.subplots(1, 2, sharey=True, width_ratios=(side - 1, 3))
        _draw_confusion(matrix, drawable_names(classes, "class"), shares)
        places = np.arange(len(classes))
        bars.barh(places, 100 * shares.diagonal(), 0.7, color=GREY, label="recognised")
        bars.barh(places, 100 * obeyed, 0.3, color=BLUE, label="commanded")
        bars.set(xlim=(0, 100), xlabel="% of the class's decisions")
        figure.suptitle(title)
        figure.legend(loc="outside lower right", ncols=2, frameon=False)
        return save_figure(figure, path)


def _draw_confusion(axes: Axes, names: Sequence[str], shares: Floats) -> None:
    is_right = np.eye(len(names), dtype=bool)[:, :, np.newaxis]
    colours = np.where(is_right, to_rgba(BLUE), to_rgba(ORANGE))
    colours[:, :, 3] = 0.6 * shares**0.6
    axes.imshow(colours, aspect="auto", interpolation="nearest")
    if len(names) <= _MAX_NUMBERED_CLASSES:
        for true, taken in np.argwhere(shares >= 0.005):
            axes.text(taken, true, f"{100 * shares[true, taken]:.0f}", ha="center", va="center")
    axes.set_xticks(range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="predicted class (% of the row)", ylabel="true class")
