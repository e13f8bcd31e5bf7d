import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from streamd.control.policy.windows import REJECTED, Control, WindowPolicy
from streamd.quality.channel_dropout import ChannelDropout

REST, OPEN, CLOSE = range(3)


def sure(k, confidence=1.0, strength=0.8, novelty=0.0, doubt=None):
    probabilities = [0.0] * 3
    probabilities[k] = confidence
    probabilities[(3 - k) % 3 if doubt is None else doubt] += 1 - confidence
    return k, probabilities, strength, novelty


def commands(verdicts, rest=REST, **settings):
    shaper = WindowPolicy(Control(**settings), 0.05, rest)
    return [shaper.command(*verdict) for verdict in verdicts]


def labels(verdicts, **settings):
    return [label for label, _ in commands(verdicts, **settings)]


def test_with_everything_off_a_verdict_is_its_command():
    assert commands([sure(OPEN, 0.51, 0.01, 1e6), sure(REST)]) == [(OPEN, 0.01), (REST, 0)]


def test_a_movement_needs_more_confidence_to_start_than_to_go_on():
    verdicts = [sure(OPEN, c) for c in (0.7, 0.95, 0.7, 0.55, 0.7)] + [sure(OPEN), sure(CLOSE, 0.7)]
    assert labels(verdicts, min_confidence=0.6, start_confidence=0.9) == (
        [REJECTED, OPEN, OPEN, REJECTED, REJECTED, OPEN, REJECTED]
    )


def test_no_movement_starts_while_rest_is_likely():
    verdicts = [sure(OPEN, 0.9, doubt=k) for k in (REST, CLOSE, REST)]
    assert labels(verdicts, start_rest_probability=0.05) == [REJECTED, OPEN, OPEN]


def test_a_novel_contraction_is_rejected_but_rest_is_not():
    verdicts = [sure(OPEN, novelty=1.9), sure(OPEN, novelty=2.1), sure(REST, novelty=9)]
    assert labels(verdicts, max_novelty=2) == [OPEN, REJECTED, REST]


def test_a_weak_movement_is_rest_or_with_no_rest_class_is_rejected():
    verdicts = [sure(OPEN, strength=0.09), sure(OPEN, strength=0.11)]
    assert labels(verdicts, rest_gate=0.1) == [REST, OPEN]
    assert labels(verdicts, rest_gate=0.1, rest=None) == [REJECTED, OPEN]


def test_a_vote_smooths_over_a_blip_and_needs_a_majority():
    verdicts = [sure(k) for k in (OPEN, OPEN, CLOSE, OPEN, REST, REST, CLOSE, OPEN)]
    assert labels(verdicts, vote=3) == [REJECTED, OPEN, OPEN, OPEN, REST, REST, REST, REJECTED]


def test_the_ramp_rises_slowly_and_stops_at_once():
    verdicts = [sure(k) for k in [OPEN] * 5 + [REST, OPEN, OPEN, CLOSE]]
    speeds = [speed for _, speed in commands(verdicts, ramp_ms=200, proportional=False)]
    assert speeds == pytest.approx([0.25, 0.5, 0.75, 1, 1, 0, 0.25, 0.5, 0.25])


def test_nothing_from_before_a_restart_counts():
    shaper = WindowPolicy(Control(vote=3), 0.05, REST)
    assert [shaper.command(*sure(OPEN))[0] for _ in range(3)][-1] == OPEN
    shaper.reset()
    assert shaper.command(*sure(OPEN)) == (REJECTED, 0)


@pytest.mark.parametrize("settings", [{"vote": 4}, {"vote": 5}, {"ramp_ms": 250, "vote": 3}])
def test_the_stated_delay_is_the_travel_that_is_lost(settings):
    speeds = [s for _, s in commands([sure(REST)] * 9 + [sure(OPEN, 1, 1.0)] * 20, **settings)]
    assert 50 * (20 - sum(speeds)) == pytest.approx(Control(**settings).delay_ms(50))


@example([{0}, *[set()] * 5, {2}])
@given(st.lists(st.sets(st.integers(0, 5), max_size=3), max_size=40))
def test_only_one_spare_channel_of_a_group_is_ever_left_out(hops):
    triage = ChannelDropout([(0, 2, 4), (1, 3, 5)], (0, 1, 2, 3), 0.25, 2)
    for faulty in hops:
        expected, covered = triage.covers(faulty), triage.hop(faulty)
        assert covered == expected  # A stop in mid-hop must latch at its end.
        assert sorted(channel % 2 for channel in triage.left_out) in ([], [0], [1], [0, 1])
        assert not {4, 5} & set(triage.left_out)
        assert covered == (faulty <= set(triage.left_out))
