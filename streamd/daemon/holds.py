"""Why a daemon's controllers are held at `stop`, and who may end that."""

import logging
import secrets
from collections.abc import Callable, Collection
from threading import Lock
from typing import NamedTuple

from streamd._support.runtime import BY_HAND
from streamd.core.errors import StreamdError
from streamd.daemon.stored_state import StoredState, lasting

_MAX_REASONS = 16

_log = logging.getLogger(__name__)


class Hold(NamedTuple):
    reasons: tuple[str, ...]
    id: str | None
    """New with every request to hold and with every start. None when there is no reason."""

    @property
    def is_for_cues(self) -> bool:
        """Whether a calibration or a test may be following the decisions that are withheld."""
        return any(reason != BY_HAND for reason in self.reasons)


class Holds:
    """Changes the hold, off the loop's thread. A change is made even if it cannot be stored.

    A request's `turn` says when it was begun, so that no release ends a hold that came after it.
    """

    def __init__(self, stored: StoredState, hold_engine: Callable[[Hold], None]) -> None:
        self._stored, self._hold_engine = stored, hold_engine
        self._changing = Lock()
        self._turns: dict[str, int] = {}
        self.current = Hold(stored.holds, _new_id() if stored.holds else None)

    def add(self, reason: str, turn: int) -> None:
        with self._changing:
            reasons = {*self.current.reasons, reason}
            if len(reasons) > _MAX_REASONS:
                raise StreamdError("The daemon is held many times over; run `streamd release`.")
            self._turns[reason] = max(turn, self._turns.get(reason, turn))
            self._change(reasons, _new_id(), "Controllers are held at stop")

    def release(self, reason: str | None, hold_id: str | None, turn: int) -> None:
        """End the hold for one reason, or for all. `hold_id` is the hold that the client saw."""
        with self._changing:
            reasons, current_id = self.current
            ending = {held for held in reasons if reason in (None, held)}
            is_overtaken = any(self._turns.get(held, turn) > turn for held in ending)
            if is_overtaken or hold_id not in (None, current_id):
                raise StreamdError(
                    "The daemon has been held again or restarted since you looked, so it stays "
                    "held; release it again if the hand may move."
                    if reasons
                    else "That hold has been released already; hold again if the hand must stop."
                )
            remaining = set(reasons) - ending
            done = f"The hold for {reason} is released" if remaining else "The hold is released"
            self._change(remaining, current_id if remaining else None, done)

    def announce(self) -> None:
        if reasons := self.current.reasons:
            _log.info(
                "Holding controllers at stop (%s); `streamd release` ends it.", ", ".join(reasons)
            )
        else:
            _log.info("The hold is released.")

    def _change(self, reasons: Collection[str], hold_id: str | None, done: str) -> None:
        self._hold_engine(hold := Hold(tuple(sorted(reasons)), hold_id))
        before, self.current = self.current, hold
        self._turns = {held: turn for held, turn in self._turns.items() if held in reasons}
        if self.current.reasons != before.reasons:
            self.announce()
        with lasting(done):
            self._stored.set_holds(self.current.reasons)


def _new_id() -> str:
    return secrets.token_hex(16)
