"""What only a node's own process shows: signals, exit statuses, shared tables and discovery.

These run on the wall clock. The robots are held still, so each condition holds sooner or later.
"""

import re
import signal

import psutil
import pytest

from support.processes import TIMEOUT, refusal
from support.scenarios import CRAWL, robot, watched_room

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import PoseStamped

PERIOD = 0.1
# With these, a busy machine gives a controller no reason of its own to stop.
PATIENT = {"pose_timeout": 600, "assignment_timeout": 600}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
def test_a_signal_delivers_a_last_zero_and_exits_cleanly(field, slow, number):
    game = field(slow(speed=CRAWL, period=PERIOD), step=PERIOD)
    game.hold_still()
    planner = game.start("planner", require_controllers=True)
    driver = game.controller("d1", **PATIENT)
    game.until(lambda: game["d1"].moving and game.guarantees())
    for node in (driver, planner):
        node.send_signal(number)
        assert node.wait(TIMEOUT) == 0  # its last messages are read only once it has gone
        game.until(lambda: game["d1"].told_to_stop)
        assert "Traceback" not in node.output()
    game.until(lambda: game.assignments["d1"][1]["phase"] == "stopped")
    assert not game.guarantees()


@pytest.mark.long
def test_nodes_that_start_together_solve_once_and_share_the_table(field, slow, empty_cache):
    team = [robot(f"d{i}", 0.3, 0.2 * i, speed=0.2) for i in range(3)]
    game = field(slow(defenders=team, period=PERIOD), step=PERIOD)
    game.hold_still()
    game.start("planner")
    for defender in team:
        game.controller(defender["name"], **PATIENT)
    for defender in team:
        game.until(lambda body=game[defender["name"]]: body.moving)
    assert sum(process.output().count("solving the table") for process in game.processes) == 1
    (table,) = empty_cache.glob("*.table")
    for process in game.processes:
        assert str(table) in [region.path for region in psutil.Process(process.pid).memory_maps()]


def test_the_wrong_message_types_are_named_with_the_key_to_set(field, slow):
    real = slow("real", attacker={"pose_type": "odometry"}, defender={"cmd_type": "twist_stamped"})
    game = field(real, step=PERIOD)
    controller = game.controller("d1", scenario=slow("believed", period=PERIOD))
    phrases = [
        "listens for geometry_msgs/msg/TwistStamped, but geometry_msgs/msg/Twist is sent",
        "cmd_type: twist_stamped",
        "carries nav_msgs/msg/Odometry",
    ]
    game.until(lambda: all(phrase in controller.output() for phrase in phrases))


def test_a_tracker_of_another_type_is_named(field, write):
    game = field(write(**watched_room()), step=PERIOD)
    game.node.create_publisher(PoseStamped, "tracker", 1)
    game.start("planner")
    game.until(lambda: game.says("planner: tracker", "carries geometry_msgs/msg/PoseStamped"))


@pytest.mark.long
@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"scenario": "''"}, "'scenario' is not set"),
        ({"defender": "d9"}, "no defender 'd9'"),
        ({"defender": "[]"}, "empty list|'defender' (is not set|must be text)"),
        ({"period": -1}, "'period' must be a positive number"),
        ({"pose_timeout": ".nan"}, "'pose_timeout' must be a positive number"),
        ({"table": __file__}, "not a table file"),
        ({"pose_timout": 1}, "unknown parameter 'pose_timout'; did you mean 'pose_timeout'"),
        ({"period": "[1, a]"}, "ROS cannot start: .*period"),
    ],
)
def test_a_bad_parameter_gets_one_message_and_status_2(slow, parameters, message):
    given = {"scenario": slow(pairs=2), "defender": "d1"} | parameters
    assert re.search(message, refusal("controller", **given))
