"""What a new calibration begins with: the running model's choices, or else the hand's movements."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from msgspec import Struct

from streamd.calibration.plan import Plan
from streamd.calibration.saved_result import CalibrationResult
from streamd.core.errors import StreamdError
from streamd.model import Model
from streamd.model.joints import parse_joints
from streamd.model.loading import pretrained_names
from streamd.outputs.hands.profile import WHOLE_HAND
from streamd.recipes.cues import Effort
from streamd.recipes.loading import stored_recipe

Control = Literal["classes", "two-site", "simultaneous"]
"""The last two are recipes, and cue the movements of the joints."""

_CONTROLS: dict[str, Control] = {"two-site": "two-site", "simultaneous": "simultaneous"}


class StartingPoint(Struct, frozen=True):
    control: Control
    classes: tuple[str, ...]
    """Those that were recorded, with rest."""
    rest_class: str
    joints: tuple[str, ...]
    is_envelope: bool
    is_ring: bool
    wearer: str | None
    effort: Effort
    positions: tuple[str, ...]
    activity_s: float


def starting_point(
    model: Model, name: str | None, result: CalibrationResult | None
) -> StartingPoint | None:
    """None for a pretrained model, which is no wearer's own."""
    if name in pretrained_names():
        return None
    recorded = tuple(
        n for n, rows in zip(model.classes, model.training.windows, strict=True) if rows
    )
    with suppress(StreamdError):  # A newer release's recipe may have keys that this one lacks.
        recipe = stored_recipe(model)
        return StartingPoint(
            _CONTROLS.get(model.decoder.kind, "classes"),
            recorded if model.rest_class else ("rest", *recorded),
            model.rest_class or "rest",
            recipe.joints,
            model.signal == "envelope",
            recipe.layout == "ring",
            result.wearer if result else None,
            result.plan.effort if result else recipe.decoder.cueing.effort,
            result.plan.positions if result else (),
            result.plan.activity_s if result else 0.0,
        )
    return None


def movements_of(model: Model | None, name: str | None) -> tuple[str, ...]:
    """What the wearer can do with the running model, and might lose by a new one."""
    if model is None or name in pretrained_names():
        return ()
    return tuple(own for own in model.classes if own != model.rest_class)


def hand_notice(plan: Plan, hand_movements: Sequence[str]) -> str | None:
    """Said before the cues. It is no refusal, since a hand may be set to ignore a name."""
    known = {name.casefold() for name in (WHOLE_HAND, *hand_movements)}
    joints = [joint.name for joint in parse_joints(plan.joints)]
    needed = joints or [name for name in plan.classes if name != plan.rest_class]
    lacking = [name for name in needed if name.casefold() not in known]
    if not (hand_movements and lacking):
        return None
    return (
        f"The hand has no “{lacking[0]}”, so the model cannot be used unless the hand's profile "
        f"gets it or ignores it; the hand has {', '.join(hand_movements)}."
    )
