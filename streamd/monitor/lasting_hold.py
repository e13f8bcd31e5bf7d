"""A hold that is pressed while the daemon is down, and must be there when it is back."""

from contextlib import suppress
from threading import Event, Lock, Thread

from streamd._support.runtime import NotStoredError, hold_note
from streamd.client.requests import request
from streamd.core.errors import RunError, StreamdError

# A daemon has its socket for far longer than this before it can move anything.
_RETRY_S = 0.05


class LastingHold:
    """It leaves a note for the user's own daemon, and keeps asking, since a service reads none."""

    def __init__(self, name: str) -> None:
        self._name, self._closing, self._starting = name, Event(), Lock()
        self.is_waiting = False

    def press(self) -> None:
        try:
            request(self._name, "hold")
        except NotStoredError:
            raise
        except RunError:
            with suppress(OSError):
                note = hold_note(self._name)
                note.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                note.touch()
            with self._starting:
                if not self.is_waiting:
                    self.is_waiting = True
                    Thread(target=self._keep_asking, name="hold", daemon=True).start()

    def close(self) -> None:
        self._closing.set()

    def _keep_asking(self) -> None:
        while self.is_waiting and not self._closing.wait(_RETRY_S):
            with suppress(StreamdError):
                with suppress(NotStoredError):
                    request(self._name, "hold")
                    with suppress(OSError):
                        hold_note(self._name).unlink()
                self.is_waiting = False
