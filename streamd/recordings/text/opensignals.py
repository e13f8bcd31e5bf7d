"""OpenSignals' text files, whose header lists the columns."""

import json
import math
from dataclasses import replace
from pathlib import Path

from streamd.core.errors import StreamdError
from streamd.recordings import labels, opensignals
from streamd.recordings.columns.column import Role, Verdict
from streamd.recordings.options import Options, Progress
from streamd.recordings.recording import Recording
from streamd.recordings.text import cells
from streamd.recordings.text.columns import as_written, to_columns
from streamd.recordings.text.layout import Layout, find_layout, is_comment
from streamd.recordings.text.table import TableReader


def is_opensignals(head: list[str]) -> bool:
    return any("opensignals text file format" in line.casefold() for line in head[:10])


def read_opensignals(
    path: Path, name: str, head: list[str], options: Options, progress: Progress
) -> Recording:
    header = next((line for line in head[:10] if "{" in line), "")
    header = header[header.find("{") : header.rfind("}") + 1]
    # A spreadsheet quotes the line, and so doubles the quotes in it.
    described = json.loads(header.replace('""', '"') if header.startswith('{""') else header)
    devices = [opensignals.Device.from_header(key, fields) for key, fields in described.items()]
    devices.sort(key=lambda device: device.position)
    chosen = opensignals.choose(devices, options, name)
    device, width = devices[chosen], sum(len(other.columns) for other in devices)
    head = ["#" if "{" in line else line for line in head]
    layout = find_layout(head, options.decimal, name, expect_counts=not device.converted)
    if layout.width != width:
        raise StreamdError(
            f"{name} has {layout.width} columns where its header lists {width}; "
            "export it again from OpenSignals."
        )
    layout = replace(layout, first_line=_first_row(head, layout))
    first = sum(len(other.columns) for other in devices[:chosen])
    digital = device.columns[: len(device.columns) - len(device.labels)]
    analog, label = slice(first + len(digital), first + len(device.columns)), None
    if options.label_column is not None:
        label = options.find_label_column(digital, name)
    parsed = TableReader(path, name, layout, [] if label is None else [first + label]).read(
        progress
    )
    columns = to_columns(parsed, layout, name)
    for channel, column in zip(device.labels, columns[analog], strict=True):
        if column.texts is not None:
            raise StreamdError(
                f"Channel {channel} of {name} holds text, such as {column.texts[0]!r}, where "
                "numbers belong; export it again from OpenSignals."
            )
    is_bad, rows = parsed.damage.find([column.values for column in columns[analog]], None)
    values = parsed.values[:rows]
    if is_bad is not None:
        values[is_bad] = math.nan
    samples = as_written(values[:, analog])
    recording = opensignals.to_recording(device, samples, values[:, first], options, name)
    if not options.channels:
        recording = replace(recording, columns=_verdicts(digital, device.labels, label))
    if label is None:
        return recording
    column = columns[first + label]
    return labels.with_column(recording, column.values[:rows], column.texts)


def _first_row(head: list[str], layout: Layout) -> int:
    """The format has no headings, so a row with a number is one of samples, however damaged."""
    first = layout.first_line
    while first and not is_comment(above := head[first - 1]):
        if not any(map(cells.is_numeric, cells.split(above, layout.delimiter))):
            break
        first -= 1
    return first


def _verdicts(digital: list[str], analog: list[str], label: int | None) -> tuple[Verdict, ...]:
    verdicts = [Verdict(name, Role.OTHER, "the header lists it as digital") for name in digital]
    verdicts[:1] = [
        Verdict(name, Role.COUNTER, "the header lists it first") for name in digital[:1]
    ]
    if label is not None:
        verdicts[label] = Verdict(digital[label], Role.LABEL, "--label-column names it")
    reason = "the header lists it as analog"
    return (*verdicts, *(Verdict(name, Role.SIGNAL, reason) for name in analog))
