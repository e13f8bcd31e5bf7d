"""A synthetic wearer who does as told, on an emulated BITalino.

Each movement is noise with a pattern of its own over the inputs, a little different every time.
That is far easier to tell apart than the movements of a real arm.
"""

import sys
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import numpy as np

from streamd.core.arrays import Floats, Samples
from streamd.emulators.bitalino import serve
from streamd.emulators.bitalino_firmware import INPUT_COUNT, Board
from streamd.emulators.ports import Served, local_port
from streamd.recordings import UNLABELLED, Recording
from streamd.sources.bitalino.driver import INPUTS
from streamd.sources.synthetic import board_unit, muscle_noise

RATE_HZ = 1000
_BLOCK = 10
_NOISE_ROWS = 61_000
_MID_SCALE, _FULL_SCALE = 512, 1023
_CONTRACTION_COUNTS, _REST_COUNTS, _HUM_COUNTS = 60.0, 1.8, 2.0
_MAINS_HZ = 50
_RISE_S = 0.06
# Ordinary activity is weak bursts of all the muscles together, as shares of a contraction.
_BURST_ROWS, _BURST_EFFORTS, _BURST_SPREAD = 250, (0.0, 0.3), (0.75, 1.25)
# The first few differ on the first two inputs alone.
_PATTERNS = (
    (1.0, 0.15, 0.5, 0.2, 0.3, 0.6),
    (0.15, 1.0, 0.2, 0.5, 0.6, 0.3),
    (0.6, 0.6, 1.0, 0.1, 0.2, 0.2),
    (0.15, 0.15, 0.15, 1.0, 0.5, 0.1),
    (1.0, 0.45, 0.1, 0.8, 0.1, 0.9),
    (0.35, 0.08, 0.9, 0.7, 1.0, 0.4),
)


class Wearer:
    """Gives a board its rows. Movements get their patterns in the order of first being named."""

    def __init__(self, movements: tuple[str, ...] = (), seed: int = 0, reaction_s: float = 0.2):
        self._random = np.random.default_rng(seed)
        self._noise = np.column_stack(
            [muscle_noise(self._random, _NOISE_ROWS, RATE_HZ) for _ in range(INPUT_COUNT)]
        )
        self._movements = [name.casefold() for name in movements]
        self._reaction_rows = round(reaction_s * RATE_HZ)
        self._row = 0
        self._block: Samples = np.zeros((0, INPUT_COUNT), np.int16)
        self._level: Floats = np.zeros(INPUT_COUNT)
        self._aim: Floats = self._level
        self._next = 0, self._aim
        self._effort = 1.0
        self._burst: Floats = self._level
        self.intention: str | None = None
        self.is_busy = False
        """Whether it is going about some ordinary activity."""
        self.loose: int | None = None
        """The input, from 0, whose electrode has come off."""

    def intend(
        self, movement: str | None, effort: float | None = None, is_foreseen: bool = False
    ) -> None:
        """Begin a movement after the reaction time, or go on with it. None is rest.

        `effort` is a share of a firm contraction, and firm if it is not given. The movement `a+b`
        is `a` and `b` at once. A change that `is_foreseen` needs no reaction time.
        """
        if movement is not None:
            self._effort = 1.0 if effort is None else effort
        if movement == self.intention:
            return
        self.intention, aim = movement, np.zeros(INPUT_COUNT)
        if movement is not None:
            # The muscles are independent sources, so it is their powers that add up.
            pattern = np.linalg.norm([self._pattern(part) for part in movement.split("+")], axis=0)
            variation = self._random.uniform(0.85, 1.15) * self._random.uniform(
                0.93, 1.07, INPUT_COUNT
            )
            aim = _CONTRACTION_COUNTS * variation * pattern
        self._next = self._row + (0 if is_foreseen else self._reaction_rows), aim

    def _pattern(self, movement: str) -> Floats:
        if (name := movement.strip().casefold()) not in self._movements:
            self._movements.append(name)
        if (number := self._movements.index(name)) < len(_PATTERNS):
            return np.array(_PATTERNS[number])
        return np.random.default_rng(number).uniform(0.1, 1, INPUT_COUNT)

    def perform(
        self,
        movements: tuple[str, ...],
        seconds: float,
        channel_count: int,
        efforts: Sequence[float] = (1.0,),
    ) -> Recording:
        """A take made at once, in which each movement follows as long a rest.

        The movements get the `efforts` in turn.
        """
        classes, rows = ("rest", *dict.fromkeys(movements)), round(seconds * RATE_HZ)
        samples, labels = [], []
        turns = zip(movements, cycle(efforts))
        for name, effort in ((name, effort) for own, effort in turns for name in (None, own)):
            self.intend(name, effort)
            samples += [self.advance() for _ in range(rows // _BLOCK)]
            label = np.full(rows // _BLOCK * _BLOCK, classes.index(name or "rest"))
            label[: self._reaction_rows + round(3 * _RISE_S * RATE_HZ)] = UNLABELLED
            labels.append(label)
        self.intend(None)
        return Recording(
            np.concatenate(samples)[:, :channel_count],
            RATE_HZ,
            INPUTS[:channel_count],
            board_unit(channel_count),
            np.concatenate(labels),
            classes,
            "the synthetic wearer",
        )

    def __len__(self) -> int:
        return sys.maxsize

    def __getitem__(self, _: int) -> Samples:
        """The next row, whichever is asked for."""
        if not len(self._block):
            self._block = self.advance()
        row, self._block = self._block[0], self._block[1:]
        return np.asarray(row)

    def advance(self) -> Samples:
        """The next 10 ms, in counts."""
        rows = np.arange(self._row, self._row + _BLOCK)
        self._row += _BLOCK
        due_row, aim = self._next
        self._aim = aim if self._row > due_row else self._aim
        if not self.is_busy:
            self._burst = np.zeros(INPUT_COUNT)
        elif self._row % _BURST_ROWS == 0:
            effort = self._random.uniform(*_BURST_EFFORTS)
            self._burst = effort * self._random.uniform(*_BURST_SPREAD, INPUT_COUNT)
        goal = self._effort * self._aim + _CONTRACTION_COUNTS * self._burst
        self._level = self._level + (goal - self._level) * _BLOCK / (_RISE_S * RATE_HZ)
        phases = 2 * np.pi * _MAINS_HZ * rows[:, np.newaxis] / RATE_HZ + np.arange(INPUT_COUNT)
        signal = self._level * self._noise[rows % _NOISE_ROWS] + _HUM_COUNTS * np.sin(phases)
        signal += _REST_COUNTS * self._random.standard_normal(signal.shape)
        if self.loose is not None:
            signal[:, self.loose] = _FULL_SCALE
        return np.clip(np.round(signal + _MID_SCALE), 0, _FULL_SCALE).astype(np.int16)


class WornSensor(Served):
    """A wearer's BITalino. Its address stays the same through unplugging."""

    def __init__(self, wearer: Wearer, folder: Path, channel_count: int) -> None:
        super().__init__(local_port(folder / "bitalino"))
        self._wearer = wearer
        self.uri = f"bitalino:{self._port.address}?channels={','.join(INPUTS[:channel_count])}"

    def _serve(self) -> None:
        serve(Board(self._wearer, loop=True), self._port, self._stop)
