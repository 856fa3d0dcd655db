"""Where the posts and lines of a plan are weakest.

Attackers that gather before one gap in the defense, and go through it together.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ra_defense.geometry.free_space import Space
from ra_defense.geometry.visibility_graph import Goals, visibility_graph
from ra_defense.planning.plan import Plan
from ra_defense.sim.attackers.solo import RacingAttacker
from ra_defense.sim.defender_routes import nearest_walls
from ra_defense.sim.starts import first_plan
from ra_defense.util.arrays import Flags, Floats, length

_WIDEST = 2.5  # capture radii from a post, beyond which a wall or a midpoint makes no seam


class BarrierGap(NamedTuple):
    """A `place` to cross a barrier that runs `along` a vector there.

    `width` is the distance to the nearest post or sentry, and `lag` how far that one has yet to go.
    """

    place: Floats
    along: Floats
    width: float
    lag: float


def gaps_in(plan: Plan, defenders: Floats, space: Space, capture_radius: float) -> list[BarrierGap]:
    """The seams between two discs and between a disc and a wall, and the ends of each line."""
    stations: dict[int, Floats] = {}
    seams: list[tuple[Floats, Floats]] = []
    for row, assignment in enumerate(plan.assignments):
        if assignment.post or assignment.stands:
            stations[row] = np.array(assignment.post[:2]) if assignment.post else defenders[row]
            seams += nearest_walls(space, stations[row], _WIDEST * capture_radius)
        elif assignment.line:
            first, last = np.reshape(assignment.line, (2, 2))
            stations[row] = (first + last) / 2
            seams += [(first, last - first), (last, last - first)]
    for first, last in combinations(stations.values(), 2):
        if length(last - first) < 2 * _WIDEST * capture_radius and space.sees(first, last):
            seams.append(((first + last) / 2, last - first))
    posts = np.reshape(list(stations.values()), (-1, 2))
    lags = length(posts - defenders[list(stations)])
    gaps = []
    for place, along in seams:
        widths = length(posts - place)
        if length(along) > 0:
            gaps.append(BarrierGap(place, along, widths.min(), lags[widths.argmin()]))
    return gaps


_MUSTER = 2.5  # capture radii before the gap
_PATIENCE = 2  # times as long as the last should take to get there
_WEAKEST = 0.6  # the chance of taking the weakest gap, and then of each next one


class RushingAttacker(RacingAttacker):
    """Takes the way that the `RushCoordinator` gives it, if any, and the shortest from there."""

    way: Sequence[Floats] = ()

    def decide(self, position: Floats, defenders: Floats) -> float:
        if not self.way:
            return super().decide(position, defenders)
        way = [self.space.snap(point)[0] for point in self.way]
        goal, distance = self.nearest_goal(self.space, way[-1])
        self.waypoints = way + goal if distance > 0 else way
        return np.inf


class RushCoordinator:
    """They read the defenders' posts and lines off the first plan. Where that has none, the gap is
    the point of the target at which they lead by most.
    """

    def __init__(self, runners: Sequence[RushingAttacker], seed: int) -> None:
        self._runners, self._scenario = runners, runners[0].scenario
        self._scout = min(runners, key=lambda runner: runner.robot.radius)
        self._rng = np.random.default_rng([seed, len(runners), 3])
        self._speeds = np.array([runner.robot.speed for runner in runners])
        self._gaps: dict[int, Goals] = {}
        self._deadline: float | None = None

    def waiting(self, now: float, poses: Floats, moving: Flags) -> Flags:
        """Those that are close to the gap, and would be there before the last of the others."""
        if self._deadline is None and moving.any():
            self._choose(poses, poses[: len(moving)][moving, :2])
            self._deadline = now + _PATIENCE * self._times(poses, moving).max()
        if self._deadline is None or now >= self._deadline:
            return np.zeros(len(moving), bool)
        times, period = self._times(poses, moving), self._scenario.period
        muster = _MUSTER * self._scenario.capture_radius / self._speeds.min()
        if times.max() < muster / 2:  # past the gap, the times would grow again
            self._deadline = now + times.max()
        return (times > 0) & (times < min(muster, times.max() - period))

    def _times(self, poses: Floats, moving: Flags) -> Floats:
        """Each one's time to the gap, or zero if it is not on its way there."""
        distances = np.zeros(len(moving))
        for row, gap in self._gaps.items():
            if moving[row]:
                space = self._runners[row].space
                start, _ = space.snap(poses[[row], :2])
                distances[row] = visibility_graph(space).distances(start, gap).item()
        return np.where(distances < np.inf, distances, 0) / self._speeds

    def _choose(self, poses: Floats, attackers: Floats) -> None:
        scout, count = self._scout, len(self._runners)
        defenders = poses[count:, :2]
        if not (len(scout.routes.goals.points) and np.isfinite(defenders).all()):
            return
        if gap := self._weakest(poses):
            place, way = gap.place, self._through(gap)
        else:
            leads = np.array([scout.routes.leads(attacker, defenders) for attacker in attackers])
            place = scout.routes.goals.points[leads.clip(-1e6, 1e6).sum(axis=0).argmax()]
            way = [place]
        _, rest = scout.nearest_goal(scout.space, place)
        for row, runner in enumerate(self._runners):
            start, _ = runner.space.snap(poses[row, :2])
            # One that is past the gap already does not come back for it.
            if np.isfinite(start).all() and runner.nearest_goal(runner.space, start)[1] > rest:
                goal = visibility_graph(runner.space).goals(runner.space.snap(place[None])[0])
                if visibility_graph(runner.space).distances(start[None], goal)[0, 0] < np.inf:
                    runner.way, self._gaps[row] = way, goal

    def _weakest(self, poses: Floats) -> BarrierGap | None:
        """In half of the games by its width, and in the rest by its defender's lag as well."""
        scenario, scout = self._scenario, self._scout
        plan = first_plan(scenario, scout.strategies, poses)
        defenders = poses[len(self._runners) :, :2]
        gaps = gaps_in(plan, defenders, scout.space, scenario.capture_radius)
        gaps = [gap for gap in gaps if scout.nearest_goal(scout.space, gap.place)[1] < np.inf]
        weight = self._rng.integers(2)
        gaps.sort(key=lambda gap: -gap.width - weight * gap.lag)
        return gaps[(self._rng.geometric(_WEAKEST) - 1) % len(gaps)] if gaps else None

    def _through(self, gap: BarrierGap) -> list[Floats]:
        """Straight across the barrier, which keeps furthest from the discs on either side."""
        scout = self._scout
        across = gap.along[::-1] * (-1, 1) * self._scenario.capture_radius / length(gap.along)
        place, _ = scout.space.snap(gap.place)
        sides, _ = scout.space.snap(place + np.array([across, -across]))
        sides[~scout.space.sees(place, sides)] = place
        before, after = sorted(sides, key=lambda side: -scout.nearest_goal(scout.space, side)[1])
        return [before, place, after]
