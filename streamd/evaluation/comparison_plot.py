"""A picture of a comparison."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamd._support.figures import drawable_names, drawing, new_figure, save_figure
from streamd._support.files import PathLike
from streamd.evaluation.comparison_wording import basis, scored_recipes
from streamd.evaluation.plots import BLUE, GREY, STYLE
from streamd.evaluation.score_table import ScoreTable

_MARKERS = "osD^vPX"


def plot_comparison(comparison: ScoreTable, path: PathLike | None) -> Figure:
    names = scored_recipes(comparison)
    rows = len(comparison.subjects) + 1.5 if comparison.subjects else len(names)
    with drawing(STYLE | {"font.size": 9}):
        figure = new_figure(8, min(1.6 + rows * max(0.3, 0.11 * len(names)), 30))
        axes = figure.subplots()
        if comparison.subjects:
            _draw_subjects(axes, comparison, names)
            lines = [line for line in axes.lines if line.get_gid() == "subjects"]
            figure.legend(
                lines,
                drawable_names(names, "recipe"),
                loc="outside lower center",
                ncols=min(len(names), 4),
                frameon=False,
            )
        else:
            means = comparison.mean()
            bars = axes.barh(range(len(names)), [100 * (means[n] or 0) for n in names], color=BLUE)
            axes.bar_label(bars, fmt="%.1f", padding=3)
            axes.set_yticks(range(len(names)), drawable_names(names, "recipe"))
            axes.set_xlim(0, 100)
            axes.invert_yaxis()
        axes.set_xlabel("balanced accuracy (%)")
        axes.set_title(basis(comparison), loc="left", fontsize=9)
        return save_figure(figure, path)


def _draw_subjects(axes: Axes, comparison: ScoreTable, names: list[str]) -> None:
    subjects, averaged = comparison.subjects, comparison.averaged
    means, spreads, mean_row = comparison.mean(), comparison.sd(), len(subjects) + 0.5
    for k, name in enumerate(names):
        own, offset = comparison.scores[name], 0.7 * ((k + 0.5) / len(names) - 0.5)
        colour, marker = colormaps["tab10"](k % 10), _MARKERS[k % len(_MARKERS)]
        shares = [100 * own[s].balanced_accuracy if s in own else np.nan for s in subjects]
        places = np.arange(len(subjects)) + offset
        axes.plot(shares, places, marker, color=colour, markersize=5, gid="subjects")
        if (mean := means[name]) is not None:
            spread = 100 * (spreads[name] or 0)
            axes.errorbar(100 * mean, mean_row + offset, xerr=spread, fmt=marker, color=colour)
    for row in range(0, len(subjects), 2):
        axes.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.35, linewidth=0, zorder=0)
    ticks = [
        tick if subject in averaged else f"{tick} (not averaged)"
        for tick, subject in zip(drawable_names(subjects, "subject"), subjects, strict=True)
    ]
    axes.set_yticks([*range(len(subjects)), mean_row], [*ticks, f"mean of {len(averaged)} ± SD"])
    axes.axhline(len(subjects) - 0.25, color="grey", linewidth=0.8)
    axes.set_ylim(mean_row + 0.7, -0.5)
    axes.grid(axis="x", color=GREY, linewidth=0.6)
