"""The parts of a report: one HTML file that needs nothing else. All given text is escaped."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

from streamd.evaluation.class_scores import row_shares
from streamd.evaluation.metrics import Scores
from streamd.evaluation.plots import BLUE, ORANGE

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 60rem; margin: 2rem auto;
       padding: 0 1rem; }
h1 { margin-bottom: 0; overflow-wrap: anywhere; } h2 { margin-top: 2.2rem; }
img { max-width: 100%; margin-top: 1rem; } details { margin: .5rem 0; } summary { cursor: pointer; }
div { overflow-x: auto; } table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #d3d8de; text-align: right; }
th:first-child, .words td { text-align: left; } tfoot { font-weight: bold; background: #f1f3f6; }
.matrix { font-size: 14px; } .matrix td { text-align: center; }
"""


def page(title: str, body_html: str) -> str:
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{escape(title)}</title><style>{_STYLE}</style>
<h1>{escape(title)}</h1>{body_html}</html>
"""


def table(header: Iterable[str], rows: Sequence[Sequence[object]], summary_rows: int = 0) -> str:
    """The last `summary_rows` are set apart."""
    lines, first_summary = [row(cells) for cells in rows], len(rows) - summary_rows
    body, foot = "".join(lines[:first_summary]), "".join(lines[first_summary:])
    return f"<div><table>{_header(header)}{body}<tfoot>{foot}</tfoot></table></div>"


def bullets(sentences: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    return f"<ul>{items}</ul>" if items else ""


def row(cells: Sequence[object]) -> str:
    others = "".join(f"<td>{escape(str(cell))}</td>" for cell in cells[1:])
    return f"<tr><th scope=row>{escape(str(cells[0]))}</th>{others}</tr>"


def confusion_matrix(scores: Scores) -> str:
    lines = [_header(["", *scores.classes])]
    for k, shares in enumerate(row_shares(scores.confusion)):
        cells = []
        for column, share in enumerate(shares):
            colour = f"{BLUE if column == k else ORANGE}{round(130 * share**0.6):02x}"
            text = f"{100 * share:.0f}" if share >= 0.005 else ""
            cells.append(f'<td style="background:{colour}">{text}</td>')
        lines.append(f"<tr><th scope=row>{escape(scores.classes[k])}</th>{''.join(cells)}</tr>")
    return f'<div><table class="matrix">{"".join(lines)}</table></div>'


def image(figure: Figure, description: str) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=144, metadata={"Software": None})
    width = round(96 * figure.get_figwidth())
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return f'<img alt="{escape(description)}" width="{width}" src="{source}">'


def _header(names: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<th scope=col>{escape(name)}</th>' for name in names)}</tr>"
