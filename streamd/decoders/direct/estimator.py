"""The two-site decoder's settings in a recipe, and its calibration from labelled takes."""

from collections.abc import Iterable, Sequence

import numpy as np
from msgspec.structs import fields, replace

from streamd.core.arrays import Floats
from streamd.core.errors import StreamdError
from streamd.core.output_spec import OutputSpec, movement_of
from streamd.decoders.direct.decoder import TwoSiteSpec, has_amplitudes, is_logarithmic
from streamd.decoders.direct.rules import Rules, hops
from streamd.decoders.direct.site_choice import Recorded, choose_sites
from streamd.decoders.direct.switching_check import switching_cautions
from streamd.model import Model
from streamd.model.joints import AT_ONCE, Joint, parse_joints
from streamd.recipes.cues import NO_JOINTS, Cueing, Pace
from streamd.recipes.estimator import Dataset, Estimator
from streamd.recordings import Recording

# A repetition's onset is looked for from this long before its label until this long into it.
_BEFORE_LABEL_MS, _INTO_LABEL_MS = 1300, 1000


@Estimator.register("two-site")
class TwoSite(Estimator, Rules, frozen=True):
    switch: str | None = None
    """The class that is the co-contraction, unless that is called `a+b` after the two sites."""

    # With rest, two movements and the co-contraction, the cues take 26.4 s.
    cueing = Cueing(2, Pace(check_s=1.0, countdown_s=1.5, hold_s=1.8), "steady")

    def movements_to_cue(
        self, joints: Sequence[Joint], with_pairs: bool, has_one_site: bool
    ) -> tuple[str, ...]:
        if with_pairs:
            raise StreamdError("Two-site control moves one joint at a time; leave the pairs out.")
        sites = joints[0].movements[:1] if has_one_site else joints[0].movements
        if len(joints) == 1:
            return sites
        if len(sites) == 1:
            raise StreamdError(
                "One muscle cannot co-contract to switch joints; name one joint, or use two "
                "muscles."
            )
        return (*sites, self.switch or AT_ONCE.join(sites))

    def check_cued(self, classes: tuple[str, ...], rest: str | None, joints: Sequence[str]) -> None:
        if not (parsed := parse_joints(joints)):
            raise StreamdError(NO_JOINTS)
        given = {name.casefold() for name in classes}
        needed = self.movements_to_cue(
            parsed, False, parsed[0].movements[-1].casefold() not in given
        )
        if missing := [name for name in needed if name.casefold() not in given]:
            raise StreamdError(
                f"Two-site control of {parsed[0].name} needs the movement {missing[0]!r}; add "
                "it, or name other joints."
            )

    def cautions(self, model: Model, takes: Sequence[Recording]) -> Iterable[str]:
        return switching_cautions(model, takes)

    def require_updatable(self, model: Model) -> None:
        raise StreamdError(
            "A two-site model cannot be recalibrated or updated; move its thresholds, or make a "
            "new calibration."
        )

    def added_classes(self, recorded: Sequence[str], named: Sequence[str]) -> tuple[str, ...]:
        """The same muscles drive every joint, so only the first joint's movements are recorded."""
        known = {name.casefold() for name in recorded}
        return tuple({m.casefold(): m for m in named if m.casefold() not in known}.values())

    def fit(self, data: Dataset) -> TwoSiteSpec:
        outputs, front_end = data.outputs, data.front_end
        if not has_amplitudes(front_end):
            raise StreamdError(
                "Two-site control needs mav, rms or level as its first feature, and no vmd."
            )
        if outputs.rest_index is None:
            raise StreamdError("Two-site control sets its thresholds above rest; record rest too.")
        movements = _site_movements(data)
        both = self._co_contraction(data, movements)
        others = set(data.labels.tolist()) - {-1, outputs.rest_index, both, *movements}
        sites = choose_sites(
            _amplitudes(data)[(data.labels == outputs.rest_index) | data.ignored],
            [_recorded(data, label) for label in movements],
            None if both is None else _recorded(data, both),
            [_recorded(data, label) for label in sorted(others)],
            max(hops(self.switch_ms, front_end.hop_s), 1),
        )
        if sites is None:
            raise StreamdError(_no_sites(outputs, movements, len(front_end.channels)))
        wait_ms = 1000 * front_end.hop_s * hops(self.wait_ms, front_end.hop_s)
        used = {site.channel for site in sites}
        return TwoSiteSpec(
            replace(outputs, delay_ms=outputs.delay_ms + wait_ms),
            sites,
            tuple(c for c in range(len(front_end.channels)) if c not in used),
            Rules(**{field.name: getattr(self, field.name) for field in fields(Rules)}),
            both,
            is_logarithmic(front_end),
        )

    def _co_contraction(self, data: Dataset, movements: list[int]) -> int | None:
        classes, joints = data.outputs.classes, data.outputs.joints
        names = [classes[k] for k in movements]
        if len(names) == 1:
            if len(joints) > 1 or self.switch:
                raise StreamdError(
                    f"Only {names[0]} was recorded, and one muscle cannot co-contract to switch "
                    "joints; give one joint, or record the opposite movement too."
                )
            return None
        wanted = [self.switch] if self.switch else ["+".join(names), "+".join(names[::-1])]
        others = sorted(set(data.labels.tolist()) - {-1, data.outputs.rest_index, *movements})
        for k in others:
            if classes[k].casefold() in (name.casefold() for name in wanted):
                return int(k)
        if len(joints) > 1 or self.switch:
            raise StreamdError(
                f"A co-contraction switches joints, but the takes have none called "
                f"{wanted[0][:120]!r}; record it, or name its class with --set decoder.switch=NAME."
            )
        return None


def _site_movements(data: Dataset) -> list[int]:
    outputs = data.outputs
    for joint, name in enumerate(outputs.joints):
        if movement_of(outputs, joint, 1) is None:
            raise StreamdError(
                f"Two-site control moves one joint at a time; give {name} movements of its own."
            )
    ways = [movement_of(outputs, 0, way) for way in (1, -1)] if outputs.joints else []
    movements = [k for k in ways if k is not None and (data.labels == k).any()]
    if not movements:
        recorded = sorted(set(data.labels.tolist()) - {-1, outputs.rest_index})
        choices = ", ".join(outputs.classes[k] for k in recorded)
        raise StreamdError(
            "Two-site control needs a first joint whose movements are in the takes; give "
            f"--joint NAME=POSITIVE,NEGATIVE from {choices}."
        )
    return movements


def _amplitudes(data: Dataset) -> Floats:
    values = data.features[:, : len(data.front_end.channels)]
    return np.exp(values) if is_logarithmic(data.front_end) else values


def _recorded(data: Dataset, label: int) -> Recorded:
    amplitudes, is_own = _amplitudes(data), data.labels == label
    before, into = (hops(ms, data.front_end.hop_s) for ms in (_BEFORE_LABEL_MS, _INTO_LABEL_MS))
    is_other = (data.labels >= 0) & ~is_own & (data.labels != data.outputs.rest_index)
    onsets = []
    for repetition in np.unique(data.repetitions[is_own]):
        rows = np.flatnonzero(is_own & (data.repetitions == repetition))
        # Where one take follows hard on another, the rows before a label are another movement's.
        others = np.flatnonzero(is_other[: rows[0]])
        start = max(rows[0] - before, others[-1] + 1 if len(others) else 0)
        onsets.append(amplitudes[start : rows[:into][-1] + 1])
    return Recorded(label, amplitudes[is_own], onsets)


def _no_sites(outputs: OutputSpec, movements: list[int], channel_count: int) -> str:
    names = [outputs.classes[k] for k in movements]
    if len(names) == 1:
        return f"No channel is clearly stronger in {names[0]} than at rest; move the electrode."
    if channel_count == 1:
        return (
            f"One channel cannot tell {names[0]} from {names[1]}; record only {names[0]}, and "
            "each contraction will go the other way."
        )
    return (
        f"No two channels tell {names[0]}, {names[1]} and rest apart; put an electrode on each of "
        "the two muscles, and tense only one at a time."
    )
