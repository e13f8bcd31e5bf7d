"""A recipe's `[contractions]` table."""

from typing import Annotated

from msgspec import Meta

from streamd.control.policy.contractions import ContractionRules


class Contractions(ContractionRules, frozen=True):
    """The policy's rules, and how the decoder is fitted and adapts."""

    min_effort: Annotated[float, Meta(ge=0.05, le=1)] = 0.3
    """With `max_effort`, the multiples of the takes' amplitude that are trained on as well."""
    max_effort: Annotated[float, Meta(ge=1, le=20)] = 2.5
    adapt: bool = True
    adaptation_rate: Annotated[float, Meta(gt=0, le=0.5)] = 0.2
    """The share of the way that one long hold moves its class."""
