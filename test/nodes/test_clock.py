"""Simulated time that pauses, never comes, or jumps back."""

import importlib.util

import pytest

from support.scenarios import CRAWL

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import TransformStamped
from rcl_interfaces.srv import SetParameters
from rclpy.duration import Duration
from rclpy.parameter import Parameter
from rclpy.time import Time

from support.harness import Body


def test_a_paused_clock_stops_every_robot_and_cannot_be_swapped(stepped, slow):
    game = stepped(slow(speed=CRAWL), sim_time=True)
    nodes = game.start("planner"), game.controller("d1"), game.start("attackers")
    bodies = game.robots.values()
    game.until(lambda: all(body.moving for body in bodies) and game.guarantees())

    game.paused = True
    game.until(lambda: all(b.told_to_stop for b in bodies) and not game.guarantees(), within=0.8)
    game.until(lambda: all("/clock is paused" in node.output() for node in nodes))
    game.until(lambda: game.says("planner: bound", "/clock is paused"))
    game.until(lambda: game.says("controller_1: timing", "/clock is paused"))
    game["d1"].last_message = None
    answer = game.call("stop")
    assert answer.success
    assert answer.message == "the defense is stopped; /clock is paused or no longer published"
    game.until(lambda: game["d1"].told_to_stop, within=0.2)

    change = Parameter("use_sim_time", value=False).to_parameter_msg()
    for name in ("planner", "controller_1"):
        (result,) = game.call(f"{name}/set_parameters", SetParameters, parameters=[change]).results
        assert (result.successful, result.reason) == (
            False,
            "use_sim_time is read once, at the start",
        )

    game.paused = False
    assert game.call("start").success
    game.until(lambda: all(body.moving for body in bodies) and game.guarantees())


def test_a_clock_that_never_comes_is_named_and_zeros_are_sent(stepped, slow):
    game = stepped(slow(period=0.1), step=0.1)
    nodes = game.start("planner", use_sim_time=True), game.controller("d1", use_sim_time=True)
    missing = "use_sim_time is set, but no time has come on /clock"
    game.until(lambda: all(missing in node.output() for node in nodes))
    game.until(lambda: game.says("planner: timing", missing) and game["d1"].told_to_stop)
    game.until(lambda: game.plans)
    assert set(game["d1"].track) == {(0.4, -0.1)}
    assert {plan["max_reaching"] for plan in game.plans} == {1}


def test_stamps_that_are_always_ahead_get_a_warning_and_a_late_clock_does_not(stepped, slow):
    class Hasty(Body):
        """A robot whose stamps are ahead by each of `leads` in turn, in seconds."""

        leads = (0,)

        def report(self, stamp):
            lead = Duration(seconds=self.leads[len(self.track) % len(self.leads)])
            super().report((Time.from_msg(stamp) + lead).to_msg())

    game = stepped(slow(speed=CRAWL), sim_time=True, body=Hasty)
    planner, _ = game.start("planner"), game.controller("d1")
    game.until(game.guarantees)
    game["a1"].leads, game["d1"].leads = (2,), (0, 2, 2)
    game.until(lambda: "a1: its stamps are" in planner.output())
    game.run(2)
    assert "d1: its stamps are" not in planner.output()


@pytest.mark.skipif(not importlib.util.find_spec("tf2_ros"), reason="tf2_ros is not installed")
@pytest.mark.parametrize("straggler", [False, True])
def test_tf2_serves_no_transform_from_before_a_jump_back(stepped, slow, straggler):
    from tf2_ros import TransformBroadcaster  # noqa: PLC0415

    game = stepped(slow(speed=CRAWL), sim_time=True)
    d1, link = game["d1"], TransformStamped(child_frame_id="d1/odom")
    d1.frame, d1.x, d1.y, d1.heading = "d1/odom", 0.0, -0.4, 0.0
    link.header.frame_id, link.transform.translation.x = "map", 0.4
    broadcaster = TransformBroadcaster(game.node)

    def broadcast(time=None):
        link.header.stamp = Time(seconds=time or game.sim_time).to_msg()
        broadcaster.sendTransform(link)

    timer = game.node.create_timer(0.05, broadcast)
    game.start("planner")
    game.controller("d1")
    game.until(lambda: d1.velocity[0] < -CRAWL / 2 and game.guarantees())

    timer.cancel()
    game.run(0.1)
    left_at, game.sim_time = game.sim_time, 5.0
    if straggler:
        game.run(0.2)
        broadcast(left_at)
    link.transform.rotation.z, link.transform.rotation.w = 1.0, 0.0  # it now faces the other way
    timer.reset()
    game.until(lambda: d1.velocity[0] > CRAWL / 2 and game.guarantees(), within=10)
