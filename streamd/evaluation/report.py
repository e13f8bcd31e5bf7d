"""An evaluation as one HTML file that needs nothing else."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from streamd._support.figures import drawable_names, drawing, new_figure
from streamd._support.files import replacing
from streamd.evaluation.advice import advice, hand_advice
from streamd.evaluation.html_page import bullets, confusion_matrix, image, page, row, table
from streamd.evaluation.metrics import Scores, joined, reliability
from streamd.evaluation.plots import BLUE, GREY, ORANGE, STYLE
from streamd.evaluation.traces import STOPPED, Trace
from streamd.evaluation.wording import (
    HAND_TITLE,
    JOINTS_TITLE,
    class_table,
    hand_figures,
    headline,
    joint_table,
    movement_table,
)
from streamd.recordings import UNLABELLED

_MAX_DRAWN = 20_000


def write_report(
    path: Path, title: str, basis: str, scores: Scores, traces: Sequence[Trace]
) -> None:
    """`basis` says what the scores were taken on."""
    with drawing(STYLE):
        timeline = image(_timeline(scores, traces), "The true class and the command over time")
        confidence = image(_reliability(traces), "Accuracy against confidence")
    figures = [(name, value) for name, value in headline(scores) if value is not None]
    body = f"""<p>{escape(basis)}</p>
{_joints(scores)}{_hand(scores)}
<h2>What gets confused</h2>{bullets(advice(scores))}
<h2>Figures of single decisions</h2><table class="words">{"".join(map(row, figures))}</table>
<h2>Confusion</h2><p>Each row is a true class, and shows in per cent what it was taken for.</p>
{confusion_matrix(scores)}
<h2>Classes</h2><p>Recall is how often a class was recognised, and precision how often that
prediction was right. Commanded is how often it also got through to the hand.</p>
{table(*class_table(scores))}
<h2>Over time</h2>{timeline}
<h2>Confidence</h2><p>On the dashed line, a confidence of 80% is right 80% of the time.</p>
{confidence}"""
    with replacing(path) as file:
        file.write(page(title, body).encode(errors="replace"))


def _joints(scores: Scores) -> str:
    if not scores.per_joint:
        return ""
    return f"<h2>{JOINTS_TITLE}</h2>{table(*joint_table(scores))}"


def _hand(scores: Scores) -> str:
    figures = "".join(map(row, hand_figures(scores)))
    section = f'<h2>{HAND_TITLE}</h2><table class="words">{figures}</table>'
    section += bullets(hand_advice(scores))
    if not scores.per_movement:
        return section
    return f"""{section}<p>A contraction runs from its cue until after its release, and its steady
phase is the labelled part. Times are medians, and leave out the wearer's reaction to the cue.</p>
{table(*movement_table(scores))}"""


def _timeline(scores: Scores, traces: Sequence[Trace]) -> Figure:
    step = scores.decisions // _MAX_DRAWN + 1
    truth, commanded = (joined(traces, field)[::step] for field in ("truth", "commanded"))
    order, known = np.arange(len(truth)) * step, truth != UNLABELLED
    wrong = known & (commanded != truth) & (commanded != STOPPED)
    figure = new_figure(10, min(1.8 + 0.3 * len(scores.classes), 14))
    axes = figure.subplots()
    axes.plot(order[known], truth[known], "|", color=GREY, markersize=14, label="true class")
    axes.plot(order[~wrong], commanded[~wrong], "|", color=BLUE, markersize=4, label="command")
    axes.plot(
        order[wrong], commanded[wrong], "x", color=ORANGE, markersize=4, label="wrong command"
    )
    names = ["stop", *drawable_names(scores.classes, "class")]
    axes.set_yticks(range(STOPPED, len(scores.classes)), names)
    axes.set_xlabel("decision, through all the takes")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def _reliability(traces: Sequence[Trace]) -> Figure:
    sizes, confidences, accuracies = reliability(traces)
    figure = new_figure(4.6, 3.8)
    axes = figure.subplots()
    axes.plot((0, 100), (0, 100), "--", color="grey")
    axes.scatter(100 * confidences, 100 * accuracies, 15 + 400 * sizes / sizes.sum(), BLUE)
    axes.set(xlabel="confidence (%); a larger dot is more decisions", ylabel="accuracy (%)")
    return figure
