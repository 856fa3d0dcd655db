"""The planner, on strategies whose values the test sets."""

import itertools
import json
import math

import numpy as np
import pytest

from ra_defense import Outcomes, Policy, load_scenario
from ra_defense.planning.controller_status import READY, ControllerStatus
from ra_defense.planning.plan import Phase, Plan
from ra_defense.planning.planner import Planner
from ra_defense.sim.game import play
from support.scenarios import robot
from support.states import poses_at
from support.strategies import shipped


class Dial:
    """A strategy whose values the test sets. The margin is 0.02."""

    def __init__(self, value):
        self.value = value

    def outcomes(self, attackers, defenders):
        return Outcomes(np.array(self.value, float) + 0 * (attackers + defenders)[..., 0], 0.02)

    def velocity(self, attacker, defender):
        return np.array([0.0, -1.0])


@pytest.fixture
def game(write):
    """Make a planner on dialled values, and a function that updates it."""

    def make(value, radius=0.0):
        scenario = load_scenario(
            write(
                attackers=[robot("a1", -0.7, 0), robot("a2", -0.7, 0.5)],
                defenders=[robot("d1", 0, 0, radius=radius), robot("d2", 0, 0.5, radius=radius)],
            )
        )
        dial = Dial(value)
        planner = Planner(scenario, lambda *_: dial)
        return (
            dial,
            planner,
            lambda now, statuses=None, **places: planner.update(
                now, poses_at(scenario, now, **places), statuses
            ),
        )

    return make


def pairs(plan):
    return [(a.attacker, a.guaranteed) for a in plan.assignments]


def test_a_guarantee_stands_within_the_margin_but_is_not_made_there(game):
    dial, _, update = game([[0.05, -1], [-1, 0.01]])
    assert pairs(update(0)) == [("a1", True), ("a2", False)]
    dial.value = [[0.01, -1], [-1, 0.01]]
    assert pairs(update(1)) == [("a1", True), ("a2", False)]
    for lost in (-0.001, math.nan):
        dial.value = [[lost, -1], [-1, 0.01]]
        assert update(2).stopped == 0


@pytest.mark.parametrize("worst", [0, 1])
def test_of_two_late_poses_the_older_is_blamed_first(write, worst):
    scenario = load_scenario(write(period=0.01))
    planner, poses = Planner(scenario, lambda *_: Dial(0.05)), poses_at(scenario, 0)
    assert planner.update(0, poses).max_reaching == 0
    oldest, other = scenario.robots[worst], scenario.robots[1 - worst]
    poses.report(1 - worst, 0.2, other.start)
    causes = planner.update(0.3, poses).causes["a1"].split("; ")
    assert [cause.partition(" s old")[0] for cause in causes] == [
        f"{oldest.name}: its pose is 0.300",
        f"{other.name}: its pose is 0.100",
    ]


@pytest.mark.parametrize(("there", "cause"), [(0.11, "a1: its pose"), (3, "d1: its controller's")])
def test_a_controller_is_blamed_if_its_poses_are_much_later(write, there, cause):
    scenario = load_scenario(write(period=0.01))
    planner, poses = Planner(scenario, lambda *_: Dial(0.05)), poses_at(scenario, 0)
    assert planner.update(0, poses).max_reaching == 0
    poses.report(1, 0.1, scenario.defenders[0].start)
    statuses = [ControllerStatus(late=(("a1", there, 0),))]
    assert planner.update(0.1, poses, statuses).causes["a1"].startswith(cause)


def test_a_narrow_guarantee_does_not_come_and_go_with_the_jitter(write):
    scenario = load_scenario(write(period=0.01))
    planner, poses = Planner(scenario, lambda *_: Dial(0.03)), poses_at(scenario, 0)
    bounds = []
    for step in range(250):  # for a second, the attacker's poses drop out two at a time
        for row, member in enumerate(scenario.robots):
            if row or step > 100 or step % 30 < 28:
                poses.report(row, step / 100, member.start)
        bounds.append(planner.update(step / 100, poses).max_reaching)
    assert [bound for bound, _ in itertools.groupby(bounds)] == [0, 1, 0]


def test_pairs_do_not_change_for_an_equal_choice(game):
    dial, _, update = game([[-1, 0.05], [0.05, -1]])
    update(0)
    dial.value = [[0.09, 0.03], [0.03, 0.09]]
    assert pairs(update(1)) == [("a2", True), ("a1", True)]


def test_an_unmatched_defender_plays_the_closest_attacker(game):
    plan = game([[-1, -1], [-1, -1]])[2](0, d1=(0, 0.6), d2=(0, -0.1))
    assert pairs(plan) == [("a2", False), ("a1", False)]
    assert not any(assignment.matched for assignment in plan.assignments)


def test_a_capture_frees_the_defender(game):
    _, _, update = game([[0.05, 0.05], [-1, -1]])
    assert update(0).max_reaching == 1
    assert update(1, a1=(-0.1, 0)).captured == ("a1",)
    plan = update(2, a1=(-0.1, 0))
    assert (plan.captured, pairs(plan)[0], plan.max_reaching) == (("a1",), ("a2", True), 0)
    assert update(3, a1=(-0.1, 0), a2=(0.55, 0.3)).phase is Phase.OVER
    assert pairs(update(4, a1=(-0.1, 0))) == [(None, False)] * 2


def test_crossing_the_target_between_two_poses_is_an_arrival(game):
    _, _, update = game(0.05)
    update(0, a1=(0.55, 0.1))
    assert update(0.4, a1=(0.55, 0.5)).reached == ("a1",)


def test_an_unseen_attacker_is_never_counted_as_stopped(game):
    _, _, update = game(0.05)
    assert update(0).max_reaching == 0
    assert update(1, a1=None).max_reaching == 1
    assert update(2, a1=(math.nan, 0)).max_reaching == 1
    assert update(3).max_reaching == 0


def test_stale_poses_neither_capture_nor_guarantee(write):
    scenario = load_scenario(
        write(attackers=[robot("a1", 0, 0)], defenders=[robot("d1", 0.05, 0, pose_timeout=0.2)])
    )
    plan = Planner(scenario, lambda *_: Dial(0.05)).update(0.3, poses_at(scenario, 0))
    assert (plan.captured, plan.stopped) == ((), 0)


def test_a_defender_that_drops_out_is_replaced(game):
    _, _, update = game([[0.09, -1], [0.03, -1]])
    assert pairs(update(0))[0] == ("a1", True)
    assert pairs(update(1, d1=None)) == [(None, False), ("a1", True)]
    exited = ControllerStatus("its controller has exited", able=False)
    assert pairs(update(2, [READY, exited])) == [("a1", True), (None, False)]


def test_an_attacker_that_is_too_fast_voids_its_guarantee_but_one_jump_does_not(game):
    _, _, update = game(0.05)
    plans = [update(0.3 * step, a1=(-0.7, 0.9 * (step > 1))) for step in range(5)]
    assert not any(plan.speeding for plan in plans)
    plans = [update(2 + 0.3 * step, a1=(-0.7, 0.9 - 0.5 * step)) for step in range(4)]
    assert (plans[-1].speeding, plans[-1].max_reaching) == (("a1",), 1)


def test_a_guarantee_lost_to_a_teammate_is_withdrawn(game):
    dial, _, update = game([[0.03, -1], [-1, 0.09]], radius=0.03)
    assert [a.rank for a in update(0).assignments] == [0, 1]
    dial.value = [[0.03, -1], [-1, -0.01]]
    plan = update(1, d2=(0, 0.08))
    assert (plan.yielded, plan.stopped) == (("d2",), 1)


def test_a_guarantee_in_its_margin_does_not_outlast_a_failed_teammate_in_the_way(game):
    dial, _, update = game([[0.03, -1], [-1, 0.09]], radius=0.03)
    update(0)
    dial.value = [[0.03, -1], [-1, 0.01]]
    assert update(1, d2=(0, 0.08)).stopped == 2
    assert update(2, [ControllerStatus("it is stuck"), READY], d2=(0, 0.08)).stopped == 0


def test_a_guarantee_stands_beside_a_teammate_that_is_not_in_the_way(game):
    dial, _, update = game([[0.03, -1], [-1, 0.09]], radius=0.03)
    update(0)
    dial.value = [[0.03, -1], [-1, 0.01]]
    plan = update(1, d2=(0, -0.08))
    assert (plan.yielded, plan.stopped) == ((), 2)


def test_stop_reset_and_a_clock_that_jumps_back(game):
    _, planner, update = game(0.05)
    update(5, a1=(0, 0))
    planner.running = False
    assert (update(6).phase, update(6).stopped) == (Phase.STOPPED, 1)
    planner.running = True
    assert update(7).captured == ("a1",)
    assert (update(1).captured, update(1).time) == ((), 0)
    update(2, a1=(0, 0))
    planner.reset()
    assert update(3).in_play == ("a1", "a2")


def test_an_earlier_cause_does_not_hide_that_the_game_is_suspended(game):
    _, planner, update = game(0.05)
    update(0)
    earlier = update(0.1, a1=None).causes["a1"]
    planner.outage = "the clock is paused"
    assert update(0.1).causes == {"a1": f"{earlier}; {planner.outage}", "a2": planner.outage}
    planner.outage, planner.running = None, False
    assert all(cause.endswith("the defense was stopped") for cause in update(0.2).causes.values())
    planner.running = True
    assert update(0.3, a1=None).causes == {"a1": earlier}


def test_a_plan_survives_json(game):
    plan = game(0.05)[2](0, a1=(0, 0))
    assert Plan.from_json(json.loads(json.dumps(plan.to_json(), allow_nan=False))) == plan


def test_a_pose_slightly_inside_a_wall_is_played_and_one_deep_inside_is_not(paper):
    scenario = paper.scenario.starting_from({"a2": [-0.5, 0], "d2": [0.3, 0.5]})

    def stopped(**places):
        return Planner(scenario, paper).update(0, poses_at(scenario, 0, **places)).stopped

    assert stopped(d2=(0.095, 0.35)) == stopped(a2=(-1.01, 0)) == 1
    assert stopped(d2=(0.0, 0.45)) == stopped(a2=(-1.3, 0)) == 0


@pytest.mark.parametrize("grid", [45, None])
def test_the_papers_rematch(grid):
    strategies = shipped("paper_rematch", grid=grid)
    *plans, last = (tick.plan for tick in play(strategies.scenario, strategies, Policy.SHORTEST, 0))
    matched = [len(plan.captured) + sum(a.matched for a in plan.assignments) for plan in plans]
    stopped = [plan.stopped for plan in plans]
    assert (matched, stopped) == (sorted(matched), sorted(stopped))
    assert (stopped[0], matched[100], stopped[100]) == (3, 4, 4)
    assert len(last.captured) == 4
