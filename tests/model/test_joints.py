import pytest

import streamd
from streamd import Pipeline, StreamdError
from streamd.core.output_spec import OutputSpec
from streamd.model.joints import with_joints
from streamd.model.tuning import with_speed_factors
from tests.support import FAST, assert_one_sentence
from tests.support.armband import routine, save

OUTPUTS = OutputSpec(("rest", "Flex", "extend", "close", "flex+close", "flex+extend"), "rest", 1.0)
JOINTS = ["Hand=close,open", "wrist=flex"]


def test_a_class_drives_the_joints_of_each_of_its_movements():
    outputs = with_joints(OUTPUTS, ["Wrist = flex, extend", "hand=close"])
    assert outputs.joints == ("Wrist", "hand")
    assert outputs.directions == ((0, 0), (1, 0), (-1, 0), (0, 1), (1, 1), (0, 0))


@pytest.mark.parametrize(
    ("joints", "phrase"),
    [
        *(
            ([text], "is no joint")
            for text in ("hand", "=close", "hand=", "a=b,c,d", "a=flex,FLEX")
        ),
        (["hand=close", "Hand=flex"], "given twice"),
        (["hand=grip"], "choose from Flex, extend"),
        (["hand=rest"], "no movement"),
        ([f"j{k}=close" for k in range(33)], "at most 32"),
    ],
)
def test_a_wrong_joint_is_refused(joints, phrase):
    with pytest.raises(StreamdError, match=phrase):
        with_joints(OUTPUTS, joints)


def test_a_classifier_s_label_and_speed_become_velocities():
    plain, jointed = (streamd.train(routine(), settings=FAST, joints=j) for j in (None, JOINTS))
    samples = routine(1, seed=1).samples
    before, after = (Pipeline(model).push(samples) for model in (plain, jointed))
    assert {d.velocities for d in before} == {()}
    assert [(d.label, d.speed) for d in before] == [(d.label, d.speed) for d in after]
    ways = {"rest": (0, 0), "stop": (0, 0), "close": (1, 0), "open": (-1, 0), "flex": (0, 1)}
    assert {d.label for d in after if d.speed} >= {"close", "open", "flex"}
    for decision in after:
        assert decision.velocities == tuple(way * decision.speed for way in ways[decision.label])
    slower = Pipeline(with_speed_factors(jointed, {"flex": 0.5})).push(samples)
    assert [d.velocities[1] for d in slower] == [d.velocities[1] / 2 for d in after]
    assert streamd.recalibrate(jointed, routine(1, seed=2)).joints == ("Hand", "wrist")


def test_the_flag_is_kept_in_the_model(cli, tmp_path):
    save(take := tmp_path / "take.npz", routine())
    train = ["train", take, "-o", tmp_path / "m.model", "--recipe", "responsive"]
    assert_one_sentence(cli(*train, "--joint", "hand=grip"), 2, "'grip'")
    status, output, _ = cli(*train, "--joint", JOINTS[0], "--joint", JOINTS[1])
    assert status == 0
    assert "Hand=close,open; wrist=flex" in output
    assert streamd.load_model(tmp_path / "m.model").joints == ("Hand", "wrist")
