"""Whole games against the simulator node, in lockstep, as `ra-defense demo` lays them out."""

import io
import json

import pytest

from ra_defense.planning.plan import Plan
from ra_defense.sim.game import Result
from support.lidars import night_watch
from support.processes import ros_arguments
from support.scenarios import UTM, moved, robot, two_doors, watched_room

pytest.importorskip("rclpy", reason="rclpy is not installed")

from ra_defense.nodes.spectator import SpectatorNode

LOCKSTEP = {"lockstep": True, "platform": "simulator"}


@pytest.fixture
def start(stepped):
    """Start every node of a game but the spectator, and return the field."""

    def start_game(path, **simulator):
        game = stepped(path, robots=False)
        game.start("planner", timed=True, **LOCKSTEP)
        game.controller("*", **LOCKSTEP)
        game.start("simulator", **LOCKSTEP, **simulator)
        return game

    return start_game


def result_of(game):
    game.until(lambda: game.plans[-1]["phase"] == "over")
    return Result.of(Plan.from_json(game.plans[-1]))


def at_two_doors(*attackers):
    defenders = [robot("d1", 6.6, 1.4, speed=1), robot("d2", 6.6, 4.6, speed=1)]
    return two_doors() | {"attackers": list(attackers), "defenders": defenders, "period": 0.025}


def test_two_defenders_capture_five_that_rush_a_door(start, write):
    document = at_two_doors(*(robot(f"a{i}", 4.2, i, speed=1.5) for i in range(1, 6)))
    result = result_of(start(write(**document), policy="rush"))
    assert (result.guaranteed_at_start, len(result.captured)) == (5, 5)


def test_a_game_in_utm_coordinates(start, write):
    document = at_two_doors(robot("a1", 4.2, 2, speed=1.5))
    result = result_of(start(write(**moved(document, UTM))))
    assert (result.guaranteed_at_start, list(result.captured)) == (1, ["a1"])


def test_the_simulator_plays_intruders(start, write):
    near = {"entrances": [{"box": [4.2, 0, 4.6, 6]}], "time_limit": 5, "period": 0.025}
    result = result_of(start(write(**watched_room(speed=2) | near)))
    assert len(result.captured) >= 3
    assert not result.held
    assert not result.reached


def test_a_spectator_that_comes_late_misses_nothing(start, slow):
    game = start(slow(attackers=[robot("a1", 0.1, -0.3, speed=0.2)]), await_spectator=True)
    game.run(6)
    output, arguments = io.StringIO(), ros_arguments(game.namespace, "spectator", {})
    game.scheduler.adopt(SpectatorNode, arguments)(output)
    game.until(lambda: game.plans[-1]["phase"] == "over", within=6)  # so it could have missed all
    first, *_, last = map(json.loads, output.getvalue().splitlines())
    assert (first["time"], last["captured"]) == (0, ["a1"])


def test_lidars_alone_find_the_simulators_intruders(start, write):
    near = {"entrances": [{"box": [4.5, 4.8, 5, 6.2]}, {"box": [4.5, 1, 5, 2]}], "period": 0.1}
    game = start(write(**night_watch(time_limit=6, **near)))
    result = result_of(game)
    assert result.captured and not result.reached
    assert {plan["unseen_can_reach"] for plan in game.plans[:-1] if plan["time"] > 2} == {False}
