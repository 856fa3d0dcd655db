import numpy as np
import pytest
import shapely

from ra_defense import Method, Policy, Strategies, analyze, load_scenario, simulate
from ra_defense.pairwise.safe_route import SafeRoutes
from ra_defense.sim.random_scenarios import Layout, random_scenario
from ra_defense.world.roadmap import roadmap
from support import random_states, robot, shipped


@pytest.mark.parametrize(("seed", "layout"), list(enumerate(Layout)))
def test_no_defender_can_meet_a_route_that_is_found(tmp_path, seed, layout):
    """By brute force: for each point of the route, try every place from which it is captured."""
    ratio = [1, 0.8, 1.3][seed % 3]
    scenario = random_scenario(tmp_path / "game.yaml", seed, layout, defender={"speed": ratio})
    routes = SafeRoutes(scenario, scenario.attacker(), [scenario.defender()])
    free = scenario.terrain.free
    places = np.random.default_rng(0).uniform(-1, 1, (6000, 2))
    places = roadmap(free).goals(places[free.contains(places)])
    states = random_states(40, seed)
    found = 0
    for state in states[free.contains(states.reshape(-1, 2, 2)).all(axis=1)]:
        if (route := routes.find(state[:2], state[None, 2:])) is None:
            continue
        found += 1
        line = shapely.LineString(route)
        arcs = np.linspace(0, line.length, 100)
        points = shapely.get_coordinates(shapely.line_interpolate_point(line, arcs))
        (chases,) = roadmap(free).distances(state[None, 2:], places)
        in_reach = (
            np.linalg.norm(points[:, None] - places.points, axis=2) <= scenario.capture_radius
        )
        assert not (in_reach & (chases <= ratio * arcs[:, None])).any()
        assert scenario.target.intersects(shapely.Point(route[-1]))
        assert free.region.buffer(0.005).covers(line)
    assert found >= 3


def test_capture_reaches_through_a_thin_wall(write):
    path = write(
        obstacles=[{"box": [-1, -0.83, 0.9, -0.82]}, {"box": [-1, -1, 0.9, -0.88]}],
        target=[{"box": [0.9, -1, 1, -0.8]}],
        attackers=[robot("a", -0.9, -0.85)],
        defenders=[robot("d", -0.5, -0.78, speed=0.3)],
    )
    scenario = load_scenario(path)
    routes = SafeRoutes(scenario, scenario.attacker(), scenario.defenders)
    attackers = np.array([[-0.9, -0.85], [0.2, -0.85]])
    assert routes.exist(attackers, np.full((2, 1, 2), [-0.5, -0.78])).tolist() == [False, True]


def test_a_team_closes_routes_that_each_defender_alone_leaves_open(write):
    goals = [{"box": [0.7, y, 0.9, y + 0.1]} for y in (-0.8, 0.7)]
    both = [robot("d1", 0.6, 0.9), robot("d2", 0.6, -0.9)]
    analysis = analyze(
        shipped(
            write(target=goals, attackers=[robot("a", 0.7, 0)], defenders=both), method=Method.PATH
        )
    )
    assert {pair.verdict for pair in analysis.pairs.values()} == {"attacker"}
    assert (analysis.min_reaching, analysis.max_reaching, analysis.attackers_can_win) == (
        0,
        1,
        "unknown",
    )


def test_an_attacker_that_is_promised_to_arrive_does(paper):
    arrivals = 0
    states = random_states(60, 5)
    for state in states[paper.scenario.terrain.free.contains(states.reshape(-1, 2, 2)).all(axis=1)]:
        strategies = Strategies(paper.scenario.starting_from({"a1": state[:2], "d1": state[2:]}))
        if analyze(strategies).attackers_can_win == "yes":
            assert simulate(strategies, Policy.SAFE_ROUTE).reached == ("a1",)
            arrivals += 1
    assert arrivals > 15
