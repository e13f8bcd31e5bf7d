"""Two-site control keeps its joint through whatever the wearer cannot see. It is synthetic."""

import pytest

from streamd.daemon.status import active_joint
from streamd.model.tuning import with_thresholds
from streamd.outputs.flight_recorder import Recorder
from tests.daemon.test_engine import Bench
from tests.daemon.test_pauses import replayed
from tests.decoders.test_two_site import LIMITS, perform, trained

SWITCH, CLOSE = (0, 3000), (3000, 6000)


def start(recorder=None):
    return Bench(trained(), perform("close+open", "close"), recorder=recorder)


def moves_with(bench):
    bench.play(*CLOSE)
    return bench.story()[-1]


def test_a_co_contraction_does_not_switch_during_a_hold_nor_in_its_replay(cli, tmp_path):
    bench = start(recorder := Recorder(tmp_path, "test:", None))
    bench.engine.hold(True)
    bench.play(*SWITCH)
    assert bench.engine.readout.joint == 0
    bench.engine.hold(False)
    assert moves_with(bench) == "close"
    recorder.close()
    assert replayed(cli, tmp_path)[-1]["label"] == "close"


def test_a_test_may_switch_and_leaves_the_joint_as_it_found_it():
    bench = start()
    bench.engine.hold(True, is_for_cues=True)
    bench.play(0, 6000)
    assert (bench.engine.withheld.label, active_joint(bench.engine)) == ("pronate", "hand")
    bench.engine.hold(False)
    assert moves_with(bench) == "close"


@pytest.mark.parametrize(
    "interrupt",
    [
        lambda bench: bench.engine.attach(bench.take.spec),
        lambda bench: bench.engine.swap(with_thresholds(trained(), [LIMITS, LIMITS])),
    ],
    ids=["reconnection", "new thresholds"],
)
def test_the_joint_is_kept(interrupt):
    bench = start()
    bench.play(*SWITCH)
    interrupt(bench)
    assert active_joint(bench.engine) == "wrist"
    assert moves_with(bench) == "pronate"
