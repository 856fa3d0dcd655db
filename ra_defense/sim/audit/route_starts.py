"""Random starts from which a defender's route can be spoilt, by a body on it or by pose error."""

import math

import numpy as np

from ra_defense.geometry.target_points import target_goals
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.planning.plan import Plan
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.defender_routes import DefenderRoutes, points_along
from ra_defense.sim.starts import Starts, along_routes, random_points, to_edge, valid_first_plan
from ra_defense.util.arrays import Floats, length

_TRIES = 8
_HALVINGS = 14
_CANDIDATES = 8  # places for the defenders
_BEHIND_A_GAP = 0.7  # the chance of taking those with the narrowest routes
_MOST_ATTACKERS, _MOST_DEFENDERS = 5, 3


class RouteStarts:
    """A sampler of one game's starts against a defender's route.

    The starts are empty if it finds no guarantee to attack.
    """

    def __init__(
        self, scenario: Scenario, strategies: StrategyFor, rng: np.random.Generator
    ) -> None:
        self._scenario, self._strategies, self._rng = scenario, strategies, rng
        self._space = scenario.terrain.inner(max(robot.radius for robot in scenario.attackers))
        self._goals = target_goals(self._space, scenario.target)
        self._routes = DefenderRoutes(
            scenario, max(scenario.defenders, key=scenario.travel_clearance)
        )

    def blockade(self) -> Starts:
        """Starts with some attackers as near to a defender's route as the guarantee against the
        rest allows: to its narrowest gap, its end or any point of it.
        """
        rng = self._rng
        for _ in range(_TRIES):
            centres = random_points(self._routes.space, rng)[:_CANDIDATES]
            if rng.random() < _BEHIND_A_GAP:
                centres = centres[np.argsort([*map(self._narrowest, centres)], kind="stable")]
            centres = centres[: rng.integers(1, _MOST_DEFENDERS + 1)]
            game = self._game(centres, int(rng.integers(2, _MOST_ATTACKERS + 1)))
            if not (game and (plan := valid_first_plan(game, self._strategies, game.starts))):
                continue
            count, poses = len(game.attackers), game.starts
            routes = [
                (assignment, self._routes.route(pose[:2], assignment))
                for assignment, pose in zip(plan.assignments, poses[count:], strict=True)
                if assignment.committed and not assignment.stands
            ]
            for assignment, route in routes[:1] if count > 1 else ():
                if route is None:
                    continue
                others = [
                    row for row in range(count) if row != game.rows[assignment.attacker or ""]
                ]
                blockers = others[: rng.choice([1, len(others)], p=[0.7, 0.3])]
                spot, _ = self._space.snap(self._spot_on(route))
                rest = plan.covered - {game.attackers[row].name for row in blockers}

                def amount(plan: Plan, rest: set[str] = rest) -> tuple[int]:
                    return (len(plan.covered & rest),)

                move = along_routes(self._space, poses, dict.fromkeys(blockers, spot))
                poses = to_edge(game, self._strategies, move, amount)
                rows = [game.rows[name] for name in sorted(rest)]
                return self._closed_in(game, poses, rows)
        return {}

    def fork(self) -> Starts:
        """Starts for one against one, where the defender has two equal ways round an obstacle."""
        for _ in range(_TRIES):
            if not ((fork := self._fork()) and (game := self._game(fork[0][None], 1))):
                continue
            poses = game.starts
            poses[1, 2] = fork[1]
            if (plan := valid_first_plan(game, self._strategies, poses)) and plan.stopped:
                return self._closed_in(game, poses, [0])
        return {}

    def _game(self, centres: Floats, count: int) -> Scenario | None:
        """A game of random robots, with defenders at these places and `count` attackers far off."""
        scenario, rng = self._scenario, self._rng
        points = random_points(self._space, rng)
        runs = (
            visibility_graph(self._space).distances(points, self._goals).min(axis=1, initial=np.inf)
        )
        far = points[runs < np.inf][(-runs[runs < np.inf]).argsort()][:count]
        if not (len(far) and len(centres)):
            return None
        return scenario.starting_from(
            {
                team[index].name: [*place, rng.uniform(-math.pi, math.pi)]
                for team, places in ((scenario.attackers, far), (scenario.defenders, centres))
                for index, place in zip(rng.permutation(len(team)), places, strict=False)
            }
        )

    def _narrowest(self, place: Floats) -> float:
        route = self._routes.route(place)
        return math.inf if route is None else points_along(self._scenario, route)[1].min()

    def _spot_on(self, route: Floats) -> Floats:
        points, widths = points_along(self._scenario, route)
        choices = np.array([widths.argmin(), -1, self._rng.integers(len(points))])
        return points[self._rng.choice(choices, p=[0.6, 0.2, 0.2])]

    def _closed_in(self, game: Scenario, poses: Floats, rows: list[int]) -> Starts:
        """The starts, once these attackers are as near to the target as the guarantee allows."""
        goal = self._rng.choice(self._goals.points)
        move = along_routes(self._space, poses, dict.fromkeys(rows, goal))
        return dict(zip(game.rows, to_edge(game, self._strategies, move).tolist(), strict=True))

    def _fork(self) -> tuple[Floats, float] | None:
        """A place at which the route to the target changes sides, found by bisection, and the
        heading between the two.
        """
        space = self._routes.space
        points = random_points(space, self._rng)
        pairs = np.stack([points[1:], points[:-1]], axis=1)
        for ends in pairs[space.sees(pairs[:, 0], pairs[:, 1])]:
            legs = np.array([*map(self._first_leg, ends)])
            for _ in range(_HALVINGS):
                leg = self._first_leg(middle := ends.mean(axis=0))
                alike = int(length(legs - leg).argmin())
                ends[alike], legs[alike] = middle, leg
            if length(legs[0] - legs[1]) > 0.3:
                return ends[0], math.atan2(*legs.sum(axis=0)[::-1])
        return None

    def _first_leg(self, place: Floats) -> Floats:
        route = self._routes.route(place)
        leg = np.zeros(2) if route is None else route[1] - route[0]
        return leg / max(float(length(leg)), 1e-12)
