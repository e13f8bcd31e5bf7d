"""The contraction decoder, with a class for each pair of movements and a speed for each joint.

A joint moves only as part of a class that passed all of the policy's checks, so the others are
exactly still.
"""

import math
from dataclasses import replace

import numpy as np

from streamd.classifiers.strength import TINY_ACTIVITY
from streamd.control.evidence import Evidence
from streamd.core.arrays import Floats
from streamd.core.records import Count, NonNegative, Positive, require
from streamd.decoders.contraction.decoder import ContractionDecoder, ContractionSpec
from streamd.dsp.electrode_geometry import SHIFTS, shifted
from streamd.feature_extraction.front_end import FrontEnd
from streamd.model.decoder import Decoder, DecoderSpec, Frame

# An average is dropped at once when the effort differs from its own by this much, as a logarithm.
_NEW_EFFORT = 0.5
_MIN_SHARE = 0.2  # Of a pair's speed, for its weaker movement.


@DecoderSpec.register("simultaneous")
class SimultaneousSpec(ContractionSpec, frozen=True, kw_only=True):
    smoothing_ms: NonNegative
    pairs: tuple[tuple[Count, Count, Count], ...] = ()
    """Each class that is two others at once, and then those two."""
    odds: tuple[Positive, ...] = ()
    """Its `movement_odds`, unless they are all 1."""

    joints_at_once = 2

    @property
    def movement_odds(self) -> tuple[float, ...]:
        return self.odds or super().movement_odds

    def start(self, frame: Frame) -> Decoder:
        return SimultaneousDecoder(self, frame)

    def check(self, front_end: FrontEnd) -> None:
        ContractionSpec.check(self, front_end)
        require(self.outputs.joints, "there are no joints")
        classes = len(self.outputs.classes)
        require(all(k < classes for pair in self.pairs for k in pair), "a pair names no class")
        require(len(self.odds) in (0, classes), "the odds do not fit the classes")


class SimultaneousDecoder(ContractionDecoder):
    def __init__(self, spec: SimultaneousSpec, frame: Frame) -> None:
        assert spec.patterns  # The spec has been checked.
        self._given, self._average = frame, np.zeros(len(frame.features))
        # The effort of the average, or NaN with no average, and the channels that it leaves out.
        self._basis = np.full(1 + len(frame.envelope), np.nan)
        self._rate = 1 - math.exp(-1000 * frame.hop_s / max(spec.smoothing_ms, 1e-9))
        self._directions = np.array(spec.outputs.directions, np.float64)
        self._moves = np.arange(len(self._directions)) != spec.outputs.rest_index
        self._pairs = {pair: (first, second) for pair, first, second in spec.pairs}
        self._patterns = np.array([shifted(spec.patterns.means, each) for each in SHIFTS])
        super().__init__(spec, replace(frame, features=self._average))

    def step(self) -> Evidence:
        activity = np.log(self._given.envelope + TINY_ACTIVITY)
        self._smooth(activity)
        evidence = super().step()
        # The policy goes on with the commanded movement, or else starts the likeliest.
        if (movement := self._commanded) is None:
            shares = self._moves * evidence.probabilities
            movement = int(np.multiply(shares, self._matcher.verdicts[-1]).argmax())
        if movement not in self._pairs:
            return evidence
        speed = min(evidence.strength.item(movement), 1.0)
        return evidence._replace(velocities=speed * self._shares_of_speed(movement, activity) + 0.0)

    def reset(self) -> None:
        super().reset()
        self._basis[:] = np.nan

    @property
    def _arrays(self) -> list[Floats]:
        return [*super()._arrays, self._average, self._basis]

    def _smooth(self, activity: Floats) -> None:
        """Pairs differ little from one another, so a steady hold is judged over several windows.

        The more the effort changes, the faster the average follows. Onsets and releases are
        therefore hardly delayed.
        """
        frame, basis = self._given, self._basis
        effort = float(activity[frame.bad_channels == 0].mean())
        change = abs(effort - basis[0]) / _NEW_EFFORT
        if change < 1 and (basis[1:] == frame.bad_channels).all():  # False for NaN
            rate = self._rate + (1 - self._rate) * change**2
            self._average += rate * (frame.features - self._average)
            basis[0] += rate * (effort - basis[0])
        else:
            self._average[:], basis[0], basis[1:] = frame.features, effort, frame.bad_channels

    def _shares_of_speed(self, pair: int, activity: Floats) -> Floats:
        """For each joint. Leaning towards one movement of a pair slows the other one's joint."""
        (first, second), used = self._pairs[pair], self._given.bad_channels == 0
        patterns = self._patterns[self._shift[0]][:, used]
        apart = patterns[first] - patterns[second]
        apart -= apart.mean()
        # It is 0 for the pair as it was trained, and 1 or -1 half of their distance from there.
        lean = 2 * (activity[used] - patterns[pair]) @ apart / (apart @ apart + TINY_ACTIVITY)
        of_first, of_second = (min(max(1 + way * lean, _MIN_SHARE), 1.0) for way in (1, -1))
        shares: Floats = of_first * self._directions[first] + of_second * self._directions[second]
        return np.clip(shares, -1.0, 1.0)
