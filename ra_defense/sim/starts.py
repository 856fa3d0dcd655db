"""What the defenders would do from given poses, and how far those can change before they cannot."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.geometry.free_space import Space, scattered
from ra_defense.geometry.visibility_graph import arc_lengths, point_along, visibility_graph
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.planning.plan import Plan
from ra_defense.planning.planner import Planner
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation
from ra_defense.util.arrays import Floats, length

_HALVINGS = 7
_SAMPLES = 24

Starts = dict[str, list[float]]
"""The x, y and heading of each robot that takes part in a game, by name."""

Move = Callable[[float], Floats]
"""From a share of the way, between 0 and 1, to every robot's pose."""


def first_plan(scenario: Scenario, strategies: StrategyFor, poses: Floats) -> Plan:
    """The planner's, for robots at rest that it sees exactly."""
    seen = PoseBuffer(scenario)
    for row, (x, y, heading) in enumerate(poses.tolist()):
        seen.report(row, 0.0, (x, y, heading))
    return Planner(scenario, strategies).update(0.0, seen)


def fair_plan(game: Scenario, strategies: StrategyFor, poses: Floats) -> Plan | None:
    """The first plan; None for poses at which defenders touch, or an attacker is out of play."""
    attackers, centres = np.split(poses[:, :2], [len(game.attackers)])
    caught, contact = game.capture_radius + 2 * game.pose_error, separation(game).contact.max()
    if length(centres[:, None] - attackers).min() <= max(caught, contact) or any(
        length(first - second) <= contact for first, second in combinations(centres, 2)
    ):
        return None
    plan = first_plan(game, strategies, poses)
    return None if plan.reached else plan


def along_routes(
    space: Space, poses: Floats, ends: dict[int, Floats], furthest: float = np.inf
) -> Move:
    """The robots of some rows take their shortest routes to these ends."""
    routes = {row: visibility_graph(space).route(poses[row, :2], end) for row, end in ends.items()}

    def moved(share: float) -> Floats:
        result = poses.copy()
        for row, route in routes.items():
            if route is not None:
                result[row, :2] = point_along(route, share * min(arc_lengths(route)[-1], furthest))
        return result

    return moved


def _amount_promised(plan: Plan) -> tuple[int, ...]:
    return plan.stopped, sum(len(cordon.attackers) for cordon in plan.cordons)


def to_edge(
    game: Scenario,
    strategies: StrategyFor,
    moved: Move,
    amount: Callable[[Plan], tuple[int, ...]] = _amount_promised,
) -> Floats:
    """The last poses of a move at which the plan has each `amount` that it has at the start."""

    def keeps(share: float) -> bool:
        plan = fair_plan(game, strategies, moved(share))
        return bool(plan and np.greater_equal(amount(plan), wanted).all())

    if not ((first := fair_plan(game, strategies, moved(0))) and any(wanted := amount(first))):
        return moved(0)
    low, high = (1.0, 1.0) if keeps(1) else (0.0, 1.0)
    for _ in range(_HALVINGS if low < high else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if keeps(middle) else (low, middle)
    return moved(low)


def random_points(space: Space, rng: np.random.Generator) -> Floats:
    points = scattered(space.region, 20 * _SAMPLES, rng)
    return points[space.contains(points)][:_SAMPLES]
