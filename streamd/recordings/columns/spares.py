"""Gives a model the columns that it was trained on, although they are not judged to be signal."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamd.core.stream import describe_channels, numbered_channels
from streamd.core.units import declared_unit
from streamd.recordings.column import Column, Role, Verdict
from streamd.recordings.recording import Recording

_log = logging.getLogger(__name__)


def with_needed_columns(recording: Recording, needed: Sequence[str]) -> Recording:
    """With each left-out column that `needed` names, in its place among the channels.

    A model whose channels have no names gets back only constant columns, as dead electrodes, and
    only if they make up its number.
    """
    signals = [verdict for verdict in recording.columns if verdict.role is Role.SIGNAL]
    if tuple(verdict.name for verdict in signals) != recording.channels:
        return recording
    spares = {
        verdict: verdict.spare
        for verdict in recording.columns
        if verdict.spare and len(verdict.spare.values) == len(recording)
    }
    names = {name.casefold() for name in needed if not name.isdigit()}
    wanted = {verdict: c for verdict, c in spares.items() if verdict.name.casefold() in names}
    wanted = wanted or _dead_electrodes(spares, len(needed) - len(signals), bool(names))
    if not wanted:
        return recording
    _log.info(
        "The model takes %s of %s as signal too.",
        describe_channels([verdict.name for verdict in wanted]),
        recording.name,
    )
    own = zip(signals, recording.samples.T, recording.unit_names, strict=True)
    columns = wanted | {
        verdict: Column(verdict.name, values, unit) for verdict, values, unit in own
    }
    kept = {verdict: columns[verdict] for verdict in recording.columns if verdict in columns}
    channels = tuple(verdict.name for verdict in kept)
    is_unnamed = all(name.isdigit() for name in recording.channels) and not names
    return replace(
        recording,
        samples=np.column_stack([column.values for column in kept.values()]),
        channels=numbered_channels(len(kept)) if is_unnamed else channels,
        unit=declared_unit([column.unit for column in kept.values()]),
        columns=(),
    )


def _dead_electrodes(
    spares: dict[Verdict, Column], missing: int, has_names: bool
) -> dict[Verdict, Column]:
    constant = {verdict: c for verdict, c in spares.items() if verdict.role is Role.CONSTANT}
    numbered = {verdict: c for verdict, c in constant.items() if verdict.name.isdigit()}
    fitting = (found for found in (numbered, constant) if len(found) == missing and not has_names)
    return next(fitting, {})
