"""Tools for choosing a game's starts: random points, the first plan from given poses, and how far
those poses can move before a guarantee is lost.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import shapely

from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.geometry.free_space import Space, scattered
from ra_defense.geometry.target_points import runs_to_target
from ra_defense.geometry.visibility_graph import arc_lengths, point_along, visibility_graph
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.planning.plan import Plan
from ra_defense.planning.planner import Planner
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation
from ra_defense.util.arrays import Floats, length
from ra_defense.util.errors import InputError

_HALVINGS = 7
_SAMPLES = 24
_DRAWS = 20  # of so many samples, for one random start

Starts = dict[str, list[float]]
"""The x, y and heading of each robot that takes part in a game, by name."""

Move = Callable[[float], Floats]
"""A function that gives every robot's pose at a share of the way, between 0 and 1."""


def first_plan(scenario: Scenario, strategies: StrategyFor, poses: Floats) -> Plan:
    """The planner's first plan, for robots at rest whose poses it knows exactly."""
    seen = PoseBuffer(scenario)
    for row, (x, y, heading) in enumerate(poses.tolist()):
        seen.report(row, 0.0, (x, y, heading))
    return Planner(scenario, strategies).update(0.0, seen)


def valid_first_plan(game: Scenario, strategies: StrategyFor, poses: Floats) -> Plan | None:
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
    """The move in which the robots of some rows take their shortest routes to these `ends`."""
    routes = {row: visibility_graph(space).route(poses[row, :2], end) for row, end in ends.items()}

    def moved(share: float) -> Floats:
        result = poses.copy()
        for row, route in routes.items():
            if route is not None:
                result[row, :2] = point_along(route, share * min(arc_lengths(route)[-1], furthest))
        return result

    return moved


def _amount_guaranteed(plan: Plan) -> tuple[int, ...]:
    """How many attackers a plan stops, and how many of those it stops by coalitions."""
    return plan.stopped, sum(len(cordon.attackers) for cordon in plan.cordons)


def to_edge(
    game: Scenario,
    strategies: StrategyFor,
    moved: Move,
    amount: Callable[[Plan], tuple[int, ...]] = _amount_guaranteed,
) -> Floats:
    """Bisect a move for the last poses at which the plan has each `amount` that it starts with."""

    def keeps(share: float) -> bool:
        plan = valid_first_plan(game, strategies, moved(share))
        return bool(plan and np.greater_equal(amount(plan), wanted).all())

    if not (
        (first := valid_first_plan(game, strategies, moved(0))) and any(wanted := amount(first))
    ):
        return moved(0)
    low, high = (1.0, 1.0) if keeps(1) else (0.0, 1.0)
    for _ in range(_HALVINGS if low < high else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if keeps(middle) else (low, middle)
    return moved(low)


def random_points(space: Space, rng: np.random.Generator) -> Floats:
    """A couple of dozen random points of the space, or fewer if it is small."""
    points = scattered(space.region, 20 * _SAMPLES, rng)
    return points[space.contains(points)][:_SAMPLES]


def with_random_starts(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    """The scenario with every listed robot at a random place and heading.

    Each has room to drive, and a way to the target. No attacker is within two capture radii of the
    target or of a defender, and no two bodies touch.
    """
    radius, target, placed = scenario.capture_radius, scenario.target, list[Floats]()
    ground = scenario.terrain.outer(min(robot.radius for robot in scenario.possible_attackers))
    contact = separation(scenario).contact.max()
    for robot in (*scenario.attackers, *scenario.defenders):
        attacks = len(placed) < len(scenario.attackers)
        room = robot.point_clearance if attacks else scenario.planning_clearance(robot)
        apart = np.full(len(placed), max(contact, 2 * robot.radius))
        if not attacks:
            apart[: len(scenario.attackers)] = max(2 * radius, contact)
        for _ in range(_DRAWS):
            points = random_points(scenario.terrain.inner(room), rng)
            fits = (length(points[:, None] - np.reshape(placed, (-1, 2))) > apart).all(axis=1)
            fits &= np.isfinite(runs_to_target(ground, target, points))
            if attacks:
                fits &= ~shapely.dwithin(target, shapely.points(points), 2 * radius)
            if fits.any():
                placed.append(points[fits.argmax()])
                break
        else:
            raise InputError(f"{scenario.name} has no room for a random start of {robot.name}")
    poses = np.column_stack([np.array(placed), rng.uniform(-np.pi, np.pi, len(placed))])
    return scenario.starting_from(dict(zip(scenario.rows, poses.tolist(), strict=True)))
