"""What the tests of a running model share: trials, which a fault interrupts and never spoils."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, TypeVar

from streamd.calibration.cues import Phase
from streamd.calibration.electrodes import FaultTally
from streamd.calibration.feeds import LATE_S, DaemonFeed
from streamd.client.viewer_protocol import Sent
from streamd.core.decision import Decision, State
from streamd.core.errors import RunError
from streamd.core.stream import StreamSpec
from streamd.model import Model

T = TypeVar("T")


class LiveTest(ABC, Generic[T]):
    def __init__(self, title: str, model: Model, trial_count: int) -> None:
        self.title, self.model, self._trial_count = title, model, trial_count
        self._phase = Phase.WAITING
        self._note: str | None = None
        self._now_s = self._since_s = 0.0
        self.trials: list[T] = []
        self.faults = FaultTally()
        """Whoever watches the electrodes adds to this."""

    @property
    def finished(self) -> bool:
        return len(self.trials) == self._trial_count

    def interrupt(self, problem: str) -> None:
        """A fault is not the wearer's, so the trial under way is made again and not scored."""
        self._phase, self._note = Phase.WAITING, problem

    def feed(self, decision: Decision | None, time_s: float) -> None:
        """Take a message's decision, as it would have been sent without the hold."""
        if self.finished:
            return
        self._now_s = time_s
        if decision is None or decision.state is State.BAD_SIGNAL:
            self.interrupt("The test goes on when the signal is healthy; check the sensor.")
        elif decision.state is State.DECODING_FAILED:
            self.interrupt("Part of the model has failed; end the test, and choose another model.")
        elif self._phase is Phase.WAITING:
            self._phase, self._since_s, self._note = Phase.PREPARE, time_s, None
        elif self._phase is Phase.MOVE:
            self._score(decision)
        else:
            self._count_down(decision)

    def conduct(self, feed: DaemonFeed, show: Callable[[], object]) -> None:
        """Run to the end. `show` is called many times a second, and may raise to leave."""
        while not self.finished:
            for event in feed.read():
                if isinstance(event, StreamSpec):  # Decisions may have been missed.
                    self.interrupt("The test goes on in a moment.")
                elif isinstance(event, Sent) and not event.message.repeat:
                    if time.monotonic() - event.message.time_s > LATE_S:
                        self.interrupt("The decisions are arriving late; close other programs.")
                    else:
                        self.feed(event.withheld, event.message.time_s)
            if feed.model_hash != self.model.digest:
                raise RunError("The model was changed during the test; start the test again.")
            show()

    @abstractmethod
    def _count_down(self, decision: Decision) -> None: ...

    @abstractmethod
    def _score(self, decision: Decision) -> None: ...
