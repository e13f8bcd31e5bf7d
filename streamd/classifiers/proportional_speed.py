"""How a model turns the channels' envelope into speed."""

from streamd.core.arrays import Floats
from streamd.core.records import Record
from streamd.dsp.jit import kernel


class Speed(Record, frozen=True):
    """For class k, speed is `weights[k] @ envelope + bias[k]`, clipped to between 0 and 1."""

    weights: Floats
    bias: Floats


@kernel("void(f8[::1], f8[:, ::1], f8[::1], f8[::1])")
def strengths(envelope: Floats, weights: Floats, bias: Floats, out: Floats) -> None:
    """Each class's speed, with no upper limit."""
    for k in range(len(out)):
        strength = bias[k]
        for channel in range(len(envelope)):
            strength += weights[k, channel] * envelope[channel]
        out[k] = strength if strength > 0 else 0.0
