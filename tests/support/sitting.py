"""A calibration on simulated time, with a synthetic wearer."""

from dataclasses import replace

import numpy as np

import streamd
from streamd.calibration.cues import Phase
from streamd.calibration.folder import TakeFolder
from streamd.calibration.plan import Plan
from streamd.calibration.session import Session
from streamd.core.stream import Chunk, StreamSpec
from streamd.emulators.wearer import Wearer
from streamd.recipes.cues import Pace
from streamd.sources.synthetic import board_unit

SPEC = StreamSpec(1000.0, ("A1", "A2"), board_unit(2))
PLAN = Plan(("rest", "open"), "rest", 2, pace=Pace(1, 1, 2, 0.3))
BRISK = Pace(0.2, 0.5, 1.5, 0.3)
CLASSES = ("rest", "open", "close")
GUIDED = Plan(CLASSES, "rest", 2, (), Pace(0.2, 0.6, 2, 0.3, 0.8), "wearable", None, "ramp", 6)


class Sitting:
    """`meddle` may change what the wearer does, and returns what becomes of each chunk."""

    def __init__(
        self, path, plan=PLAN, attended=False, reaction_s=0.2, name="arm", channels=2, **about
    ):
        self.spec = StreamSpec(1000.0, ("A1", "A2", "A3", "A4")[:channels], board_unit(channels))
        self.folder = TakeFolder.create(path / f"{name}.takes", plan, **about)
        self.wearer, self.notes = Wearer(plan.classes[1:], reaction_s=reaction_s), []
        self.resume(attended)

    def resume(self, attended=False):
        self.folder = TakeFolder(self.folder.path)
        self.session = Session(self.folder, attended)
        self.session.connected(self.spec)
        return self

    def run(self, seconds=100, meddle=None):
        for _ in range(round(seconds / 0.04)):
            if (cue := self.session.cue).phase is Phase.DONE:
                break
            if cue.note and cue.note not in self.notes:
                self.notes.append(cue.note)
            cued = cue.movement if cue.phase is Phase.MOVE and cue.movement != "rest" else None
            intention, change = meddle(self, cue, cued) if meddle else (cued, None)
            self.wearer.intend(intention, cue.effort)
            self.wearer.is_busy = cue.phase is Phase.ACTIVITY
            rows = np.concatenate(
                [self.wearer.advance()[:, : len(self.spec.channels)] for _ in range(4)]
            )
            chunk = Chunk(rows, 0, 0)
            self.session.feed(change(chunk) if change else chunk)
        return self


def flat(chunk):
    return replace(chunk, samples=chunk.samples * [1, 0])


def with_a_dead_electrode(sitting, _, cued):
    sitting.session.accept_faults()
    return cued, flat


def mixing_up(_, __, cued):
    return {"open": "close", "close": "open"}.get(cued), None


def model_needing_both_channels():
    """One channel alone tells these synthetic movements apart, which would make the other spare."""
    take = Wearer(CLASSES[1:]).perform(3 * CLASSES[1:], 1.5, 2)
    return streamd.train(take, "responsive", settings={"classifier.leave_out": False})


def update_sitting(path, model, name="update"):
    return Sitting(path, Plan(model.classes, "rest", 1, pace=BRISK), name=name, original=model)
