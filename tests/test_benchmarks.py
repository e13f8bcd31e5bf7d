import numpy as np
import pytest

from benchmarks import faults
from streamd import Pipeline


def test_random_faults_cause_no_unsafe_command():
    totals = faults.run(range(35), [["two muscles"]])["all"]
    assert totals["movement commands"] > 1000
    assert totals["hand stops"] > 5
    assert [key for key in faults.UNSAFE if totals[key]] == []


BREACHED = (
    *(203565, 211081, 214017, 214103, 218265, 218749),
    *(201625, 202197, 204901, 207085, 209579, 219877),
    *(3104091, 3106079, 4006405, 5000913, 5002883, 6001028),
)


@pytest.mark.usefixtures("data")
def test_faults_that_once_moved_a_resting_hand_or_stopped_it_for_good():
    totals = faults.run(BREACHED, (faults.SYNTHETIC, faults.REAL))["all"]
    assert totals["movement commands"] > 100
    assert [key for key in faults.UNSAFE if totals[key]] == []


@pytest.mark.usefixtures("data")
def test_the_audit_sees_a_command_at_rest_when_the_gate_doubts_nothing(monkeypatch):
    monkeypatch.setattr("streamd.control.gate.Gate.doubts_start", lambda *_: False)
    assert faults.run([5000913], (faults.SYNTHETIC, faults.REAL))["all"]["at rest"]


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("decoder", ["responsive", "simultaneous"])
def test_unseen_losses_seldom_ring_a_notch_into_a_movement(decoder):
    """This wearer's `open` is barely above rest, and the hum is as strong."""
    rig, random = faults.rig("bitalino-rps/short", decoder), np.random.default_rng(0)
    moved = 0
    for offset, start, lost in random.integers((0, 3450, 1), (8, 4100, 20), (100, 3)):
        rows = 3000 * offset + np.r_[1000:start, start + lost : 4500]
        sent = Pipeline(rig.model).push(rig.wearer.rows[rows, :2])
        ends = [rows[d.end - 1] for d in sent if d.end > start - 1000 and faults.is_movement(d)]
        moved += not rig.may_move[ends].all()
    assert moved <= 2


def audited(kind, length, safeguards=True, start=4680):
    """The wearer makes a fist from 4500 to 6000."""
    trial = faults.Trial(0, safeguards)
    trial.fault = faults.Fault("lsl, exact stamps", kind, start, length)
    return faults.audit(trial.run())


@pytest.mark.parametrize(
    ("kind", "length", "breach"),
    [("stall", 800, "stale"), ("drop", 800, "broken"), ("drop", 1010, "not latched")],
)
def test_the_audit_sees_breaches_when_the_safeguards_are_off(kind, length, breach):
    assert audited(kind, length, safeguards=False)[breach]


def test_the_audit_lets_a_movement_resume_after_a_short_pause():
    breaches = audited("drop", 300)
    assert breaches["resumed"]
    assert [key for key in faults.UNSAFE if breaches[key]] == []


def test_the_audit_sees_a_movement_resume_after_too_long_a_pause(monkeypatch):
    for module in ("pipeline.pipeline", "daemon.engine"):
        monkeypatch.setattr(f"streamd.{module}.MAX_PAUSE_S", 2.0)
    assert audited("drop", 1010)["not latched"]


def test_the_audit_sees_a_movement_begin_that_was_not_under_way(monkeypatch):
    monkeypatch.setattr("streamd.control.latch.Latch._is_spared", lambda *_: True)
    assert audited("drop", 600, start=4200)["not latched"]


def test_the_audit_sees_a_hand_that_goes_on_after_stop(monkeypatch):
    monkeypatch.setattr("streamd.outputs.hands.steering.Steering.velocities", lambda *_: (0.5,))
    assert audited("drop", 800)["hand moved"]
