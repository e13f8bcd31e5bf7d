"""What `compare` returns: a table of scores that can print, draw and save itself."""

from typing import TYPE_CHECKING

from streamd._support.files import PathLike
from streamd.evaluation.comparison_formats import as_text, write
from streamd.evaluation.score_table import ScoreTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        write(self, path)

    def __repr__(self) -> str:
        return as_text(self)
