"""The last word on a defender's motion: no wall and no teammate is touched."""

import math
from typing import NamedTuple

import numpy as np

from ra_defense.arrays import Flags, Floats, direction, length, limited
from ra_defense.motion.drive import Command, advance, command_for, control_point
from ra_defense.team.traffic import traffic
from ra_defense.world.robot import Drive, Robot
from ra_defense.world.scenario import Scenario

# What may replace a blocked velocity, as complex factors: its projections on other directions,
# then those slowed down, and at last nothing.
_ANGLES = np.radians([0, *(sign * angle for angle in range(5, 90, 8) for sign in (1, -1))])
_DETOURS = np.append(np.outer([1, 0.5, 0.2], np.cos(_ANGLES) * np.exp(1j * _ANGLES)), 0)


class Team(NamedTuple):
    """Every defender's pose, which have the right of way, and how far off each pose may be."""

    poses: Floats
    outranked_by: Flags
    drift: Floats | float = 0.0


class Guard:
    def __init__(self, scenario: Scenario, robot: Robot) -> None:
        self.space = scenario.terrain.inner(scenario.planning_clearance(robot))
        self._scenario = scenario
        self._robot = robot
        self._traffic = traffic(scenario)
        self._index = scenario.defenders.index(robot)
        self.minds_teammates = bool(self._traffic.solid[self._index].any())

    def command(
        self,
        wanted: Floats,
        place: Floats,
        team: Team,
        *,
        horizon: float,
        last_seen: Floats | None = None,
    ) -> Command:
        """The command nearest to `wanted` that is safe to hold for `horizon` seconds.

        `place` is the point of `space` nearest to this defender's control point. If that is only
        reckoned, it must stay in sight of where it was `last_seen`: a robot that has been slower
        than it was told has not yet passed the corner that the reckoning has.
        """
        robot, pose = self._robot, team.poses[self._index]
        astray = place - control_point(robot, pose)
        if (
            last_seen is None
            and not astray.any()
            and self._in_the_open(wanted, place, team, horizon)
        ):
            return command_for(robot, float(pose[2]), wanted, self._scenario.period)
        normals: Floats = np.empty((0, 2))
        limits: Floats = np.empty(0)
        if self.minds_teammates:
            wanted, normals, limits = self._meet_teammates(wanted, team, horizon)

        def safe(velocities: Floats) -> tuple[Floats, Flags]:
            clear = self.space.sees(place, place + velocities * horizon)
            if last_seen is not None:
                clear &= self.space.sees(last_seen, place + velocities * self._scenario.period)
            if astray.any():  # rejoin the space at a slant, which costs little headway
                rejoining = max(horizon, 2 * float(length(astray)) / robot.point_speed)
                velocities = velocities + astray / rejoining
                speeds = np.maximum(length(velocities), robot.point_speed)
                velocities *= robot.point_speed / speeds[:, None]
            return velocities, clear & (velocities @ normals.T >= limits).all(axis=1)

        options, allowed = safe(wanted[None])
        if not allowed[0]:
            detours = complex(*wanted) * _DETOURS
            options, allowed = safe(np.column_stack([detours.real, detours.imag]))
            options = options[allowed] if allowed.any() else np.zeros((1, 2))
        velocity = options[length(options - wanted).argmin()]
        command = command_for(robot, float(pose[2]), velocity, self._scenario.period)
        if robot.drive is Drive.DIFFERENTIAL and (astray.any() or limits.size):
            return (
                command
                if self._body_clears(pose, command, team, horizon)
                else command._replace(forward=0.0)
            )
        return command

    def is_crowded(self, team: Team) -> bool:
        return self.minds_teammates and bool(self._neighbours(team)[0].any())

    def _in_the_open(self, wanted: Floats, place: Floats, team: Team, horizon: float) -> bool:
        if self.is_crowded(team):
            return False
        return self.space.room_at(place) > math.hypot(*wanted.tolist()) * horizon

    def _neighbours(self, team: Team) -> tuple[Flags, Floats, Floats]:
        """Which teammates are within range, the unit vector from each, and the gap to each."""
        offsets = team.poses[self._index, :2] - team.poses[:, :2]
        distances = length(offsets)
        gaps = distances - self._traffic.contact[self._index] - team.drift
        near = self._traffic.solid[self._index] & (gaps < self._traffic.range[self._index])
        return near, offsets[near] / np.maximum(distances[near, None], 1e-12), gaps[near]

    def _meet_teammates(
        self, wanted: Floats, team: Team, horizon: float
    ) -> tuple[Floats, Floats, Floats]:
        """Steer around teammates, and give the half-planes of velocities that cannot hit one.

        Each of two robots may use up a third of the gap between them, whatever the other does.
        """
        near, away, gaps = self._neighbours(team)
        speed = self._robot.point_speed
        shares = np.clip(gaps / self._traffic.range[self._index, near], 0, 1)
        # One that yields backs off once the gap has halved. The other only slides past.
        yields = team.outranked_by[near]
        least = speed * np.where(yields, 0.9 - 1.9 * shares, -np.minimum(3 * shares, 1))
        offsets = control_point(self._robot, team.poses[self._index]) - team.poses[near, :2]
        for index in np.argsort(-gaps):
            outward = offsets[index] / max(float(length(offsets[index])), 1e-12)
            if wanted @ outward < least[index]:
                side = np.array([-outward[1], outward[0]])
                sideways = math.copysign(math.sqrt(speed**2 - least[index] ** 2), wanted @ side)
                wanted = least[index] * outward + sideways * side
        if self._robot.drive is Drive.DIFFERENTIAL:  # its body follows only the forward part
            ahead = direction(float(team.poses[self._index, 2]))
            away = np.outer(away @ ahead, ahead)
        return limited(wanted, speed), away, -np.maximum(gaps, 0) / (3 * horizon)

    def _body_clears(self, pose: Floats, command: Command, team: Team, horizon: float) -> bool:
        """Whether the axle, which swings behind the control point, stays clear as well."""
        robot = self._robot
        track = np.array([pose, advance(pose, np.array(command), horizon)])[:, :2]
        _, depths = self._scenario.terrain.inner(
            robot.radius + self._scenario.keep_off(robot)
        ).snap(track)
        _, away, gaps = self._neighbours(team)
        closing = -(away @ (track[1] - track[0]))
        return bool(depths[1] <= depths[0] and (closing <= np.maximum(gaps, 0) / 2).all())
