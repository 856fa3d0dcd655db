"""Cordons on real DDS."""

import json
import math

import pytest

from support.commands import command
from support.scenarios import UTM, moved, robot, two_doors

pytest.importorskip("rclpy", reason="rclpy is not installed")

from visualization_msgs.msg import Marker, MarkerArray


def test_two_defenders_capture_five_that_rush_a_door(write):
    attackers = [robot(f"a{i}", 4.2, i, speed=1.5) for i in range(1, 6)]
    defenders = [robot("d1", 6.6, 1.4, speed=1), robot("d2", 6.6, 4.6, speed=1)]
    path = write(**two_doors() | {"attackers": attackers, "defenders": defenders, "period": 0.025})
    result = json.loads(command("demo", path, "--attackers", "rush", "--json").stdout)
    assert (result["guaranteed_at_start"], len(result["captured"])) == (5, 5)


def test_a_spare_takes_the_post_of_a_member_whose_controller_dies(field, write):
    team = [robot(f"d{i}", 6.1, y, speed=0.5) for i, y in ((1, 1.2), (2, 4.8))]
    team.append(robot("d3", 7, 1.2, speed=0.5))
    changes = {"defenders": team, "entrances": [{"box": [0, 0, 1, 6]}], "latency": 0.04}
    game, markers = field(write(**two_doors(0.7) | changes)), {}
    game["d3"].frozen = True
    game.start("planner", require_controllers=True)
    first = game.controller("d1")
    game.controller("d2")
    game.node.create_subscription(
        MarkerArray, "markers", lambda m: markers.update({(k.ns, k.id): k for k in m.markers}), 1
    )
    game.until(lambda: game.plans[-1]["max_reaching"] == 0 and len(game.guarantees()) == 2)
    assert game.plans[-1]["cordons"][0]["defenders"] == ["d1", "d2"]
    assert [game.assignments[name][1]["cordon"] for name in ("d1", "d2")] == ["0", "0"]
    game.until(lambda: len(markers["cordons", 0].points) == 14 and markers["entrances", 0])
    assert [markers["posts", i].pose.position.y for i in (0, 1)] == pytest.approx([1.2, 4.8])

    first.kill()
    game.until(lambda: game.plans[-1]["max_reaching"] == 5 and not game.guarantees())
    game.until(lambda: markers["cordons", 0].action == Marker.DELETE)
    game["d3"].frozen = False
    game.controller("d3")
    game.until(lambda: math.dist(game["d3"].track[-1], (6.1, 1.2)) < 0.1)
    game.until(lambda: game.plans[-1]["cordons"][0]["defenders"] == ["d2", "d3"])
    game.until(lambda: game.plans[-1]["max_reaching"] == 0)


def test_a_game_in_utm_coordinates(write):
    attackers = [robot("a1", 4.2, 2, speed=1.5)]
    defenders = [robot("d1", 6.6, 1.4, speed=1), robot("d2", 6.6, 4.6, speed=1)]
    game = two_doors() | {"attackers": attackers, "defenders": defenders, "period": 0.025}
    result = json.loads(command("demo", write(**moved(game, UTM)), "--json").stdout)
    assert (result["guaranteed_at_start"], result["captured"]) == (1, ["a1"])
