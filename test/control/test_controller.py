"""The controller: its drives, its reasons to stop, and the walls and bodies that it avoids."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ra_defense import load_scenario
from ra_defense.control.controller import Controller, State
from ra_defense.planning.plan import Assignment
from ra_defense.scenario.kinematics import STOP, advance, command_for, control_point
from ra_defense.scenario.robot import Drive, Robot
from support.scenarios import DIFFERENTIAL, robot
from support.states import poses_at

BURGER = Robot("b", (0, 0, 0), 0.22, drive=Drive.DIFFERENTIAL, turn_rate=2.84, lookahead=0.07)
ANGLES = st.floats(-7, 7)


class Beeline:
    """A reckless strategy: straight at the attacker, whatever is in the way."""

    def velocity(self, attacker, defender):
        return (attacker - defender) / np.linalg.norm(attacker - defender)


def controllers(scenario):
    team = [Controller(scenario, member, lambda *_: Beeline()) for member in scenario.defenders]
    orders = [
        Assignment(defender.name, attacker.name, rank=rank)
        for rank, (defender, attacker) in enumerate(
            zip(scenario.defenders, scenario.attackers, strict=True)
        )
    ]
    for controller in team:
        controller.assign(0, orders)
    return team


def drive(scenario, steps):
    """The defenders' tracks against attackers that stand still."""
    team, poses = controllers(scenario), poses_at(scenario, 0)
    track = [poses.pose[len(team) :].copy()]
    for _ in range(steps):
        commands = np.array([controller.command(0, poses) for controller in team])
        track.append(advance(track[-1], commands, scenario.period))
        poses.pose[len(team) :] = track[-1]
    return np.array(track)


def test_commands_are_in_the_body_frame():
    command = command_for(Robot("r", (0, 0, 0), 1), math.pi / 2, np.array([2.0, 0]), 0.1)
    assert command == pytest.approx((0, -1, 0))


def test_a_constant_command_drives_a_circle():
    assert advance(np.zeros(3), np.array([1, 0, 2.0]), math.pi / 2) == pytest.approx(
        [0, 1, math.pi]
    )


@given(ANGLES, ANGLES)
def test_the_point_ahead_of_the_axle_moves_freely_within_the_limits(heading, bearing):
    pose, wanted = np.array([0, 0, heading]), np.array([math.cos(bearing), math.sin(bearing)])
    command = command_for(BURGER, heading, wanted, 0.05)
    moved = np.diff(
        control_point(np.array([pose, advance(pose, np.array(command), 0.05)]), BURGER.lookahead),
        axis=0,
    )[0]
    assert moved / 0.05 == pytest.approx(0.07 * 2.84 * wanted, abs=5e-4)
    assert (abs(command.forward) <= 0.22, command.left, abs(command.turn) <= 2.84) == (
        True,
        0,
        True,
    )


@pytest.mark.parametrize(
    ("now", "places", "state"),
    [
        (0.1, {}, State.DRIVING),
        (1.9, {}, State.DRIVING),
        (2.1, {}, State.NO_PLANNER),
        (-1, {}, State.NO_PLANNER),
        (0.1, {"d1": None}, State.OWN_POSE_STALE),
        (0.1, {"d1": (0, 0, math.nan)}, State.OWN_POSE_STALE),
        (0.1, {"a1": (math.inf, 0)}, State.GUARDING),
        (0.1, {"d1": (1.01, 0)}, State.DRIVING),
        (0.1, {"d1": (1.5, 0)}, State.OFF_THE_MAP),
    ],
)
def test_every_fault_but_an_unseen_attacker_stops_the_robot(write, now, places, state):
    scenario = load_scenario(write())
    (controller,) = controllers(scenario)
    command = controller.command(now, poses_at(scenario, now, **places))
    moves = state in (State.DRIVING, State.GUARDING)
    assert (controller.state, command != STOP) == (state, moves)


def test_poses_time_out_and_strange_orders_are_none(write):
    scenario = load_scenario(write())
    (controller,) = controllers(scenario)
    assert controller.command(0.49, poses_at(scenario, 0)) != STOP
    assert controller.command(0.51, poses_at(scenario, 0)) == STOP
    for orders in (
        [],
        [Assignment("d1", None)],
        [Assignment("d1", "ghost")],
        [Assignment("d1", "d1")],
    ):
        controller.assign(1, orders)
        assert controller.command(1, poses_at(scenario, 1)) == STOP


@pytest.mark.parametrize("build", [{}, {"radius": 0.05}, {"radius": 0.05, **DIFFERENTIAL}])
@pytest.mark.parametrize("heading", [0, 2, math.pi])
def test_a_reckless_strategy_cannot_drive_into_a_wall(write, build, heading):
    wedge = [{"polygon": [[-0.4, 0], [0, -0.2], [-0.5, -0.3], [-0.5, 0.3], [0, 0.2]]}]
    path = write(
        obstacles=wedge,
        attackers=[robot("a", -0.8, 0.03)],
        defenders=[robot("d", -0.02, 0.02, heading, **build)],
    )
    scenario = load_scenario(path)
    track = drive(scenario, 200)[:, 0, :2]
    assert scenario.terrain.fits(track, build.get("radius", 0)).all()
    assert np.ptp(track, axis=0).max() > 0.05


@pytest.mark.parametrize("build", [{}, DIFFERENTIAL])
def test_teammates_head_on_pass_and_the_lesser_gives_way(write, build):
    path = write(
        attackers=[robot("a1", 0.9, -0.5), robot("a2", -0.9, -0.5)],
        defenders=[
            robot("d1", -0.4, -0.5, 0, radius=0.06, **build),
            robot("d2", 0.4, -0.5, math.pi, radius=0.06, **build),
        ],
    )
    track = drive(load_scenario(path), 250)
    assert np.linalg.norm(track[:, 0, :2] - track[:, 1, :2], axis=1).min() > 0.12
    assert track[-1, 0, 0] > 0.4 > -0.4 > track[-1, 1, 0]
    swerves = np.ptp(track[..., 1], axis=0)
    assert swerves[0] < swerves[1] / 2


@pytest.mark.parametrize("gain", [1, 0])
def test_travel_under_a_clock_that_stands_is_neither_disobedience_nor_an_excuse(write, gain):
    scenario = load_scenario(write(defenders=[robot("d1", 0.9, 0.9)]))
    (controller,), poses = controllers(scenario), poses_at(scenario, 0)
    pose = np.array([0.9, 0.9, 0])
    for now in np.arange(0, 0.3, 0.01).tolist():
        poses.report(1, now, tuple(pose), now)
        command = gain * np.array(controller.command(now, poses))
        pose = advance(pose, command, 0.01)
        poses.report(1, now, tuple(pose), now)
    for seconds in (0.1, 0.2, 0.4):  # the robot drives on, and its poses all bear the same time
        poses.report(1, 0.4, tuple(advance(pose, command, seconds)), 0.4)
    controller.must_stop(0.4, poses)
    assert bool(controller.monitor.fault) == (not gain)
