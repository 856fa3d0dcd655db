"""Attackers that use their bodies: in a door, on a post, and in the open."""

import numpy as np
import pytest
import shapely

import ra_defense as ra
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.visibility_graph import NO_DISCS, VisibilityGraph
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.pursuit import Pursuit
from ra_defense.planning.blockade import Blockade, Blockers
from ra_defense.planning.obstruction import Obstruction
from ra_defense.planning.snapshot import snapshot_at_start
from ra_defense.util.arrays import direction
from support.scenarios import guard_room, robot, two_doors
from support.strategies import shipped
from support.user_loop import Loop

BODY = {"speed": 0.5, "radius": 0.17}
DISTANT = [robot(f"a{i}", 1, 5 + i, **BODY) for i in (2, 3, 4)]
TARGET = 16 + 8.5j
OPEN_HALL = {
    "arena": {"box": [0, 0, 24, 10]},
    "target": [{"circle": {"center": [12, 5], "radius": 0.5}}],
    "capture_radius": 0.6,
    "period": 0.05,
    "grid": 15,
    "defenders": [robot("d1", 7, 5, radius=0.2, speed=0.7)],
}


def played(path, spots, goal=TARGET, limit=45):
    """Some attackers drive straight to these spots, and the rest to the goal."""
    game = Loop(path)
    game.step()
    while game.plan.in_play and game.now < limit:
        game.velocity = {}
        for name in game.plan.in_play:
            way, speed = (
                spots.get(name, goal) - game.place[name],
                game.scenario.attacker(name).speed,
            )
            game.velocity[name] = way * min(speed / max(abs(way), 1e-9), 1 / game.scenario.period)
        game.step()
    assert ra.analyze(ra.Strategies(game.scenario)).max_reaching == game.plans[0].max_reaching
    return game


def bounds(game):
    return [plan.max_reaching for plan in game.plans]


@pytest.mark.long
@pytest.mark.parametrize("keys", [{}, {"drive": "differential", "turn_rate": 8, "acceleration": 4}])
def test_with_one_door_blocked_the_defender_takes_the_other(write, keys):
    attackers = [robot("a1", 17, 3.4, **BODY), *DISTANT]
    defenders = [robot("d1", 17, 2, radius=0.17, **keys)]
    room = guard_room((16.55, 17.45), (18.5, 19.4)) | {"capture_radius": 0.6 + 0.2 * bool(keys)}
    game = played(write(**room, attackers=attackers, defenders=defenders), {"a1": 17 + 3.1j})
    assert set(bounds(game)) == {0}
    assert (len(game.plan.captured), game.plan.reached) == (4, ())


def test_a_body_in_a_door_takes_the_way_round_off_the_value_at_once(write):
    attackers = [robot("a1", 17, 3.1, **BODY), *DISTANT]
    room = guard_room((16.55, 17.45), (18.5, 19.4))
    defenders = [robot("d1", 17, 2.55, radius=0.17)]
    values = []
    for present in (attackers, DISTANT):
        game = Loop(write(**room, attackers=present, defenders=defenders))
        game.step()
        values.append(game.plan.assignments[0].value)
    # By the other door the way is 8 m, not 6.05 m. The defender has twice the attackers' speed.
    assert values[1] - values[0] == pytest.approx(1.95 / 2, abs=0.15)


@pytest.mark.long
@pytest.mark.parametrize(
    ("doors", "blockers"),
    [
        ([(16.55, 17.45)], [17]),
        ([(16.55, 17.45), (18.5, 19.4)], [17, 18.95]),
        ([(16.25, 17.75)], [16.7, 17.3]),
    ],
    ids=["the only door", "both doors", "a wide door"],
)
def test_nothing_is_guaranteed_on_a_way_that_the_attackers_can_shut(write, doors, blockers):
    spots = {f"b{index}": complex(x, 3.1) for index, x in enumerate(blockers)}
    attackers = [robot(name, spot.real, 3.5, **BODY) for name, spot in spots.items()]
    defenders = [robot("d1", 17, 1, radius=0.17)]
    path = write(**guard_room(*doors), attackers=attackers + DISTANT, defenders=defenders)
    game = played(path, spots)
    assert game.plan.reached == ("a2", "a3", "a4")
    assert min(bounds(game)) == 3


def test_one_body_cannot_shut_a_wide_door(write):
    attackers = [robot("a1", 17, 3.5, **BODY), *DISTANT]
    defenders = [robot("d1", 17, 1, radius=0.17)]
    path = write(**guard_room((16.25, 17.75)), attackers=attackers, defenders=defenders)
    assert set(bounds(played(path, {"a1": 17 + 3.1j}))) == {0}


def test_a_pairs_own_attacker_blocks_nothing(write):
    teams = {
        "attackers": [robot("a1", 17, 3.4, **BODY), robot("a2", 1, 9, **BODY)],
        "defenders": [robot("d1", 17, 2, radius=0.17)],
    }
    pairs = ra.analyze(shipped(write(**guard_room((16.55, 17.45)) | teams))).pairs
    assert [pairs["d1", name].verdict.value for name in ("a1", "a2")] == ["defender", "uncertain"]


@pytest.mark.parametrize(("x", "holds"), [(5.4, False), (2, True)])
def test_a_cordon_is_guaranteed_only_if_nobody_can_sit_on_a_post_first(write, x, holds):
    room = two_doors()
    room["attackers"] = [robot("a0", x, 1.2, radius=0.12)] + [
        attacker | {"radius": 0.12} for attacker in room["attackers"]
    ]
    room["defenders"] = [defender | {"radius": 0.12} for defender in room["defenders"]]
    game = played(write(**room), {"a0": 6.1 + 1.2j}, goal=9 + 4.8j, limit=2)
    assert (game.plans[0].max_reaching == 0) == holds
    assert bounds(game) == sorted(bounds(game), reverse=True)


@pytest.mark.parametrize(("spare", "guaranteed"), [(0.1, False), (2.5, True)])
def test_a_race_in_the_open_must_afford_the_way_round_a_body(write, spare, guaranteed):
    """a2 is 8 m from the edge of the target, and a1 slow but right in the defender's way."""
    scenario = OPEN_HALL | {
        "target": [{"circle": {"center": [12, 5], "radius": 0.3}}],
        "defenders": [robot("d1", 3.9 + spare, 5, radius=0.2)],
    }
    distant, blocker = robot("a2", 20.3, 5, radius=0.2), robot("a1", 9, 5, radius=0.2, speed=0.1)
    assert ra.analyze(shipped(write(**scenario, attackers=[distant]))).covered == {"a2"}
    game = played(write(**scenario, attackers=[blocker, distant]), {"a1": 9 + 5j}, goal=12 + 5j)
    assert ("a2" in game.plans[0].covered) == guaranteed
    assert len(game.plan.reached) <= min(bounds(game))


@pytest.mark.long
@pytest.mark.parametrize("method", ["auto", "hji"])
def test_a_teammate_that_has_failed_in_a_door_is_an_obstacle(write, method):
    defenders = [robot("d1", 17, 2, radius=0.17, method=method), robot("d2", 17, 3.1, radius=0.17)]
    results = []
    for doors in ([(16.55, 17.45)], [(16.55, 17.45), (18.5, 19.4)]):
        room = guard_room(*doors) | {"arena": {"box": [13, 0, 20, 10]}, "grid": 41}
        game = Loop(write(**room, attackers=[robot("a1", 13.6, 3.6, **BODY)], defenders=defenders))
        game.defense.stop()
        game.step()
        game.unseen = {"d2"}
        game.run(1)
        game.defense.start()
        game.step()
        bound, way = game.plan.max_reaching, TARGET - game.place["a1"]
        game.velocity["a1"] = 0.5 * way / abs(way)
        game.until(lambda game=game: not game.plan.in_play)
        results.append((bound, game.plan.reached))
    assert results == [(1, ("a1",)), (0, ())]


def test_an_attacker_that_has_arrived_can_still_take_a_post_in_the_target(write):
    attackers = [robot("a1", 12, 5.7, radius=0.2), robot("a2", 22, 5, radius=0.2)]
    game = Loop(write(**OPEN_HALL, attackers=attackers))
    game.step()
    while game.plan.in_play and game.now < 15:
        ways = {name: 12 + 5j - game.place[name] for name in ("a1", *game.plan.in_play)}
        game.velocity = {name: way / max(abs(way), 0.05) for name, way in ways.items()}
        game.step()
    assert game.plan.reached == ("a1", "a2")
    assert min(bounds(game)) == 2


@pytest.mark.parametrize(("entrance", "guaranteed"), [(13.5, False), (23, True)])
def test_a_post_in_the_target_must_be_reached_before_a_newcomer_can_be_there(
    write, entrance, guaranteed
):
    """Such a newcomer would both arrive and let the first in, but add only one to the bound."""
    path = write(
        **OPEN_HALL,
        attackers=None,
        tracker={"topic": "tracker", "speed": 1, "radius": 0.2},
        entrances=[{"circle": {"center": [x, 5], "radius": 0.2}} for x in {entrance, 23}],
    )
    defense = ra.Defense(shipped(path))
    for tick in range(4):
        plan = defense.step(tick * 0.05, {"d1": (7, 5, 0)}, detections=[(23, 5)]).plan
    assert (plan.in_play, plan.max_reaching) == (("track1",), 0 if guaranteed else 1)


def test_a_route_that_is_shut_stays_shut_under_no_limit():
    """There is no limit where the pair's own attacker has no way to the defender's goal."""
    graph = VisibilityGraph(space := Space(shapely.box(0, 0, 10, 10)))
    places, ones = np.array([[5.0, 4.5], [5.0, 5.5], [5.5, 5.0]]), np.ones(3)
    blockers = Blockers(graph.indexed, places, graph.to_corners(places), ones, ones, 0.4, 0.0, 0.0)
    route = np.array([[1.0, 5.0], [9.0, 5.0]])
    blockade = Blockade(space, NO_DISCS, route, blockers, to_post=False)
    blockade._exposure.needed[:] = 2**62  # as memory that is not yet written may hold
    assert blockade.worst(np.inf) == np.inf


def test_a_teammate_that_has_parked_is_not_in_the_way_twice(write):
    """Its body and its post are all but the same disc. Together they could seem to shut a route."""
    team = [{"name": f"d{n + 1}", "start": [3 * n, 0], "model": "turtlebot4"} for n in (0, 1)]
    keys = {"arena": {"box": [-5, -5, 5, 5]}, "capture_radius": 1, "pose_error": 0.02}
    keys |= {"period": 0.1, "latency": 0.15}
    target = [{"circle": {"center": [0, 0], "radius": 0.75}}]
    attackers = [robot("a1", 4, 4), robot("a2", -4, 4)]
    scenario = ra.load_scenario(write(**keys, target=target, defenders=team, attackers=attackers))
    chase = Pursuit(PairGame.between(scenario, scenario.defenders[1], scenario.attackers[0]))
    snapshot, rng = snapshot_at_start(scenario), np.random.default_rng(0)
    for angle in np.linspace(0, 2 * np.pi, 300):
        snapshot.poses[2:, :2] = rng.uniform(-0.02, 0.02, 2), 1.8 * direction(angle)
        post = np.zeros(2)
        obstruction = Obstruction(scenario, snapshot, np.array([True, False]))
        assert not obstruction.is_cut_off(1, chase, [(0, post)])
