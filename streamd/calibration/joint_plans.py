"""What a calibration records when the fitter names joints, and not movements."""

from collections.abc import Sequence

from streamd.calibration.plan import Plan
from streamd.core.errors import StreamdError
from streamd.feature_extraction.front_end import Signal
from streamd.model.joints import parse_joints
from streamd.recipes.cues import NO_JOINTS
from streamd.recipes.loading import load_recipe


def signal_of(recipe: str, chosen: Signal | None) -> Signal:
    return chosen or load_recipe(recipe).signal


def movements_to_cue(
    recipe: str, declarations: Sequence[str], with_pairs: bool = False, has_one_site: bool = False
) -> tuple[str, ...]:
    """All but rest. With no declarations, the joints are the recipe's own."""
    plan = load_recipe(recipe, joints=list(declarations) or None)
    if not plan.joints:
        raise StreamdError(NO_JOINTS)
    return plan.decoder.movements_to_cue(parse_joints(plan.joints), with_pairs, has_one_site)


def check_joints(plan: Plan) -> None:
    """A mistake in the recipe or the joints should not wait until the wearer is done."""
    recipe = load_recipe(plan.recipe, plan.settings)
    recipe.decoder.check_cued(plan.classes, plan.rest_class, recipe.joints)
