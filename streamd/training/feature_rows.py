"""Rows of features from whole takes, computed by the code that runs live."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from streamd.core.arrays import Flags, Floats, Ints
from streamd.core.errors import StreamdError
from streamd.feature_extraction.front_end import FrontEnd
from streamd.pipeline.windows import WindowStream
from streamd.recordings import UNLABELLED, Recording


@dataclass(frozen=True)
class FeatureRows:
    """One entry for each window, in order."""

    values: Floats
    envelope: Floats
    ends: Ints
    """As a decision's `end`, counted within each take."""
    takes: Ints
    """Which take it is of."""
    labels: Ints
    """At the centre of the window that a decision made here would be about."""
    depth: Ints
    """How many windows there have been since the last restart, this one included."""
    repetitions: Ints
    """A number that changes with the label and with the take."""
    faults: tuple[str, ...]
    """What is wrong with a channel in the window by the front end's limits, or nothing."""
    left_out: Flags
    """(windows, channels): the spare channels that were bad, which is then no fault."""


def centre_positions(ends: Ints, front_end: FrontEnd, after: int) -> Ints:
    """The centre of the window that each decision is about, given its look-ahead in hops."""
    window = front_end.window_samples
    return ends - after * front_end.hop_samples - window + window // 2


def extract(
    front_end: FrontEnd, takes: Sequence[Recording], after: int = 0, spare: Collection[int] = ()
) -> FeatureRows:
    """Stream each take through a fresh front end. Takes must have its channels and unit."""
    values, envelope, ends, labels, depth, faults, left_out = [], [], [], [], [], [], []
    for take in takes:
        stream, own_ends = WindowStream(front_end, spare), []
        health = stream.health
        for lost, samples in take.stretches():
            stream.gap(lost)
            for _ in stream.push(np.require(samples, np.float64, ["C", "A"])):
                if failure := stream.bank.failure:
                    raise StreamdError(
                        f"At {stream.position / take.rate:g} s of {take.name}, {failure.phrase}; "
                        "correct the plug-in, or do without it."
                    ) from failure
                values.append(stream.bank.row.copy())
                envelope.append(stream.bank.envelope.copy())
                depth.append(stream.windows)
                own_ends.append(stream.position)
                is_faulty = not all(health.left_out[channel] for channel in health.suspects)
                faults.append(health.fault_reason if is_faulty else "")
                left_out.append(health.left_out > 0)
        ends.append(np.array(own_ends, np.int64))
        labels.append(take.labels_at(centre_positions(ends[-1], front_end, after)))
    starts = np.concatenate([np.diff(own, prepend=UNLABELLED - 1) != 0 for own in labels])
    return FeatureRows(
        np.array(values).reshape(-1, front_end.width),
        np.array(envelope).reshape(-1, len(front_end.channels)),
        np.concatenate(ends),
        np.repeat(np.arange(len(takes)), [len(own) for own in ends]),
        np.concatenate(labels),
        np.array(depth, np.int64),
        np.cumsum(starts),
        tuple(faults),
        np.array(left_out, bool).reshape(-1, len(front_end.channels)),
    )
