"""An LSL stream as a source, OpenSignals' included."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from streamd._support import liblsl
from streamd._support.uris import UriQuery
from streamd.core.arrays import Samples
from streamd.core.errors import MismatchError, SourceError, StreamdError, reason
from streamd.core.stream import Chunk, StreamSpec, split_names
from streamd.core.units import Scale, Unit, as_unit, declared_unit
from streamd.sources.live_columns import choose_columns
from streamd.sources.lsl_puller import Puller
from streamd.sources.lsl_timing import LslTiming
from streamd.sources.protocol import SOURCES

_OPEN_TIMEOUT_S = 2.0
_BUFFER_S = 1
_MAX_VALUES_A_SECOND = 50_000_000
_FIRST_ROWS, _FIRST_S, _FIRST_TIMEOUT_S = 64, 0.1, 0.5


class UriOptions(UriQuery, frozen=True):
    type: str | None = None
    source_id: str | None = None
    channels: str | None = None
    unit: str | None = None


@SOURCES.register("lsl", UriOptions)
def from_uri(address: str, options: UriOptions, needed: StreamSpec | None) -> "LslSource":
    if not (address or options.type or options.source_id):
        raise StreamdError("The source does not say which stream; use lsl:NAME or lsl:?type=EMG.")
    as_unit(options.unit, 1)
    return LslSource(address or None, options, needed)


@dataclass
class LslSource:
    name: str | None
    options: UriOptions
    needed: StreamSpec | None
    live = True
    _last_uid = ""
    _timing: LslTiming | None = field(default=None, init=False)
    _choice: tuple[tuple[str, StreamSpec], tuple[int, ...]] | None = field(default=None, init=False)

    def connect(self) -> "LslConnection":
        pylsl, info = liblsl.load(), self._find()
        what = f"stream {info.name()!r}"
        if info.channel_format() == pylsl.cf_string or not info.nominal_srate() > 0:
            raise MismatchError(
                f"The {what} holds markers or has no regular rate; choose the stream with the EMG."
            )
        if not 0 < info.channel_count() * info.nominal_srate() <= _MAX_VALUES_A_SECOND:
            raise MismatchError(f"The {what} is empty or too large; choose the one with the EMG.")
        try:
            # liblsl's own recovery would hide a dead sender, and splice its return in unnoticed.
            inlet = pylsl.StreamInlet(info, max_buflen=_BUFFER_S, recover=False)
            puller = Puller(inlet, max(_FIRST_ROWS, int(_BUFFER_S * info.nominal_srate())))

            def first_samples() -> Samples:
                inlet.open_stream(_OPEN_TIMEOUT_S)
                rows = max(_FIRST_ROWS, round(_FIRST_S * info.nominal_srate()))
                return puller.peek(rows, _FIRST_TIMEOUT_S)

            columns, spec = self._choose(inlet.info(_OPEN_TIMEOUT_S), what, first_samples)
            inlet.open_stream(_OPEN_TIMEOUT_S)
        except RuntimeError as error:
            raise SourceError(
                f"The {what} is visible but does not open ({reason(error)}); check its sender."
            ) from error
        resumed, self._last_uid = info.uid() == self._last_uid, info.uid()
        timing = LslTiming(spec.rate_hz, liblsl.clock_offset_s(), resumed)
        if resumed and self._timing:
            timing.go_on_from(self._timing)
        self._timing = timing
        return LslConnection(puller, columns, spec, timing, f"LSL {what} on {info.hostname()!r}")

    def _find(self) -> Any:
        # Matching here and not in a query keeps a name with quotes in it from becoming XPath.
        asked = {"name": self.name, "type": self.options.type, "source_id": self.options.source_id}
        wanted = {key: value for key, value in asked.items() if value}
        streams = liblsl.visible_streams()
        matches = [s for s in streams if all(getattr(s, k)() == v for k, v in wanted.items())]
        if not (self.name or self.options.source_id):  # A daemon's own outlet is no sensor.
            matches = [s for s in matches if not s.source_id().startswith(liblsl.OWN_SOURCE_ID)]
        phrase = " and ".join(f"{key} {value!r}" for key, value in wanted.items())
        if not matches:
            raise SourceError(
                f"No LSL stream has {phrase} (in sight: {liblsl.describe_streams(streams)}); "
                "start its sender, or add --network if that is on another machine."
            )
        if len(matches) > 1:
            listed = ", ".join(
                f"{s.name()!r} (type {s.type()!r}, source_id {s.source_id()!r})" for s in matches
            )
            raise MismatchError(
                f"{len(matches)} LSL streams have {phrase}: {listed}; "
                "choose one with lsl:NAME?type=TYPE or ?source_id=ID."
            )
        return matches[0]

    def _choose(
        self, info: Any, what: str, first_samples: Callable[[], Samples]
    ) -> tuple[tuple[int, ...], StreamSpec]:
        # OpenSignals wrote `sensor` before it wrote `label`.
        given = _channel_field(info, "label", "sensor")
        labels = tuple(label or str(position) for position, label in enumerate(given, 1))
        stream = StreamSpec(float(info.nominal_srate()), labels)
        # A stream that comes back gets the same channels, whatever its first samples are this time.
        if self._choice is None or self._choice[0] != (info.uid(), stream):
            chosen, units = split_names(self.options.channels), _channel_field(info, "unit")
            columns = choose_columns(stream, units, self.needed, chosen, what, first_samples)
            self._choice = (info.uid(), stream), columns
        columns = self._choice[1]
        unit = as_unit(self.options.unit, len(columns)) or _stream_unit(info, columns)
        return columns, StreamSpec(stream.rate_hz, tuple(labels[c] for c in columns), unit)


def _channel_field(info: Any, *keys: str) -> list[str]:
    """For each channel, the first of these fields that its metadata fills in, or nothing."""
    values, channel = [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        values.append(next(filter(None, map(channel.child_value, keys)), ""))
        channel = channel.next_sibling("channel")
    return values


def _stream_unit(info: Any, columns: tuple[int, ...]) -> Unit | None:
    """LSL has no convention for converter counts, so `mv_per_step` and `zero` are our own."""
    names, steps, zeros = (_channel_field(info, key) for key in ("unit", "mv_per_step", "zero"))
    unit = declared_unit([names[column] for column in columns])
    with suppress(ValueError):
        scales = tuple(Scale(float(steps[column]), float(zeros[column])) for column in columns)
        return Unit(unit or "counts", scales)
    return unit


class LslConnection:
    battery = None

    def __init__(
        self,
        puller: Puller,
        columns: tuple[int, ...],
        spec: StreamSpec,
        timing: LslTiming,
        description: str,
    ) -> None:
        self.spec, self.description = spec, description
        self._puller: Puller | None = puller
        self._columns = None if columns == tuple(range(puller.channel_count)) else list(columns)
        self._timing = timing

    def read(self, timeout_s: float) -> list[Chunk]:
        pulled = self._puller and self._puller.pull(timeout_s)
        if not pulled:
            raise SourceError(f"The {self.description} is gone; restart its sender.")
        samples, stamps = pulled
        if self._columns:
            samples = samples[:, self._columns]
        return self._timing.chunks(samples, stamps, time.monotonic())

    def close(self) -> None:
        self._puller = None  # pylsl destroys an inlet with its last reference.
