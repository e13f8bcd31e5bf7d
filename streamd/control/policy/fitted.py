"""The policy that follows whole contractions, with a network that was fitted across people.

The network knows only the sensors that it was trained on. On others it lets too many untrained
movements pass, and sometimes moves at rest. So rules beside it can take a movement away: one that
is too novel or too faint. And a start is the less sure, the more probable rest is.
"""

import math
import zlib

import numpy as np

from streamd._support.state import require_index
from streamd.control.evidence import Evidence, Intent, is_resting, velocities_of
from streamd.control.policy import network
from streamd.control.policy.protocol import USUAL_CAUTION, Policy
from streamd.core.arrays import Floats, Singles
from streamd.core.output_spec import OutputSpec
from streamd.dsp.jit import bound, kernel

# The log odds at which a movement starts with no caution, the usual one and the most. The network
# is seldom surer than the last of them, even of a clear movement, if the evidence is scant.
_START_ODDS = -2.25, 0.25, 1.5
_GOING_ON = 0.4
"""The probability under which a movement ends, unless a start needs less."""
# The most novelty with the usual caution, and the factor on its excess over 1 with no caution.
_MAX_NOVELTY, _NOVELTY_RANGE = 2.4, 2.0
# The more novelty is usual on a sensor, the less it is like those that the network knows. So it
# grows by a power of that: for a start, and for a movement that goes on.
_STARTING_DISTRUST, _DISTRUST = 0.7, 0.25
_FAINTNESS = 0.09  # A faint start is more often a posture, so its novelty grows by this power.
_SCANT_START = 1.5  # The factor on novelty for a start, with only the least that a plug-in gives.
# The network can stay in doubt of a movement that is soon repeated, and the hand would then never
# move. So a plain contraction counts as meant with this probability, once it has lasted this long.
_PLAIN_SHARE, _PLAIN_S = 0.6, 0.6
_LET_GO = 0.2  # Under this the network is not in doubt, but sees a release.
FAINTEST = 0.045  # On the scale of speed.


class FittedPolicy(Policy):
    _STATE = ("_signed_memory", "_since_step_s", "_moving", "_plain", "_plain_s")

    def __init__(
        self, outputs: OutputSpec, hop_s: float, caution: float, is_direct: bool = False
    ) -> None:
        """`is_direct` says that the wearer goes straight from one movement to the next."""
        classes, self._rest = len(outputs.classes), outputs.rest_index
        self._movements = [k for k in range(classes) if k != self._rest]
        rest = classes if self._rest is None else self._rest
        self._hop_s, self._since_step_s = hop_s, 0.0
        more, odds = caution - USUAL_CAUTION, np.interp(caution, (0, USUAL_CAUTION, 1), _START_ODDS)
        self._start = 1 / (1 + math.exp(-odds))
        self._going_on = min(self._start, _GOING_ON)
        self._max_novelty = 1 + (_MAX_NOVELTY - 1) / _NOVELTY_RANGE ** (2 * more)
        self._moving: int | None = None
        self._plain, self._plain_s = 0, 0.0
        count = len(self._movements)
        self.inputs: Singles = np.zeros((count, network.INPUTS), np.float32)
        self._memory, glimpse = np.zeros((2, count, network.HIDDEN), np.float32)
        self.shares: Floats = np.zeros(count)
        """The probability that each movement is meant."""
        self._zeros, self._probabilities = np.zeros((2, classes))
        self._describe = bound(network.describe, self.inputs, rest, is_direct or self._rest is None)
        weights = network.shipped_weights()
        self._signature = b"%08x" % zlib.crc32(weights.recurrent.tobytes())
        arrays = (*weights, self.inputs, network.room_for(count), self._memory)
        self._advance = bound(network.advance, *arrays, self._memory, self.shares)
        self._glimpse = bound(network.advance, *arrays, glimpse, self.shares)
        self._judge = bound(_judge, self.inputs, self.shares, rest, self._probabilities)

    def describe(self, evidence: Evidence) -> float:
        """Fill `inputs`, and return the probability of rest."""
        probabilities, strength, novelty, _, of_window, agreement, unsure, usual, ignored = evidence
        return self._describe(
            probabilities,
            strength,
            novelty,
            novelty if of_window is None else of_window,
            probabilities if agreement is None else agreement,
            self._zeros if unsure is None else unsure,
            usual,
            ignored,
        )

    def step(self, evidence: Evidence, after_stop: bool) -> Intent:
        resting = self.describe(evidence)
        self._run_network()
        best, share, novelty, predicted = self._judge(evidence.probabilities)
        command, probabilities = self._movements[best], tuple(self._probabilities.tolist())
        is_relaxed = is_resting(resting, evidence.ignored, evidence.strength)
        speed, is_start = min(evidence.strength.item(command), 1.0), best != self._moving
        so_far_s, self._plain = self._plain_s if best == self._plain else 0.0, best
        self._plain_s = so_far_s + self._hop_s if _is_plain(evidence, command) else 0.0
        if self._plain_s > _PLAIN_S and share > _LET_GO:
            share = max(share, _PLAIN_SHARE)
        if is_start:
            is_meant = share * (1 - resting) >= self._start and not is_relaxed
        else:
            is_meant = share >= self._going_on
        usual = evidence.usual_novelty
        if evidence.window_novelty is None:  # One window is too little to set against a rival.
            novelty = evidence.novelty.item(command) * (_SCANT_START if is_start else 1.0)
        elif is_start:
            novelty *= usual ** (1 + _STARTING_DISTRUST) / max(speed, FAINTEST) ** _FAINTNESS
        else:
            novelty *= usual ** (1 + _DISTRUST)
        if is_meant and novelty <= self._max_novelty and speed >= FAINTEST:
            self._moving = best
            return Intent(predicted, command, probabilities, speed, velocities_of(evidence))
        self._moving = None
        return Intent(predicted, self._rest if is_relaxed else None, probabilities, 0.0)

    def reset(self) -> None:
        self._memory[:], self._since_step_s, self._moving = 0.0, 0.0, None
        self._plain_s = 0.0

    def _run_network(self) -> None:
        """A long hop is several of its steps. Between two steps, its memory stays as it is."""
        self._since_step_s += self._hop_s
        steps = round(self._since_step_s / network.STEP_S)
        self._since_step_s -= steps * network.STEP_S
        for _ in range(steps):
            self._advance()
        if not steps:
            self._glimpse()

    @property
    def _signed_memory(self) -> bytes:
        """A memory means nothing to other weights, and a later release may have other ones."""
        return self._signature + self._memory.tobytes()

    @_signed_memory.setter
    def _signed_memory(self, stored: bytes) -> None:
        signature, values = stored[:8], np.frombuffer(stored[8:], np.float32)
        self._memory[:] = values.reshape(self._memory.shape) if signature == self._signature else 0

    def _check_state(self) -> None:
        require_index(self._moving or 0, len(self._movements))
        if not abs(self._since_step_s) <= network.STEP_S:
            raise ValueError("the policy's clock is out of step")


def _is_plain(evidence: Evidence, k: int) -> bool:
    """The classifier and every guess at the placement agree, and it is as near as in training."""
    return (
        evidence.agreement is not None
        and evidence.novelty.item(k) < 1
        and evidence.probabilities.item(k) * evidence.agreement.item(k) > 0.98
    )


@kernel("Tuple((i8, f8, f8, i8))(f4[:, ::1], f8[::1], i8, f8[::1], f8[::1])")
def _judge(
    inputs: Singles, shares: Floats, rest: int, out: Floats, probabilities: Floats
) -> tuple[int, float, float, int]:
    """`out` gets the network's probabilities, with its stillness shared out as the window's are.

    Returns the network's best movement with its share and its novelty, and the likeliest class.
    """
    still, best, predicted = max(1 - shares.sum(), 0.0), 0, 0
    for k in range(len(out)):
        out[k] = still * probabilities[k]
    for m in range(len(shares)):
        out[m + (m >= rest)] = min(out[m + (m >= rest)] + shares[m], 1.0)
        best = m if shares[m] > shares[best] else best
    for k in range(len(out)):
        predicted = k if out[k] > out[predicted] else predicted
    return best, shares[best], network.excess_novelty(inputs[best]), predicted
