"""Figures that need no display, show themselves in a notebook, and draw names as they are."""

import io
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

from streamd._support.files import PathLike, path_to_write, replacing

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_DPI = 110
_MAX_NAME = 24


class _NotebookFigure(Figure):
    """A notebook shows a plain figure only once pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=_DPI)
        return picture.getvalue()


def drawing(style: Mapping[str, object]) -> AbstractContextManager[None]:
    """Text that is made within this is never taken for TeX."""
    settings: Any = {"text.parse_math": False, "text.usetex": False, **style}
    return rc_context(settings)


def new_figure(width_inches: float, height_inches: float) -> Figure:
    return _NotebookFigure((width_inches, height_inches), layout="constrained")


def save_figure(figure: Figure, path: PathLike | None) -> Figure:
    """With no path, nothing is written."""
    if path is not None:
        target = path_to_write(path, "a picture to write", PICTURE_SUFFIXES)
        with replacing(target) as file:
            figure.savefig(file, format=target.suffix.lower()[1:], dpi=_DPI)
    return figure


def drawable_names(names: Sequence[str], noun: str) -> list[str]:
    """A name that the plot's font cannot draw is given by its place in the tables."""
    letters = get_font(findfont(FontProperties())).get_charmap()
    short = (name if len(name) <= _MAX_NAME else f"{name[: _MAX_NAME - 1]}…" for name in names)
    return [
        name if all(ord(c) in letters for c in name) else f"{noun} {place} of the table"
        for place, name in enumerate(short, 1)
    ]
