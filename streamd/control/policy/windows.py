"""The policy that judges each window by itself: rejection, a least strength, a vote and a ramp."""

from collections import Counter, deque
from collections.abc import Sequence
from typing import Annotated

from msgspec import Meta

from streamd.control.evidence import Evidence, Intent, velocities_of
from streamd.control.policy.protocol import Policy
from streamd.core.records import Record, Share

REJECTED = -1
_MAX_REST_LIMIT = 0.2


class Control(Record, frozen=True):
    """What stands between `predicted` and `label`. With these defaults, nothing does.

    Recipes and model files hold it as it is declared.
    """

    min_confidence: Share = 0.0
    start_confidence: Share = 0.0
    """What a movement needs to start. To go on, it needs only `min_confidence`."""
    start_rest_probability: Share = 1.0
    """No movement starts while rest is more probable than this, or than is usual for it."""
    max_novelty: Annotated[float, Meta(ge=0, le=1e9)] = 0.0
    """0 is no limit."""
    rest_gate: Share = 0.0
    """A movement that is weaker than this, on the scale of speed, counts as rest."""
    vote: Annotated[int, Meta(ge=1, le=99)] = 1
    proportional: bool = True
    ramp_ms: Annotated[float, Meta(ge=0, le=10_000)] = 0.0

    def delay_ms(self, hop_ms: float) -> float:
        """A new movement waits for a majority, and then for half of the ramp on average."""
        return self.vote // 2 * hop_ms + max(self.ramp_ms - hop_ms, 0.0) / 2


class WindowPolicy(Policy):
    """Takes one trusted decision at a time. Classes are indices, and `rest` may be absent."""

    _STATE = ("_votes", "_moving", "_gain")

    def __init__(
        self, settings: Control, hop_s: float, rest: int | None, usual_rest: Sequence[float] = ()
    ) -> None:
        """`usual_rest` is how probable rest usually is during each class."""
        self._settings, self._is_plain = settings, settings == Control()
        # A limit that a weak movement could never get under would shut it out for good.
        self._rest_limits = {k: min(2 * p, _MAX_REST_LIMIT) for k, p in enumerate(usual_rest)}
        self._still = REJECTED if rest is None else rest
        self._rise = min(1000 * hop_s / settings.ramp_ms, 1.0) if settings.ramp_ms else 1.0
        self._votes: deque[tuple[int, float]] = deque(maxlen=settings.vote)
        self._moving, self._gain = REJECTED, 0.0

    def step(self, evidence: Evidence, after_stop: bool) -> Intent:
        predicted = int(evidence.probabilities.argmax())
        probabilities = tuple(evidence.probabilities.tolist())
        command, speed = predicted, min(evidence.strength.item(predicted), 1.0)
        if not self._is_plain:
            if after_stop:
                self.reset()
            novelty = evidence.novelty.item(predicted)
            command, speed = self.command(predicted, probabilities, speed, novelty)
        chosen = None if command == REJECTED else command
        return Intent(predicted, chosen, probabilities, speed, velocities_of(evidence))

    def reset(self) -> None:
        """Nothing from before a `stop` counts after it."""
        self._votes.clear()
        self._moving = REJECTED

    def command(
        self, predicted: int, probabilities: Sequence[float], strength: float, novelty: float
    ) -> tuple[int, float]:
        """The class to command, or `REJECTED`, and its speed."""
        settings, chosen = self._settings, predicted
        if predicted == self._still or strength < settings.rest_gate:
            chosen = self._still
        elif 0 < settings.max_novelty < novelty or not self._is_sure(predicted, probabilities):
            chosen = REJECTED
        if settings.vote > 1:
            chosen, strength = self._elect(chosen, strength)
        self._gain = min((self._gain if chosen == self._moving else 0.0) + self._rise, 1.0)
        self._moving = chosen
        if chosen in (self._still, REJECTED):
            return chosen, 0.0
        return chosen, self._gain * (strength if settings.proportional else 1.0)

    def _is_sure(self, predicted: int, probabilities: Sequence[float]) -> bool:
        settings, confidence = self._settings, probabilities[predicted]
        limit = max(settings.start_rest_probability, self._rest_limits.get(predicted, 0.0))
        if predicted != self._moving and (
            confidence < settings.start_confidence
            or (self._still >= 0 and probabilities[self._still] > limit)
        ):
            return False
        return confidence >= settings.min_confidence

    def _elect(self, chosen: int, strength: float) -> tuple[int, float]:
        """A movement needs more than half of the votes, and has the strength of its latest."""
        self._votes.append((chosen, strength))
        ((leader, count),) = Counter(vote for vote, _ in self._votes).most_common(1)
        if 2 * count > self._settings.vote:
            return next(vote for vote in reversed(self._votes) if vote[0] == leader)
        return (chosen if chosen == self._still else REJECTED), 0.0
