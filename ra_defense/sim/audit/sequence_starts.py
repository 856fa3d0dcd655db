"""Random starts that lie just inside the guarantee of a sequence."""

import math

import numpy as np

from ra_defense.geometry.target_points import runs_to_target, target_goals
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.planning.plan import Plan
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation
from ra_defense.sim.starts import Starts, along_routes, random_points, to_edge, valid_first_plan
from ra_defense.util.arrays import Floats, direction

_TRIES = 40


class SequenceStarts:
    """A sampler of one game's starts against the defender of a row, which is faster."""

    def __init__(
        self, scenario: Scenario, strategies: StrategyFor, row: int, rng: np.random.Generator
    ) -> None:
        self._scenario, self._strategies, self._rng = scenario, strategies, rng
        self._defender = scenario.defenders[row]
        clearance = max(map(scenario.planning_clearance, scenario.defenders))
        self._ours = scenario.terrain.inner(clearance)
        self._theirs = scenario.terrain.inner(max(robot.radius for robot in scenario.attackers))
        self._goals = target_goals(self._theirs, scenario.target)

    def starts(self, *, narrow: bool = True) -> Starts:
        """Starts at which it has a sequence, and if `narrow` only barely; empty with none."""
        for _ in range(_TRIES if len(self._goals.points) and self._ours.rings else 0):
            if not (game := self._draw()):
                continue
            poses = game.starts
            if not ((plan := valid_first_plan(game, self._strategies, poses)) and _waiting(plan)):
                continue
            rng, mine = self._rng, max(plan.assignments, key=lambda a: len(a.then))
            if rng.random() < 0.6:
                ends = dict(
                    zip([game.rows[mine.defender]], random_points(self._ours, rng), strict=False)
                )
                furthest = rng.choice([1, 3, np.inf]) * game.capture_radius
                move = along_routes(self._ours, poses, ends, furthest)
                poses = to_edge(game, self._strategies, move, _amount)
            if narrow:
                ends = {game.rows[mine.then[-1]]: rng.choice(self._goals.points)}
                move = along_routes(self._theirs, poses, ends)
                poses = to_edge(game, self._strategies, move, _amount)
            return dict(zip(game.rows, poses.tolist(), strict=True))
        return {}

    def _draw(self) -> Scenario | None:
        """A game with some attackers close to the defender, and one far from the target.

        At times there are more robots of either side.
        """
        scenario, rng = self._scenario, self._rng
        ours, theirs = random_points(self._ours, rng), random_points(self._theirs, rng)
        runs = runs_to_target(self._theirs, scenario.target, theirs)
        theirs = theirs[np.isfinite(runs)][runs[np.isfinite(runs)].argsort()[::-1]]
        if len(ours) < 2 or len(theirs) < 4:
            return None
        ours = ours[runs_to_target(self._theirs, scenario.target, ours).argsort()]
        # A chase needs room, and more of it among bodies.
        nearer = rng.permutation(ours[: len(ours) // 2])[: rng.integers(1, 5)]
        centre = max(nearer, key=self._ours.room_at)
        close = 1 if separation(scenario).matters else rng.choice([1, 2, 3], p=[0.6, 0.25, 0.15])
        gaps = (1.1 + 3 * rng.random((close, 1)) ** 2) * scenario.capture_radius
        near, _ = self._theirs.snap(centre + gaps * direction(rng.uniform(0, math.tau, close)))
        others = rng.permutation(theirs[1:])[: rng.choice(3, p=[0.6, 0.25, 0.15])]
        teammates = [d for d in scenario.defenders if d is not self._defender]
        team = [self._defender, *teammates[: bool(len(others))]]
        attackers = [scenario.attackers[at] for at in rng.permutation(len(scenario.attackers))]
        places = [
            *zip(team, (centre, rng.choice(ours)), strict=False),
            *zip(attackers, np.vstack([theirs[:1], near, others]), strict=False),
        ]
        return scenario.starting_from({robot.name: _pose(place, rng) for robot, place in places})


def _pose(place: Floats, rng: np.random.Generator) -> list[float]:
    return [*place.tolist(), rng.uniform(-math.pi, math.pi)]


def _waiting(plan: Plan) -> int:
    """How many attackers wait their turn in a sequence."""
    return sum(len(assignment.then) for assignment in plan.assignments)


def _amount(plan: Plan) -> tuple[int, ...]:
    return plan.stopped, _waiting(plan)
