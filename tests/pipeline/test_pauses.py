"""After a short pause in the signal, the movement under way may go on, and no other."""

import copy

import numpy as np
import pytest

import streamd
from streamd import Pipeline
from streamd.emulators.wearer import Wearer
from tests.pipeline.test_pipeline import story
from tests.support import FAST

REST, STRONG, WEAK = slice(500, 2000), slice(4000, 5500), slice(11_000, 12_500)


@pytest.fixture
def moving(fast_model, take):
    pipeline = Pipeline(fast_model)
    assert pipeline.push(take.samples[STRONG])[-1].label == "strong-fist"
    return pipeline


@pytest.mark.parametrize("gaps", [[21], [11, 10], [250], [999], [500, 499]])
def test_the_movement_resumes_on_a_whole_fresh_window(moving, fast_model, take, gaps):
    for lost in gaps:
        moving.gap(lost)
    after = moving.push(take.samples[STRONG])
    fresh = Pipeline(fast_model).push(take.samples[STRONG])
    assert [d.probabilities for d in after] == [d.probabilities for d in fresh]
    assert after[0].end == 1500 + sum(gaps) + 250
    assert story(after) == ["strong-fist"]


@pytest.mark.parametrize(("rows", "then"), [(999, "strong-fist"), (1000, "awaiting_rest")])
def test_invalid_rows_are_a_pause_too(moving, take, rows, then):
    samples = np.vstack([np.full((rows, 2), np.nan), take.samples[STRONG]])
    assert story(moving.push(samples)) == [then]


def test_pauses_with_no_decision_between_them_are_one(moving, take):
    for _ in range(6):
        moving.gap(30)
        assert moving.push(take.samples[4000:4200]) == []
    assert story(moving.push(take.samples[STRONG])) == ["awaiting_rest"]


def test_it_resumes_after_each_of_many_pauses_and_so_does_a_copy(moving, take):
    for _ in range(5):
        moving.gap(600)
        moving = copy.deepcopy(moving)
        assert story(moving.push(take.samples[STRONG])) == ["strong-fist"]


def test_another_movement_needs_rest_and_ends_the_offer(moving, take):
    moving.gap(250)
    assert story(moving.push(take.samples[WEAK])) == ["awaiting_rest"]
    assert story(moving.push(take.samples[STRONG])) == ["awaiting_rest"]


def test_another_movement_needs_rest_even_after_the_first_has_resumed(moving, take):
    moving.gap(250)
    moving.push(take.samples[STRONG])
    moving = copy.deepcopy(moving)
    told = [word for word in story(moving.push(take.samples[WEAK])) if word != "rejected"]
    assert told == ["strong-fist", "awaiting_rest"]
    moving.push(take.samples[REST])
    assert moving.push(take.samples[WEAK])[-1].label == "weak-fist"


@pytest.mark.parametrize("before", ["rest", "latch", "flat hops", "flat within a hop"])
def test_nothing_resumes_that_was_not_under_way(take, before):
    pipeline = Pipeline(streamd.train(take, settings=FAST | {"hop_samples": 200}))
    if before == "latch":
        pipeline.gap(None)
    pipeline.push(take.samples[REST if before == "rest" else STRONG][:1400])
    pipeline.push(np.full(({"flat hops": 400, "flat within a hop": 150}.get(before, 0), 2), 512))
    pipeline.gap(250)
    assert story(pipeline.push(take.samples[STRONG])) == ["awaiting_rest"]


def test_bad_signal_in_the_fresh_window_needs_rest(moving, take):
    moving.gap(250)
    samples = take.samples[STRONG].copy()
    samples[:150, 1] = 512
    assert story(moving.push(samples)) == ["bad_signal", "awaiting_rest"]


@pytest.mark.parametrize("settings", [{}, {"control.vote": 5}])
def test_a_model_with_a_memory_or_a_vote_resumes(settings):
    wearer = Wearer()
    model = streamd.train(
        wearer.perform(2 * ("open", "close"), 1.5, 4), "responsive", settings=settings
    )
    take, pipeline = wearer.perform(("close",), 3.0, 4), Pipeline(model)
    middle = int(np.flatnonzero(take.labels == take.classes.index("close")).mean())
    assert pipeline.push(take.samples[:middle])[-1].label == "close"
    pipeline.gap(250)
    told = story(pipeline.push(take.samples[middle + 250 : middle + 1000]))
    assert told in (["close"], ["rejected", "close"])
