"""What can be wrong with an electrode, and what to do about it."""

from enum import IntFlag

from streamd.dsp import health_checks
from streamd.quality import interference


class Fault(IntFlag):
    """Several can hold at once, and the words are for the most telling."""

    QUIET = health_checks.QUIET
    LOUD = health_checks.LOUD
    CLIPPED = health_checks.CLIPPED
    HUM = health_checks.HUM
    ONLY_HUM = health_checks.ONLY_HUM
    PERIODIC = interference.PERIODIC
    NOISE = interference.NOISE
    SPIKE = interference.SPIKE
    TUG = interference.TUG
    DUPLICATE = interference.DUPLICATE

    @property
    def words(self) -> str:
        return self._texts[0]

    @property
    def description(self) -> str:
        """What follows "the channel is"."""
        return self._texts[1]

    @property
    def remedy(self) -> str:
        return self._texts[2]

    @property
    def _texts(self) -> tuple[str, str, str]:
        return next((_TEXTS[fault] for fault in _TEXTS if self & fault), ("", "healthy", ""))


_REATTACH = "press the electrode onto the skin, and check its lead"
# The most telling comes first.
_TEXTS = {
    Fault.CLIPPED: ("clipped", "clipped at the limit of its range", f"{_REATTACH} and the gain"),
    Fault.LOUD: ("lead-off", "far stronger than anything in training", _REATTACH),
    Fault.QUIET: ("flat", "flat, or far weaker than rest was in training", _REATTACH),
    Fault.ONLY_HUM: ("lead-off", "all mains hum, as when a lead is off", _REATTACH),
    Fault.HUM: (
        "excess hum",
        "swamped by mains hum",
        "check the reference electrode, and move away from chargers and mains cables",
    ),
    Fault.PERIODIC: (
        "hum or pulses",
        "picking up hum or regular pulses",
        "move away from chargers, motors, phones and stimulators, and check the reference "
        "electrode",
    ),
    Fault.SPIKE: (
        "spikes",
        "picking up spikes",
        "check its lead and plug for a loose contact, and keep clear of static and stimulators",
    ),
    Fault.NOISE: (
        "noise",
        "picking up broadband noise",
        "press the electrode onto the skin, and move away from motors, radios and power supplies",
    ),
    Fault.TUG: (
        "cable tug",
        "jolted, as when its cable is tugged",
        "fasten the cable with some slack, and check that the electrode cannot slide",
    ),
    Fault.DUPLICATE: (
        "duplicate",
        "carrying the same signal as another channel",
        "dry the skin between the electrodes, and check that no leads touch and no input is "
        "chosen twice",
    ),
}
