"""What `compare` returns: a table of scores that prints, draws and saves itself."""

import csv
import io
import json
from collections.abc import Callable
from dataclasses import asdict
from html import escape
from typing import TYPE_CHECKING, Any

from streamd._support.files import PathLike, as_path, replacing
from streamd._support.text_tables import format_table, printable
from streamd.core.errors import StreamdError
from streamd.evaluation import comparison_wording as wording
from streamd.evaluation.advice import advice, hand_advice
from streamd.evaluation.score_table import DECISION_FIGURES, FIGURES, HAND_FIGURES, ScoreTable
from streamd.evaluation.wording import HAND_TITLE
from streamd.recordings.text.writer import as_text as spreadsheet_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Programs may read a column by its position, so new ones go at the end.
CSV_COLUMNS = (
    *("recipe", "subject", "statistic", *DECISION_FIGURES, "averaged", "error"),
    *(*HAND_FIGURES, "worst_movement"),
)
_HAND_LEGEND = (
    "Right and wrong are the shares of the steady phase with the intended movement and with "
    "another. A contraction is spoiled if it makes another movement at any point, and broken if "
    "under 90% of its steady phase is right. Times run from the signal's own rise and fall."
)


class Comparison(ScoreTable):
    """The result of `compare`. Printing it gives the table that `streamd compare` prints.

    Where the recordings name no subjects, the one key in the place of a subject is None.

    Attributes:
        by: What was held out whole: `repetition`, `take`, `session` or `subject`.
        subjects: Everyone in the study, whether scored or not.
        recipes: The recipes' names, with the best mean balanced accuracy first.
        folds: The number of folds for each subject whose takes could be split.
        scores: `scores[recipe][subject]`, for each pair that could be scored.
        errors: `errors[recipe][subject]` says why, for each pair that could not.
        notes: Sentences on anything else that bears on the figures.
    """

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw each subject's balanced accuracy under each recipe, with the mean and spread.

        Args:
            path: Where to save the picture too, ending in `.png`, `.svg` or `.pdf`.

        Returns:
            A matplotlib figure, which shows itself in a notebook and needs no display.
        """
        from streamd.evaluation.comparison_plot import plot_comparison

        return plot_comparison(self, path)

    def save(self, path: PathLike) -> None:
        """Write the table.

        Args:
            path: Its suffix chooses the format: `.txt`, `.csv`, `.json`, or `.html` for a report
                that needs no other file.
        """
        target = as_path(path, "a file to write")
        formats: dict[str, Callable[[ScoreTable], str]] = {
            ".txt": lambda each: "\n".join([as_text(each), *map(printable, each.notes), ""]),
            ".csv": as_csv,
            ".json": lambda each: json.dumps(as_json(each), indent=1) + "\n",
            ".html": as_html,
            ".htm": as_html,
        }
        if (suffix := target.suffix.lower()) not in formats:
            raise StreamdError(
                f"Cannot write {target}; end its name in .txt, .csv, .json or .html."
            )
        text = formats[suffix](self)
        # The mark makes Excel read the file as UTF-8, and is needed only beyond ASCII.
        encoding = "utf-8-sig" if suffix == ".csv" and not text.isascii() else "utf-8"
        with replacing(target) as file:
            file.write(text.encode(encoding, errors="replace"))

    def __repr__(self) -> str:
        return as_text(self)


def as_text(comparison: ScoreTable) -> str:
    recipes = format_table(*wording.recipe_table(comparison))
    failures = [printable(sentence) for sentence in wording.failures(comparison)]
    if not comparison.subjects:
        return "\n".join([recipes, *failures])
    parts = [
        wording.basis(comparison),
        f"Balanced accuracy\n{format_table(*wording.subject_table(comparison))}",
        f"{wording.means_title(comparison)}\n{recipes}" if comparison.averaged else "",
        "\n".join(failures),
    ]
    return "\n\n".join(filter(None, parts))


def as_json(comparison: ScoreTable) -> list[dict[str, Any]]:
    """An entry for each recipe, best first."""

    def result(name: str, subject: str | None) -> dict[str, Any]:
        scores = comparison.scores[name].get(subject)
        return asdict(scores) if scores else {"error": comparison.errors[name][subject]}

    if not comparison.subjects:
        return [{"recipe": name} | result(name, None) for name in comparison.recipes]
    return [
        {"recipe": name, "by": comparison.by}
        | {"averaged": list(comparison.averaged) if comparison.scores[name] else []}
        | _statistics(comparison, name)
        | {"subjects": [{"subject": s} | result(name, s) for s in comparison.subjects]}
        for name in comparison.recipes
    ]


def as_csv(comparison: ScoreTable) -> str:
    rows = [row | {"statistic": "score"} for row in comparison.rows()]
    if comparison.subjects:
        rows += [
            {"recipe": name, "statistic": title, **_statistics(comparison, name)[title]}
            for title in ("mean", "sd")
            for name in wording.scored_recipes(comparison)
        ]
    text = io.StringIO()
    writer = csv.DictWriter(text, CSV_COLUMNS, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow(
            {key: spreadsheet_text(v) if isinstance(v, str) else v for key, v in row.items()}
        )
    return text.getvalue()


def as_html(comparison: ScoreTable) -> str:
    from streamd.evaluation import html_page  # These import matplotlib.
    from streamd.evaluation.comparison_plot import plot_comparison

    figure = html_page.image(
        plot_comparison(comparison, None), "The balanced accuracy of each recipe"
    )
    remarks = [*wording.failures(comparison), *comparison.notes]
    parts = [f"<p>{escape(wording.basis(comparison))}</p>"]
    if comparison.averaged:
        means = f"{wording.means_title(comparison)}. " if comparison.subjects else ""
        parts.append(f"<h2>{HAND_TITLE}</h2><p>{means}{_HAND_LEGEND}</p>")
        parts.append(html_page.table(*wording.hand_table(comparison)))
    if comparison.subjects:
        parts.append("<h2>Balanced accuracy</h2><p>It is the mean of the classes' recalls. SD is ")
        parts.append("the standard deviation between subjects.</p>")
        parts.append(html_page.table(*wording.subject_table(comparison), summary_rows=2))
    parts += [f"<p>{escape(remark)}</p>" for remark in remarks]
    parts.append(figure)
    if comparison.averaged:
        title = wording.means_title(comparison) if comparison.subjects else "Figures"
        parts.append(f"<h2>{title}</h2><p>Active error is the share of commanded movements that ")
        parts.append("were wrong, and false/min is how often a movement began at rest.</p>")
        parts.append(html_page.table(*wording.recipe_table(comparison)))
    best = comparison.recipes[0]
    parts.append(
        f"<h2>What gets confused</h2><p>These are for the recipe {escape(best)}. Each row "
    )
    parts.append("is a true class, and shows in per cent what it was taken for.</p>")
    for subject, scores in comparison.scores[best].items():
        worst = html_page.bullets([*advice(scores), *hand_advice(scores)])
        opened = " open" if len(comparison.scores[best]) == 1 else ""
        parts.append(f"<details{opened}><summary>{escape(subject or 'All takes')}</summary>")
        parts.append(f"{worst}{html_page.confusion_matrix(scores)}</details>")
    return html_page.page("Comparison of recipes", "".join(parts))


def _statistics(comparison: ScoreTable, name: str) -> dict[str, dict[str, float | None]]:
    """A recipe's, by statistic and figure."""
    return {
        title: {figure: statistic(figure)[name] for figure in FIGURES}
        for title, statistic in (("mean", comparison.mean), ("sd", comparison.sd))
    }
