"""Finds the channels that were bad while takes of raw signal were recorded."""

import shlex
from collections import Counter

import numpy as np

from streamd.core.errors import StreamdError
from streamd.core.findings import Findings
from streamd.core.stream import StreamSpec, describe_channels
from streamd.quality.faults import Fault
from streamd.quality.inspection import inspect
from streamd.recordings import Recording
from streamd.training.excerpts import excerpts, total_seconds
from streamd.training.front_end.envelopes import looks_like_envelope
from streamd.training.takes import TakeSet, in_unit_of

_PIECE_S = 2.0
_MAX_PIECES = 200
_MIN_SHARE = 0.1
_DEAD_SHARE = 0.9  # A coarse converter may be flat for as long as its muscle rests.
_NO_SIGNAL = (Fault.QUIET, Fault.CLIPPED, Fault.ONLY_HUM)
_MAX_CHECKED_S, _EXCERPT_S = 1200.0, 10.0


def check_long_takes(takes: list[Recording], spec: StreamSpec, findings: Findings) -> None:
    """For takes of any length, which have the channels of the model that `spec` is of."""
    if total_seconds(takes) > _MAX_CHECKED_S:
        takes = excerpts(takes, _MAX_CHECKED_S, _EXCERPT_S)
    check_channels(TakeSet(in_unit_of(takes, spec)), findings, optional=False)


def check_channels(takes: TakeSet, findings: Findings, optional: bool = True) -> None:
    """`optional` is false where a model has settled which channels are needed."""
    spec, signals = takes.spec, takes.signals
    if not signals:
        return
    if looks_like_envelope(signals, spec.rate_hz):
        findings.bad_channels.append(
            "The signal looks like an envelope, but is taken for raw EMG; if the electrodes "
            "rectify and smooth it, as Ottobock's and MyoWare do, train with --signal envelope."
        )
        return
    for channel, faults in zip(spec.channels, _faults(takes), strict=True):
        pieces = faults.total()
        del faults[Fault(0)]
        if faults.total() >= _MIN_SHARE * pieces:
            fault = faults.most_common(1)[0][0]
            other_remedy = ", or leave it out with --channels" if optional else ""
            findings.bad_channels.append(
                f"Channel {channel} is bad ({fault.words}) in {faults.total() / pieces:.0%} "
                f"of the takes; {fault.remedy}{other_remedy}."
            )


def require_live_channels(takes: TakeSet, is_raw: bool) -> None:
    """A model that had learnt a dead channel would fail once that worked again."""
    signals, names = takes.signals, takes.spec.channels
    if not signals:
        return
    is_dead = ~np.any([np.ptp(x, axis=0) for x in signals], axis=0)
    if is_raw:
        is_dead |= [
            sum(seen[fault] for fault in _NO_SIGNAL) >= _DEAD_SHARE * seen.total()
            for seen in _faults(takes)
        ]
    if is_dead.any() and not is_dead.all():  # Fitting the front end tells of the latter.
        dead, live = (np.array(names)[which].tolist() for which in (is_dead, ~is_dead))
        raise StreamdError(
            f"There is no muscle signal on channel {describe_channels(dead)}, which is flat, "
            "clipped or only hum throughout; refit the electrode and record again, or leave it "
            f"out with --channels {shlex.quote(','.join(live))}."
        )


def _faults(takes: TakeSet) -> list[Counter[Fault]]:
    """For each channel, in how many pieces of the signal it has each fault, or none."""
    signals, rate_hz = takes.signals, takes.spec.rate_hz
    length = min(round(_PIECE_S * rate_hz), max(map(len, signals)))
    pieces = [x[i : i + length] for x in signals for i in range(0, len(x) - length + 1, length)]
    pieces = pieces[:: len(pieces) // _MAX_PIECES + 1]
    conditions = zip(*(inspect(piece, rate_hz) for piece in pieces), strict=True)
    return [Counter(condition.fault for condition in seen) for seen in conditions]
