"""Finds the channels that were bad while takes of raw signal were recorded."""

from collections import Counter

from streamd.core.findings import Findings
from streamd.core.stream import StreamSpec
from streamd.quality.faults import Fault
from streamd.quality.inspection import inspect
from streamd.recordings import Recording
from streamd.training.excerpts import excerpts, total_seconds
from streamd.training.front_end.envelopes import looks_like_envelope
from streamd.training.takes import TakeSet, in_unit_of

_PIECE_S = 2.0
_MAX_PIECES = 200
_MIN_SHARE = 0.1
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
    length = min(round(_PIECE_S * spec.rate_hz), max(map(len, signals)))
    pieces = [x[i : i + length] for x in signals for i in range(0, len(x) - length + 1, length)]
    pieces = pieces[:: len(pieces) // _MAX_PIECES + 1]
    conditions = zip(*(inspect(piece, spec.rate_hz) for piece in pieces), strict=True)
    for channel, seen in zip(spec.channels, conditions, strict=True):
        faults: Counter[Fault] = Counter(condition.fault for condition in seen if condition.fault)
        if faults.total() >= _MIN_SHARE * len(pieces):
            fault = faults.most_common(1)[0][0]
            other_remedy = ", or leave it out with --channels" if optional else ""
            findings.bad_channels.append(
                f"Channel {channel} is bad ({fault.words}) in {faults.total() / len(pieces):.0%} "
                f"of the takes; {fault.remedy}{other_remedy}."
            )
