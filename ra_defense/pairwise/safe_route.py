"""The attacker's safe route: a way to the target that no defender can get to in time.

This is the open-loop game of Zhou, Takei, Huang and Tomlin. Every approximation here favours the
defenders, so a route that is found is a promise.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely
from tqdm import tqdm

from ra_defense.arrays import Flags, Floats, length
from ra_defense.world.goals import target_goals
from ra_defense.world.grid import Grid, grown
from ra_defense.world.roadmap import Goals, roadmap
from ra_defense.world.robot import Robot
from ra_defense.world.scenario import Scenario
from ra_defense.world.shapes import CIRCLE_EXCESS
from ra_defense.world.space import polygons

_CELLS_PER_RADIUS = 5
_POINTS = (60, 320)
_MARCHES = 12
# What fast marching may be out by: so many cells, and a share of the distance.
_ERROR_CELLS = 1.0
_ERROR_SHARE = 0.01


class SafeRoutes:
    """Safe routes for one attacker against any number of defenders.

    A differential attacker is given only what its control point is sure to manage, whatever its
    heading. Defenders are given their full speed in every direction.
    """

    def __init__(self, scenario: Scenario, attacker: Robot, defenders: Sequence[Robot]) -> None:
        self._scenario = scenario
        self.space = scenario.terrain.inner(attacker.point_clearance)
        self.goals = target_goals(self.space, scenario.target, attacker.lookahead)
        self._lookahead = attacker.lookahead
        # A round target's polygon sticks out of it by this much.
        self._rounding = CIRCLE_EXCESS * max(
            shapely.minimum_bounding_radius(polygons(scenario.target))
        )
        self._ratios = np.array([defender.speed / attacker.point_speed for defender in defenders])
        self._radius = scenario.capture_radius + attacker.lookahead + scenario.pose_error
        self._defender_space = scenario.terrain.outer(min(d.radius for d in defenders))

    def exist(self, attackers: Floats, defenders: Floats) -> Flags:
        """Whether each of n attackers has a safe route past its row of the (n, m, 2) defenders."""
        found = np.array(
            shapely.intersects_xy(self._scenario.target.buffer(-self._rounding), *attackers.T)
        )
        found &= (length(defenders - attackers[:, None]) > self._radius).all(axis=1)
        starts, lag = self._enter(attackers)
        rows = np.flatnonzero(~found & np.isfinite(lag) & (len(self.goals.points) > 0))
        doubtful = []
        for batch in np.array_split(rows, rows.size * defenders.shape[1] // 4096 + 1):
            travel = roadmap(self.space).distances(starts[batch], self.goals) + lag[batch, None]
            found[batch] = (self._sure_leads(travel, defenders[batch]) > 0).any(axis=1)
            rest = ~found[batch]
            if rest.any():
                lead = self._leads(travel[rest], defenders[batch[rest]]).max(axis=1)
                doubtful += batch[rest][lead > 2 * _ERROR_CELLS * self._grid.cell].tolist()
        for row in tqdm(doubtful, desc="safe routes", leave=False, delay=2, disable=None):
            found[row] = self._front(starts[row], lag[row], defenders[row]) is not None
        return found

    def leads(self, attacker: Floats, defenders: Floats) -> Floats:
        """For each goal, how far the quickest defender still has to go when it is reached."""
        travel = roadmap(self.space).distances(self.space.snap(attacker[None])[0], self.goals)
        return self._leads(travel, defenders[None])[0]

    def find(self, attacker: Floats, defenders: Floats) -> Floats | None:
        """The waypoints of a safe route, or None if none is found."""
        (start,), (lag,) = self._enter(attacker[None])
        if lag == np.inf or len(self.goals.points) == 0:
            return None
        travel = roadmap(self.space).distances(start[None], self.goals) + lag
        if (sure := self._sure_leads(travel, defenders[None])[0]).max() > 0:
            return roadmap(self.space).route(start, self.goals.points[sure.argmax()])
        if (front := self._front(start, lag, defenders)) is None:
            return None
        padded = np.pad(front, 1, constant_values=np.inf)
        x, y = np.unravel_index(np.where(self._in_target, front, np.inf).argmin(), front.shape)
        squares = [(x, y)]
        while (lowest := int(padded[x : x + 3, y : y + 3].argmin())) != 4:
            x, y = x + lowest // 3 - 1, y + lowest % 3 - 1
            squares.append((x, y))
        staircase = np.vstack([start, self._centres[tuple(np.transpose(squares[::-1]))]])
        return shapely.get_coordinates(
            shapely.LineString(staircase).simplify(self._grid.cell * 0.6)
        )

    def _enter(self, attackers: Floats) -> tuple[Floats, Floats]:
        """Where each attacker's route starts, and the distance that getting there is worth."""
        starts, moved = self.space.snap(attackers)
        near = moved <= self._lookahead + 4 * self._scenario.terrain.detail + self._radius / 20
        near[near] = self._scenario.terrain.free.sees(attackers[near], starts[near])
        lag = moved + 2 * (self._lookahead + self._rounding) + self._scenario.pose_error
        return starts, np.where(near, lag, np.inf)

    def _sure_leads(self, travel: Floats, defenders: Floats) -> Floats:
        """Leads over defenders that fly, and are at least as fast as the attacker.

        Such a defender that is too late at a route's end is too late all along it, so a positive
        lead proves the shortest route safe without any marching.
        """
        flights = length(defenders[:, :, None] - self.goals.points) - self._radius
        return (flights - np.maximum(self._ratios, 1)[:, None] * travel[:, None]).min(axis=1)

    def _leads(self, travel: Floats, defenders: Floats) -> Floats:
        places, _ = self._defender_space.snap(defenders.reshape(-1, 2))
        chases = roadmap(self._defender_space).distances(places, self._defender_goals)
        chases = np.minimum(chases, 1e9).reshape(*defenders.shape[:2], -1) - self._radius
        return (chases - self._ratios[:, None] * travel[:, None]).min(axis=1)

    def _front(self, start: Floats, lag: float, defenders: Floats) -> Floats | None:
        """The attacker's travel distance over the squares that it gets to first, if that wins.

        Dropping the squares that it reaches too late can delay it elsewhere, so the march is
        repeated until it drops no more, or has safely reached the target before any of them.
        """
        cell = self._grid.cell
        deadline = np.min(
            [
                self._threat(place) / ratio
                for place, ratio in zip(defenders, self._ratios, strict=True)
            ],
            axis=0,
        )
        seed = 1.5 * cell
        level = length(self._centres - start) - seed
        passable = self._attacker_squares.copy()
        near = passable & (level < 2 * cell)
        passable[near] = self.space.sees(start, self._centres[near])
        for _ in range(_MARCHES):
            front = self._grid.march(level, passable)
            arrival = front[self._in_target].min(initial=np.inf)
            if arrival == np.inf:
                return None
            travel = (front + seed) * (1 + _ERROR_SHARE) + _ERROR_CELLS * cell + lag
            late = (front < np.inf) & (travel >= deadline)
            if not (late & (front <= arrival)).any():
                return front
            if late[level <= 0].any():
                return None
            passable &= ~late
        return None

    def _threat(self, defender: Floats) -> Floats:
        """How far a defender must go, at the least, to have each square in its capture radius."""
        from scipy import ndimage  # noqa: PLC0415 - slow import

        cell = self._grid.cell
        flight = length(self._centres - defender)
        marched = self._grid.march(flight - 2 * cell, self._defender_squares)
        travel = (marched + 2 * cell) * (1 - _ERROR_SHARE) - _ERROR_CELLS * cell
        # Capture reaches through walls, so take the least over a disc, not the distance less r.
        nearest = ndimage.minimum_filter(travel, footprint=self._disc, mode="nearest")
        return np.maximum(nearest, flight - self._radius)

    @cached_property
    def _grid(self) -> Grid:
        bounds = self._scenario.terrain.free.region.bounds
        side = Grid.covering(bounds, 2).cell
        return Grid.covering(
            bounds, int(np.clip(side * _CELLS_PER_RADIUS / self._radius + 1, *_POINTS))
        )

    @cached_property
    def _centres(self) -> Floats:
        return self._grid.centres

    @cached_property
    def _disc(self) -> Flags:
        cells = self._radius / self._grid.cell + 0.5
        span = np.arange(-int(cells), int(cells) + 1)
        return np.hypot(span[:, None], span) <= cells

    @cached_property
    def _attacker_squares(self) -> Flags:
        return self._grid.squares(self.space.region)[0]

    @cached_property
    def _defender_squares(self) -> Flags:
        """Grown, so that routes through their centres cut every corner more than a robot can."""
        return grown(self._grid.squares(self._defender_space.region)[1])

    @cached_property
    def _in_target(self) -> Flags:
        core = self._scenario.target.buffer(-self._lookahead)
        return shapely.intersects_xy(core, self._centres[..., 0], self._centres[..., 1])

    @cached_property
    def _defender_goals(self) -> Goals:
        return roadmap(self._defender_space).goals(self._defender_space.snap(self.goals.points)[0])
