"""When to try again to connect a source or an output, and whether its failure is news."""

import math

_BACK_OFF_S = (0.0, 0.25, 0.5, 1.0, 2.0, 3.0)  # The last one repeats.
_STABLE_S = 5.0


class Retries:
    """Time is passed in."""

    def __init__(self) -> None:
        self.problem: str | None = None
        """Why there is no connection."""
        self._failures = 0
        self._working_since_s = math.inf

    @property
    def delay_s(self) -> float:
        """Before the next attempt. A connection that had lasted is made again at once."""
        return _BACK_OFF_S[min(self._failures, len(_BACK_OFF_S) - 1)]

    def worked(self, now_s: float) -> None:
        self.problem, self._working_since_s = None, min(self._working_since_s, now_s)

    def failed(self, problem: str, now_s: float) -> bool:
        """Whether the problem is new, and so worth a line in the log."""
        was_stable = now_s - self._working_since_s > _STABLE_S
        self._failures = 0 if was_stable else self._failures + 1
        before, self.problem, self._working_since_s = self.problem, problem, math.inf
        return problem != before
