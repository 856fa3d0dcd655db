"""The planner node says nothing false when poses or robots fail."""

import math
import re

import pytest

from support.scenarios import CRAWL, ROOM, robot

pytest.importorskip("rclpy", reason="rclpy is not installed")

from builtin_interfaces.msg import Time

from ra_defense.nodes import planner as planner_module
from support.harness import LATCHED, Body

STRAIGHT = (4.5 / math.hypot(4.5, 1), 1 / math.hypot(4.5, 1), 0.0)


def gap(first, second):
    return math.dist((first.x, first.y), (second.x, second.y))


@pytest.fixture
def room(stepped, write):
    """Start a game, and play to just after its first guarantee. Until then, d1 stays put."""

    def start(**changes):
        game = stepped(write(**ROOM | changes))
        game["d1"].silent = True
        game.planner = game.start("planner", require_controllers=True)
        game.controller("d1")
        game.until(lambda: game.says("planner: d1", "no pose"))
        game.until(lambda: game.says("controller_1: d1", "no pose"))
        game.until(lambda: game.plans)
        game["d1"].silent = False
        game.until(lambda: game.guarantees() and game["d1"].moving)
        return game

    return start


def test_an_unseen_attacker_is_not_captured_where_it_was_last_seen(room):
    game = room(defenders=[robot("d1", 3.5, 3.4, method="hji")])  # which makes for that place
    a1, d1 = game["a1"], game["d1"]
    a1.velocity = STRAIGHT
    game.until(lambda: gap(a1, d1) < 0.7)
    a1.silent, a1.velocity, last_known = True, (0.0, -0.5, 0.0), (a1.x, a1.y)
    game.until(lambda: game.says("controller_1: d1", "guarding the target"), within=5)
    assert min(math.dist(place, last_known) for place in d1.track) < 0.3
    a1.velocity = (0.0, 0.0, 0.0)
    game.until(lambda: math.dist((d1.x, d1.y), (5, 2)) < 0.4, within=15)
    assert not any(plan["captured"] for plan in game.plans)
    assert (game.plans[-1]["phase"], game.plans[-1]["max_reaching"]) == ("running", 1)
    assert "a1: its pose" in game.plans[-1]["causes"]["a1"]
    assert "the bound rises to 1: a1: its pose" in game.planner.output()
    assert game.says("planner: bound", "a1: its pose")


@pytest.mark.parametrize("delay", [0.3, 0.45])
def test_late_poses_get_no_guarantee_and_their_true_age(stepped, write, delay):
    game = stepped(write(**ROOM))
    game["a1"].delay = game["d1"].delay = delay
    planner = game.start("planner", pose_timeout=1)
    game.controller("d1", pose_timeout=1)
    game.until(lambda: game["d1"].moving and game.says("planner: a1", "beyond the stated latency"))
    game.until(lambda: "beyond the stated latency of 0 s" in planner.output() and game.plans)
    age = {pair.key: pair.value for pair in game.diagnostics["planner: a1"].values}["age"]
    assert float(age) >= delay
    assert float(re.search(r"its pose is ([\d.]+) s old", planner.output())[1]) >= delay
    assert all(plan["max_reaching"] == 1 for plan in game.plans if not plan["captured"])


def test_a_pose_that_is_newer_than_the_plan_does_not_lower_the_reported_age(stepped, slow):
    game = stepped(slow(period=0.045))
    game["a1"].delay = 0.1
    game.start("planner", pose_timeout=30)
    game.until(lambda: game.says("planner: a1", "beyond the stated latency"))
    for _ in range(5):
        values = {pair.key: pair.value for pair in game.diagnostics.pop("planner: a1").values}
        assert float(values["age"]) >= 0.1
        game.until(lambda: "planner: a1" in game.diagnostics)


def test_in_lockstep_half_a_set_of_poses_is_no_fault(stepped, slow):
    game = stepped(slow(), pose_qos=LATCHED)
    game["a1"].stamp = game["d1"].stamp = Time(sec=1)
    game.start("planner", lockstep=True)
    game.controller("d1", lockstep=True)
    game.until(lambda: game.guarantees() and game.says("controller_1: d1", "driving"))
    game["d1"].stamp = Time(sec=1, nanosec=20_000_000)
    assert game.call("start").success
    game.run(0.6)
    assert game.guarantees()
    assert game.says("controller_1: d1", "driving")


@pytest.mark.parametrize("power", [0, 0.5])
def test_a_defender_that_disobeys_loses_its_guarantee_and_regains_it(room, power):
    game = room()
    d1 = game["d1"]
    d1.power = power
    game.until(lambda: not game.guarantees(), within=1.5)
    cause = "d1: it does not follow its commands"
    game.until(lambda: game.says("planner: bound", cause) and game.plans[-1]["causes"])
    assert cause in game.plans[-1]["causes"]["a1"]
    assert f"the bound rises to 1: {cause}" in game.planner.output()
    d1.power = 1
    game.until(game.guarantees, within=10)


def test_poses_that_are_late_only_at_the_controller_are_paid_for(stepped, slow):
    game = stepped(slow(speed=0.1))
    game.start("planner")
    game.controller(
        "d1",
        scenario=slow("relayed", speed=0.1, attacker={"pose_topic": "relayed"}),
        pose_timeout=5,
    )
    relay = Body(game, {"name": "x", "start": [-0.8, -0.4], "pose_topic": "relayed"}, 1)
    game.robots["relay"] = relay
    game.until(lambda: game["d1"].moving and game.guarantees() and game.plans)
    relay.delay = 3
    game.until(lambda: "its controller's poses are" in game.plans[-1]["causes"]["a1"], within=5)


def test_a_planner_that_wakes_repeats_no_old_guarantee(stepped, slow):
    game = stepped(slow(speed=CRAWL))
    game["a1"].stamp = game["d1"].stamp = Time()
    planner, driver = game.start("planner"), game.controller("d1")
    game.until(lambda: game["d1"].moving and game.guarantees() and game.plans)
    planner.frozen = True
    game.run(0.3)  # the controller's last status waits for the planner, and is no longer true
    driver.frozen = True
    game.run(1)
    heard, planner.frozen = len(game.plans), False
    game.until(lambda: len(game.plans) > heard + 8)
    assert {plan["max_reaching"] for plan in game.plans[heard:]} == {1}


@pytest.mark.parametrize(
    ("builder", "period"), [("Stopwatch", 1), ("assignments_message", 0.02), ("plan_message", 0.02)]
)
def test_a_planner_frozen_with_a_guarantee_in_hand_drops_it(
    stepped, slow, monkeypatch, builder, period
):
    game = stepped(slow(speed=CRAWL, period=period))
    planner, driver = game.start("planner"), game.controller("d1")
    game.until(lambda: game["d1"].moving and game.guarantees() and game.plans)
    build = getattr(planner_module, builder)

    def freeze_and_build(*arguments):
        monkeypatch.setattr(planner_module, builder, build)
        planner.frozen = driver.frozen = True
        game.run(1)
        game.plans, game.assignments, planner.frozen = [], {}, False
        return build(*arguments)

    monkeypatch.setattr(planner_module, builder, freeze_and_build)
    game.until(lambda: driver.frozen)
    game.until(lambda: game.guarantees() or len(game.plans) > 3)
    assert not game.guarantees()
    assert {plan["max_reaching"] for plan in game.plans} == {1}


def test_whatever_was_never_heard_is_named_with_its_topic(stepped, slow):
    alone, leaderless = stepped(slow(), robots=False), stepped(slow(), robots=False)
    planner, driver = alone.start("planner", require_controllers=True), leaderless.controller("d1")
    lines = [
        f"a1: no pose has been heard on {alone.namespace}/a1/pose",
        f"d1 is left out: no controller has been heard on {alone.namespace}/controllers",
        f"d1: no pose has been heard on {leaderless.namespace}/d1/pose",
        f"no planner has been heard on {leaderless.namespace}/assignments",
        f"nothing listens for d1's commands on {leaderless.namespace}/d1/cmd_vel",
    ]
    alone.until(lambda: all(line in planner.output() + driver.output() for line in lines))
    alone.until(lambda: alone.says("planner: a1", f"heard on {alone.namespace}/a1/pose"))
    assert "stale" not in planner.output() + driver.output()
