"""The nodes hold a cordon, and replace a member that is lost."""

import math

import pytest

from support.scenarios import robot, two_doors

pytest.importorskip("rclpy", reason="rclpy is not installed")

from visualization_msgs.msg import Marker, MarkerArray


def test_a_spare_takes_the_post_of_a_member_whose_controller_dies(stepped, write):
    team = [robot(f"d{i}", 6.1, y, speed=0.5) for i, y in ((1, 1.2), (2, 4.8))]
    team.append(robot("d3", 7, 1.2, speed=0.5))
    changes = {"defenders": team, "entrances": [{"box": [0, 0, 1, 6]}], "latency": 0.04}
    game, markers = stepped(write(**two_doors(0.7) | changes)), {}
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

    first.frozen = True
    game.until(lambda: game.plans[-1]["max_reaching"] == 5 and not game.guarantees())
    game.until(lambda: markers["cordons", 0].action == Marker.DELETE)
    game["d3"].frozen = False
    game.controller("d3")
    game.until(lambda: math.dist(game["d3"].track[-1], (6.1, 1.2)) < 0.1)
    game.until(lambda: game.plans[-1]["cordons"][0]["defenders"] == ["d2", "d3"])
    game.until(lambda: game.plans[-1]["max_reaching"] == 0)


def test_the_nodes_play_a_sequence_and_show_its_order(stepped, write):
    attackers = [robot("a1", -0.9, -0.9, speed=0.1), robot("a2", 0.3, -0.45, speed=0.1)]
    teams = {"attackers": attackers, "defenders": [robot("d1", 0.3, -0.1, speed=0.3)]}
    game, markers = stepped(write(**teams, period=0.02)), {}
    game.node.create_subscription(
        MarkerArray, "markers", lambda m: markers.update({(k.ns, k.id): k for k in m.markers}), 1
    )
    game.start("planner")
    game.until(lambda: ("sequences", 2) in markers and "d1" in game.assignments)
    attacker, values = game.assignments["d1"]
    assert (attacker, values["then"], values["strategy_name"]) == ("a2", "a1", "intercept")
    assert [point.y for point in markers["sequences", 0].points] == [-0.1, -0.45, -0.9]
    assert [markers["sequences", leg].text for leg in (1, 2)] == ["1", "2"]
    game.controller("d1")
    game.until(lambda: game.plans[-1]["captured"] == ["a2"] and game.guarantees())
    game.until(lambda: markers["sequences", 0].action == Marker.DELETE)
    assert game.plans[-1]["max_reaching"] == 0
