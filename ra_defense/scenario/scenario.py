"""`Scenario`: the terrain, the target, the teams and what is assumed of the hardware."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.outlines import geometry_digest, union_digest
from ra_defense.geometry.terrain import Terrain
from ra_defense.scenario.lidar import DEFAULT_HEADING_ERROR
from ra_defense.scenario.robot import Method, Robot
from ra_defense.scenario.tracker import (
    MAX_TRACKS,
    Intruders,
    SlotRows,
    Tracker,
    track_name,
    unlisted_attackers,
)
from ra_defense.util.arrays import Floats
from ra_defense.util.cache import fingerprint
from ra_defense.util.errors import InputError, chosen, of_kind, positive, whole
from ra_defense.util.parsing import suggestion

DEFAULT_ANCHORS = 64
GRID_RANGE = (5, 100_000)


class Distances(str, Enum):
    """The way that path defense measures an attacker's distances: fast marching, or exactly."""

    MARCHED = "marched"
    EXACT = "exact"


@dataclass(frozen=True, eq=False)
class Scenario:
    """The contents of a scenario file; docs/scenario.md explains each field.

    `target_shapes` are those that `target` is the union of, and stand for it in digests.
    """

    name: str
    terrain: Terrain
    target: BaseGeometry
    capture_radius: float
    attackers: tuple[Robot, ...]
    defenders: tuple[Robot, ...]
    period: float
    time_limit: float
    attackers_to_win: int = 1
    latency: float = 0.0
    pose_error: float = 0.0
    grid: int | None = None
    anchors: int = DEFAULT_ANCHORS
    frame: str = "map"
    distances: Distances = Distances.MARCHED
    target_shapes: tuple[BaseGeometry, ...] = ()
    entrances: tuple[BaseGeometry, ...] = ()
    tracker: Tracker | None = None
    seats: int = 0  # the released name of `track_slots`
    intruders: Intruders | None = None
    heading_error: float = DEFAULT_HEADING_ERROR

    @cached_property
    def robots(self) -> tuple[Robot, ...]:
        """Attackers, then defenders: the order of every array with a row for each robot."""
        return self.attackers + self.defenders

    @cached_property
    def rows(self) -> dict[str, int]:
        """Each robot's index in `robots`, by name."""
        rows = {robot.name: row for row, robot in enumerate(self.robots)}
        return SlotRows(rows) if self.track_slots else rows

    @cached_property
    def unlisted(self) -> Intruders | None:
        """The attackers that only the tracker or the lidars show, if there can be any."""
        return unlisted_attackers(self.tracker, self.intruders)

    @cached_property
    def has_lidars(self) -> bool:
        return any(defender.lidar for defender in self.defenders)

    @property
    def track_slots(self) -> int:
        """How many of the attackers are track slots: rows that tracked attackers take in turn."""
        return self.seats

    @property
    def with_track_slots(self) -> Scenario:
        """The scenario with a row among the attackers for each that can be tracked."""
        return self._with_track_slots if self.unlisted and not self.track_slots else self

    @cached_property
    def _with_track_slots(self) -> Scenario:
        track_slots = tuple(
            replace(self.possible_attackers[-1], name=track_name(n + 1)) for n in range(MAX_TRACKS)
        )
        return replace(self, attackers=self.attackers + track_slots, seats=MAX_TRACKS)

    @property
    def slot_rows(self) -> range:
        """The rows of the track slots, which are the last of the attackers'."""
        return range(len(self.attackers) - self.track_slots, len(self.attackers))

    @property
    def listed(self) -> tuple[Robot, ...]:
        """The robots that report their own poses."""
        return self.attackers[: self.slot_rows.start] + self.defenders

    @cached_property
    def possible_attackers(self) -> tuple[Robot, ...]:
        """Attackers of every build that can come: those listed, and one that is not."""
        if self.track_slots or not self.unlisted:
            return self.attackers
        return (*self.attackers, self.unlisted.robot(track_name(1), (math.nan,) * 3))

    # The released names of those properties.
    seated, seat_rows = with_track_slots, slot_rows
    foes = property(lambda self: self.possible_attackers)

    @property
    def is_open(self) -> bool:
        """Whether attackers may appear during play."""
        return bool(self.entrances or self.unlisted)

    @property
    def starts(self) -> Floats:
        """A row of x, y and heading for each robot."""
        return np.array([robot.start for robot in self.robots])

    @cached_property
    def digest(self) -> str:
        """A hash of what nodes must agree on. Starts, topics and time limits may differ."""
        return fingerprint(
            self.terrain.digest,
            union_digest(self.target, self.target_shapes),
            (self.capture_radius, self.latency, self.pose_error, self.frame),
            [
                sorted((robot.name, robot.build) for robot in team)
                for team in (self.attackers[: self.slot_rows.start], self.defenders)
            ],
            *sorted(map(geometry_digest, self.entrances)),
            *([(self.unlisted.speed, self.unlisted.radius)] if self.unlisted else []),
            *sorted((d.name, d.lidar.range, self.heading_error) for d in self.defenders if d.lidar),
        )

    def attacker(self, name: str | None = None) -> Robot:
        """The attacker of that name, or the first."""
        return self._member(self.possible_attackers, "attacker", name)

    def defender(self, name: str | None = None) -> Robot:
        """The defender of that name, or the first."""
        return self._member(self.defenders, "defender", name)

    def keep_off(self, defender: Robot) -> float:
        """How far a defender can be from where its controller believes it is."""
        return self.pose_error + defender.speed * self.latency

    def planning_clearance(self, defender: Robot) -> float:
        """How far from walls a defender's control point is kept."""
        return _with_inertia(defender.point_clearance + self.keep_off(defender), defender)

    def travel_clearance(self, defender: Robot) -> float:
        """How far from walls a defender's control point is kept on the way to a post.

        That is less than `planning_clearance`. A centre that only ever moves towards the control
        point cannot get nearer to a wall than the other side of this right triangle.
        """
        body = defender.radius + self.keep_off(defender)
        return _with_inertia(math.hypot(body, defender.lookahead), defender)

    def with_options(
        self,
        *,
        method: Method | str | None = None,
        grid: int | None = None,
        period: float | None = None,
    ) -> Scenario:
        """A copy of the scenario with the given settings in place of the file's."""
        defenders = self.defenders
        if method is not None:
            defenders = tuple(
                replace(d, method=chosen(Method, method, "method")) for d in defenders
            )
        return replace(
            self,
            defenders=defenders,
            grid=self.grid if grid is None or grid == 0 else whole(grid, "grid", *GRID_RANGE),
            period=self.period if period is None else positive(period, "period"),
        )

    def with_capture_radius(self, radius: float) -> Scenario:
        """A copy as if the file gave that radius, so with the defaults that follow from it."""
        old = self.capture_radius
        fastest = max(robot.speed for robot in self.possible_attackers + self.defenders)

        def refitted(team: tuple[Robot, ...]) -> tuple[Robot, ...]:
            return tuple(robot.with_capture_radius(old, radius) for robot in team)

        is_default = self.period == default_period(old, fastest)
        return replace(
            self,
            capture_radius=radius,
            period=default_period(radius, fastest) if is_default else self.period,
            attackers=refitted(self.attackers),
            defenders=refitted(self.defenders),
        )

    def starting_from(self, starts: Mapping[str, Sequence[float]]) -> Scenario:
        """A copy with only the named robots, each starting from its given [x, y, heading]."""
        moved = {}
        for name, start in of_kind(Mapping, starts, "starts").items():  # type: ignore[type-abstract]
            robot = self._member(self.robots, "robot", name)
            try:
                is_sound = len(start) in (2, 3) and all(map(math.isfinite, start))
            except TypeError:
                is_sound = False
            if not is_sound:
                raise InputError(f"the start of {name} must be [x, y] or [x, y, heading]")
            if not self.terrain.holds(shapely.Point(start[0], start[1]), robot.radius):
                raise InputError(f"the start of {name} is not in free space")
            x, y, heading = (*map(float, start), 0.0)[:3]
            moved[name] = replace(robot, start=(x, y, heading))
        attackers = tuple(moved[r.name] for r in self.attackers if r.name in moved)
        defenders = tuple(moved[r.name] for r in self.defenders if r.name in moved)
        if not ((attackers or self.unlisted) and defenders):
            raise InputError("a game needs at least one attacker and one defender")
        to_win = min(self.attackers_to_win, MAX_TRACKS if self.unlisted else len(attackers))
        return replace(self, attackers=attackers, defenders=defenders, attackers_to_win=to_win)

    def _member(self, team: tuple[Robot, ...], role: str, name: str | None) -> Robot:
        for robot in team:
            if name in (None, robot.name):
                return robot
        hint = suggestion(str(name), [robot.name for robot in team])
        raise InputError(f"{self.name} has no {role} '{name}'; {hint}")


def default_period(capture_radius: float, top_speed: float) -> float:
    """The paper's period, in which the fastest robot covers a twentieth of the capture radius."""
    return min(float(f"{capture_radius / top_speed / 20:.3g}"), 0.05)


def _with_inertia(clearance: float, defender: Robot) -> float:
    """The clearance, enlarged for the defender's tracking error e.

    A heavy robot is at the mean of its planned track, whose variance is at most e²/3, and so cuts
    corners. A sudden stop can take it e/8 further.
    """
    return (
        math.hypot(clearance, defender.tracking_error / math.sqrt(3)) + defender.tracking_error / 8
    )
