"""Message types, QoS, frames, clocks and parameters, as real robots have them."""

import importlib.util
import math

import pytest

from ra_defense import load_scenario
from ra_defense.platforms.gazebo import bridge_config
from ra_defense.platforms.wiring import Platform, on_platform
from support.scenarios import CRAWL, robot

pytest.importorskip("rclpy", reason="rclpy is not installed")

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.qos import qos_profile_sensor_data

from support.harness import LATCHED


def play(game, **parameters):
    return game.start("planner", **parameters), game.controller("d1", **parameters)


def test_best_effort_poses_of_other_types_on_other_topics(stepped, slow):
    path = slow(
        attacker={"pose_type": "pose_with_covariance", "pose_topic": "red/amcl_pose"},
        defender={"pose_type": "odometry", "pose_topic": "blue/odom", "cmd_topic": "blue/go"},
    )
    game = stepped(path, pose_qos=qos_profile_sensor_data)
    play(game)
    game.until(lambda: game["d1"].x < 0.35 and game.guarantees())


def test_a_pose_latched_before_the_start_is_used_for_the_robots_own_timeout(stepped, slow):
    game = stepped(slow(attacker={"pose_timeout": 600}, speed=CRAWL / 10), pose_qos=LATCHED)
    game.run(0.1)
    game["a1"].silent = True
    play(game)
    game.until(lambda: game["d1"].moving and game.guarantees())


def test_zero_stamps_and_an_integer_period_are_accepted_quietly(stepped, slow):
    game = stepped(slow(capture_radius=0.9, attackers=[robot("a1", -0.9, -0.9, speed=0.2)]))
    for body in game.robots.values():
        body.stamp = Time()
    nodes = play(game, period=1, pose_timeout=3)
    game.until(lambda: game["d1"].moving)
    game.run(1)
    assert not [node.output() for node in nodes if "WARN" in node.output()]


def test_poses_that_are_old_on_arrival_are_refused(stepped, slow):
    game = stepped(slow())
    planner, _ = play(game)
    game.until(lambda: game["d1"].moving)
    game["a1"].stamp = game.node.get_clock().now().to_msg()  # a tracker that repeats itself
    game.until(lambda: game.says("controller_1: d1", "guarding") and not game.guarantees())
    game.until(lambda: game.says("planner: a1", "old on arrival"))
    assert planner.output().count("a1 is ignored: its poses are") == 1


def test_sim_time_stamps_commands_and_a_jump_back_restarts_the_game(stepped, slow):
    game = stepped(slow(defender={"cmd_type": "twist_stamped"}), sim_time=True)
    play(game)
    game.until(lambda: game["d1"].moving)
    stamp = game["d1"].last_message.header.stamp
    assert stamp.sec + stamp.nanosec * 1e-9 == pytest.approx(game.sim_time)
    game["a1"].x, game["a1"].y = game["d1"].x, game["d1"].y
    game.until(lambda: game.assignments["d1"][1]["phase"] == "over" and game["d1"].told_to_stop)
    game["a1"].x, game["a1"].y, game.sim_time = -0.8, -0.4, 5.0
    game.until(lambda: game["d1"].moving and game.guarantees() == {"d1": "a1"})


def test_a_pose_in_another_frame_is_refused_unless_it_has_an_offset(stepped, slow):
    game = stepped(
        slow(
            pairs=2,
            speed=CRAWL,
            defenders=[
                robot("d1", 0, 0, speed=CRAWL),
                robot("d2", 0, 0, speed=CRAWL, method="hji", pose_offset=[0.4, 0.2, math.pi / 2]),
            ],
        )
    )
    game["d1"].frame, game["d2"].frame = "d1/odom", "d2/odom"
    game["d2"].x = 0.1
    planner = game.start("planner")
    game.controller("d1,d2")
    game.until(lambda: game["d2"].moving and list(game.guarantees()) == ["d2"])
    game.until(lambda: "frame 'd1/odom', not 'map'" in planner.output() and game["d1"].told_to_stop)
    assert game["d2"].velocity[1] > CRAWL / 2  # the attackers are to the west, and it faces north


@pytest.mark.skipif(not importlib.util.find_spec("tf2_ros"), reason="tf2_ros is not installed")
def test_tf2_places_a_pose_but_a_shared_odom_frame_is_refused(stepped, slow):
    from tf2_ros import StaticTransformBroadcaster  # noqa: PLC0415

    game = stepped(slow(speed=CRAWL))
    game["d1"].frame = "odom"
    game["d1"].x = game["d1"].y = game["d1"].heading = 0.0
    planner, _ = play(game)
    game.until(lambda: "tf2 has no transform" in planner.output())
    link = TransformStamped(child_frame_id="odom")
    link.header.frame_id, link.transform.translation.x = "map", 0.4
    link.transform.rotation.z = link.transform.rotation.w = math.sqrt(0.5)
    broadcaster = StaticTransformBroadcaster(game.node)
    broadcaster.sendTransform(link)
    game.until(lambda: game["d1"].moving and game.guarantees())
    assert game["d1"].velocity[1] > CRAWL / 2
    game["a1"].frame = "odom"
    game.until(lambda: game["d1"].told_to_stop and not game.guarantees())


def test_the_nodes_play_against_the_gazebo_bridges_topics_and_types(stepped, slow):
    build = {"drive": "differential", "turn_rate": 4, "radius": 0.03}
    path = slow("lab", attacker=build, defender={**build, "cmd_topic": "/real/robot"})
    game = stepped(
        slow("bridge", attacker={"pose_type": "odometry"}, defender={"pose_type": "odometry"}),
        sim_time=True,
    )
    planner, _ = play(game, scenario=path, platform="gazebo")
    attackers = game.start("attackers", scenario=path, platform="gazebo", exit_when_over=True)
    game.until(lambda: attackers.returncode == 0 and game["a1"].told_to_stop)
    assert "a1 is captured" in planner.output()
    assert game["a1"].x > -0.6
    graph = dict(game.node.get_topic_names_and_types())
    for entry in bridge_config(on_platform(load_scenario(path), Platform.GAZEBO)):
        assert graph[game.node.resolve_topic_name(entry["ros_topic_name"])] == [
            entry["ros_type_name"]
        ]
