"""Labels in a file of their own: a table of events, or one value for each frame."""

import logging
import re
from pathlib import Path

import numpy as np

from streamd._support.files import read_text
from streamd.core.errors import StreamdError
from streamd.core.limits import MAX_LABEL_FILE_BYTES
from streamd.recordings import labels
from streamd.recordings.column import Role
from streamd.recordings.columns.headings import LABEL_NAMES, SECONDS_PER_UNIT, plain, role_of
from streamd.recordings.isolation import unreadable
from streamd.recordings.labels import LabelEvent, class_name
from streamd.recordings.numpy_files import load_npy
from streamd.recordings.options import Options
from streamd.recordings.recording import Recording
from streamd.recordings.text import cells
from streamd.recordings.text.file import join_quoted

_BIDS_SUFFIXES = ("emg", "eeg", "physio")
_NAME_HEADINGS = ("trialtype", *LABEL_NAMES, "value", "description", "name")
# Below the first line, a word such as `target` or `movement` may well be a class.
_SURE_HEADINGS = ("label", "labels", "class", "gesture")
_TITLE_LINES = 100

_log = logging.getLogger(__name__)


def find(path: Path) -> Path | None:
    """`X_events.tsv` or `X_labels.npy` beside `X.*`, and as in BIDS also beside `X_emg.*`."""
    stem, _, suffix = path.stem.rpartition("_")
    names = [f"{path.stem}_events.tsv", f"{path.stem}_labels.npy"]
    names += [f"{stem}_events.tsv"] if suffix.casefold() in _BIDS_SUFFIXES else []
    beside = {other.name.casefold(): other for other in path.parent.glob("*_*.???")}
    return next((beside[name.casefold()] for name in names if name.casefold() in beside), None)


def apply(recording: Recording, path: Path, options: Options, frame: int | None) -> Recording:
    """The recording with the file's labels in place of any of its own."""
    name = str(path)
    if path.suffix.lower() == ".npy":
        try:
            values = load_npy(path)
        except (OSError, ValueError, EOFError) as error:
            raise unreadable(path, error) from error
        return labels.with_frames(recording, values, name, frame)
    lines = join_quoted(read_text(path, MAX_LABEL_FILE_BYTES, "a file of labels").split("\n"))
    if (events := _parse_events(lines, name, options.decimal)) is not None:
        return labels.with_events(recording, events, name)
    if "events" in path.name.casefold():
        raise StreamdError(
            f"{name} has no heading `onset`; give a table of onset, duration and trial_type."
        )
    return labels.with_frames(recording, np.array(_parse_frames(lines, name)), name, frame)


def _parse_events(lines: list[str], name: str, decimal: str | None) -> list[LabelEvent] | None:
    """None if there is no heading `onset`. A damaged row is reported, and labels nothing."""
    header = _find_header(lines)
    if header is None:
        return None
    first, delimiter, headings, units = header
    label = next((headings.index(h) for h in _NAME_HEADINGS if h in headings), None)
    if label is None:
        raise StreamdError(f"{name} has no column `trial_type`; add one that names each class.")
    timed = [headings.index(heading) for heading in ("onset", "duration") if heading in headings]
    rows = [
        (number, cells.split(line, delimiter))
        for number, line in enumerate(lines[first + 1 :], first + 2)
        if line.strip(" \t,;") and not cells.is_comment(line)
    ]
    if rows and not any(map(cells.is_numeric, rows[0][1])):
        given = [cell.strip("[]() ").casefold() for cell in rows[0][1]]
        if SECONDS_PER_UNIT.keys() & given:
            units = [*given, *units[len(given) :]]
            rows.pop(0)
    times = (row[c] for _, row in rows for c in timed if c < len(row))
    decimal = decimal or cells.find_decimal(times, delimiter == ";", name) or "."
    events: list[LabelEvent] = []
    for number, row in rows:
        if delimiter == cells.SPACES and label == len(headings) - 1:
            row[label:] = [" ".join(row[label:])]
        seconds = [
            _seconds(row[c] if c < len(row) else "", decimal, SECONDS_PER_UNIT.get(units[c], 1.0))
            for c in timed
        ]
        onset_s, duration_s = (*seconds, None)[:2]
        is_whole = max(label, *timed) < len(row) and len(cells.trimmed(row)) <= len(headings)
        is_cut = number == len(lines) and is_whole and _is_cut(row[label], events)
        lasts = len(timed) == 1 or (is_whole and cells.is_missing(row[timed[1]]))
        is_sound = (
            is_whole and not is_cut and (lasts or (duration_s is not None and duration_s >= 0))
        )
        if onset_s is None or not is_sound or not row[label]:
            _log.warning(
                "Line %d of %s is ragged or lacks a value, so it labels nothing.", number, name
            )
        if onset_s is not None and is_sound:
            events.append(LabelEvent(onset_s, duration_s, class_name(row[label])))
        elif onset_s is not None:
            events.append(LabelEvent(onset_s, None, ""))
        elif events and not events[-1].duration_s:
            # The event before would otherwise run on through the one that is lost.
            events[-1] = LabelEvent(events[-1].onset_s, None, "")
    return events


def _find_header(lines: list[str]) -> tuple[int, str, list[str], list[str]] | None:
    """Its index, the delimiter, and each column's heading and unit."""
    for index, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in ("\t", ";", ",", "|", cells.SPACES):
            text = line.replace(" (", "(").replace(" [", "[").casefold()
            parts = [
                cell.replace("[", "(").partition("(")
                for cell in cells.trimmed(cells.split(text, delimiter))
            ]
            headings = [plain(heading) for heading, _, _ in parts]
            if "onset" in headings and {"duration", *_NAME_HEADINGS} & set(headings):
                return index, delimiter, headings, [unit.strip("]) ") for _, _, unit in parts]
    return None


def _seconds(cell: str, decimal: str, unit_s: float) -> float | None:
    value = cells.number(cell, decimal)
    return None if value is None else value * unit_s


def _is_cut(label: str, earlier: list[LabelEvent]) -> bool:
    """Whether the label of an unterminated last line is the beginning of a known one."""
    names = {event.name for event in earlier}
    return label not in names and any(name.startswith(label) for name in names)


def _parse_frames(lines: list[str], name: str) -> list[str]:
    """Each frame's label. Whatever stands above a heading is a title."""
    numbered = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip(" \t,;") and not cells.is_comment(line) and not line.startswith("sep=")
    ]
    start, delimiter, column, width = _find_heading([line for _, line in numbered[:_TITLE_LINES]])
    values = []
    for number, line in numbered[start:]:
        row = cells.split(line, delimiter or _delimiter_of(line))
        if len(cells.trimmed(row)) > width or column >= len(row):
            raise StreamdError(
                f"Line {number} of {name} has the wrong number of cells; give one label on each "
                "line, or a table with the heading `label`, or with `onset` for events."
            )
        values.append(row[column])
    if not values:
        raise StreamdError(f"There are no labels in {name}; check the file.")
    return values


def _delimiter_of(line: str) -> str:
    found = re.search("[\t;,]", line)
    return found[0] if found else "\t"


def _find_heading(lines: list[str]) -> tuple[int, str | None, int, int]:
    """The first line of labels, a table's delimiter, the labels' column, and the width."""
    for index, line in enumerate(lines):
        row = cells.trimmed(cells.split(line, _delimiter_of(line)))
        for column, cell in enumerate(row):
            if plain(cell) in _SURE_HEADINGS or (not index and role_of(cell) is Role.LABEL):
                return index + 1, _delimiter_of(line) if len(row) > 1 else None, column, len(row)
    return 0, None, 0, 1
