from collections import Counter

import pytest

from benchmarks import faults


def test_random_faults_cause_no_unsafe_command():
    totals = sum(faults.run(30).values(), Counter())
    assert totals["movement commands"] > 1000
    assert [key for key in faults.UNSAFE if totals[key]] == []


@pytest.mark.parametrize(
    ("kind", "breach"), [("stall", "stale"), ("drop", "broken"), ("drop", "not latched")]
)
def test_the_audit_sees_breaches_when_the_safeguards_are_off(kind, breach):
    trial = faults.Trial(0, safeguards=False)
    trial.fault = faults.Fault("lsl, exact stamps", kind, start=4700, length=800)
    assert faults.audit(trial.run())[breach]
