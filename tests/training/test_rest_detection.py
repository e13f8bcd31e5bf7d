"""Rest is found from the signal, whatever it is called."""

from dataclasses import replace

import numpy as np
import pytest

import streamd
from streamd.core.findings import Findings
from streamd.emulators.wearer import Wearer
from streamd.training.rest_detection import find_rest
from streamd.training.takes import TakeSet, as_recordings


def renamed(takes, name):
    return [replace(t, classes=tuple(name if c == "rest" else c for c in t.classes)) for t in takes]


def performed(name):
    return renamed([Wearer().perform(3 * ("open", "close"), 1.5, 2)], name)


def rest_in(takes, is_envelope=False):
    return find_rest(TakeSet.of(takes, Findings()), is_envelope, (), Findings())


@pytest.mark.parametrize("name", ["relax", "pihenés", "0"])
def test_rest_under_another_name_moves_nothing(name):
    model = streamd.train(performed(name), "responsive", joints=["hand=close,open"])
    assert model.rest_class == name
    assert model.relaxed is not None


def test_the_user_may_say_that_there_is_no_rest():
    assert streamd.train(performed("gentle"), "hudgins", rest_class="none").rest_class is None


def test_a_movement_of_a_joint_is_never_taken_for_rest():
    assert streamd.train(performed("gentle"), "hudgins", joints=["a=gentle"]).rest_class is None


def test_a_strong_contraction_is_not_rest_for_its_name():
    take = replace(performed("x")[0], classes=("x", "neutral", "close"))
    assert streamd.train(take, "hudgins").rest_class == "x"


def test_two_classes_that_both_look_like_rest_are_asked_about():
    (take,) = performed("x")
    labels = np.where((take.labels == 0) & (np.arange(len(take)) % 6000 < 3000), 3, take.labels)
    take = replace(take, labels=labels, classes=(*take.classes, "y"))
    take = replace(take, classes=(*take.classes, "z"), labels=np.r_[labels[:-1500], [4] * 1500])
    with pytest.raises(streamd.StreamdError, match=r"unclear.*'[xy]' or '[xy]'.*--rest-class"):
        streamd.train(take, "hudgins")
    assert streamd.train(take, "hudgins", rest_class="y").rest_class == "y"


def test_a_comparison_finds_rest_too():
    comparison = streamd.compare(performed("x"), ["hudgins"])
    assert [scores.rest_class for scores in comparison.scores["hudgins"].values()] == ["x"]


@pytest.mark.parametrize(
    "subject",
    [
        "bench/bitalino-rps/long",
        "bench/3dc/s01",
        "bench/3dc/s05",
        "bench/biopatrec/s01",
        "bench/myo-sessions/s10000",
        "worn/effort/s01",
        "worn/clinic/s01",
    ],
)
def test_real_rest_is_found_under_a_name_that_says_nothing(data, subject):
    takes = renamed(as_recordings(data / subject / "train"), "x")
    assert rest_in(takes, "clinic" in subject) == "x"


def test_where_a_real_movement_is_as_quiet_as_rest_only_a_name_settles_it(data):
    takes = as_recordings(data / "bench/bitalino-rps/short/train")
    assert rest_in(renamed(takes, "Relax")) == "Relax"
    with pytest.raises(streamd.StreamdError, match="unclear"):
        rest_in(renamed(takes, "x"))


def test_real_sets_with_no_rest_get_none(data):
    for folder in (*data.glob("bench/fingers/*/train"), data / "worn/weeks/odd/train"):
        assert rest_in(as_recordings(folder)) is None, folder
    grasps = streamd.read_folder(data / "palmar-lateral", "{label}", rate=500, rows="trials")
    assert rest_in(grasps) is None
