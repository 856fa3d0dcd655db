"""How a pose is dated, and what is believed of it."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ra_defense import load_scenario
from ra_defense.estimation.command_history import CommandHistory
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.scenario.kinematics import advance

FIELD = load_scenario("open_field").with_options(period=0.02)
TODAY = 1.8e9


@pytest.mark.parametrize(
    ("now", "stamp", "age"),
    [
        (TODAY, TODAY - 0.25, 0.25),
        (TODAY, None, 0),
        (TODAY, 12.0, 0),  # a simulator's clock
        (12.0, TODAY, 0),
        (TODAY, TODAY + 3, 0),  # a host whose clock is fast
        (0.3, 0.0, 0.3),
    ],
)
def test_a_stamp_gives_the_age_where_it_can_be_right(now, stamp, age):
    poses = PoseBuffer(FIELD)
    assert poses.report(0, now, (0, 0, 0), stamp) is None
    assert now - poses.seen[0] == pytest.approx(age, abs=1e-6)
    assert poses.fresh(now + 0.49 - age)[0]
    assert not poses.fresh(now + 0.51 - age)[0]


@pytest.mark.parametrize("clock", [0, 5, TODAY], ids=["ours", "fast", "another"])
@given(st.permutations(range(8)))
def test_the_newest_pose_wins_in_whatever_order_they_come(clock, order):
    poses = PoseBuffer(FIELD)
    for arrival, index in enumerate(order):
        poses.report(0, 10.2 + arrival / 100, (index / 64, 0, 0), 10 + clock + index / 50)
    assert poses.pose[0, 0] == 7 / 64


def test_a_source_that_repeats_itself_goes_stale():
    poses = PoseBuffer(FIELD)
    causes = [poses.report(0, now, (0, 0, 0), 10) for now in (10, 10.2, 10.4, 10.6)]
    assert causes[:3] == [None] * 3
    assert "0.60 s old on arrival" in causes[3]
    assert not poses.fresh(10.6)[0]


def test_one_wild_stamp_does_not_shut_out_the_good_ones():
    poses = PoseBuffer(FIELD)
    poses.report(0, 10, (0, 0, 0), 5000)
    poses.report(0, 10.02, (0.02, 0, 0), 10.01)
    assert (poses.pose[0, 0], poses.seen[0]) == (0.02, 10.01)


def test_an_unstamped_pose_is_as_old_as_the_stall_that_it_waited_through():
    poses = PoseBuffer(FIELD)
    poses.report(0, 10, (0, 0, 0), waited=3)
    poses.report(1, 10, (0, 0, 0), waited=0.4)
    assert poses.fresh(10).tolist() == [False, True]
    assert poses.ages(10).overdue[1] == pytest.approx(0.4, abs=1e-5)


def test_nothing_from_before_a_jump_of_the_clock_is_believed():
    poses = PoseBuffer(FIELD)
    poses.notice_time(100)
    poses.report(0, 100, (0, 0, 0), 100)
    assert poses.notice_time(5)
    poses.report(0, 5, (0, 0, 0), 100.02)  # it was on its way
    assert not (poses.fresh(5)[0] or poses.fresh(100)[0])
    assert "since the clock jumped back" in poses.fault(0, 5)
    poses.report(0, 5.02, (0, 0, 0), 5.01)
    assert poses.fresh(5.02)[0]


def test_never_heard_is_not_called_stale_and_both_name_the_source():
    poses = PoseBuffer(FIELD)
    poses.sources = {0: "/a1/pose", 1: "/d1/pose"}
    poses.report(1, 1, (0, 0, 0))
    assert poses.fault(0, 3) == "no pose has been heard on /a1/pose"
    assert poses.fault(1, 3) == "its pose on /d1/pose is stale, at 2.00 s old"


@given(
    st.lists(st.floats(-math.pi, math.pi), min_size=4, max_size=4),
    st.lists(st.floats(0.005, 0.2), min_size=2, max_size=2),
    st.floats(0, 0.1),
)
def test_the_widest_gap_bounds_the_true_one_but_for_a_periods_travel(angles, intervals, offset):
    """Each robot runs straight at full speed, and reports at its own rate."""
    starts, courses = 0.2 * np.exp(1j * np.array(angles[:2])), np.exp(1j * np.array(angles[2:]))
    poses = PoseBuffer(FIELD)
    for row in (0, 1):
        for time in np.arange(row * offset, 0.45, intervals[row]):
            place = starts[row] + courses[row] * time
            poses.report(row, 0.45, (place.real, place.imag, 0), time)
    here, there = starts + courses * poses.seen.min()
    assert poses.widest_gap(0, 1) >= abs(here - there) - FIELD.period - 1e-5


def test_reckoning_follows_the_arcs_that_were_commanded():
    history, pose = CommandHistory(3), np.array([1.0, 2, 0.5])
    commands = np.random.default_rng(0).uniform(-1, 1, (30, 3))
    for step, command in enumerate(commands):
        history.record(step / 50, tuple(command))
    expected = advance(pose, commands[10], 0.01)
    for command in commands[11:]:
        expected = advance(expected, command, 0.02)
    assert history.reckon(pose, 0.21, 0.6) == pytest.approx(expected, abs=1e-5)
