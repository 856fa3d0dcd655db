"""The safety filter: the last word on a defender's motion, so that it hits no wall and no body."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ra_defense.control.avoidance import Berths, find_in_range, nearest_safe, steer_round
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.visibility_graph import NO_DISCS
from ra_defense.geometry.walls import stays_inside
from ra_defense.scenario.kinematics import Command, advance, command_for, control_point
from ra_defense.scenario.robot import Drive, Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation, unmapped_discs
from ra_defense.util.arrays import (
    NO_POINTS,
    Flags,
    Floats,
    Integers,
    direction,
    length,
    limited,
    some,
    spread,
)
from ra_defense.util.jit import packed

_STALLED = 0.1  # of the control point's speed


class Neighbors(NamedTuple):
    """The robots round a defender, attackers first.

    outranked_by: says whether the one in a row has the right of way.
    in_play:      the attackers in play, which are braked for but not steered round.
    stopped:      those that routes have to avoid.
    drift:        how far off each place may be.
    unmapped:     besides the robots, the points of the things that its lidar has found standing.
    """

    places: Floats
    outranked_by: Callable[[int], bool]
    in_play: Flags
    stopped: Flags
    drift: Floats | float = 0.0
    unmapped: Floats = NO_POINTS


class _InRange(NamedTuple):
    """The neighbors in range: their rows, the unit vector from each, the gap, and the speed at
    which that may be closed.
    """

    rows: Integers
    away: Floats
    gaps: Floats
    closing: Floats


_ALONE = _InRange(np.empty(0, int), np.empty((0, 2)), np.empty(0), np.empty(0))


class SafetyFilter:
    """A filter on velocities that keeps a defender off bodies, and `clearance` from the walls."""

    def __init__(self, scenario: Scenario, robot: Robot, clearance: float) -> None:
        self.space = scenario.terrain.inner(clearance)
        self._scenario, self._robot, self._clearance = scenario, robot, clearance
        index, bodies = scenario.defenders.index(robot), separation(scenario)
        self._solid = bodies.solid[index]
        self._contact, self._touch = bodies.contact[index], bodies.touch[index]
        self._index, self._separation = index, bodies
        self.minds_bodies = bool(self._solid.any())
        closing = (robot.speed + max(a.speed for a in scenario.attackers)) * scenario.period
        self._caught = (
            scenario.capture_radius - 2 * scenario.pose_error - robot.tracking_error - closing
        )
        rows = self._solid, self._contact, bodies.range[index], bodies.berth[index]
        self._bodies = packed(Berths(*rows, self._caught, robot.speed))

    def command(
        self,
        wanted: Floats,
        pose: Floats,
        neighbors: Neighbors,
        horizon: float,
        last_seen: Floats | None = None,
    ) -> Command:
        """The command nearest to `wanted` that is safe to hold for `horizon` seconds.

        A pose that is only reckoned must stay in sight of the one `last_seen`: a robot that has
        been slower than it was told has not yet passed the corner that the reckoning has.
        """
        robot, period = self._robot, self._scenario.period
        point = control_point(pose, robot.lookahead)
        near = self._in_range(pose, neighbors, horizon)
        things, outwards, inwards = self._things_in_range(point, neighbors, horizon)
        if last_seen is None and near is _ALONE and not len(things):
            (x, y), (vx, vy), fence = point.tolist(), wanted.tolist(), self.space.fence
            if stays_inside(fence, x, y, x + vx * horizon, y + vy * horizon):
                return command_for(robot, pose.item(2), wanted, period)
        place, _ = self.space.snap(point)
        # It rejoins the space at a slant, which costs little headway.
        astray, speed = place - point, robot.point_speed
        rejoin = astray / max(horizon, 2 * math.hypot(*astray.tolist()) / speed)
        places, outranked_by, in_play, stopped, *_ = neighbors
        yields = np.array([outranked_by(row) for row in near.rows.tolist()], bool)
        turned = steer_round(
            self._bodies,
            wanted,
            speed,
            point,
            places,
            near.rows,
            near.gaps,
            yields,
            in_play,
            stopped,
        )
        normals, closing, sights = near.away, near.closing, [(*place.tolist(), horizon)]
        if robot.drive is Drive.DIFFERENTIAL:  # its body follows only the forward part
            ahead = direction(float(pose[2]))
            normals = np.outer(normals @ ahead, ahead)
        if len(things):
            normals, closing = np.vstack([normals, outwards]), np.append(closing, inwards)
        if last_seen is not None:
            last_seen, _ = self.space.snap(control_point(last_seen, robot.lookahead))
            sights.append((*last_seen.tolist(), period))
        limits = speed, np.array(sights), rejoin, normals, closing
        velocity = nearest_safe(self.space.fence, limited(np.array(turned), speed), *limits)
        if robot.drive is Drive.DIFFERENTIAL and length(velocity) < _STALLED * speed:
            # One that must give way cannot step aside, as in a door. So it backs out.
            ahead = direction(float(pose[2]))
            if some(yields & (near.closing <= 0) & (near.away @ ahead < 0)):
                velocity = nearest_safe(self.space.fence, -speed * ahead, *limits)
        command = command_for(robot, float(pose[2]), velocity, period)
        if robot.drive is Drive.DIFFERENTIAL and near.rows.size:
            swing = (advance(pose, np.array(command), horizon) - pose)[:2]
            if (-(near.away @ swing) > 1.5 * near.closing * horizon).any():
                return command._replace(forward=0.0)
        return command

    def thing_in_the_way(
        self, wanted: Floats, pose: Floats, neighbors: Neighbors, horizon: float
    ) -> Floats | None:
        """The point of an unmapped thing that forbids a velocity, if there is one."""
        point = control_point(pose, self._robot.lookahead)
        things, outwards, inwards = self._things_in_range(point, neighbors, horizon)
        spare = outwards @ wanted + inwards
        return things[spare.argmin()] if spare.min(initial=0) < 0 else None

    def _things_in_range(
        self, point: Floats, neighbors: Neighbors, horizon: float
    ) -> tuple[Floats, Floats, Floats]:
        """The unmapped points in range, unit vectors from them, and how fast each may be neared."""
        if not len(things := neighbors.unmapped):
            return things, things, _ALONE.closing
        distances = length(offsets := point - things)
        closing = (distances - self._clearance).clip(min=0) / horizon
        near = closing < self._robot.speed
        return things[near], offsets[near] / distances[near, None].clip(1e-12), closing[near]

    def axle_clears(self, command: Command, pose: Floats, horizon: float) -> bool:
        """Whether a differential drive could obey, and then brake, without nearing a wall.

        Its axle swings behind the control point, so it can meet a wall that the point does not.
        """
        duration = horizon + abs(command.forward) / (2 * self._robot.acceleration)
        reach = abs(command.forward) * duration
        if self.axle_space.room_at(pose[:2], reach) >= reach:
            return True
        end = advance(pose, np.array(command), duration)
        _, depths = self.axle_space.snap(np.linspace(pose[:2], end[:2], 4))
        return bool(depths[1:].max() <= depths[0])

    def stops_short(
        self, command: Command, pose: Floats, neighbors: Neighbors, horizon: float
    ) -> bool:
        """Whether a heavy robot could obey, and then brake before it meets a body.

        The point that it follows keeps clear by itself, but not of an attacker that has just run
        up to it and been caught.
        """
        robot = self._robot
        if not (robot.tracking_error and self.minds_bodies):
            return True
        duration = horizon + math.hypot(command.forward, command.left) / (2 * robot.acceleration)
        before, after = (
            length(place[:2] - neighbors.places)
            for place in (pose, advance(pose, np.array(command), duration))
        )
        hit = self._solid & (after < before) & (after < self._contact - robot.tracking_error)
        return not some(hit & ~(neighbors.in_play & (before > self._caught + robot.tracking_error)))

    def allows(
        self, command: Command, pose: Floats, neighbors: Neighbors, horizon: float, room: Space
    ) -> bool:
        """Whether any twist could be held, and then braked, without nearing a wall or a body.

        The centre has to stay in the `room`, and may use half of each gap between bodies.
        """
        speed = math.hypot(command.forward, command.left)
        duration = horizon + self._scenario.latency / 2 + speed / self._robot.acceleration
        if not self.minds_bodies and room.room_at(pose[:2], speed * duration) >= speed * duration:
            return True
        shares = np.linspace(0, duration, 4).tolist()
        path = np.array([advance(pose, np.array(command), time)[:2] for time in shares])
        placed, depths = room.snap(path)
        if not (depths[1:].max() <= depths[0] and room.sees(placed[:-1], placed[1:]).all()):
            return False
        distances = length(path[:, None] - neighbors.places)
        closing, gaps = distances[0] - distances.min(axis=0), distances[0] - self._contact
        return not some(self._solid & (closing > 0) & (2 * closing > gaps - neighbors.drift))

    def docking_speed(self, way: Floats, pose: Floats, neighbors: Neighbors) -> float:
        """The fastest that a robot may creep in a direction, to stop short of touching a body."""
        if not self.minds_bodies:
            return math.inf
        offsets = neighbors.places - pose[:2]
        distances = length(offsets)
        is_ahead = self._solid & ~neighbors.in_play & (offsets @ way > 0)
        gaps = (distances - self._touch - neighbors.drift)[is_ahead].clip(min=0)
        travel = gaps * distances[is_ahead] / (offsets[is_ahead] @ way)
        return self._creeping(float(travel.min(initial=math.inf)))

    def blind_speed(self, pose: Floats, neighbors: Neighbors) -> float:
        """The fastest that a robot may move if it could go in any direction."""
        robot, scenario = self._robot, self._scenario
        walls = scenario.terrain.free.room_at(pose[:2]) - robot.radius - scenario.keep_off(robot)
        gaps = length(neighbors.places - pose[:2]) - self._touch - neighbors.drift
        return self._creeping(max(float(np.fmin.reduce(gaps[self._solid], initial=walls)), 0.0))

    def _creeping(self, room: float) -> float:
        """The speed at which a robot uses up some room without ever overshooting it."""
        scenario = self._scenario
        braking = math.sqrt(self._robot.acceleration * room / 2) if room else 0.0
        return min(room / (3 * (scenario.latency + scenario.period)), braking)

    @cached_property
    def axle_space(self) -> Space:
        """Reckoning leaves only half of the latency unknown."""
        robot, scenario = self._robot, self._scenario
        doubt = (scenario.pose_error + scenario.keep_off(robot)) / 2
        return scenario.terrain.inner(robot.radius + doubt)

    def straight(
        self, command: Command, pose: Floats, neighbors: Neighbors, horizon: float
    ) -> Command:
        """A differential drive's command, slowed down for the bodies that are in its way."""
        near = self._in_range(pose, neighbors, horizon)
        towards = -command.forward * (near.away @ direction(float(pose[2])))
        share = (near.closing[towards > 0] / towards[towards > 0]).min(initial=1.0)
        return command._replace(forward=command.forward * float(share))

    def obstacles(self, neighbors: Neighbors) -> Floats:
        """The discs that the control point has to stay out of, as rows of x, y and radius."""
        discs, (places, _, _, stopped, drift, unmapped) = NO_DISCS, neighbors
        if some(stopped):
            discs = self._separation.discs(self._index, places, stopped, drift)
        return (
            np.vstack([discs, unmapped_discs(unmapped, self._clearance)])
            if len(unmapped)
            else discs
        )

    def may_be_blocked(self, neighbors: Neighbors) -> bool:
        """Whether an attacker with a body is in play, besides the defender's own."""
        if not self.minds_bodies:
            return False
        seen = ~np.isnan(neighbors.places[:, 0])
        return int(np.count_nonzero(neighbors.in_play & self._solid & seen)) > 1

    def is_crowded(self, pose: Floats, neighbors: Neighbors, horizon: float) -> bool:
        return bool(self._in_range(pose, neighbors, horizon).rows.size)

    def _in_range(self, pose: Floats, neighbors: Neighbors, horizon: float) -> _InRange:
        if not self.minds_bodies:
            return _ALONE
        places, drift = neighbors.places, spread(neighbors.drift, self._solid.shape)
        rows, found = find_in_range(self._bodies, pose, places, drift, neighbors.in_play, horizon)
        return _InRange(rows, found[:, :2], found[:, 2], found[:, 3]) if len(rows) else _ALONE
