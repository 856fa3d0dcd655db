"""The `rush` policy: attackers that gather before the weakest gap in the defense, and go through it
together.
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

_WIDEST = 2.5  # capture radii from a post, beyond which a wall or a midpoint makes no gap


class BarrierGap(NamedTuple):
    """A place at which to cross the barrier that the defenders' posts and lines make.

    along: the barrier's direction there.
    width: the distance to the nearest post or line guard.
    lag:   how far that defender has yet to go.
    """

    place: Floats
    along: Floats
    width: float
    lag: float


def gaps_in(plan: Plan, defenders: Floats, space: Space, capture_radius: float) -> list[BarrierGap]:
    """The gaps between two capture discs, between a disc and a wall, and at each line's ends."""
    stations: dict[int, Floats] = {}
    crossings: list[tuple[Floats, Floats]] = []
    for row, assignment in enumerate(plan.assignments):
        if assignment.post or assignment.stands:
            stations[row] = np.array(assignment.post[:2]) if assignment.post else defenders[row]
            crossings += nearest_walls(space, stations[row], _WIDEST * capture_radius)
        elif assignment.line:
            first, last = np.reshape(assignment.line, (2, 2))
            stations[row] = (first + last) / 2
            crossings += [(first, last - first), (last, last - first)]
    for first, last in combinations(stations.values(), 2):
        if length(last - first) < 2 * _WIDEST * capture_radius and space.sees(first, last):
            crossings.append(((first + last) / 2, last - first))
    posts = np.reshape(list(stations.values()), (-1, 2))
    lags = length(posts - defenders[list(stations)])
    gaps = []
    for place, along in crossings:
        widths = length(posts - place)
        if length(along) > 0:
            gaps.append(BarrierGap(place, along, widths.min(), lags[widths.argmin()]))
    return gaps


_GATHERING = 2.5  # capture radii before the gap
_PATIENCE = 2  # times as long as the last should take to get there
_WEAKEST = 0.6  # the chance of taking the weakest gap, and then of each next one


class RushingAttacker(RacingAttacker):
    """An attacker that takes the `way` that its `RushCoordinator` gives it, if any, and then the
    shortest route.
    """

    way: Sequence[Floats] = ()

    def decide(self, position: Floats, defenders: Floats) -> float:
        if not self.way:
            return super().decide(position, defenders)
        way = [self.space.snap(point)[0] for point in self.way]
        goal, distance = self.nearest_goal(self.space, way[-1])
        self.waypoints = way + goal if distance > 0 else way
        return np.inf


class RushCoordinator:
    """The part of a rushing team that picks the gap, and holds the early attackers back.

    It reads the defenders' posts and lines off the first plan. Where that has none, the gap is the
    point of the target at which the team leads by most.
    """

    def __init__(self, team: Sequence[RushingAttacker], seed: int) -> None:
        self._team, self._scenario = team, team[0].scenario
        self._smallest = min(team, key=lambda attacker: attacker.robot.radius)
        self._rng = np.random.default_rng([seed, len(team), 3])
        self._speeds = np.array([attacker.robot.speed for attacker in team])
        self._gaps: dict[int, Goals] = {}
        self._deadline: float | None = None

    def waiting(self, now: float, poses: Floats, moving: Flags) -> Flags:
        """Which attackers must wait: they are near the gap, and would be there before the last."""
        if self._deadline is None and moving.any():
            self._choose(poses, poses[: len(moving)][moving, :2])
            self._deadline = now + _PATIENCE * self._times(poses, moving).max()
        if self._deadline is None or now >= self._deadline:
            return np.zeros(len(moving), bool)
        times, period = self._times(poses, moving), self._scenario.period
        gathering = _GATHERING * self._scenario.capture_radius / self._speeds.min()
        if times.max() < gathering / 2:  # past the gap, the times would grow again
            self._deadline = now + times.max()
        return (times > 0) & (times < min(gathering, times.max() - period))

    def _times(self, poses: Floats, moving: Flags) -> Floats:
        """Each attacker's time to the gap, or zero if it is not on its way there."""
        distances = np.zeros(len(moving))
        for row, gap in self._gaps.items():
            if moving[row]:
                space = self._team[row].space
                start, _ = space.snap(poses[[row], :2])
                distances[row] = visibility_graph(space).distances(start, gap).item()
        return np.where(distances < np.inf, distances, 0) / self._speeds

    def _choose(self, poses: Floats, places: Floats) -> None:
        """Pick the gap, and give a way through it to each attacker that is still before it."""
        smallest, count = self._smallest, len(self._team)
        defenders = poses[count:, :2]
        if not (len(smallest.routes.goals.points) and np.isfinite(defenders).all()):
            return
        if gap := self._weakest(poses):
            place, way = gap.place, self._through(gap)
        else:
            leads = np.array([smallest.routes.leads(attacker, defenders) for attacker in places])
            place = smallest.routes.goals.points[leads.clip(-1e6, 1e6).sum(axis=0).argmax()]
            way = [place]
        _, rest = smallest.nearest_goal(smallest.space, place)
        for row, attacker in enumerate(self._team):
            start, _ = attacker.space.snap(poses[row, :2])
            # One that is past the gap already does not come back for it.
            if np.isfinite(start).all() and attacker.nearest_goal(attacker.space, start)[1] > rest:
                goal = visibility_graph(attacker.space).goals(attacker.space.snap(place[None])[0])
                if visibility_graph(attacker.space).distances(start[None], goal)[0, 0] < np.inf:
                    attacker.way, self._gaps[row] = way, goal

    def _weakest(self, poses: Floats) -> BarrierGap | None:
        """Draw a gap, favouring the widest. In half of the games its defender's lag counts too."""
        scenario, smallest = self._scenario, self._smallest
        plan = first_plan(scenario, smallest.strategies, poses)
        defenders = poses[len(self._team) :, :2]
        gaps = gaps_in(plan, defenders, smallest.space, scenario.capture_radius)
        gaps = [gap for gap in gaps if smallest.nearest_goal(smallest.space, gap.place)[1] < np.inf]
        weight = self._rng.integers(2)
        gaps.sort(key=lambda gap: -gap.width - weight * gap.lag)
        return gaps[(self._rng.geometric(_WEAKEST) - 1) % len(gaps)] if gaps else None

    def _through(self, gap: BarrierGap) -> list[Floats]:
        """Waypoints straight across the barrier, as far as can be from the discs beside it."""
        smallest = self._smallest
        across = gap.along[::-1] * (-1, 1) * self._scenario.capture_radius / length(gap.along)
        place, _ = smallest.space.snap(gap.place)
        sides, _ = smallest.space.snap(place + np.array([across, -across]))
        sides[~smallest.space.sees(place, sides)] = place
        before, after = sorted(
            sides, key=lambda side: -smallest.nearest_goal(smallest.space, side)[1]
        )
        return [before, place, after]
