"""Attackers that are guaranteed to arrive together can, with their bodies."""

import itertools
import math

import numpy as np
import pytest
import shapely

from ra_defense import Strategies, analyze, load_scenario
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.open_loop import prioritised_planning
from ra_defense.pairwise.open_loop.prioritised_planning import arriving_together, plan_departures
from ra_defense.pairwise.open_loop.safe_route import SafeRoutes
from support.scenarios import CRAWL, robot
from support.unicycle import Unicycle

WHEELS = {"drive": "differential", "turn_rate": 4}
BUILDS = {
    "agile": {},
    "heavy holonomic": {"acceleration": 3},
    "differential": WHEELS,
    "wheels": WHEELS | {"track_width": 0.3, "acceleration": 3, "turn_acceleration": 12},
}
QUEUE = [(2.02, 0.28), (2.02, -0.28), (2.18, 0.83), (2.18, -0.83), (2.49, 1.31), (2.49, -1.31)]


def team(starts, **keys):
    return [robot(f"a{n}", *start, **{"radius": 0.25} | keys) for n, start in enumerate(starts, 1)]


@pytest.fixture
def door(write):
    """A wall with a door 0.6 m wide before the target, and a defender that makes for it."""

    def load(attackers, defender_speed=1.0, **changes):
        game = {
            "arena": {"box": [-4, -4, 8, 4]},
            "obstacles": [{"box": [4, -4, 4.2, -0.3]}, {"box": [4, 0.3, 4.2, 4]}],
            "target": [{"box": [4.5, -3, 8, 0.3]}],
            "capture_radius": 0.6,
            "period": 0.05,
            "grid": 15,
            "attackers": attackers,
            "defenders": [robot("d1", 4.5, 3.6, radius=0.15, speed=defender_speed)],
        }
        return load_scenario(write(**game | changes))

    return load


def able_alone(scenario):
    defenders = scenario.starts[None, len(scenario.attackers) :, :2]
    return np.array(
        [
            SafeRoutes(scenario, a, scenario.defenders).exist(np.array([a.start[:2]]), defenders)[0]
            for a in scenario.attackers
        ]
    )


def driven(scenario, body, departure, rng):
    """The times and places of a run from a wrong place and any heading, to a standstill."""
    start = np.array(body.start[:2])
    true = start + scenario.pose_error * np.array([np.cos(a := rng.uniform(0, 7)), np.sin(a)])
    if not scenario.terrain.fits(np.linspace(start, true, 9), body.radius).all():
        true = start
    if departure is None:
        return np.zeros(1), true[None]
    unicycle = Unicycle(body, true, rng.uniform(0, 7))
    times, track = unicycle.follow(departure.route)
    assert scenario.target.distance(shapely.Point(track[-1])) < 1e-4
    assert scenario.terrain.fits(track, body.radius - 1e-4).all()
    assert_unmet(scenario, np.append(0, times + departure.delay), np.vstack([true, track]))
    braking = unicycle.speed / body.acceleration
    way = np.array([math.cos(unicycle.heading), math.sin(unicycle.heading)])
    moments = np.linspace(0, braking, 9)[1:, None]
    stop = track[-1] + way * unicycle.speed * moments * (1 - moments / (2 * braking or 1))
    return np.append(times, times[-1] + moments) + departure.delay, np.vstack([track, stop])


def assert_unmet(scenario, times, track):
    """No place from which the attacker could be captured can be reached by then."""
    (defender,), rng = scenario.defenders, np.random.default_rng(0)
    space = scenario.terrain.outer(defender.radius)
    places = rng.uniform(*np.reshape(space.region.bounds, (2, 2)), (4000, 2))
    places = visibility_graph(space).goals(places[space.contains(places)])
    (drives,) = visibility_graph(space).distances(np.array([defender.start[:2]]), places)
    drives -= scenario.pose_error
    early = drives <= defender.speed * times[-1]
    in_reach = (
        np.linalg.norm(track[:, None] - places.points[early], axis=2) <= scenario.capture_radius
    )
    assert not (in_reach & (drives[early] <= defender.speed * times[:, None])).any()


def replayed(scenario, seed=0):
    """Drive the planned departures and check every distance. Returns how many arrive."""
    departures, rng = plan_departures(scenario, able_alone(scenario)), np.random.default_rng(seed)
    runs = [driven(scenario, a, departures.get(n), rng) for n, a in enumerate(scenario.attackers)]
    clock = np.arange(0, max(times[-1] for times, _ in runs) + 0.02, 0.01)
    tracks = [np.interp(clock, times, track @ [1, 1j]) for times, track in runs]
    for (a, first), (b, second) in itertools.combinations(
        zip(scenario.attackers, tracks, strict=True), 2
    ):
        assert abs(first - second).min() >= a.radius + b.radius - 1e-4, (a.name, b.name)
    return len(departures)


@pytest.mark.long
@pytest.mark.parametrize("speed", [1, 0.9, 0.8, 0.6])
def test_no_more_are_guaranteed_than_can_pass_the_door_in_single_file(door, speed):
    """In the door a centre has |y| <= 0.05, so bodies follow each other at 0.48 m or more. From
    (4.4, 0.4), the defender's disc spans the door.
    """
    scenario = door(team(QUEUE), speed, attackers_to_win=6)
    first = min(math.dist(start, (4.1, 0)) for start in QUEUE) - 0.05
    shut = math.dist((4.5, 3.6), (4.4, 0.4)) / speed
    most = math.floor((shut - first) / 0.48) + 1
    analysis = analyze(Strategies(scenario))
    assert able_alone(scenario).all()
    assert {pair.verdict for pair in analysis.pairs.values()} == {"attacker"}
    assert math.ceil(most / 2) <= analysis.min_reaching <= most
    assert analysis.min_reaching == replayed(scenario)
    assert most >= 6 or analysis.attackers_can_win == "unknown"


@pytest.mark.parametrize("build", BUILDS)
def test_with_plenty_of_time_all_pass_the_door(door, build):
    assert replayed(door(team(QUEUE, **BUILDS[build]), CRAWL, pose_error=0.01)) == 6


@pytest.mark.long
def test_forty_pass_the_door_with_plenty_of_time(door):
    starts = [(3 - 0.7 * (n // 8), 0.7 * (n % 8) - 2.45) for n in range(40)]
    assert replayed(door(team(starts, radius=0.15), CRAWL)) == 40


@pytest.mark.parametrize("build", BUILDS)
def test_attackers_far_apart_set_off_at_once(door, build):
    ends = [{"box": [x, -3.5, x + 0.5, -3]} for x in (-3, 0, 3, 6)]
    starts = [(x, -1) for x in (-3, 0, 3, 6)]
    scenario = door(team(starts, **BUILDS[build]), obstacles=None, target=ends, pose_error=0.02)
    assert [delay for _, delay in plan_departures(scenario, able_alone(scenario)).values()] == [
        0
    ] * 4


@pytest.mark.parametrize(("place", "arriving"), [((4.1, 0), False), ((3, 0), True)])
def test_a_teammate_that_stands_is_driven_round_unless_it_shuts_the_door(door, place, arriving):
    scenario = door(team([(1, 0), place]), CRAWL)
    assert arriving_together(scenario, np.array([True, False])).tolist() == [arriving, False]


def test_one_that_starts_in_the_target_counts_and_is_in_the_way(door):
    assert replayed(door(team([(1, 0), (5.2, -0.1)]), CRAWL)) == 2
    assert replayed(door(team([(1, 0), (4.55, 0)]), CRAWL)) == 1


def test_point_robots_are_in_nobodys_way_and_need_no_planning(door, monkeypatch):
    mixed = [*team([(4.1, 0), (1, 2)]), robot("point", 1, 0)]
    assert arriving_together(door(mixed), np.array([False, False, True])).tolist() == [0, 0, 1]
    monkeypatch.delattr(prioritised_planning, "plan_departures")
    assert analyze(Strategies(door(team(QUEUE, radius=0)))).min_reaching == 6


@pytest.mark.long
@pytest.mark.parametrize("seed", range(12))
def test_a_crowd_of_mixed_builds_can_drive_its_plan(door, seed):
    rng, builds = np.random.default_rng(seed), list(BUILDS.values())
    cells = rng.permutation([(x, y) for x in np.arange(-1, 3, 0.8) for y in np.arange(-3, 3, 0.8)])
    attackers = [
        robot(f"a{n}", *(cell + rng.uniform(-0.1, 0.1, 2)).tolist(), **builds[(n + seed) % 4])
        | {"radius": (0.15, 0.25)[n % 2], "speed": (1, 0.7, 1.3)[n % 3]}
        for n, cell in enumerate(cells[:8])
    ]
    walls = [{"box": [4, -4, 4.2, -0.6]}, {"box": [4, 0.5, 4.2, 3]}, {"box": [3.2, -0.2, 3.4, 1.5]}]
    speed, error = (0.1, 0.2, 0.3)[seed % 3], (0, 0.03)[seed % 2]
    assert replayed(door(attackers, speed, obstacles=walls, pose_error=error), seed) >= 2
