"""Random starts that lie just inside the guarantee of a cordon or of shared work."""

import math
from typing import Literal, NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.catalogue import FormationCatalogue
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.target_points import target_goals
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.pairwise.selector import StrategySelector
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.starts import Starts, along_routes, random_points, to_edge, valid_first_plan
from ra_defense.util.arrays import Floats

CoalitionKind = Literal["cordons", "shared", "sequences"]

_TRIES = 6
_MOST_EXTRA = 5  # attackers, beyond the number of defenders


class Deployment(NamedTuple):
    """The places at which a coalition's defenders stand, and the region behind them, if known."""

    places: Floats
    kind: CoalitionKind
    inside: BaseGeometry | None = None


def deployments(
    scenario: Scenario, strategies: StrategyFor, catalogue: FormationCatalogue
) -> list[Deployment]:
    """The deployments of the catalogue's formations, and of some single posts."""
    found = [
        Deployment(
            np.array([role.place for role in formation.roles]),
            "cordons" if formation.stationary else "shared",
            formation.inside,
        )
        for formation in catalogue.formations
        if 0 < len(formation.roles) <= len(scenario.defenders)
    ]
    if len(scenario.attackers) > 1:
        pair = scenario.defender(), scenario.attacker()
        choices = StrategySelector.of(strategies(*pair), scenario, *pair).choices
        posts = [
            Deployment(np.array([choice.post[:2]]), "cordons") for choice in choices if choice.post
        ]
        found += posts[:: max(1, len(posts) // 3)]  # there may be hundreds
    return found


class CoalitionStarts:
    """A sampler of one game's starts against a cordon or shared work."""

    def __init__(
        self,
        scenario: Scenario,
        strategies: StrategyFor,
        post_space: Space,
        rng: np.random.Generator,
    ) -> None:
        self._scenario, self._strategies = scenario, strategies
        self._post_space, self._rng = post_space, rng
        self._space = scenario.terrain.inner(max(robot.radius for robot in scenario.attackers))
        self._goals = target_goals(self._space, scenario.target)

    def starts(self, choices: list[Deployment], *, narrow: bool = True) -> Starts:
        """Starts at which a coalition gives a guarantee, and if `narrow` only barely.

        They are empty if none are found.
        """
        for _ in range(_TRIES if choices and len(self._goals.points) else 0):
            deployment = choices[self._rng.integers(len(choices))]
            if not (game := self._draw(deployment)):
                continue
            poses = game.starts
            if self._rng.random() < 0.85:
                poses = self._scatter(game, poses)
            if narrow:
                poses = self._close_in(game, poses)
            if (plan := valid_first_plan(game, self._strategies, poses)) and plan.cordons:
                return dict(zip(game.rows, poses.tolist(), strict=True))
        return {}

    def _draw(self, deployment: Deployment) -> Scenario | None:
        """A game with defenders on the posts and attackers far off.

        At times there is a spare defender, and an attacker behind the posts.
        """
        scenario, rng = self._scenario, self._rng
        spares = rng.choice(3, p=[0.65, 0.25, 0.1])
        defender_count = min(len(deployment.places) + spares, len(scenario.defenders))
        count = 1 + (rng.random() < 0.25)
        if deployment.kind == "cordons":
            defender_count = max(
                len(deployment.places), min(defender_count, len(scenario.attackers) - 1)
            )
            count = defender_count + int(rng.integers(1, _MOST_EXTRA + 1))
        centres = np.vstack(
            [self._post_space.snap(deployment.places)[0], random_points(self._post_space, rng)]
        )
        points = np.vstack([random_points(self._space, rng) for _ in range(2)])
        runs = (
            visibility_graph(self._space).distances(points, self._goals).min(axis=1, initial=np.inf)
        )
        free = (runs < np.inf) & ~shapely.intersects_xy(scenario.target, *points.T)
        inside = shapely.intersects_xy(deployment.inside or shapely.Polygon(), *points.T)
        outside = points[free & ~inside]
        far = runs[free & ~inside].argsort()[::-1][: max(count, len(outside) // 2)]
        attackers = outside[rng.permutation(far)]
        if defender_count > len(deployment.places) and rng.random() < 0.6:
            attackers = np.vstack([points[free & inside][:1], attackers])
        if not (len(attackers) and len(centres) >= defender_count and np.isfinite(centres).all()):
            return None
        starts = {}
        for team, places in (
            (scenario.attackers, attackers[:count]),
            (scenario.defenders, centres[:defender_count]),
        ):
            for index, place in zip(rng.permutation(len(team)), places, strict=False):
                starts[team[index].name] = [*place, rng.uniform(-math.pi, math.pi)]
        return scenario.starting_from(starts)

    def _scatter(self, game: Scenario, poses: Floats) -> Floats:
        """Send one defender or all towards random places: a little way, or as far as will do."""
        rng, count = self._rng, len(game.attackers)
        rows = count + rng.permutation(len(game.defenders))[: rng.choice([1, len(game.defenders)])]
        ends = dict(zip(rows.tolist(), random_points(self._post_space, rng), strict=False))
        furthest = rng.choice([game.capture_radius, 4 * game.capture_radius, np.inf])
        return to_edge(
            game, self._strategies, along_routes(self._post_space, poses, ends, furthest)
        )

    def _close_in(self, game: Scenario, poses: Floats) -> Floats:
        """Send one attacker or all towards random points of the target, as far as will do."""
        rng, count = self._rng, len(game.attackers)
        rows = rng.permutation(count)[: rng.choice([1, count])]
        ends = {row: rng.choice(self._goals.points) for row in rows.tolist()}
        return to_edge(game, self._strategies, along_routes(self._space, poses, ends))
