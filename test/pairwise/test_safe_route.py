import cmath
import math

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from ra_defense import Method, Policy, Strategies, analyze, load_scenario, simulate
from ra_defense.pairwise.safe_route import SafeRoutes
from ra_defense.sim.random_scenarios import Layout, random_scenario
from ra_defense.world.roadmap import roadmap
from support import CAPTURE, CENTRE, RADIUS, open_field_slack, random_states, robot, shipped

WHEELS = {"drive": "differential", "turn_rate": 12}
BUILDS = {
    "differential": WHEELS,
    "heavy differential": WHEELS | {"acceleration": 8, "turn_acceleration": 150},
    "slow to speed up": WHEELS | {"acceleration": 4},
    "heavy holonomic": {"acceleration": 5},
}


class Unicycle:
    """Integrates speeds and turn rates, and checks them against the limits as it goes."""

    STEPS = 200

    def __init__(self, body, place, heading):
        self.body, self.heading, self.speed = body, heading, 0.0
        self.times, self.track = [0.0], [complex(*place)]
        steers = body.drive == "differential"
        self.rate = body.turn_rate if steers else math.inf
        self.spin = body.turn_acceleration if steers else math.inf

    def follow(self, course):
        points = course.waypoints @ [1, 1j]
        self.face(points[1], course.swing)
        for index in range(1, len(points)):
            speed, ahead = course.speeds[index], abs(points[index] - self.track[-1])
            if index == len(points) - 1:
                gain = 2 * self.body.acceleration * (ahead + 1e-12)
                self.straight(ahead, min(speed, math.sqrt(self.speed**2 + gain)))
                break
            if speed == 0:
                self.straight(ahead, speed)
                self.face(points[index + 1])
                continue
            angle = math.remainder(
                cmath.phase(points[index + 1] - points[index]) - self.heading, math.tau
            )
            duration, turned = self.turning(angle, speed)
            chord = abs(np.exp(1j * (turned[1:] + turned[:-1]) / 2).mean()) * speed * duration
            self.straight(ahead - chord / 2 / math.cos(angle / 2), speed)
            self.move(duration, np.full(self.STEPS + 1, speed), turned)
        return np.array(self.times), np.array(self.track).view(float).reshape(-1, 2)

    def face(self, point, swing=0.0):
        """`heading` is the way that it travels, which it can reverse while it stands."""
        if abs(offset := point - self.track[-1]) < 1e-5:
            return
        angle = math.remainder(cmath.phase(offset) - self.heading, math.pi)
        self.heading = cmath.phase(offset) - angle
        if swing:
            side = math.copysign(1, angle)
            offset -= 1j * side * swing * cmath.exp(1j * self.heading)
            tangent = cmath.phase(offset) + side * math.asin(swing / abs(offset))
            angle = math.remainder(tangent - self.heading, math.tau)
        duration, turned = self.turning(angle, 0)
        self.move(duration, np.full(self.STEPS + 1, swing and swing * self.rate), turned)

    def turning(self, angle, speed):
        size, shares = abs(angle) + 1e-15, np.linspace(0, 1, self.STEPS + 1)
        if self.spin == math.inf:
            return max(size / self.rate, speed * size / self.body.acceleration), angle * shares
        peak = min(self.rate, math.sqrt(size * self.spin))
        quickest = size / peak + peak / self.spin
        rates = np.minimum(peak, np.minimum(shares, 1 - shares) * quickest * self.spin)
        turned = np.append(0, (rates[1:] + rates[:-1]).cumsum())
        return quickest * max(1, speed * peak / self.body.acceleration), angle * turned / turned[-1]

    def straight(self, distance, final):
        assert distance > -1e-4
        top, push, level = self.body.speed, self.body.acceleration, np.zeros(self.STEPS + 1)
        if push < math.inf:
            top = min(top, math.sqrt(push * max(distance, 0) + (self.speed**2 + final**2) / 2))
            distance -= (2 * top**2 - self.speed**2 - final**2) / (2 * push)
            self.move((top - self.speed) / push, np.linspace(self.speed, top, level.size), level)
        self.move(distance / (top or 1), level + top, level)
        if push < math.inf:
            self.move((top - final) / push, np.linspace(top, final, level.size), level)

    def move(self, duration, speeds, turned):
        assert duration > -1e-3
        if (step := duration / self.STEPS) > 1e-9:
            rates = np.diff(turned) / step
            pushes = np.hypot(np.diff(speeds) / step, rates * speeds[1:])
            assert speeds.max() <= self.body.speed * 1.001
            assert abs(rates).max() <= self.rate * 1.001
            assert abs(np.diff(rates, prepend=0, append=0)).max() <= self.spin * step * 1.01
            assert pushes.max() <= self.body.acceleration * 1.001
            assert abs(speeds[0] - self.speed) <= self.body.acceleration * 1e-3
            headings = self.heading + (turned[1:] + turned[:-1]) / 2
            moves = (speeds[1:] + speeds[:-1]) / 2 * step * np.exp(1j * headings)
            self.track += (self.track[-1] + moves.cumsum())[9::10].tolist()
            self.times += (self.times[-1] + step * np.arange(10, self.STEPS + 1, 10)).tolist()
        self.heading, self.speed = self.heading + turned[-1], speeds[-1]


def drive_courses(scenario, states, seed=0):
    """Drive each course from a wrong place and any heading, and try every place to capture from.

    Each defender is first moved as near as still leaves a course, so that there is little to spare.
    """
    attacker, defender, terrain = scenario.attacker(), scenario.defender(), scenario.terrain
    routes, rng = SafeRoutes(scenario, attacker, [defender]), np.random.default_rng(seed)
    chased, error = terrain.outer(defender.radius), scenario.pose_error
    places = rng.uniform(*np.reshape(chased.region.bounds, (2, 2)), (2000, 2))
    places = np.vstack([places, shapely.get_coordinates(chased.region.segmentize(0.03))])
    places = roadmap(chased).goals(places[chased.contains(places)])
    driven = 0
    for state in states:
        start, chaser = state[:2], state[2:]
        if not (terrain.fits(start[None], attacker.radius)[0] and chased.contains(chaser)):
            continue
        if (course := routes.course(start, chaser[None])) is None:
            continue
        if (way := roadmap(chased).route(chaser, chased.snap(course.waypoints[-1])[0])) is not None:
            line, low, high = shapely.LineString(way), 0.0, 1.0
            for _ in range(7):
                nearer = np.array(line.interpolate((low + high) / 2, normalized=True).coords)
                if (found := routes.course(start, nearer)) is None:
                    high = (low + high) / 2
                else:
                    low, course, chaser = (low + high) / 2, found, nearer[0]
        true = start + error * np.array([np.cos(angle := rng.uniform(0, 7)), np.sin(angle)])
        if not terrain.fits(np.linspace(start, true, 9), attacker.radius).all():
            true = start
        times, track = Unicycle(attacker, true, rng.uniform(0, 7)).follow(course)
        assert terrain.fits(track, attacker.radius - 1e-4).all()
        assert terrain.free.region.covers(shapely.LineString(track))
        assert scenario.target.distance(shapely.Point(track[-1])) < 1e-4
        (chases,) = roadmap(chased).distances(chaser[None], places) - error
        early = chases <= defender.speed * times[-1]
        in_reach = cdist(track, places.points[early]) <= scenario.capture_radius
        assert not (in_reach & (chases[early] <= defender.speed * times[:, None])).any()
        driven += 1
    return driven


@pytest.mark.parametrize(("seed", "build"), list(enumerate(BUILDS)))
def test_a_robot_with_limits_can_drive_its_course_unmet(write, seed, build):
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


@pytest.mark.parametrize("build", [WHEELS | {"turn_rate": 3}, {"acceleration": 2}])
@pytest.mark.parametrize("radius", [0, 0.05])
def test_a_robot_that_turns_wide_slows_down_for_a_corner(write, build, radius):
    path = write(
        obstacles=[{"box": [-0.4, -1, 0.2, 0.6]}],
        attackers=[robot("a", -0.8, -0.8, radius=radius, **build)],
        defenders=[robot("d", 0.9, -0.9, speed=0.1)],
    )
    assert drive_courses(load_scenario(path), np.array([[-0.8, -0.8, 0.9, -0.9]])) == 1
