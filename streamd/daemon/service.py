"""The daemon: its start, its one loop, the swap of a model, and its one way to shut down."""

import gc
import logging
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from queue import SimpleQueue
from threading import Event, Lock, Thread
from typing import Any

from streamd import __version__, liblsl
from streamd.daemon import control_socket
from streamd.daemon.acquisition import Acquisition
from streamd.daemon.config import Config
from streamd.daemon.engine import Engine
from streamd.daemon.outputs import Outputs, control_info
from streamd.daemon.signals import Requests
from streamd.daemon.status import snapshot
from streamd.daemon.systemd import Notifier
from streamd.decision import State
from streamd.errors import MismatchError, RunError, StreamdError
from streamd.jit import warm_up
from streamd.model import Model
from streamd.model.loading import read_model_file
from streamd.runtime import LIVE_NAME, REPLAY_NAME
from streamd.sinks import Background
from streamd.sinks.lsl import check_name_is_free
from streamd.sources import EndOfStream, Source
from streamd.stream import Chunk, StreamSpec, describe_channels

# Bounds how long a signal or a swap waits to be noticed.
_MAX_WAIT_S = 0.1
_SUBSCRIBER_POLL_S = 0.02
# Someone on the control stream alone may be about to subscribe to the markers too.
_SECOND_SUBSCRIPTION_S = 2.0
_SWAP_TIMEOUT_S = 10.0
# Decoding a model holds the interpreter's lock.
_MAX_SWAPPED_BYTES = 16 * 2**20
_BACKLOG_POLL_S = 0.002

_log = logging.getLogger(__name__)


def _load_for_swap(name: str) -> Model:
    content = read_model_file(name)
    if len(content) > _MAX_SWAPPED_BYTES:
        raise StreamdError(
            f"{name} is over {_MAX_SWAPPED_BYTES // 2**20} MB, too large to open without pausing "
            "the heartbeat; restart the daemon to use it."
        )
    return Model.from_content(content, name)


class Daemon:
    def __init__(
        self,
        config: Config,
        model: Model,
        source: Source,
        requests: Requests,
        configured_model: Callable[[], str | None],
    ) -> None:
        """`configured_model` names the model that a reload should open, as of that moment."""
        self._config, self._source, self._requests = config, source, requests
        self._configured_model = configured_model
        self._name = config.name or (LIVE_NAME if source.live else REPLAY_NAME)
        self._model, self._model_name, self._model_hash = model, config.model, model.digest
        self._tasks: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._swapping = Lock()
        self._started_s = time.monotonic()

    def run(self) -> None:
        """Serve until asked to stop, or until a replay ends. `stop` is the last message."""
        config, live, timeout_s = self._config, self._source.live, self._config.timeout_ms / 1000
        with ExitStack() as cleanup:
            listener = cleanup.enter_context(control_socket.claim(self._name, required=live))
            self._prepare()
            if self._requests.stop:
                return
            self._notifier = Notifier()
            cleanup.callback(self._notifier.close)
            self._outputs = Outputs(config, self._name, self._model, live, cleanup)
            self._engine = Engine(
                self._model,
                self._outputs.publish,
                time.monotonic,
                live=live,
                timeout_s=timeout_s,
                recorder=self._outputs.recorder,
            )
            self._acquisition = Acquisition(self._source, self, timeout_s, config.connect_timeout)
            cleanup.callback(self._acquisition.close)
            cleanup.callback(self._notifier.send, "STOPPING=1")
            cleanup.callback(self._engine.stop, State.EXITING)
            if listener:
                control_socket.serve(listener, self._handle)
            gc.freeze()  # A full collection over Numba's objects would pause the loop.
            self._engine.tick()
            self._notifier.send("READY=1")
            self._announce()
            self._wait_for_subscriber()
            with suppress(EndOfStream):
                while not self._requests.stop:
                    self._acquisition.poll(self._wait_s())
                    self._attend()
                    if not live:
                        self._wait_for_outputs(lambda queue: queue.is_behind)
            self._engine.stop(State.EXITING)
            if not live:
                self._wait_for_outputs(lambda queue: queue.is_busy)

    def attach(self, spec: StreamSpec) -> None:
        self._engine.attach(spec)

    def detach(self, state: State) -> None:
        self._engine.detach(state)

    def feed(self, chunk: Chunk) -> None:
        if chunk.model:
            model = Model.from_content(chunk.model, "The flight recording's model")
            if model.digest != self._model_hash:
                self._prepare_swap(model, self._model_name)()
        self._engine.feed(chunk)

    def _prepare(self) -> None:
        """Compile while liblsl looks for another holder of the name."""
        with ThreadPoolExecutor(1) as pool:
            search = None
            if self._config.lsl:
                liblsl.load(network=self._config.network)
                search = pool.submit(check_name_is_free, self._name)
            warm_up(lambda: self._requests.stop)
            if search:
                search.result()

    def _announce(self) -> None:
        where = f"as LSL stream {self._name!r}" if self._config.lsl else "without LSL"
        classes = ", ".join(self._model.classes)
        _log.info(
            "Publishing %s %s, %.0f ms behind the signal.", classes, where, self._model.delay_ms
        )
        if self._source.live and self._model.rest_class:
            _log.info("After a start or a fault, the label is stop until the wearer rests.")

    def _wait_s(self) -> float:
        return min(max(self._engine.due_s - time.monotonic(), 0.0), _MAX_WAIT_S)

    def _attend(self) -> None:
        """All that the loop does besides reading."""
        self._engine.tick()
        if self._requests.reload:
            self._requests.reload = False
            Thread(target=self._reload_on_signal, name="reload", daemon=True).start()
        while not self._tasks.empty():
            self._tasks.get()()
        self._notifier.alive(self._engine.latest.state, time.monotonic())

    def _wait_for_outputs(self, is_pending: Callable[[Background[Any]], bool]) -> None:
        """A replay loses nothing, so it waits for its readers, and it ends if one of them does."""
        while not self._requests.stop and any(map(is_pending, self._outputs.queues)):
            time.sleep(_BACKLOG_POLL_S)
            self._attend()
        self._outputs.raise_failure()

    def _wait_for_subscriber(self) -> None:
        if not (self._config.wait_for_subscriber and self._outputs.lsl):
            return
        _log.info("Waiting for a subscriber.")
        alone_s = time.monotonic()
        while not self._requests.stop:
            to_markers, to_control = self._outputs.lsl.subscribers()
            alone_s = alone_s if to_control else time.monotonic()
            if to_markers or time.monotonic() - alone_s > _SECOND_SUBSCRIPTION_S:
                return
            time.sleep(_SUBSCRIBER_POLL_S)
            self._attend()

    def _handle(self, request: control_socket.Request) -> dict[str, Any]:
        if request.command == "reload":
            self._reload(request.model)
        elif request.command != "status":
            raise StreamdError(f"This daemon knows no command {request.command!r}; upgrade it.")
        return {
            "name": self._name,
            "version": __version__,
            "pid": os.getpid(),
            "uptime_s": time.monotonic() - self._started_s,
            "source": self._config.source,
            "model": {
                "name": self._model_name,
                "hash": self._model_hash,
                "classes": self._model.classes,
                "delay_ms": self._model.delay_ms,
            },
        } | snapshot(self._engine, self._acquisition, self._outputs)

    def _reload_on_signal(self) -> None:
        with suppress(StreamdError):  # It has been logged, and there is nobody to answer.
            self._reload(None)

    def _reload(self, name: str | None) -> None:
        """Runs off the loop's thread, and returns once the loop has made the swap."""
        with self._swapping:
            try:
                name = name or self._configured_model()
                if name is None:
                    raise StreamdError("There is no model file to reload; name one with --model.")
                model = _load_for_swap(name)
                self._check_fit(model, name)
                swap, done = self._prepare_swap(model, name), Event()
            except StreamdError as error:
                _log.error("%s The old model keeps running.", error)
                raise
            self._tasks.put(swap)
            self._tasks.put(done.set)
            if not done.wait(_SWAP_TIMEOUT_S):
                raise RunError("The daemon's loop has not taken the model up; look at its log.")

    def _check_fit(self, model: Model, name: str) -> None:
        """The source stays open through a swap, so the new model must take the same signal."""
        old, connection = self._model, self._acquisition.connection
        same_inputs = (
            model.channels in (old.channels, connection.spec.channels if connection else ())
            or all(channel.isdigit() for channel in model.channels)
        ) and len(model.channels) == len(old.channels)
        if model.rate != old.rate or not same_inputs:
            raise MismatchError(
                f"{name} needs channels {describe_channels(model.channels)} at {model.rate:g} Hz, "
                f"but the daemon reads {describe_channels(old.channels)} at {old.rate:g} Hz; "
                "restart the daemon to use it."
            )

    def _prepare_swap(self, model: Model, name: str | None) -> Callable[[], None]:
        """Do the slow part of a swap, and return the quick part for the loop's thread."""
        lsl = self._outputs.lsl
        about = control_info(model, self._config.source or "")
        control = lsl.prepare(about) if lsl else None

        def swap() -> None:
            self._engine.swap(model)  # Its `stop` is the old control stream's last word.
            if lsl and control:
                lsl.switch(control)
            self._model, self._model_name, self._model_hash = model, name, about.model_hash
            _log.info(
                "Now running model %s (%s).", name or "from the recording", about.model_hash[:12]
            )

        return swap
