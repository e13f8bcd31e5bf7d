"""Labels for takes that have continuous targets: rest, or the joint that goes furthest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from msgspec.structs import replace as replace_fields

from streamd.core import limits
from streamd.core.arrays import Floats, Ints
from streamd.core.errors import MismatchError, StreamdError
from streamd.core.output_spec import OutputSpec, is_joint_name
from streamd.model import Model
from streamd.model.joints import Joint, parse_joints
from streamd.recipes.recipe import Recipe
from streamd.recordings import UNLABELLED, Recording

REST = "rest"
_REVERSED = "-reversed"
# A way in which a joint leads for less than this in all the takes is noise about 0.
_MIN_WAY_S = 0.5


def for_training(plan: Recipe, takes: list[Recording]) -> list[Recording]:
    """The takes labelled by their targets, if the decoder is fitted to those."""
    if (dead_band := plan.decoder.target_dead_band) is None:
        return takes
    joints = named_joints(plan, takes[0])
    ways = [
        (name, tuple(sign * (other is joint) for other in joints))
        for joint in joints
        for name, sign in zip(joint.movements, (1, -1), strict=False)
    ]
    if len({REST, *(name.casefold() for name, _ in ways)}) <= len(ways):
        raise StreamdError("Each way of each joint needs a name of its own, other than rest.")
    outputs = _outputs(joints, ways)
    takes = [_labelled(take, outputs, dead_band) for take in takes]
    counts = [np.bincount(t.labels + 1, minlength=len(ways) + 2)[1:] / t.rate for t in takes]
    seconds = np.sum(counts, axis=0)
    if seconds[0] < _MIN_WAY_S:
        raise StreamdError(
            f"The targets are hardly ever within {dead_band:g} of 0, so the joints "
            "could not be kept still; record rest too, with targets of 0."
        )
    outputs = _outputs(
        joints, [way for way, s in zip(ways, seconds[1:], strict=True) if s >= _MIN_WAY_S]
    )
    for joint, driven in zip(joints, np.any(outputs.directions, axis=0), strict=True):
        if not driven:
            raise StreamdError(
                f"The target of {joint.name} is hardly ever the furthest from 0; record that joint "
                "moving by itself, and scale its targets to reach 1."
            )
    return [_labelled(take, outputs, dead_band) for take in takes]


def for_model(model: Model, takes: Sequence[Recording]) -> list[Recording]:
    """The same for a model that has been fitted."""
    if (dead_band := model.decoder.target_dead_band) is None:
        return list(takes)
    return [_labelled(take, model.decoder.outputs, dead_band) for take in takes]


def named_joints(plan: Recipe, take: Recording) -> list[Joint]:
    """The take's joints, with the labels that the recipe gives their ways, or else their own."""
    _require_targets(take)
    if len(take.joints) > limits.MAX_JOINTS or not all(map(is_joint_name, take.joints)):
        raise StreamdError(
            f"The targets of {take.name} cannot be joints; give at most {limits.MAX_JOINTS}, each "
            f"with a name of up to {limits.MAX_NAME_LENGTH} printable characters."
        )
    declared = {joint.name.casefold(): joint.movements for joint in parse_joints(plan.joints)}
    if unknown := declared.keys() - {name.casefold() for name in take.joints}:
        raise StreamdError(
            f"{take.name} has no target for the joint {min(unknown)}; its joints are "
            f"{', '.join(take.joints)}."
        )
    return [Joint(n, declared.get(n.casefold(), (n, n + _REVERSED))) for n in take.joints]


def with_target_joints(outputs: OutputSpec, plan: Recipe, take: Recording) -> OutputSpec:
    """`outputs` have the classes that `for_training` gave the take."""
    joints = named_joints(plan, take)
    signs = [dict(zip(joint.movements, (1, -1), strict=False)) for joint in joints]
    directions = tuple(tuple(own.get(name, 0) for own in signs) for name in outputs.classes)
    return replace_fields(outputs, joints=take.joints, directions=directions)


def targets_at(take: Recording, positions: Ints, joints: Sequence[str]) -> Floats:
    """At positions that count lost samples too. They are NaN where the take has none."""
    own = {name.casefold(): column for column, name in enumerate(take.joints)}
    targets = np.full((len(positions), len(joints)), np.nan)
    if own and len(take):
        places = take.positions()
        rows = np.minimum(np.searchsorted(places, positions), len(take) - 1)
        is_there = places[rows] == positions
        for k, name in enumerate(joints):
            if (column := own.get(name.casefold())) is not None:
                targets[is_there, k] = take.targets[rows[is_there], column]
    return targets


def _outputs(joints: list[Joint], ways: list[tuple[str, tuple[int, ...]]]) -> OutputSpec:
    classes, directions = zip((REST, (0,) * len(joints)), *ways, strict=True)
    return OutputSpec(classes, REST, 0.0, tuple(joint.name for joint in joints), directions)


def _require_targets(take: Recording) -> None:
    if not take.joints:
        raise StreamdError(
            f"{take.name} has no continuous targets, which regression needs; name their columns "
            "with --target-columns, or save them in a .npz file as `target` and `joints`."
        )


def _labelled(take: Recording, outputs: OutputSpec, dead_band: float) -> Recording:
    """With its targets in the order of the joints."""
    _require_targets(take)
    own = [name.casefold() for name in take.joints]
    if missing := [name for name in outputs.joints if name.casefold() not in own]:
        raise MismatchError(
            f"{take.name} has no target for {', '.join(missing)}; give every take the same joints."
        )
    targets = take.targets[:, [own.index(name.casefold()) for name in outputs.joints]]
    levels = targets @ np.array(outputs.directions).T
    levels[:, 0] = dead_band
    labels = np.where(np.isnan(targets).any(axis=1), UNLABELLED, levels.argmax(axis=1))
    return replace(
        take, labels=labels, classes=outputs.classes, targets=targets, joints=outputs.joints
    )
