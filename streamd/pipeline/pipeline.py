"""The public `Pipeline`."""

import math
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from streamd.arrays import Floats
from streamd.control import Latch
from streamd.decision import STOP, Decision, State
from streamd.dsp.quality import Fault
from streamd.errors import MismatchError, StreamdError
from streamd.model import Model, kernels
from streamd.model.stages import Chain
from streamd.pipeline.windows import WindowStream
from streamd.stream import count_channels
from streamd.units import as_unit, conversion


class Pipeline:
    """Turns a stream of samples into decisions, which do not depend on how it is cut up.

    `unit` is that of the samples: a recording's `.unit`, or `V`, `mV`, `uV` or `nV`. With None
    they are taken to be in the model's unit. A pipeline serves one stream from one thread.
    """

    def __init__(self, model: Model, unit: str | None = None) -> None:
        if not isinstance(model, Model):
            raise StreamdError("A Pipeline needs a model; get one from load_model() or train().")
        self.model = model
        self._channel_count = len(model.channels)
        self._conversion = conversion(as_unit(unit, self._channel_count), model.unit)
        self._stream = WindowStream(model.front_end)
        self._chain = Chain(model.stages, self._stream.bank.row)
        window, hop = model.front_end.window_samples, model.front_end.hop_samples
        self._latch = Latch(hop / model.rate, model.rest_class is not None)
        self._context_windows = sum(model.context) + 1
        self._hops_seen = math.ceil(window / hop) + self._context_windows - 1
        self._tainted = 0  # Decisions still to come that rest on a faulty hop.
        self._long_gaps = 0
        self._complaint = ""

    def push(self, samples: ArrayLike) -> list[Decision]:
        """Take any number of rows (samples, channels), and return the decisions they complete.

        A row that holds NaN or infinity counts as a gap.
        """
        stream, decisions = self._stream, []
        for sound in stream.push(self._as_rows(samples)):
            if stream.long_gaps != self._long_gaps:
                self._long_gaps, self._tainted = stream.long_gaps, 0
                self._latch.engage()
            if not sound:
                self._tainted, self._complaint = self._hops_seen, self._describe_fault()
                self._latch.engage()
            self._chain.run()
            if stream.windows >= self._context_windows:
                decisions.append(self._decide())
            if self._tainted:
                self._tainted -= 1
        return decisions

    def gap(self, lost_samples: int | None) -> None:
        """Report samples missing at this point; None if it is not known how many.

        Up to 20 ms are bridged with the last value. After anything longer or unknown the window
        refills, and the label stays `stop` until the wearer rests.
        """
        if lost_samples is None:
            self._stream.gap(None)
        elif isinstance(lost_samples, Integral) and lost_samples >= 0:
            self._stream.gap(int(lost_samples))
        else:
            raise StreamdError(
                f"A gap cannot have {lost_samples!r} samples; give a whole number, or None."
            )

    def _decide(self) -> Decision:
        model, out = self.model, self._chain.out
        best, speed = kernels.best_class(
            out, self._stream.bank.activity, model.speed.weights, model.speed.bias
        )
        probabilities = tuple(out.tolist())
        predicted, confidence = model.classes[best], probabilities[best]
        at_rest = predicted == model.rest_class
        state = self._latch.judge(not self._tainted and confidence > 0, at_rest)  # NaN is not > 0
        trusted = state is State.OK
        return Decision(
            self._stream.position,
            predicted,
            predicted if trusted else STOP,
            confidence,
            probabilities,
            speed if trusted and not at_rest else 0.0,
            state,
        )

    def _describe_fault(self) -> str:
        for channel, fault in zip(self.model.channels, self._stream.levels.faults, strict=True):
            if fault & Fault.LOUD:
                return f"channel {channel} is far stronger than anything in training"
            if fault & Fault.QUIET:
                return f"channel {channel} is flat, or far weaker than rest was in training"
        return "too many samples are being lost"

    def _as_rows(self, samples: ArrayLike) -> Floats:
        try:
            rows = np.asarray(samples)
        except ValueError as error:
            raise StreamdError("The rows of samples differ in length; give an array.") from error
        if rows.dtype.kind not in "fiub":
            raise StreamdError(f"Samples must be real numbers, but these are {rows.dtype}.")
        count = self._channel_count
        if rows.ndim == 1 and (count == 1 or len(rows) in (0, count)):
            rows = rows.reshape(-1, count)
        if rows.ndim != 2 or rows.shape[1] != count:
            raise MismatchError(
                f"The model needs {count_channels(count)}, but the samples have shape "
                f"{rows.shape}; give an array of shape (samples, {count})."
            )
        if self._conversion:
            gain, offset = self._conversion
            with np.errstate(over="ignore"):  # What overflows is a gap either way.
                rows = rows * gain + offset
        rows = np.ascontiguousarray(rows, np.float64)
        return rows if rows.flags.aligned else rows.copy()


class WatchedPipeline(Pipeline):
    """A pipeline with the internals that the daemon reports on. Not part of the interface."""

    @property
    def stream(self) -> WindowStream:
        return self._stream

    @property
    def complaint(self) -> str:
        """Why the signal was last found bad."""
        return self._complaint

    @property
    def ready(self) -> bool:
        """Whether the latest decision came after the latest long gap."""
        return self._stream.windows >= self._context_windows

    def describe_fault(self) -> str:
        """What is wrong with the hop that is under way."""
        return self._describe_fault()
