"""Driving an attacker's course with kinematics of its own, to check what is guaranteed of it."""

import cmath
import math

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.open_loop.safe_route import SafeRoutes


class Unicycle:
    """A unicycle model that integrates speeds and turn rates, and asserts the robot's limits."""

    STEPS = 200

    def __init__(self, body, place, heading):
        self.body, self.heading, self.speed = body, heading, 0.0
        self.times, self.track = [0.0], [complex(*place)]
        steers = body.drive == "differential"
        self.rate = body.turn_rate if steers else math.inf
        self.spin = body.turn_acceleration if steers else math.inf
        self.arm = body.track_width / 2
        if self.arm:
            self.rate = min(self.rate, body.speed / self.arm)
            self.spin = min(self.spin, body.acceleration / self.arm)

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
        """Turn towards a point. `heading` is the way that it travels, and can reverse at rest."""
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
            assert (speeds[1:] + self.arm * abs(rates)).max() <= self.body.speed * 1.001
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
    space, error = terrain.outer(defender.radius), scenario.pose_error
    places = rng.uniform(*np.reshape(space.region.bounds, (2, 2)), (2000, 2))
    places = np.vstack([places, shapely.get_coordinates(space.region.segmentize(0.03))])
    places = visibility_graph(space).goals(places[space.contains(places)])
    driven = 0
    for state in states:
        start, centre = state[:2], state[2:]
        if not (terrain.fits(start[None], attacker.radius)[0] and space.contains(centre)):
            continue
        if (course := routes.timed_route(start, centre[None])) is None:
            continue
        if (
            way := visibility_graph(space).route(centre, space.snap(course.waypoints[-1])[0])
        ) is not None:
            line, low, high = shapely.LineString(way), 0.0, 1.0
            for _ in range(7):
                nearer = np.array(line.interpolate((low + high) / 2, normalized=True).coords)
                if (found := routes.timed_route(start, nearer)) is None:
                    high = (low + high) / 2
                else:
                    low, course, centre = (low + high) / 2, found, nearer[0]
        true = start + error * np.array([np.cos(angle := rng.uniform(0, 7)), np.sin(angle)])
        if not terrain.fits(np.linspace(start, true, 9), attacker.radius).all():
            true = start
        times, track = Unicycle(attacker, true, rng.uniform(0, 7)).follow(course)
        assert terrain.fits(track, attacker.radius - 1e-4).all()
        assert terrain.free.region.covers(shapely.LineString(track))
        assert scenario.target.distance(shapely.Point(track[-1])) < 1e-4
        (chases,) = visibility_graph(space).distances(centre[None], places) - error
        early = chases <= defender.speed * times[-1]
        in_reach = cdist(track, places.points[early]) <= scenario.capture_radius
        assert not (in_reach & (chases[early] <= defender.speed * times[:, None])).any()
        driven += 1
    return driven
