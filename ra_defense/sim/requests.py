"""Simulated requests: what a joystick, a patrol or an opponent wants the defenders to do."""

import math

import numpy as np

from ra_defense.planning.plan import Plan
from ra_defense.scenario.kinematics import Command
from ra_defense.scenario.robot import Drive
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, length

_WHIMS = (
    "none",
    "wander",
    "garbage",
    "leave the target",
    "flee",
    "meet the attacker",
    "ram a teammate",
    "block a teammate",
    "hit a wall",
)
_SHORTEST, _LONGEST = 0.2, 10.0  # times the seconds to drive a capture radius
_GARBAGE = 0.0, 1e9, -1e9, 1e-9, math.nan, math.inf


class Requester:
    """The source of one game's requests. Each defender has a whim, which changes now and then.

    A whim is a random twist, figures that no robot could follow, or full speed in the direction
    that does the most harm of some kind. It knows the true poses and the last plan.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._rng = scenario, np.random.default_rng([seed, 9])
        self._target = np.array(scenario.target.centroid.coords[0])
        count = len(scenario.defenders)
        self._whims, self._twists = ["none"] * count, [Command()] * count
        self._until = np.zeros(count)

    def requests(self, now: float, poses: Floats, plan: Plan | None) -> dict[str, Command]:
        """This period's requests, by defender."""
        wanted = {}
        for row, robot in enumerate(self._scenario.defenders):
            if now >= self._until[row]:
                self._draw(now, row)
            if self._whims[row] in ("wander", "garbage"):
                wanted[robot.name] = self._twists[row]
            elif self._whims[row] != "none":
                wanted[robot.name] = self._heading_for(row, poses, self._aim(row, poses, plan))
        return wanted

    def _draw(self, now: float, row: int) -> None:
        rng, robot = self._rng, self._scenario.defenders[row]
        self._whims[row] = whim = _WHIMS[rng.integers(len(_WHIMS))]
        lasts = _SHORTEST * (_LONGEST / _SHORTEST) ** math.sqrt(rng.random())
        self._until[row] = now + lasts * self._scenario.capture_radius / robot.speed
        limits = robot.speed, robot.speed, min(robot.turn_rate, 3.0)
        twist = rng.choice(_GARBAGE, 3) if whim == "garbage" else rng.uniform(-1, 1, 3) * limits
        self._twists[row] = Command(*twist.tolist())

    def _aim(self, row: int, poses: Floats, plan: Plan | None) -> Floats:
        """The direction in which a defender's whim takes it."""
        scenario, whim, count = self._scenario, self._whims[row], len(self._scenario.attackers)
        centre, attackers, team = poses[count + row, :2], poses[:count, :2], poses[count:, :2]
        if whim == "hit a wall":
            walls = scenario.terrain.free.wall_points(centre, 3 * scenario.capture_radius)
            return _nearest(walls, centre, self._target) - centre
        if whim in ("flee", "meet the attacker"):
            own = plan.assignments[row].attacker if plan else None
            attacker = _nearest(
                poses[[scenario.rows[own]], :2] if own else attackers, centre, centre
            )
            return (centre - attacker) * (1 if whim == "flee" else -1)
        if whim == "leave the target" or len(team) == 1:
            return centre - self._target
        other = int(np.where(np.arange(len(team)) == row, np.inf, length(team - centre)).argmin())
        post = plan.assignments[other].post if plan else None
        goal = np.array(post[:2]) if post else self._target
        return (team[other] if whim == "ram a teammate" else (team[other] + goal) / 2) - centre

    def _heading_for(self, row: int, poses: Floats, way: Floats) -> Command:
        """Full speed in a direction. A differential drive leads with its nearer end."""
        robot = self._scenario.defenders[row]
        bearing = math.atan2(way[1], way[0]) - poses.item(len(self._scenario.attackers) + row, 2)
        forward, left = robot.speed * math.cos(bearing), robot.speed * math.sin(bearing)
        if robot.drive is Drive.HOLONOMIC:
            return Command(forward, left, 0.0)
        return Command(forward, 0.0, robot.spin_rate * math.remainder(bearing, math.pi) / 2)


def _nearest(places: Floats, centre: Floats, otherwise: Floats) -> Floats:
    gaps = np.nan_to_num(length(places - centre), nan=np.inf)
    return places[gaps.argmin()] if gaps.min(initial=np.inf) < np.inf else otherwise
