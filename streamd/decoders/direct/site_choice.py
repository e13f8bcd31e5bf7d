"""Sets the thresholds for a choice of channels, and scores it, so that the best can be taken."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from msgspec.structs import replace
from numpy.lib.stride_tricks import sliding_window_view

from streamd.core.arrays import Floats
from streamd.core.readout import MAX_THRESHOLD, Thresholds
from streamd.decoders.direct.sites import Site, site_levels

_CANDIDATES = 8
_RESTING_PERCENTILE = 20
_MIN_CONTRAST = 1.3  # A site's amplitude in its own movement, over that at rest.
_CROSSTALK_PERCENTILE, _MAX_CROSSTALK, _MAX_OTHER_LEVEL = 85, 0.9, 0.85
_NOISE_PERCENTILE, _NOISE_MARGIN, _MIN_ON, _MAX_ON = 97, 1.3, 0.2, 0.5
_SHAPE_PERCENTILE, _MIN_SHAPE, _MIN_SWITCH = 75, 0.03, 0.08
# A choice's score adds shares of time that are decoded well, and the log of the switch's margin.
_HELD_WEIGHT, _HELD_SHARE, _MARGIN_WEIGHT, _MAX_MARGIN = 0.3, 0.7, 0.25, 1.5


@dataclass(frozen=True)
class Recorded:
    """Amplitudes (windows, channels) of one class."""

    label: int
    held: Floats
    onsets: list[Floats]
    """The beginning of each repetition, from before its label."""


def choose_sites(
    rest: Floats,
    movements: Sequence[Recorded],
    both: Recorded | None,
    others: Sequence[Recorded],
    switch_hops: int,
) -> tuple[Site, ...] | None:
    """A site for each movement, or None if no channels tell them from rest and from each other.

    `both` is the co-contraction, and `others` are further movements that should not pass for it.
    """
    quiet = np.median(rest, axis=0)
    typical = [np.median(movement.held, axis=0) for movement in movements]
    candidates = []
    for k, own in enumerate(typical):
        rival = np.max([quiet, *typical[:k], *typical[k + 1 :]], axis=0)
        best_first = np.argsort(-own / np.maximum(rival, 1e-30), kind="stable")
        usable = [int(c) for c in best_first if own[c] > _MIN_CONTRAST * quiet[c]]
        candidates.append(usable[:_CANDIDATES])
    best, best_score = None, -math.inf
    for channels in product(*candidates):
        if len(set(channels)) < len(channels) or not (sites := _scaled(channels, rest, movements)):
            continue
        score = _control_score(sites, rest, movements)
        if both:
            sites, switch_score = _with_switch(
                sites, rest, [*movements, *others], both, switch_hops
            )
            score += switch_score
        if score > best_score:
            best, best_score = sites, score
    return best


def _scaled(
    channels: Sequence[int], rest: Floats, movements: Sequence[Recorded]
) -> tuple[Site, ...] | None:
    sites = [
        Site(
            channel,
            movement.label,
            float(np.percentile(rest[:, channel], _RESTING_PERCENTILE)),
            float(np.median(movement.held[:, channel])),
            0.0,
            Thresholds(_MIN_ON, 1.0),
        )
        for channel, movement in zip(channels, movements, strict=True)
    ]
    if len(sites) == 2:
        in_other = [site_levels(sites, movements[1 - k].held) for k in range(2)]
        for k, levels in enumerate(in_other):
            if np.median(levels[:, k]) > _MAX_OTHER_LEVEL:
                return None
            shares = levels[:, k] / np.maximum(levels[:, 1 - k], 0.1)
            crosstalk = min(float(np.percentile(shares, _CROSSTALK_PERCENTILE)), _MAX_CROSSTALK)
            sites[k] = replace(sites[k], crosstalk=crosstalk)
    noise = np.percentile(site_levels(sites, rest), _NOISE_PERCENTILE, axis=0)
    starts = np.clip(_NOISE_MARGIN * noise, _MIN_ON, _MAX_ON).round(2).tolist()
    return tuple(
        replace(site, thresholds=Thresholds(on, 1.0))
        for site, on in zip(sites, starts, strict=True)
    )


def _control_score(sites: Sequence[Site], rest: Floats, movements: Sequence[Recorded]) -> float:
    on = np.array([site.thresholds.on for site in sites])
    held = [site_levels(sites, movement.held) for movement in movements]
    right = min(np.mean((h[:, k] > on[k]) & (h.argmax(axis=1) == k)) for k, h in enumerate(held))
    return float(right + np.mean((site_levels(sites, rest) < on).all(axis=1)))


def _with_switch(
    sites: Sequence[Site],
    rest: Floats,
    movements: Sequence[Recorded],
    both: Recorded,
    switch_hops: int,
) -> tuple[tuple[Site, ...], float]:
    """The thresholds have the co-contraction's own proportions.

    They lie between its weakest onset and the nearest that anything else came to it.
    """
    held = site_levels(sites, both.held)
    shape = np.maximum(np.percentile(held, _SHAPE_PERCENTILE, axis=0), _MIN_SHAPE)

    def strengths(amplitudes: Floats) -> Floats:
        weaker: Floats = (site_levels(sites, amplitudes) / shape).min(axis=1)
        return weaker

    def peak(onset: Floats) -> float:
        lasting = sliding_window_view(strengths(onset), min(switch_hops, len(onset)))
        return float(lasting.min(axis=1).max())

    weakest = max(min(map(peak, both.onsets)), 1e-3)
    nearest = max(
        *(peak(onset) for movement in movements for onset in movement.onsets),
        float(np.percentile(strengths(rest), _NOISE_PERCENTILE)),
        _MIN_SWITCH / shape.min(),
    )
    share = math.sqrt(nearest * weakest) if weakest > nearest else 1.05 * nearest
    limits = np.minimum(share * shape, MAX_THRESHOLD).round(2)
    score = _HELD_WEIGHT * np.mean((held > _HELD_SHARE * limits).all(axis=1))
    score += _MARGIN_WEIGHT * min(math.log(weakest / nearest), _MAX_MARGIN)
    return tuple(
        replace(site, thresholds=replace(site.thresholds, switch=limit))
        for site, limit in zip(sites, limits.tolist(), strict=True)
    ), float(score)
