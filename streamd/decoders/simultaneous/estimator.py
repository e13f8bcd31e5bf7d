"""The simultaneous decoder in a recipe. It is fitted to recorded and made-up pairs."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from streamd.core import limits
from streamd.core.errors import StreamdError
from streamd.core.output_spec import OutputSpec
from streamd.core.records import Record
from streamd.decoders.contraction.estimator import ContractionEstimator
from streamd.decoders.simultaneous.decoder import SimultaneousSpec
from streamd.model.joints import AT_ONCE
from streamd.model.model import is_class_name
from streamd.recipes.cues import NO_JOINTS
from streamd.recipes.estimator import Dataset, Estimator
from streamd.recordings import Recording
from streamd.training.feature_rows import extract

_MAX_PAIRS = 64


class Simultaneous(Record, frozen=True):
    """A recipe's `[simultaneous]` table."""

    smoothing_ms: Annotated[float, Meta(ge=0, le=2000)] = 200.0
    """The time constant over which features are averaged while the effort is steady."""
    make_pairs: bool = True
    """Whether each pair of movements that has no take is made up from its two movements."""
    pair_tolerance: Annotated[float, Meta(ge=1, le=100)] = 2.0
    """How many times further from a made-up pair a contraction may be than from a recorded one."""
    pair_odds: Annotated[float, Meta(ge=0.01, le=100)] = 1.0
    """Where no pair has a take, how much a made-up pair is favoured over a single movement."""


@Estimator.register("simultaneous")
class SimultaneousEstimator(ContractionEstimator, frozen=True, kw_only=True):
    simultaneous: Simultaneous

    def fit(self, data: Dataset) -> SimultaneousSpec:
        """Its classes are those of the takes, and then the made-up pairs."""
        settings, recorded, outputs = self.simultaneous, len(data.outputs.classes), data.outputs
        if not outputs.joints:
            raise StreamdError(
                "Simultaneous control needs joints; say which classes drive each one, as in "
                "--joint wrist=flexion,extension --joint hand=close,open."
            )
        pairs = _find_pairs(outputs)
        missing = [parts for parts, pair in pairs.items() if pair is None]
        missing = missing if settings.make_pairs else []
        odds: tuple[float, ...] = ()
        if missing and len(missing) == len(pairs):
            # The classifier learns real single movements better than it learns made-up pairs.
            odds = (1.0,) * recorded + (settings.pair_odds,) * len(missing)
        pairs |= {parts: recorded + k for k, parts in enumerate(missing)}
        outputs = _with_pairs(outputs, missing)
        if missing:
            data = _with_made_up(replace(data, outputs=outputs), missing)
        spec = super().fit(data)
        tolerances = np.ones(len(outputs.classes))
        tolerances[recorded:] = settings.pair_tolerance
        templates = msgspec.structs.replace(
            spec.templates,
            window_spreads=tolerances * spec.templates.window_spreads,
            hold_spreads=tolerances * spec.templates.hold_spreads,
        )
        return SimultaneousSpec(
            **msgspec.structs.asdict(msgspec.structs.replace(spec, templates=templates)),
            smoothing_ms=settings.smoothing_ms,
            pairs=tuple((pair, *parts) for parts, pair in pairs.items() if pair is not None),
            odds=odds,
        )

    def check_cued(self, classes: tuple[str, ...], rest: str | None, joints: Sequence[str]) -> None:
        if not joints:
            raise StreamdError(NO_JOINTS)
        super().check_cued(classes, rest, joints)


def _with_made_up(data: Dataset, missing: list[tuple[int, int]]) -> Dataset:
    """Their takes and rows go first, since those of ignored activity must stay last."""
    from streamd.decoders.simultaneous.made_up_pairs import find_holds, mix  # Slow to import.

    front_end, classes = data.front_end, data.outputs.classes
    holds = {k: find_holds(data.takes, k, front_end) for k in set().union(*missing)}
    takes = [
        Recording(x, front_end.rate_hz, labels=np.full(len(x), pair), classes=classes)
        for pair, (first, second) in enumerate(missing, len(classes) - len(missing))
        for x in mix(holds[first], holds[second], front_end)
    ]
    made = extract(front_end, takes)
    return replace(
        data,
        features=np.concatenate([made.values, data.features]),
        envelope=np.concatenate([made.envelope, data.envelope]),
        labels=np.concatenate([made.labels, data.labels]),
        targets=np.full((len(made.labels) + len(data.labels), len(data.outputs.joints)), np.nan),
        fresh=np.concatenate([made.depth == 1, data.fresh]),
        repetitions=np.concatenate([made.repetitions, data.repetitions + made.repetitions.max()]),
        ignored=np.concatenate([np.zeros(len(made.labels), bool), data.ignored]),
        takes=(*takes, *data.takes),
    )


def _find_pairs(outputs: OutputSpec) -> dict[tuple[int, int], int | None]:
    """Each two single movements of different joints, and the class that is both if there is one."""
    ways = np.array(outputs.directions)
    singles = [k for k, name in enumerate(outputs.classes) if ways[k].any() and AT_ONCE not in name]
    by_parts = {_parts(name): k for k, name in enumerate(outputs.classes)}
    return {
        (a, b): by_parts.get(_parts(outputs.classes[a]) | _parts(outputs.classes[b]))
        for a, b in combinations(singles, 2)
        if not (ways[a] * ways[b]).any()
    }


def _parts(class_name: str) -> frozenset[str]:
    return frozenset(part.strip().casefold() for part in class_name.split(AT_ONCE))


def _with_pairs(outputs: OutputSpec, missing: list[tuple[int, int]]) -> OutputSpec:
    classes, ways = outputs.classes, np.array(outputs.directions)
    names = tuple(f"{classes[a]}{AT_ONCE}{classes[b]}" for a, b in missing)
    if len(names) > min(_MAX_PAIRS, limits.MAX_CLASSES - len(classes)):
        raise StreamdError(
            f"These joints have {len(names)} pairs of movements with no take, which is too many "
            "to make up; give fewer joints, or --set simultaneous.make_pairs=false."
        )
    if not all(map(is_class_name, names)):
        raise StreamdError("The names of two movements are too long to join; shorten them.")
    directions = tuple(tuple((ways[a] + ways[b]).tolist()) for a, b in missing)
    return msgspec.structs.replace(
        outputs, classes=classes + names, directions=outputs.directions + directions
    )
