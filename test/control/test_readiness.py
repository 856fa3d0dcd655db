"""What controllers tell the planner of themselves, and what the planner makes of it."""

import pytest

import ra_defense as ra
from ra_defense.control.controller import Controller, State
from ra_defense.control.readiness import controller_statuses
from ra_defense.planning.controller_status import READY, ControllerStatus, StatusInbox, StatusTable
from support.scenarios import robot
from support.states import poses_at


@pytest.fixture
def status(write):
    """A function that runs a period of one controller, and gives its status."""
    scenario = ra.load_scenario(write(grid=15, obstacles=[{"box": [-0.6, 0, 0.2, 0.9]}]))
    controller = Controller(scenario, scenario.defender(), ra.Strategies(scenario))

    def run(now, poses=None, *, assigned=True, **options):
        poses = poses or poses_at(scenario, now)
        if assigned:
            controller.assign(now, ())
        controller.command(now, poses)
        return controller_statuses(scenario, [controller], now, poses, **options)[0]

    run.scenario = scenario
    return run


def test_a_controller_is_ready_only_while_it_hears_a_planner(status):
    assert status(0, assigned=False) == READY._replace(fault=State.NO_PLANNER.value, able=False)
    assert status(1) == READY
    assert not status(3.5, assigned=False).able


def test_it_names_what_it_cannot_see_and_what_is_late(status):
    assert status(0, poses_at(status.scenario, 0, a1=None)) == READY._replace(unseen=("a1",))
    assert status(1, poses_at(status.scenario, 1, d1=None)).fault == "no pose has been heard"
    late = status(2.2, poses_at(status.scenario, 2)).late
    assert [(name, round(seconds, 3)) for name, seconds, _ in late] == [("a1", 0.2), ("d1", 0.2)]
    assert status(3, hears_tracks=False).unseen == ("tracker",)


def test_one_that_refuses_or_is_deep_in_a_wall_is_unable(status):
    assert status(0, refusals={"d1": "it differs"})[:2] == ("it differs", False)
    in_the_wall = poses_at(status.scenario, 1, d1=(-0.2, 0.5))
    assert status(1, in_the_wall)[:2] == (State.OFF_THE_MAP.value, False)
    assert status(2) == READY


def test_a_defense_without_ros_reports_the_same_fault(status):
    defense = ra.Defense(ra.Strategies(status.scenario))
    poses = {"a1": (-0.7, -0.4, 0), "d1": (-0.2, 0.5, 0)}
    defense.step(0, poses)
    plan = defense.step(status.scenario.period, poses).plan
    assert plan.faults == {"d1": State.OFF_THE_MAP.value}


def test_a_controller_that_is_silent_or_too_slow_is_left_out(status):
    inbox, period = StatusInbox(status.scenario), status.scenario.period
    assert inbox.statuses(100) == [READY]
    inbox.hear(0, 100, READY, period)
    assert inbox.statuses(100.5) == [READY]
    assert "silent" in inbox.statuses(100.7)[0].fault
    inbox.hear(0, 101, READY, 2 * period)
    assert "period" in inbox.statuses(101)[0].fault


def test_the_table_adds_a_defenders_own_delay_to_each_attackers(write):
    attackers = [robot("a1", -0.7, 0), robot("a2", -0.7, 0.5)]
    defenders = [robot("d1", 0, 0), robot("d2", 0, 0.5)]
    scenario = ra.load_scenario(write(attackers=attackers, defenders=defenders))
    late = ("a2", 0.25, 0.0), ("d1", 0.5, 0.125), ("d2", 9.0, 9.0), ("stranger", 9.0, 9.0)
    table = StatusTable(scenario, [ControllerStatus(unseen=("a1", "d2"), late=late), READY])
    assert table.sees.tolist() == [[False, True], [True, True]]
    assert table.overdue.tolist() == [[0.5, 0.75], [0, 0]]
    assert table.usually_overdue.tolist() == [[0.125, 0.125], [0, 0]]
