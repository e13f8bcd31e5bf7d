"""What a calibration asks of the wearer."""

from typing import NamedTuple

import msgspec

from streamd.calibration.guide import Guide, ramp
from streamd.core.decision import STOP
from streamd.core.errors import StreamdError
from streamd.core.limits import MAX_NAME_LENGTH
from streamd.feature_extraction.front_end import Signal
from streamd.model.class_names import means_rest
from streamd.model.joints import movements_in, parse_joints
from streamd.model.model import is_class_name
from streamd.recipes.cues import MAX_PHASE_S, Effort, Pace, check_range

MAX_TAKES = 999
MIN_ACTIVITY_S = 4


class Step(NamedTuple):
    movement: str | None
    """None for ordinary activity."""
    position: str | None = None
    guide: Guide = ()


class Plan(msgspec.Struct, frozen=True):
    """The defaults are what a stored plan means without the key, so they never change."""

    classes: tuple[str, ...]
    rest_class: str | None
    repetitions: int
    """Of each class in each position."""
    positions: tuple[str, ...] = ()
    pace: Pace = Pace()
    recipe: str = "responsive"
    layout: str | None = None
    effort: Effort = "steady"
    activity_s: float = 0.0
    """Of ordinary activity after the last repetition, which the model learns to ignore."""
    joints: tuple[str, ...] = ()
    """Each is `NAME=POSITIVE[,NEGATIVE]`. With none, they are the recipe's own."""
    signal: Signal = "raw"

    def __post_init__(self) -> None:
        if len(self.classes) < 2:
            raise StreamdError("There are too few movements; name rest and at least one more.")
        takes = len(self.classes) * max(len(self.positions), 1) * self.repetitions
        check_range("A calibration", takes, 1, MAX_TAKES, " repetitions in all")
        _check_names("movement", self.classes)
        _check_names("position", self.positions)
        if self.rest_class not in (None, *self.classes):
            raise StreamdError(f"The rest class {self.rest_class!r} is not a movement; add it.")
        if self.activity_s:
            check_range("Ordinary activity", self.activity_s, MIN_ACTIVITY_S, MAX_PHASE_S, " s")

    @property
    def settings(self) -> dict[str, object]:
        """What it changes in the recipe."""
        signal = {} if self.signal == "raw" else {"signal": self.signal}
        return {**signal, "joints": list(self.joints)} if self.joints else {**signal}

    @property
    def co_contractions(self) -> set[str]:
        """The classes that are both ways of one joint at once."""
        opposites = [joint.movements for joint in parse_joints(self.joints) if joint.movements[1:]]
        return {
            name
            for name in self.classes
            if any({way.casefold() for way in ways} <= movements_in(name) for ways in opposites)
        }

    @property
    def steps(self) -> list[Step]:
        """Round after round of every class, so that tiring affects them all alike."""
        rounds = [place for place in self.positions or [None] for _ in range(self.repetitions)]
        ramped = set(self.classes) - {self.rest_class} if self.effort == "ramp" else set()
        steps = [
            Step(movement, position, ramp(number) if movement in ramped else ())
            for number, position in enumerate(rounds)
            for movement in self.classes
        ]
        return [*steps, Step(None)] if self.activity_s else steps


def find_rest(classes: tuple[str, ...], named: str | None = None, usual: str = "rest") -> str:
    """There is no signal yet, so it goes by the names. `usual` is the running model's."""
    for wanted in [named] if named else ["rest", usual]:
        for name in classes:
            if name.casefold() == wanted.casefold():
                return name
    if not named and len(found := list(filter(means_rest, classes))) == 1:
        return found[0]
    raise StreamdError(
        f"No movement is called {named or 'rest'!r}, and without rest the hand could never be "
        "still; add it."
    )


def _check_names(what: str, names: tuple[str, ...]) -> None:
    seen = set()
    for name in names:
        if not is_class_name(name):
            raise StreamdError(
                f"A {what} cannot be called {name[:120]!r}; {STOP!r} is reserved, and a name has "
                f"1 to {MAX_NAME_LENGTH} printable characters."
            )
        if name.casefold() in seen:
            raise StreamdError(f"The {what} {name!r} is named twice; name each one once.")
        seen.add(name.casefold())
