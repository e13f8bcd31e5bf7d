"""A plug-in's class behind a URI scheme: a sensor as a source, or a link as an output."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from streamd._support.uris import UriQuery
from streamd.core.channel_matching import choose_channels
from streamd.core.errors import PartError, SourceError, StreamdError
from streamd.core.output_spec import OutputSpec
from streamd.core.records import require
from streamd.core.stream import Chunk, StreamSpec, split_names
from streamd.core.units import as_unit
from streamd.outputs.protocol import OUTPUTS, Link
from streamd.plugins._settings import keywords, settings_class
from streamd.sources.protocol import SOURCES
from streamd.sources.timing import DeviceTiming

F = TypeVar("F", bound=Callable[..., Any])

_log = logging.getLogger(__name__)


def source(name: str) -> Callable[[F], F]:
    """Register a class that reads a live sensor, for `--source NAME:ADDRESS?KEY=VALUE`.

    It is called with the address for every attempt to connect. Any further parameter is an option
    of the URI. streamd chooses the channels, judges the samples' age, and reconnects after errors.

    The object needs:

    - `rate_hz`, and `channels` with a name for each. `unit` is optional: `V`, `mV`, `uV` or `nV`.
    - `read(timeout_s)`, which waits no longer than that for samples. It returns all that have
      arrived, with shape (samples, channels), or None. A row of NaN stands for a lost sample.
    - `close()`.

    Args:
        name: The URI's scheme: lower-case letters, digits and hyphens.
    """

    def add(sensor: F) -> F:
        @SOURCES.register(name, settings_class(sensor, 1, _Options), sensor)
        def from_uri(address: str, options: _Options, needed: StreamSpec | None) -> PluginSource:
            connect = partial(sensor, address, **keywords(options))
            return PluginSource(f"source {name!r}", connect, split_names(options.channels), needed)

        return sensor

    return add


class _Options(UriQuery, frozen=True):
    channels: str | None = None


@dataclass(frozen=True)
class PluginSource:
    description: str
    open_sensor: Callable[[], Any]
    chosen: list[str]
    needed: StreamSpec | None
    live = True

    def connect(self) -> "PluginConnection":
        sensor = None
        try:
            sensor = self.open_sensor()
            return PluginConnection(sensor, self)
        except Exception as error:
            with suppress(Exception):
                sensor.close()  # type: ignore[union-attr]
            if isinstance(error, StreamdError):
                raise
            raise _lost(self.description, error) from error


class PluginConnection:
    battery = None

    def __init__(self, sensor: Any, source: PluginSource) -> None:
        self._sensor, self.description = sensor, source.description
        offered = StreamSpec(float(sensor.rate_hz), tuple(map(str, sensor.channels)))
        require(0 < offered.rate_hz < np.inf and offered.channels, "it has no rate or no channels")
        columns = choose_channels(source.needed, offered, f"the {self.description}", source.chosen)
        unit = as_unit(getattr(sensor, "unit", None), len(columns))
        self.spec = StreamSpec(offered.rate_hz, tuple(offered.channels[c] for c in columns), unit)
        self._columns, self._width = list(columns), len(offered.channels)
        self._timing = DeviceTiming(offered.rate_hz, time.monotonic())

    def read(self, timeout_s: float) -> list[Chunk]:
        try:
            given = self._sensor.read(timeout_s)
            samples = np.asarray(() if given is None else given, np.float64)
        except Exception as error:
            raise _lost(self.description, error) from error
        if not samples.size:
            return []
        if samples.shape[1:] != (self._width,):
            problem = f"returned shape {samples.shape}, not (samples, {self._width})"
            raise _lost(self.description, problem)
        samples = samples[:, self._columns]
        if not (is_whole := np.isfinite(samples).all()):
            _log.warning("Sending stop because the %s returned NaN or infinity.", self.description)
        return self._timing.chunks([(0 if is_whole else None, samples)], time.monotonic())

    def close(self) -> None:
        with suppress(Exception):
            self._sensor.close()


def _lost(description: str, problem: str | Exception) -> SourceError:
    phrase = PartError(description, problem).phrase
    return SourceError(f"The signal is lost, since {phrase}; check the sensor and its plug-in.")


def output(name: str, *, drives_hand: bool = True) -> Callable[[F], F]:
    """Register a class that passes commands on, for `--output NAME:ADDRESS?KEY=VALUE`.

    It is called with the address and the model's `OutputSpec` for every attempt to connect, and
    again for a model with other outputs. Any further parameter is an option of the URI. The object
    needs `send(message)`, which takes a `Message`, and `close()`.

    It runs on a thread of its own, so it may block. It gets the newest message only, at least
    every 300 ms, and `stop` first. If it raises, it is sent `stop`, closed and made anew.

    Args:
        name: The URI's scheme: lower-case letters, digits and hyphens.
        drives_hand: False for one that moves nothing, such as a log. It then gets every message
            of a replay, with no need for `--allow-replay-to-move`.
    """

    def add(link: F) -> F:
        @OUTPUTS.register(name, settings_class(link, 2, UriQuery), link)
        def from_uri(address: str, options: UriQuery, _: str) -> PluginOutput:
            connect = partial(link, address, **keywords(options))
            return PluginOutput(f"output {name!r}", drives_hand, connect)

        return link

    return add


@dataclass(frozen=True)
class PluginOutput:
    name: str
    drives_hand: bool
    connect: Callable[[OutputSpec], Link]
