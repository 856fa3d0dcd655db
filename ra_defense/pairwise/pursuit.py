"""Pure pursuit: the velocity along the shortest route to a place, or to the attacker."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ra_defense.geometry.free_space import TOLERANCE, Space
from ra_defense.geometry.visibility_graph import point_along, visibility_graph
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.strategy import Outcomes, Strategy
from ra_defense.util.arrays import Floats, length, limited


def step_towards(space: Space, start: Floats, goal: Floats, step: float) -> Floats:
    """The point `step` along the shortest route to the goal, or `start` if there is no route.

    A goal outside the space is approached as closely as the space allows.
    """
    end, _ = space.snap(goal)
    route = visibility_graph(space).route(start, end)
    return start if route is None else point_along(route, step)


def _straight_step(space: Space, start: Floats, goal: Floats, step: float) -> Floats:
    """`step_towards`, for one that has no room to cut a corner.

    It stops on the corner or runs straight past it, whichever ends nearer to that point.
    """
    route = visibility_graph(space).route(start, space.snap(goal)[0])
    if route is None or space.sees(start, aim := point_along(route, step)):
        return start if route is None else aim
    corner = route[(length(route - start) > TOLERANCE).argmax()]
    beyond = start + (corner - start) * step / length(corner - start)
    return (
        beyond
        if length(beyond - aim) < length(corner - aim) and space.sees(start, beyond)
        else corner
    )


def velocity_towards(
    game: PairGame,
    space: Space,
    defender: Floats,
    goal: Floats,
    *,
    park: bool = False,
    along: Callable[[Floats, Floats, float], Floats] | None = None,
) -> Floats:
    """Along the shortest route in a space that the defender is in or beside.

    To `park`, it slows down soon enough for late poses not to carry it past the goal.
    `along` stands in for `step_towards` in that space, to take another route.
    """
    start, moved = game.place(space, defender)
    if math.isnan(moved):
        return np.zeros(2)
    step = game.step
    if park:
        step = min(step, float(length(goal - defender)) * game.period / game.settling)
    aim = (along or partial(step_towards, space))(start, goal, game.step)
    return limited(aim - defender, step) / game.period


class Pursuit(Strategy):
    """The `hunt` strategy: straight for the attacker, whatever the target.

    It gives a pair no guarantee, but has bounds for a sequence (capture.py).
    """

    NAME = "hunt"
    ceiling = 0.0

    def __init__(self, game: PairGame) -> None:
        self.game = game

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        return Outcomes(-length(attackers - defenders), np.inf)

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        space = self.game.defender_space
        return velocity_towards(
            self.game, space, defender, attacker, along=partial(_straight_step, space)
        )

    def prepare_steering(self) -> None:
        visibility_graph(self.game.defender_space)

    def station(self, attacker: Floats, defender: Floats) -> Floats:
        return attacker
