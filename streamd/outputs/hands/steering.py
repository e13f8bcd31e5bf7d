"""Which of a hand's joints a model's messages move, and how fast."""

from streamd.core.decision import Message, State
from streamd.core.output_spec import OutputSpec
from streamd.outputs.hands.profile import WHOLE_HAND, HandProfile

_WAYS_OF_THE_HAND = {"open": -1, "close": 1}


def movements_of(profile: HandProfile) -> tuple[str, ...]:
    """The classes that move a hand: `open`, `close`, its grips and joints, then single motors."""
    named = [joint for joint in profile.joints if joint not in (WHOLE_HAND, *profile.names)]
    return (*_WAYS_OF_THE_HAND, *named, *profile.names)


class Steering:
    """A model with no joints, as from a calibration, steers by its labels and their speed.

    `close` and `open` then move the whole hand, and any other class the joint of its own name.
    """

    def __init__(self, outputs: OutputSpec) -> None:
        moving = [name for name in outputs.classes if name != outputs.rest_class]
        self._classes = () if outputs.joints else tuple(moving)
        self._ways = [_WAYS_OF_THE_HAND.get(name.lower(), 1) for name in self._classes]
        self.joints = outputs.joints or tuple(
            WHOLE_HAND if name.lower() in _WAYS_OF_THE_HAND else name for name in moving
        )

    def velocities(self, message: Message) -> tuple[float, ...]:
        """One for each of `joints`, or none at all if nothing should move."""
        velocities = message.velocities or tuple(
            way * message.speed if name == message.label else 0.0
            for name, way in zip(self._classes, self._ways, strict=True)
        )
        return velocities if message.state is State.OK and any(velocities) else ()
