"""Safe routes, against closed forms, brute force and robots that drive them."""

import math

import numpy as np
import pytest
import shapely

from ra_defense import Method, Policy, Strategies, analyze, load_scenario, simulate
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.open_loop.safe_route import SafeRoutes
from support.closed_forms import open_field_slack
from support.random_scenarios import Layout, random_scenario
from support.scenarios import CAPTURE, CENTRE, RADIUS, robot
from support.states import random_states
from support.strategies import shipped
from support.unicycle import drive_courses

WHEELS = {"drive": "differential", "turn_rate": 12}
BUILDS = {
    "differential": WHEELS,
    "heavy differential": WHEELS | {"acceleration": 8, "turn_acceleration": 150},
    "slow to speed up": WHEELS | {"acceleration": 4},
    "heavy holonomic": {"acceleration": 5},
}
TRACK_WIDTHS = [
    {"track_width": 0.08},
    {"track_width": 0.3},
    {"track_width": 0.1, "acceleration": 4},
    {"track_width": 0.2, "acceleration": 8, "turn_acceleration": 150},
]


@pytest.mark.parametrize(("seed", "build"), list(enumerate(BUILDS)))
def test_a_robot_with_limits_can_drive_its_route_unmet(write, seed, build):
    path = write(
        obstacles=[{"box": [0.1, -0.5, 0.11, 0.7]}, {"box": [-0.6, -0.2, -0.3, 0.3]}],
        capture_radius=0.2,
        pose_error=[0.02, 0.01, 0, 0.01][seed],
        attackers=[robot("a", -0.8, -0.8, radius=0.04, **BUILDS[build])],
        defenders=[robot("d", 0.8, -0.8, radius=0.03, speed=[1, 0.7, 0.6, 1][seed])],
    )
    assert drive_courses(load_scenario(path), random_states(50, seed)) >= 5


@pytest.mark.parametrize(
    ("build", "lag"),
    [
        ({}, 0),
        ({"acceleration": 2}, 1 / (2 * 2)),
        (WHEELS, (math.pi / 2 - 1) / 12),
        (
            WHEELS | {"acceleration": 2, "turn_acceleration": 20},
            1 / 4 + math.sqrt(2 * math.pi / 20),
        ),
    ],
)
def test_a_start_from_rest_costs_what_it_must_and_little_more(write, build, lag):
    """On one line with the target between them, the attacker facing sideways at worst."""
    path = write(arena={"box": [-3, -3, 3, 3]}, attackers=[robot("a", -1, 0, **build)])
    scenario = load_scenario(path)
    routes = SafeRoutes(scenario, scenario.attacker(), scenario.defenders)
    attackers = np.tile(CENTRE - [RADIUS + 1, 0], (2, 1))
    defenders = CENTRE + [[1 + lag + CAPTURE - RADIUS + spare, 0] for spare in (-0.002, 0.015)]
    assert routes.exist(attackers, defenders[:, None]).tolist() == [False, True]


def test_pose_error_is_charged_once_for_each_robot(write):
    scenario = load_scenario(write(pose_error=0.03))
    states = random_states(1500)
    states = states[np.linalg.norm(states[:, :2] - CENTRE, axis=1) > RADIUS]
    routes = SafeRoutes(scenario, scenario.attacker(), scenario.defenders)
    found, lead = routes.exist(states[:, :2], states[:, None, 2:]), -open_field_slack(states)
    assert not found[lead < 0.06].any()
    assert found[lead > 0.062].all()


def test_a_differential_drive_starts_at_a_wall_and_takes_a_gap_that_its_body_fits(write):
    path = write(
        obstacles=[{"box": [0, -1, 0.1, -0.11]}, {"box": [0, 0.11, 0.1, 1]}],
        capture_radius=0.2,
        attackers=[robot("a", -0.5, 0.5, radius=0.1, **WHEELS)],
        defenders=[robot("d", -0.8, -0.8, radius=0.1, speed=0.3)],
    )
    scenario = load_scenario(path)
    routes = SafeRoutes(scenario, scenario.attacker(), scenario.defenders)
    attackers = np.array([[-0.5, 0.5], [-0.1, 0.9]])
    assert routes.exist(attackers, np.full((2, 1, 2), -0.8)).all()


def test_a_slow_defender_in_the_way_is_driven_round(write):
    path = write(
        attackers=[robot("a", -0.8, 0.3, **WHEELS)], defenders=[robot("d", -0.3, 0.3, speed=0.2)]
    )
    assert drive_courses(load_scenario(path), np.array([[-0.8, 0.3, -0.3, 0.3]])) == 1


@pytest.mark.long
@pytest.mark.parametrize(("seed", "layout"), list(enumerate(Layout)))
def test_no_defender_can_meet_a_route_that_is_found(tmp_path, seed, layout):
    """By brute force: for each point of the route, try every place from which it is captured."""
    ratio = [1, 0.8, 1.3][seed % 3]
    scenario = random_scenario(tmp_path / "game.yaml", seed, layout, defender={"speed": ratio})
    routes = SafeRoutes(scenario, scenario.attacker(), [scenario.defender()])
    free = scenario.terrain.free
    places = np.random.default_rng(0).uniform(-1, 1, (6000, 2))
    places = visibility_graph(free).goals(places[free.contains(places)])
    states = random_states(40, seed)
    found = 0
    for state in states[free.contains(states.reshape(-1, 2, 2)).all(axis=1)]:
        if (route := routes.find(state[:2], state[None, 2:])) is None:
            continue
        found += 1
        line = shapely.LineString(route)
        arcs = np.linspace(0, line.length, 100)
        points = shapely.get_coordinates(shapely.line_interpolate_point(line, arcs))
        (drives,) = visibility_graph(free).distances(state[None, 2:], places)
        in_reach = (
            np.linalg.norm(points[:, None] - places.points, axis=2) <= scenario.capture_radius
        )
        assert not (in_reach & (drives <= ratio * arcs[:, None])).any()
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


@pytest.mark.long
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


@pytest.mark.long
def test_an_attacker_that_is_guaranteed_to_arrive_does(paper):
    arrivals = 0
    states = random_states(60, 5)
    for state in states[paper.scenario.terrain.free.contains(states.reshape(-1, 2, 2)).all(axis=1)]:
        strategies = Strategies(paper.scenario.starting_from({"a1": state[:2], "d1": state[2:]}))
        if analyze(strategies).attackers_can_win == "yes":
            assert simulate(strategies, Policy.SAFE_ROUTE).reached == ("a1",)
            arrivals += 1
    assert arrivals > 15


@pytest.mark.parametrize("build", [WHEELS | {"turn_rate": 3}, {"acceleration": 2}])
@pytest.mark.parametrize("radius", [0, 0.05])
def test_a_robot_that_turns_wide_slows_down_for_a_corner(write, build, radius):
    path = write(
        obstacles=[{"box": [-0.4, -1, 0.2, 0.6]}],
        attackers=[robot("a", -0.8, -0.8, radius=radius, **build)],
        defenders=[robot("d", 0.9, -0.9, speed=0.1)],
    )
    assert drive_courses(load_scenario(path), np.array([[-0.8, -0.8, 0.9, -0.9]])) == 1


@pytest.mark.parametrize("build", TRACK_WIDTHS)
def test_a_route_can_be_driven_within_each_wheels_limits(write, build):
    path = write(
        obstacles=[{"box": [0.1, -0.5, 0.11, 0.7]}, {"box": [-0.6, -0.2, -0.3, 0.3]}],
        capture_radius=0.2,
        pose_error=0.01,
        attackers=[robot("a", -0.8, -0.8, radius=0.04, **WHEELS, **build)],
        defenders=[robot("d", 0.8, -0.8, radius=0.03, speed=0.4)],
    )
    assert drive_courses(load_scenario(path), random_states(40, 1)) >= 5


def test_a_quarter_turn_costs_the_outer_wheels_extra_way(write):
    attacker = robot("a", -1, 0, track_width=0.4, **WHEELS)
    scenario = load_scenario(write(arena={"box": [-3, -3, 3, 3]}, attackers=[attacker]))
    routes, lag = SafeRoutes(scenario, scenario.attacker(), scenario.defenders), 0.2 * math.pi / 2
    attackers = np.tile(CENTRE - [RADIUS + 1, 0], (2, 1))
    defenders = CENTRE + [[1 + lag + CAPTURE - RADIUS + spare, 0] for spare in (-0.002, 0.015)]
    assert routes.exist(attackers, defenders[:, None]).tolist() == [False, True]
