"""The simulated world: inertia, delays, contacts, and attackers that race and cross."""

import math
from itertools import combinations

import numpy as np
import pytest
import shapely

from ra_defense import Defense, Outcomes, Policy, load_scenario
from ra_defense.planning.plan import Phase, Plan
from ra_defense.sim.attackers.team import AttackerTeam
from ra_defense.sim.audit import inspect
from ra_defense.sim.audit.attacks import game_kind
from ra_defense.sim.delays import Delays
from ra_defense.sim.dynamics import Bodies
from ra_defense.sim.faults import Fault, FaultInjector, FaultKind
from ra_defense.sim.game import Tick, play
from ra_defense.sim.intruders import IntruderSchedule
from support.scenarios import robot

PERIOD = 0.02
HOLONOMIC = {"acceleration": 2}
WHEELED = {"drive": "differential", "turn_rate": 6, "acceleration": 2, "turn_acceleration": 20}
HALL = {
    "arena": {"box": [0, 0, 6, 4]},
    "target": [{"box": [5, 1, 5.5, 3]}],
    "capture_radius": 0.2,
    "period": PERIOD,
    "attackers": [robot("a1", 1, 2)],
    "defenders": [robot("d1", 0.3, 3.7)],
}


@pytest.fixture
def hall(write):
    return lambda **changes: load_scenario(write(**HALL | changes))


class Idle:
    def outcomes(self, attackers, defenders):
        return Outcomes(-1 + 0 * (attackers + defenders)[..., 0], 0.0)


def drive(bodies, command, seconds):
    """Returns the first robot's last pose."""
    for _ in range(round(seconds / PERIOD)):
        bodies.step(np.array([command, (0, 0, 0)], float))
    return bodies.pose[0]


def tracks(scenario, policy, reckoned=False):
    """Each attacker's place in every period until it arrives, past defenders that stand."""
    bodies, attackers = Bodies(scenario), AttackerTeam(scenario, lambda *_: Idle(), policy, 0)
    found = [[np.array(attacker.start[:2])] for attacker in scenario.attackers]
    moving, momentum = np.ones(len(found), bool), None if reckoned else bodies.momentum
    for tick in range(round(30 / PERIOD)):
        commands = attackers.commands(tick * PERIOD, bodies.pose, moving, momentum)
        bodies.step(np.array([*commands, (0, 0, 0)], float))
        for row in np.flatnonzero(moving):
            found[row].append(bodies.pose[row, :2])
            moving[row] = not scenario.target.intersects(shapely.LineString(found[row][-2:]))
        if not moving.any():
            return list(map(np.array, found))
    raise AssertionError(f"still out, at {bodies.pose}")


@pytest.mark.parametrize("build", [HOLONOMIC, WHEELED])
def test_speeding_up_and_stopping_take_the_time_and_distance_of_the_closed_form(hall, build):
    bodies = Bodies(hall(attackers=[robot("a1", 1, 2, **build | {"acceleration": 3})]))
    assert drive(bodies, (5, 0, 0), 0.2)[0] == pytest.approx(1 + 3 * 0.2**2 / 2)
    assert drive(bodies, (5, 0, 0), 0.8)[0] == pytest.approx(2 - 1 / 6)
    assert drive(bodies, (0, 0, 0), 1) == pytest.approx([2, 2, 0])


def test_a_holonomic_robots_limit_is_on_the_whole_change_of_its_velocity(hall):
    bodies = Bodies(hall(attackers=[robot("a1", 1, 2, **HOLONOMIC)]))
    start = drive(bodies, (1, 0, 0), 1)
    lag = math.sqrt(2) / 4
    assert drive(bodies, (0, 1, 0), 1) - start == pytest.approx([lag, 1 - lag, 0])


def test_wheels_turn_up_to_their_rate_and_take_the_speed_round(hall):
    bodies = Bodies(hall(attackers=[robot("a1", 1, 2, **WHEELED)]))
    drive(bodies, (1, 0, 0), 1)
    start = drive(bodies, (1, 0, 9), 0.5)
    assert start[2] == pytest.approx(6 * 0.5 - 6**2 / 40)
    assert math.dist(drive(bodies, (1, 0, 9), 0.2)[:2], start[:2]) == pytest.approx(
        math.sin(0.6) / 3
    )


@pytest.mark.parametrize("build", [HOLONOMIC, WHEELED])
def test_a_robot_that_hits_a_wall_backs_off_from_rest(hall, build):
    bodies = Bodies(hall(attackers=[robot("a1", 1, 2, math.pi, **build)]))
    assert drive(bodies, (1, 0, 0), 1.5)[0] == pytest.approx(0, abs=1e-4)
    assert drive(bodies, (-1, 0, 0), 0.5)[0] == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize("build", [HOLONOMIC, WHEELED])
def test_a_glancing_blow_leaves_the_velocity_along_the_wall(hall, build):
    bodies = Bodies(hall(attackers=[robot("a1", 1, 0.2, -0.3, **build)]))
    start = drive(bodies, (1, 0, 0), 1.5)
    moved = drive(bodies, (1, 0, 0), 1) - start
    assert moved[1] == pytest.approx(0, abs=1e-6)
    assert math.cos(0.3) ** 2 - 1e-6 <= moved[0] <= math.cos(0.3) + 1e-6


def test_momentum_takes_nobody_through_a_thin_wall(hall):
    wall = [{"box": [2, 1, 2.002, 3.5]}]
    bodies = Bodies(hall(obstacles=wall, attackers=[robot("a1", 1.005, 2, **HOLONOMIC)]))
    assert drive(bodies, (1, 0, 0), 3)[:2] == pytest.approx([2, 2], abs=0.01)


@pytest.mark.parametrize("reckoned", [False, True])
@pytest.mark.parametrize("build", [HOLONOMIC, WHEELED])
def test_a_heavy_attacker_sprints_as_the_closed_form_does(hall, build, reckoned):
    (track,) = tracks(hall(attackers=[robot("a1", 1, 2, **build)]), Policy.SHORTEST, reckoned)
    assert (len(track) - 1) * PERIOD == pytest.approx(4.25, abs=1.5 * PERIOD)


@pytest.mark.parametrize(("build", "radius"), [(HOLONOMIC, 0), (HOLONOMIC, 0.1), (WHEELED, 0.1)])
@pytest.mark.parametrize("policy", [p for p in Policy if p not in (Policy.BAIT, Policy.BLOCK)])
def test_heavy_attackers_lose_little_in_a_slalom(hall, policy, build, radius):
    scenario = hall(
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


def afflicted(scenario, fault, seconds):
    """The defender's x in each period of a straight run, and when its fault became plain."""
    bodies, faults, places = Bodies(scenario), FaultInjector(IntruderSchedule(scenario, 0), 0), []
    faults.begun.append(fault)
    for tick in range(round(seconds / PERIOD)):
        commands = np.array([[0, 0, 0], [1.0, 0, 0]])
        bodies.step(faults.execute(tick * PERIOD, bodies, commands, PERIOD))
        places.append(bodies.pose[1, 0])
    return places, faults.begun[0].visible


def test_a_heavy_robot_that_sticks_stops_dead_and_starts_again_from_rest(hall):
    scenario = hall(defenders=[robot("d1", 1, 1, **HOLONOMIC)])
    places, visible = afflicted(scenario, Fault(FaultKind.STUCK, (1,), 0.99, 1.99), 2.5)
    assert [places[49], places[99], places[-1]] == pytest.approx([1.75, 1.75, 2])
    assert visible == pytest.approx(1.3, abs=1.5 * PERIOD)


@pytest.mark.parametrize(
    ("kind", "size", "plain"),
    [
        (FaultKind.STUCK, 0, 0.6**0.5),
        (FaultKind.SLOW, 0.5, 1.35),
        (FaultKind.ASKEW, math.pi, 0.3**0.5),
    ],
)
def test_a_fault_is_plain_only_once_a_sound_robot_would_be_well_ahead(hall, kind, size, plain):
    scenario = hall(defenders=[robot("d1", 1, 1, acceleration=1)])
    _, visible = afflicted(scenario, Fault(kind, (1,), 0, math.inf, size), 2)
    assert visible == pytest.approx(plain, abs=1.5 * PERIOD)


def test_seeds_spend_the_latency_in_every_way_and_never_more(hall):
    scenario = hall(latency=0.1)
    pose, command = np.transpose([Delays.drawn(scenario, seed) for seed in range(60)])
    total = (pose + command).round(9)
    assert total.max() == 0.1
    assert min(pose.min(), command.min()) == 0
    ways = pose == 0.1, command == 0.1, (total == 0.1) & (pose * command > 0), total < 0.1
    assert min(map(np.count_nonzero, ways)) >= 5


@pytest.mark.parametrize("seed", range(8))
def test_a_game_delays_commands_and_stamps_poses_honestly(hall, monkeypatch, seed):
    scenario, heard, step = hall(latency=0.07, time_limit=0.3), [], Defense.step

    def go_ahead(defense, now, poses, stamps, _detections):
        heard.append((stamps["d1"], poses["d1"][0]))
        return step(defense, now, poses, stamps)._replace(commands={"d1": (1.0, 0, 0)})

    monkeypatch.setattr(Defense, "step", go_ahead)
    monkeypatch.setattr(
        "ra_defense.sim.game.is_adversarial", lambda _: False
    )  # those hide their delay
    monkeypatch.setattr(Idle, "velocity", lambda *_: np.zeros(2), raising=False)
    *_, last = play(scenario, lambda *_: Idle(), Policy.SHORTEST, seed)
    delays, (stamp, x) = Delays.drawn(scenario, seed), heard[-1]
    assert last.poses[1, 0] == pytest.approx(0.3 + last.plan.time - delays.command)
    assert (stamp, x) == pytest.approx((last.plan.time - delays.pose, 0.3 + stamp - delays.command))


@pytest.mark.parametrize(
    ("radii", "attacker", "defender", "out", "blamed"),
    [
        ((0.05, 0.05), [2, 2, 2], [1.85, 1.89, 1.91], True, True),
        ((0.01, 0), [2, 2, 2], [1.9, 1.98, 2.02], True, True),  # right through it
        ((0.05, 0.05), [2, 2, 2], [1.85, 1.88, 1.89], True, False),
        ((0.05, 0.05), [2, 2, 2], [1.85, 1.89, 1.91], False, False),
        ((0.05, 0.05), [2, 1.94, 1.94, 1.94], [1.85, 1.85, 1.85, 1.86], True, False),  # coasted in
        ((0, 0), [2, 2, 2], [1.9, 1.98, 2], True, False),
    ],
)
def test_a_defender_must_not_drive_into_a_parked_robot(
    hall, radii, attacker, defender, out, blamed
):
    scenario = hall(
        attackers=[robot("a1", 1, 2, radius=radii[0]), robot("a2", 1, 1)],
        defenders=[robot("d1", 3, 2, radius=radii[1])],
    )
    teams = (("a2",), ("a1",)) if out else (("a1", "a2"), ())
    plan = Plan(0.0, Phase.RUNNING, (), *teams)
    ticks = [
        Tick(np.array([[a, 2, 0], [1, 1, 0], [d, 2, 0]], float), plan, [])
        for a, d in zip(attacker, defender, strict=True)
    ]
    assert inspect(scenario, ticks)[1] == (
        "d1 drove into the parked a1 at t = 0" if blamed else None
    )


@pytest.mark.parametrize("build", [{}, HOLONOMIC, WHEELED])
@pytest.mark.parametrize("places", [(1.2, 2.9), (0.6, 2.1, 3.2)])
def test_crossing_attackers_all_cross_each_other(hall, build, places):
    scenario = hall(attackers=[robot(f"a{i}", 1, y, **build) for i, y in enumerate(places)])
    for policy, crossing in ((Policy.CROSS, True), (Policy.SHORTEST, False)):
        lines = map(shapely.LineString, tracks(scenario, policy))
        assert {a.crosses(b) for a, b in combinations(lines, 2)} == {crossing}


def test_alone_a_crossing_attacker_runs_for_the_far_end(hall):
    (track,) = tracks(hall(attackers=[robot("a1", 1, 1.2)]), Policy.CROSS)
    assert track[len(track) * 2 // 3, 1] > 2.2


def test_a_racer_takes_the_very_shortest_route_to_where_it_leads_by_most(hall):
    scenario = hall(
        obstacles=[{"box": [2, 0, 2.5, 2.5]}],
        target=[{"box": [5, 1, 5.01, 3]}],
        attackers=[robot("a1", 1, 1)],
        defenders=[robot("d1", 5, 3.5)],
    )
    (track,) = tracks(scenario, Policy.RACE)
    route = shapely.LineString([(1, 1), (2, 2.5), (2.5, 2.5), (5, 1)])
    assert route.hausdorff_distance(shapely.LineString(track)) < PERIOD
    assert (len(track) - 1) * PERIOD == pytest.approx(route.length, abs=1.5 * PERIOD)


def test_the_audit_plays_every_policy_alone_and_in_teams():
    games = {game_kind(index) for index in range(5 * len(Policy))}
    assert games == {(pairs, policy) for pairs in (1, 6) for policy in Policy}
