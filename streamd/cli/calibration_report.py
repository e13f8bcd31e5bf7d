"""A calibration's result in a terminal."""

import shutil
from pathlib import Path

from streamd.calibration.report import Report
from streamd.cli.printing import print_fields, print_table, printable
from streamd.evaluation.wording import HAND_TITLE, hand_figures, movement_table


def print_report(report: Report, model: Path, takes: Path) -> None:
    before, after = report.balanced_accuracy_before, report.balanced_accuracy
    print(f"\n{printable(report.verdict)}\n")
    print_fields(
        [
            ("Saved", f"{model}, with its takes in {takes}"),
            ("Held-out accuracy", f"{after:.1%}") if before is None else
            ("Accuracy", f"{before:.1%} before the update and {after:.1%} after, on the new takes"),
            ("Delay", f"{report.delay_ms:.0f} ms"),
            *(("Site", words) for words in report.sites),
        ]
    )  # fmt: skip
    if hand := report.hand:
        print(f"\n{HAND_TITLE}, on what was held out of training")
        print_fields(hand_figures(hand))
        if hand.per_movement:
            print()
            print_table(*movement_table(hand))
    if report.confusion:
        _print_confusion("cued \\ decoded", report.classes, report.confusion)
    if report.confusion_before:
        _print_confusion("cued \\ before", report.classes, report.confusion_before)
    for sentences in (report.advice, report.cautions, [report.warning] if report.warning else []):
        if sentences:
            print("", *map(printable, sentences), sep="\n")


def _print_confusion(corner: str, classes: tuple[str, ...], confusion: list[list[int]]) -> None:
    """Where the names would not fit across the screen, the columns are numbered."""
    columns = names = list(classes)
    width = max(map(len, (corner, *names))) + sum(max(len(name), 4) + 2 for name in names)
    if width > shutil.get_terminal_size().columns:
        columns = [str(number) for number in range(1, len(classes) + 1)]
        names = [f"{number} {name}" for number, name in zip(columns, classes, strict=True)]
    print()
    print_table(
        [corner, *columns],
        (
            [name, *(f"{n / max(sum(row), 1):.0%}" for n in row)]
            for name, row in zip(names, confusion, strict=True)
        ),
    )
