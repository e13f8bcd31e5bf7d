"""What the page is told of the running model's joints."""

from msgspec import Struct

from streamd.core.output_spec import movement_of
from streamd.model import Model


class JointView(Struct, frozen=True):
    name: str
    positive: str | None
    """With `negative`, the movement that drives it alone in that way."""
    negative: str | None


def joint_views(model: Model) -> tuple[JointView, ...]:
    def name(joint: int, way: int) -> str | None:
        movement = movement_of(model.decoder.outputs, joint, way)
        return None if movement is None else model.classes[movement]

    return tuple(JointView(own, name(k, 1), name(k, -1)) for k, own in enumerate(model.joints))
