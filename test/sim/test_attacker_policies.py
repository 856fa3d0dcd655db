"""Each policy takes the route that it says, within its robot's limits."""

from itertools import combinations

import numpy as np
import pytest
import shapely

import ra_defense as ra
from ra_defense import Policy, load_scenario
from ra_defense.sim.attackers.team import AttackerTeam
from ra_defense.sim.dynamics import Bodies
from ra_defense.sim.game import play
from support.hall import HOLONOMIC, PERIOD, WHEELED, hall
from support.scenarios import DIFFERENTIAL, robot, two_doors
from support.strategies import StandingStill, shipped

DETOURING = Policy.BAIT, Policy.BLOCK, Policy.HIDE  # these leave the short way on purpose


def tracks(scenario, policy, estimated=False):
    """Each attacker's place in every period until it arrives, past defenders that stand."""
    bodies, attackers = (
        Bodies(scenario),
        AttackerTeam(scenario, lambda *_: StandingStill(-1.0), policy, 0),
    )
    found = [[np.array(attacker.start[:2])] for attacker in scenario.attackers]
    moving, momentum = np.ones(len(found), bool), None if estimated else bodies.momentum
    for tick in range(round(30 / PERIOD)):
        commands = attackers.commands(tick * PERIOD, bodies.pose, moving, momentum)
        bodies.step(np.array([*commands, (0, 0, 0)], float))
        for row in np.flatnonzero(moving):
            found[row].append(bodies.pose[row, :2])
            moving[row] = not scenario.target.intersects(shapely.LineString(found[row][-2:]))
        if not moving.any():
            return list(map(np.array, found))
    raise AssertionError(f"still out, at {bodies.pose}")


def unopposed_track(scenario, policy, seed=0):
    ticks = list(play(scenario, lambda *_: StandingStill(-1.0), policy, seed))
    assert ticks[-1].plan.reached
    return np.array([tick.poses[0, :2] for tick in ticks])


@pytest.mark.parametrize("build", [{}, DIFFERENTIAL])
@pytest.mark.parametrize("policy", list(Policy))
def test_every_policy_gets_round_a_wall_within_its_speed(write, policy, build):
    path = write(
        obstacles=[{"box": [-0.3, -1, -0.1, 0.5]}],
        attackers=[robot("a1", -0.7, -0.4, **build)],
        defenders=[robot("d1", 0.9, -0.9)],
    )
    scenario = load_scenario(path)
    track = unopposed_track(scenario, policy)
    assert np.linalg.norm(np.diff(track, axis=0), axis=1).max() <= 0.005 * 1.001
    assert scenario.terrain.outer(0).contains(track).all()


def test_the_papers_attackers_keep_clear_of_obstacles():
    scenario = load_scenario("paper_4v4").starting_from({"a1": [-0.5, -0.8], "d1": [-0.9, 0.9]})
    track = shapely.LineString(unopposed_track(scenario, Policy.SHORTEST))
    assert track.distance(scenario.terrain.obstacles[0]) == pytest.approx(0.125, abs=0.006)


def test_a_feint_switches_between_targets(write):
    goals = [{"box": [0.7, y, 0.9, y + 0.1]} for y in (-0.8, 0.7)]
    scenario = load_scenario(
        write(
            target=goals, attackers=[robot("a1", -0.9, 0)], defenders=[robot("d1", 0.8, 0, speed=5)]
        )
    )
    headings = np.sign(np.diff(unopposed_track(scenario, Policy.FEINT, 2)[:, 1]))
    assert np.count_nonzero(np.diff(headings)) >= 2


@pytest.mark.parametrize("estimated", [False, True])
@pytest.mark.parametrize("build", [HOLONOMIC, WHEELED])
def test_an_attacker_with_inertia_sprints_as_the_closed_form_does(write, build, estimated):
    (track,) = tracks(
        hall(write, attackers=[robot("a1", 1, 2, **build)]), Policy.SHORTEST, estimated
    )
    assert (len(track) - 1) * PERIOD == pytest.approx(4.25, abs=1.5 * PERIOD)


@pytest.mark.long
@pytest.mark.parametrize(("build", "radius"), [(HOLONOMIC, 0), (HOLONOMIC, 0.1), (WHEELED, 0.1)])
@pytest.mark.parametrize("policy", [p for p in Policy if p not in DETOURING])
def test_attackers_with_inertia_lose_little_in_a_slalom(write, policy, build, radius):
    scenario = hall(
        write,
        obstacles=[{"box": [2, 0, 2.1, 2.5]}, {"box": [3.5, 1.5, 3.6, 4]}],
        target=[{"circle": {"center": [5, 3], "radius": 0.05}}],
        attackers=[robot("a1", 1, 1, 2, radius=radius, **build)],
    )
    (track,) = tracks(scenario, policy)
    corners = [(1, 1), (2, 2.5), (2.1, 2.5), (3.5, 1.5), (3.6, 1.5), (5, 3)]
    clearance = radius + 0.25 * (policy is Policy.SHORTEST)
    # As if it had to speed up only once, and could then take any corner at full speed.
    ideal = shapely.LineString(corners).length - 0.05 + 3 * clearance + 0.25
    assert len(track) * PERIOD < 1.2 * ideal
    if build is HOLONOMIC and policy is Policy.SHORTEST:  # which meets no wall
        assert np.linalg.norm(np.diff(track, 2, axis=0), axis=1).max() <= 2.001 * PERIOD**2


@pytest.mark.parametrize("build", [{}, HOLONOMIC, WHEELED])
@pytest.mark.parametrize("places", [(1.2, 2.9), (0.6, 2.1, 3.2)])
def test_crossing_attackers_all_cross_each_other(write, build, places):
    scenario = hall(write, attackers=[robot(f"a{i}", 1, y, **build) for i, y in enumerate(places)])
    for policy, crossing in ((Policy.CROSS, True), (Policy.SHORTEST, False)):
        lines = map(shapely.LineString, tracks(scenario, policy))
        assert {a.crosses(b) for a, b in combinations(lines, 2)} == {crossing}


def test_alone_a_crossing_attacker_runs_for_the_far_end(write):
    (track,) = tracks(hall(write, attackers=[robot("a1", 1, 1.2)]), Policy.CROSS)
    assert track[len(track) * 2 // 3, 1] > 2.2


def test_a_racer_takes_the_very_shortest_route_to_where_it_leads_by_most(write):
    scenario = hall(
        write,
        obstacles=[{"box": [2, 0, 2.5, 2.5]}],
        target=[{"box": [5, 1, 5.01, 3]}],
        attackers=[robot("a1", 1, 1)],
        defenders=[robot("d1", 5, 3.5)],
    )
    (track,) = tracks(scenario, Policy.RACE)
    route = shapely.LineString([(1, 1), (2, 2.5), (2.5, 2.5), (5, 1)])
    assert route.hausdorff_distance(shapely.LineString(track)) < PERIOD
    assert (len(track) - 1) * PERIOD == pytest.approx(route.length, abs=1.5 * PERIOD)


def test_a_rush_gathers_at_one_door_and_goes_in_together(write):
    attackers = [robot(f"a{i}", x, y) for i, (x, y) in enumerate([(1, 1), (3, 3), (2, 5)])]
    strategies = shipped(write(**two_doors() | {"attackers": attackers}))
    ticks = list(play(strategies.scenario, strategies, ra.Policy.RUSH, 0))
    first = next(tick.plan.time for tick in ticks if tick.plan.captured)
    assert (len(ticks[-1].plan.captured), ticks[-1].plan.time - first < 0.5) == (3, True)
    assert np.ptp(ticks[-1].poses[:3, :2], axis=0).max() < 1
