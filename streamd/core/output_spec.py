"""What a decoder gives, as outputs are told of it."""

from streamd.core import limits
from streamd.core.records import Record, require


class OutputSpec(Record, frozen=True):
    """What a decoder's commands can be."""

    classes: tuple[str, ...]
    """The labels other than `stop`, in the order of the probabilities."""
    rest_class: str | None
    """The one that means "do not move", if there is one."""
    delay_ms: float
    """The mean time from a change in the signal to the change in the decision."""
    joints: tuple[str, ...] = ()
    """Their names, in the order of the velocities."""
    directions: tuple[tuple[int, ...], ...] = ()
    """For each class, the way in which it drives each joint: 1, -1, or 0 for not at all."""

    def __post_init__(self) -> None:
        count = len(self.joints)
        require(len(set(self.joints)) == count <= limits.MAX_JOINTS, "the joints are not distinct")
        require(all(map(is_joint_name, self.joints)), "a joint's name is empty or unprintable")
        require(
            len(self.directions) == (len(self.classes) if count else 0)
            and all(len(ways) == count and set(ways) <= {-1, 0, 1} for ways in self.directions),
            "the directions do not fit the classes and joints",
        )
        if count and self.rest_index is not None:
            require(not any(self.directions[self.rest_index]), "the rest class drives a joint")

    @property
    def still(self) -> tuple[float, ...]:
        """The velocities with which nothing moves."""
        return (0.0,) * len(self.joints)

    @property
    def rest_index(self) -> int | None:
        """The position of the rest class in `classes`."""
        return self.classes.index(self.rest_class) if self.rest_class else None


def is_joint_name(name: str) -> bool:
    return len(name) <= limits.MAX_NAME_LENGTH and name.isprintable() and bool(name.strip())


def movement_of(outputs: OutputSpec, joint: int, way: int) -> int | None:
    """The class that drives this joint in this way, and no other."""
    alone = tuple(way if k == joint else 0 for k in range(len(outputs.joints)))
    return outputs.directions.index(alone) if alone in outputs.directions else None
