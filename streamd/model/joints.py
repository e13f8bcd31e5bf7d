"""Which classes drive each joint, from declarations of the form `NAME=POSITIVE[,NEGATIVE]`."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from streamd.core import limits
from streamd.core.errors import StreamdError
from streamd.core.output_spec import OutputSpec, is_joint_name

AT_ONCE = "+"
"""The class `a+b` is `a` and `b` at once."""


class Joint(NamedTuple):
    name: str
    movements: tuple[str, ...]
    """The positive one, and the negative one if there is one."""


def parse_joints(declarations: Sequence[str]) -> list[Joint]:
    if (count := len(declarations)) > limits.MAX_JOINTS:
        raise StreamdError(f"There are {count} joints; give at most {limits.MAX_JOINTS}.")
    joints: list[Joint] = []
    for text in declarations:
        name, _, ways = text.partition("=")
        joint = Joint(name.strip(), tuple(way.strip() for way in ways.split(",")))
        distinct = {movement.casefold() for movement in joint.movements} - {""}
        if not (is_joint_name(joint.name) and len(distinct) == len(joint.movements) <= 2):
            raise StreamdError(
                f"{text[:200]!r} is no joint; give its name and a class for each way, as in "
                "wrist=flexion,extension or hand=close."
            )
        if joint.name.casefold() in (earlier.name.casefold() for earlier in joints):
            raise StreamdError(f"The joint {joint.name!r} is given twice; give it once.")
        for earlier in joints:
            if shared := distinct & {movement.casefold() for movement in earlier.movements}:
                raise StreamdError(
                    f"The movement {min(shared)!r} drives both {earlier.name} and {joint.name}; "
                    "give each joint movements of its own, and call a class that moves two "
                    f"a{AT_ONCE}b."
                )
        joints.append(joint)
    return joints


def movements_in(class_name: str) -> set[str]:
    """In folded case: the class itself, and each of the movements that it makes at once."""
    return {part.strip().casefold() for part in (class_name, *class_name.split(AT_ONCE))}


def with_joints(outputs: OutputSpec, declarations: Sequence[str]) -> OutputSpec:
    """The outputs with these joints, and with the way in which each class drives each of them."""
    joints = parse_joints(declarations)
    if not joints:
        return outputs
    moving = [name for name in outputs.classes if name != outputs.rest_class]
    known = set().union(*map(movements_in, moving))
    for joint in joints:
        for movement in joint.movements:
            if movement.casefold() not in known:
                raise StreamdError(
                    f"The joint {joint.name} names {movement[:120]!r}, which is no movement of "
                    f"the takes; choose from {', '.join(moving)}."
                )
    directions = tuple(
        tuple(_direction(name, joint) if name in moving else 0 for joint in joints)
        for name in outputs.classes
    )
    return replace(outputs, joints=tuple(joint.name for joint in joints), directions=directions)


def _direction(class_name: str, joint: Joint) -> int:
    """A class that has both ways of a joint is a co-contraction, and leaves the joint still."""
    made = movements_in(class_name)
    ways = zip(joint.movements, (1, -1), strict=False)
    return sum(sign for movement, sign in ways if movement.casefold() in made)
