"""Whole games, played by the nodes in simulated time."""

import math

import numpy as np
import pytest

from ra_defense import load_scenario
from support.scenarios import CRAWL, robot

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import PoseStamped, Twist
from visualization_msgs.msg import MarkerArray


def test_a_defender_captures_an_attacker_played_from_outside(stepped, slow):
    path = slow(obstacles=[{"box": [-0.1, -0.35, 0.1, 0.1]}], latency=0.06)
    game = stepped(path)
    game.start("planner")
    game.controller("d1")
    game.until(lambda: game.guarantees() == {"d1": "a1"} and game["d1"].moving)
    game["a1"].velocity = (0.15, -0.03, 0.0)
    game.until(lambda: game.assignments["d1"][1]["phase"] == "over" and game["d1"].told_to_stop)
    assert game.assignments["d1"][0] == ""
    assert min(map(math.dist, game["a1"].track, game["d1"].track)) <= 0.21
    assert load_scenario(path).terrain.free.contains(np.array(game["d1"].track)).all()


def test_assignments_are_repeated_at_each_heartbeat_however_long_the_period(stepped, slow):
    game = stepped(slow(speed=CRAWL, period=1))
    game.start("planner")
    game.until(lambda: game.assignments)
    for _ in range(15):
        game.assignments = {}
        game.until(lambda: game.assignments, within=0.15)


def test_two_games_in_separate_namespaces(stepped, slow):
    games = [stepped(slow()), stepped(slow())]
    games[1]["a1"].x, games[1]["a1"].y = 0.55, 0.3
    for game in games:
        game.start("planner")
        game.controller("d1")
    games[1].until(lambda: games[1].assignments.get("d1", ("", {}))[1].get("phase") == "over")
    games[0].until(lambda: games[0]["d1"].moving and games[0].guarantees() == {"d1": "a1"})
    games[1].until(lambda: games[1]["d1"].told_to_stop)


def test_forty_controllers_in_one_process_all_take_part(stepped, slow):
    places = np.linspace(-0.9, 0.9, 40).tolist()
    teams = {
        "attackers": [robot("a1", -0.9, 0, speed=0.2)],
        "defenders": [robot(f"d{i}", 0.2, y, speed=0.2) for i, y in enumerate(places)],
    }
    game = stepped(slow(**teams, period=0.1), step=0.1)
    game.hold_still()
    game.start("planner")
    controllers = game.controller("*")
    game.until(lambda: all(game[f"d{index}"].moving for index in range(40)))
    timers = [timer for timer in game.scheduler.timers if timer.node is controllers]
    assert len(timers) <= 8  # rclpy complains of more


def test_markers_show_the_game(stepped, slow):
    game = stepped(slow(obstacles=[{"box": [-0.1, 0.7, 0.1, 2]}]))
    game.start("planner")
    seen = {}
    game.node.create_subscription(
        MarkerArray, "markers", lambda m: seen.update({k.ns: k for k in m.markers}), 1
    )
    game.until(lambda: "arena" in seen and seen["pairings"].points)
    for text in (seen["bound"], seen["names"]):  # RViz takes x for the width of a space
        assert 0 < text.scale.x < text.scale.z
    assert set(seen) == {
        "arena",
        "obstacles",
        "target",
        "robots",
        "names",
        "capture",
        "pairings",
        "bound",
    }
    assert (seen["capture"].scale.x, seen["capture"].pose.position.x) == (0.4, 0.4)
    assert max(point.y for point in seen["obstacles"].points) == 1
    assert "at most 0" in seen["bound"].text


def test_the_simulator_waits_for_the_controllers_and_then_plays(stepped, slow):
    game = stepped(slow(), robots=False)
    track = []
    game.node.create_subscription(
        PoseStamped, "a1/pose", lambda m: track.append(m.pose.position.x), 1
    )
    game.start("simulator")
    planner = game.start("planner")
    game.until(lambda: game.guarantees() and len(track) > 50)
    assert set(track) == {-0.8}
    controller = game.controller("d1")
    game.until(lambda: track[-1] > -0.75)
    controller.frozen = True
    game.run(0.1)
    paused = len(track)
    game.run(0.5)
    assert len(set(track[paused - 1 :])) == 1
    controller.frozen = False
    game.until(lambda: "a1 is captured" in planner.output())


def test_the_simulator_obeys_body_frame_commands_from_outside(stepped, slow):
    game = stepped(slow(), robots=False)
    game.stop_listening()
    track = []
    game.node.create_subscription(
        PoseStamped, "d1/pose", lambda m: track.append(m.pose.position), 1
    )
    publisher, ahead = game.node.create_publisher(Twist, "d1/cmd_vel", 1), Twist()
    ahead.linear.x = 5.0
    game.node.create_timer(0.1, lambda: publisher.publish(ahead))
    game.start("simulator")
    game.until(lambda: track and track[-1].y > 0)
    assert math.atan2(track[-1].y + 0.1, track[-1].x - 0.4) == pytest.approx(2)
