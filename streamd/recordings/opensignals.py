"""OpenSignals' text and HDF5 files, whose headers describe each device and its columns."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from streamd._support.device_profiles import load_profile
from streamd.core.arrays import Samples
from streamd.core.errors import StreamdError
from streamd.core.units import Unit, declared_unit
from streamd.recordings import labels
from streamd.recordings.column import Role, Verdict
from streamd.recordings.columns.timing import counter_gaps
from streamd.recordings.hdf5 import load_dataset, members, text_of
from streamd.recordings.options import Options, Progress
from streamd.recordings.recording import Recording, check_size
from streamd.recordings.text import cells
from streamd.recordings.text.file import TextFile
from streamd.recordings.text.layout import Layout, find_layout
from streamd.recordings.text.table import TableReader

_PROFILES = {
    "bitalino": "bitalino-original",
    "bitalino_rev": "bitalino-revolution",
    "biosignalsplux": "biosignalsplux",
    "bioplux": "biosignalsplux",
    "channeller": "biosignalsplux",
}
_BITALINO_COUNTER_PERIOD = 16


class Device:
    """As a file's header describes it."""

    def __init__(self, name: str, given: dict[str, Any]) -> None:
        header = {key.casefold(): value for key, value in given.items()}
        self.name, self.position = name, int(header.get("position", 0))
        self.ports = ports = list(header["channels"])
        self.rate_hz = float(header["sampling rate"])
        self.converted = bool(header.get("convertedvalues"))
        self.labels = [str(each) for each in header.get("label") or (f"CH{n}" for n in ports)]
        self.sensors = [str(each) for each in header.get("sensor") or ["RAW"] * len(ports)]
        self.emg = [sensor.upper().startswith("EMG") for sensor in self.sensors]
        # One number, or a list whose last entries are those of the analog channels.
        bits = header.get("resolution", [])
        self.bits = bits[-len(ports) :] if isinstance(bits, list) else [bits] * len(ports)
        self.columns = [str(each) for each in header.get("column") or ("nSeq", *self.labels)]
        """In a text file: the counter, the digital lines, then the analog channels."""
        kind = str(header.get("device", "")).casefold()
        # In 2016 a (r)evolution could be called `bitalino`, but only it reports outputs.
        self.kind = "bitalino_rev" if kind == "bitalino" and "O1" in self.columns else kind


def read_text(file: TextFile, options: Options) -> Recording:
    name, header = file.name, next((line for line in file.head[:10] if "{" in line), "")
    header = header[header.find("{") : header.rfind("}") + 1]
    # A spreadsheet quotes the line, and so doubles the quotes in it.
    described = json.loads(header.replace('""', '"') if header.startswith('{""') else header)
    devices = [Device(key, fields) for key, fields in described.items()]
    devices.sort(key=lambda device: device.position)
    chosen = _choose(devices, options, name)
    device, width = devices[chosen], sum(len(other.columns) for other in devices)
    head = ["#" if "{" in line else line for line in file.head]
    layout = find_layout(head, options.decimal, name, expect_counts=not device.converted)
    if layout.width != width:
        raise StreamdError(
            f"{name} has {layout.width} columns where its header lists {width}; "
            "export it again from OpenSignals."
        )
    layout = replace(layout, first_line=_first_row(head, layout))
    first = sum(len(other.columns) for other in devices[:chosen])
    digital = device.columns[: len(device.columns) - len(device.labels)]
    analog = slice(first + len(digital), first + len(device.columns))
    label = options.find_label_column(digital, name)
    reader = TableReader(file, layout, [] if label is None else [first + label])
    columns, values = reader.read()
    for channel, column in zip(device.labels, columns[analog], strict=True):
        if column.texts is not None:
            raise StreamdError(
                f"Channel {channel} of {name} holds text, such as {column.texts[0]!r}, where "
                "numbers belong; export it again from OpenSignals."
            )
    rows = reader.damage.void([column.values for column in columns[analog]], [values])
    recording = _to_recording(device, values[:rows, analog], values[:rows, first], options, name)
    if not options.channels:
        recording = replace(recording, columns=_verdicts(digital, device.labels, label))
    if label is None:
        return recording
    column = columns[first + label]
    return labels.with_column(recording, column.values[:rows], column.texts)


def _first_row(head: list[str], layout: Layout) -> int:
    """The format has no headings, so a row with a number is one of samples, however damaged."""
    first = layout.first_line
    while first and not cells.is_comment(above := head[first - 1]):
        if not any(map(cells.is_numeric, cells.split(above, layout.delimiter))):
            break
        first -= 1
    return first


def _verdicts(digital: list[str], analog: list[str], label: int | None) -> tuple[Verdict, ...]:
    verdicts = [Verdict(name, Role.OTHER, "the header lists it as digital") for name in digital]
    if digital:
        verdicts[0] = Verdict(digital[0], Role.COUNTER, "the header lists it first")
    if label is not None:
        verdicts[label] = Verdict(digital[label], Role.LABEL, "--label-column names it")
    reason = "the header lists it as analog"
    return (*verdicts, *(Verdict(name, Role.SIGNAL, reason) for name in analog))


def read_hdf5(path: Path, options: Options, _: Progress) -> Recording:
    import h5py  # Text files do without it.

    name = str(path)
    with h5py.File(path, "r") as file:
        groups = {key: g for key, g in members(file).items() if isinstance(g, h5py.Group)}
        raws = {key: members(members(g)["raw"]) for key, g in groups.items() if "raw" in g}
        devices = [_describe(key, groups[key].attrs, raw) for key, raw in raws.items()]
        device = devices[_choose(devices, options, name)]
        raw = raws[device.name]
        datasets = [raw[f"channel_{port}"] for port in device.ports]
        check_size([sum(dataset.size for dataset in datasets)], name)
        samples = np.column_stack([load_dataset(dataset, name).ravel() for dataset in datasets])
        counter = load_dataset(raw["nSeq"], name).ravel()[: len(samples)] if "nSeq" in raw else None
    options.find_label_column([], name)
    return _to_recording(device, samples, counter, options, name)


def _describe(key: str, attributes: Any, raw: dict[str, Any]) -> Device:
    header = {
        field: text_of(value) if isinstance(value, bytes | str) else np.asarray(value).tolist()
        for field in ("channels", "sampling rate", "resolution", "device", "convertedValues")
        if (value := attributes.get(field)) is not None
    }
    ports = np.atleast_1d(header.get("channels", [])).tolist()
    for field, default in (("label", "CH{}"), ("sensor", "RAW")):
        header[field] = [
            text_of(raw[f"channel_{port}"].attrs.get(field, default.format(port))) for port in ports
        ]
    return Device(key, header | {"channels": ports})


def _choose(devices: Sequence[Device], options: Options, name: str) -> int:
    names = [device.name for device in devices]
    return options.choose_device(names, name, "devices", [any(device.emg) for device in devices])


def _to_recording(
    device: Device, samples: Samples, counter: Samples | None, options: Options, name: str
) -> Recording:
    period = _BITALINO_COUNTER_PERIOD if device.kind.startswith("bitalino") else None
    # A phone writes a time stamp where the counter belongs.
    counter = None if device.kind == "android" else counter
    return Recording(
        samples,
        options.settle_rate(device.rate_hz, name),
        tuple(device.labels),
        _unit(device, samples),
        name=name,
        gaps=counter_gaps(counter, period) if counter is not None else (),
        sensors=tuple(device.sensors),
    )


def _unit(device: Device, samples: Samples) -> Unit | None:
    # The vendor's own tools write physical units without setting the flag.
    fractional = samples.dtype.kind == "f" and bool((np.abs(samples - np.round(samples)) > 0).any())
    if device.converted or fractional or (samples < 0).any():
        return declared_unit(["mV" if is_emg else "" for is_emg in device.emg])
    if device.kind not in _PROFILES or len(device.bits) != len(device.sensors):
        return Unit("counts")
    scales = load_profile(_PROFILES[device.kind]).unit(device.bits).scales
    # Real EMG is often marked RAW.
    known = [
        emg or sensor.upper() == "RAW"
        for emg, sensor in zip(device.emg, device.sensors, strict=True)
    ]
    return Unit("counts", tuple(s if ok else None for s, ok in zip(scales, known, strict=True)))
