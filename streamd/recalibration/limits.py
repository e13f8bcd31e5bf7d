"""The limits of health for a recalibrated model."""

from collections.abc import Collection
from typing import TypeVar

import numpy as np
from msgspec.structs import fields, replace

from streamd.core.arrays import Floats
from streamd.core.records import Record
from streamd.feature_extraction.front_end import FrontEnd
from streamd.model import Model
from streamd.quality.electrode_limits import ElectrodeLimits
from streamd.training.front_end.fitting import LEVEL_MARGIN, fit_limits, refit_interference

R = TypeVar("R", bound=Record)

_MAX_HUM_GROWTH = 3.0


def running_limits(model: Model) -> FrontEnd:
    """Its front end, with the limits that hold after what it has learnt while it was worn."""
    old, levels = model.front_end, model.decoder.learnt_levels
    if levels is None:
        return old
    lower, power = np.minimum(levels.resting, 1.0), levels.resting.clip(1) ** 2
    electrodes, limits = old.electrodes, old.interference
    return replace(
        old,
        lowest_level=lower * old.lowest_level,
        highest_level=max(levels.gain, 1.0) * old.highest_level,
        electrodes=electrodes and replace(electrodes, min_residual=lower * electrodes.min_residual),
        interference=limits
        and replace(
            limits,
            quiet_power=power * limits.quiet_power,
            quiet_roughness=power * limits.quiet_roughness,
            quiet_peak=power * limits.quiet_peak,
        ),
    )


def widened_limits(model: Model, signals: list[Floats]) -> FrontEnd:
    """Limits of health that take in the new signal too, unless it was faulty by the old ones."""

    def lower(was: Floats, now: Floats) -> Floats:
        return np.where(now < was / LEVEL_MARGIN, was, np.minimum(was, now))

    def higher(was: Floats, now: Floats, margin: float = LEVEL_MARGIN) -> Floats:
        return np.where(now > was * margin, was, np.maximum(was, now))

    front_end = running_limits(model)
    old = front_end.electrodes
    lowest, highest, new = fit_limits(model.spec, signals, old.mains_hz if old else 50.0)
    return replace(
        front_end,
        lowest_level=lower(front_end.lowest_level, lowest),
        highest_level=higher(front_end.highest_level, highest),
        interference=refit_interference(front_end, signals),
        electrodes=old
        and ElectrodeLimits(
            old.mains_hz,
            lower(old.min_residual, new.min_residual),
            higher(old.max_hum, new.max_hum, _MAX_HUM_GROWTH),
            higher(old.min_swing, new.min_swing),
            old.max_pinned,
            new.centre,
        ),
    )


def with_old_limits(new: FrontEnd, old: FrontEnd, channels: Collection[int]) -> FrontEnd:
    """The new front end, in which these channels keep the limits of health that they had."""
    is_kept = np.isin(np.arange(len(new.channels)), list(channels))

    def mixed(now: R, was: R, names: Collection[str]) -> R:
        arrays = {n: np.where(is_kept, getattr(was, n), getattr(now, n)) for n in names}
        return replace(now, **arrays)

    def limits(now: R | None, was: R | None) -> R | None:
        if not (now and was):
            return now
        return mixed(now, was, [f.name for f in fields(now) if np.ndim(getattr(now, f.name))])

    return replace(
        mixed(new, old, ("lowest_level", "highest_level")),
        electrodes=limits(new.electrodes, old.electrodes),
        interference=limits(new.interference, old.interference),
    )
