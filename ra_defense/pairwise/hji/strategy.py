"""The `hji` strategy: values and velocities from the table of the whole arena."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ra_defense.geometry.free_space import Space
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.build_context import BuildContext
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.feedback import FeedbackLaw
from ra_defense.pairwise.hji.head_start import HeadStart
from ra_defense.pairwise.hji.interpolation import (
    BLOCK,
    ENTRY,
    MOVED,
    LatticeSquares,
    interpolate,
    interpolate_batched,
    locate,
)
from ra_defense.pairwise.hji.lattice import game_grid
from ra_defense.pairwise.hji.resolution import advice, is_coarse, shortfall
from ra_defense.pairwise.hji.table import ValueTable
from ra_defense.pairwise.hji.thin_target import is_shallow
from ra_defense.pairwise.pursuit import Pursuit
from ra_defense.pairwise.strategy import Evaluation, HeadStarts, Outcomes, Strategy
from ra_defense.util.arrays import Floats, broadcast, spread

GRID_ERROR = 0.4
"""In cells, how far a table may overstate V. docs/margins.md has the measurement."""

SHALLOW_GRID_ERROR = 0.9
"""In cells, how far it may overstate V for a target that is only a cell or two deep."""

_CELLS_FOR_A_LOOKUP = 50  # `interpolate_batched` blends so many in the time of one lookup
_BESIDE_A_WALL = 1.5  # cells, from the nearest square that is wholly free
_UNUSED = np.empty((0, 0))


def tracking_costs(game: PairGame) -> dict[str, float]:
    """The terms of the margin that do not depend on the grid, in metres, by name.

    V changes by at most a metre for each metre that either player moves. Both move during the
    delay, and each pose can be wrong one way now and the other way later.
    """
    return {
        "delay": (game.attacker_speed + game.defender_speed) * game.delay,
        "pose error": 4 * game.pose_error,
        "inertia": game.tracking_error,
    }


class HjiStrategy(Strategy):
    """The optimal closed-loop strategy, up to the grid's error."""

    def __init__(self, game: PairGame, table: ValueTable) -> None:
        self.game = game
        self.table = table
        grid_error = SHALLOW_GRID_ERROR if is_shallow(game, table.grid.cell) else GRID_ERROR
        self.costs = {"the grid": grid_error * table.grid.cell, **tracking_costs(game)}
        self.margin = sum(self.costs.values())
        self.ceiling = game.capture_radius
        self.signature = f"{game.digest}/hji/{table.points}"
        handicap = table.handicap if game.is_literal else np.inf
        self._lost_below = -(self.margin + table.grid.cell + handicap)
        # The attacker goes on moving while the defender walks onto its lattice.
        entry_price = max(1.0, 1 / game.speed_ratio)
        self.momentum = game.tracking_error * entry_price
        self._values = table.readable(game, entry_price)
        self._lattices = (
            table.attacker.readable(game.attacker_space),
            table.defender.readable(game.defender_space),
        )
        self.reserve = self.margin + 0.6 * (game.capture_radius - self.margin)
        self._feedback = FeedbackLaw(game, self._values, self._lattices, self.reserve)

    @cached_property
    def head_starts(self) -> HeadStarts | None:
        if self.refines or is_coarse(self.game, self.table.points) or self.margin >= self.ceiling:
            return None
        return HeadStart(self.game, self.table.grid, self)

    def prepare_steering(self) -> None:
        visibility_graph(self.game.defender_space)

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        value, margin, lost, *_ = self.evaluate(attackers, defenders)
        return Outcomes(value, spread(margin, value.shape), lost)

    def evaluate(
        self, attackers: Floats, defenders: Floats, option: int | None = None
    ) -> Evaluation:
        game, (theirs, ours) = self.game, self._lattices
        if crossed := attackers.shape[::2] == (1, 2) == defenders.shape[1:]:
            shape = size = len(defenders), attackers.shape[1]
        else:
            if attackers.shape != defenders.shape:
                attackers, defenders = broadcast(attackers, defenders)
            shape, size = attackers.shape[:-1], (1, attackers.size // 2)
        their_stencils, theirs_on = _stencils(theirs, game.attacker_space, game.place, attackers)
        our_stencils, ours_on = _stencils(ours, game.defender_space, game.enter, defenders)
        all_on = theirs_on and ours_on
        value, extra = np.empty(size), _UNUSED if all_on else np.empty(size)
        cells = self._values.table.shape[1]
        if crossed and all_on and len(our_stencils) > cells / _CELLS_FOR_A_LOOKUP:
            planes = np.empty((BLOCK, cells), np.float32)
            interpolate_batched(self._values, their_stencils, our_stencils, planes, value)
        else:
            interpolate(self._values, their_stencils, our_stencils, not crossed, value, extra)
        value = value.reshape(shape)
        if all_on:
            return Evaluation(value, self.margin, value < self._lost_below, self.ceiling)
        extra = extra.reshape(shape)
        return Evaluation(
            value, self.margin + extra, value + extra < self._lost_below, self.ceiling
        )

    def wavering(self, defenders: Floats) -> Floats | float:
        return self.game.chase_wavering(self.game.defender_space, defenders)

    def knows(self, defender: Floats) -> bool:
        """A passage that is narrower than the grid's squares is not in the table."""
        stencil = np.empty((1, MOVED + 1))
        locate(self._lattices[1], defender[None], stencil)
        return stencil.item(0, ENTRY) <= _BESIDE_A_WALL * self.table.grid.cell

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        attacker, misplaced = self.game.place(self.game.attacker_space, attacker)
        if math.isnan(misplaced):
            return np.zeros(2)
        return (self._feedback.next_place(attacker, defender) - defender) / self.game.period


def _stencils(
    lattice: LatticeSquares,
    space: Space,
    place: Callable[[Space, Floats], tuple[Floats, Floats]],
    points: Floats,
) -> tuple[Floats, bool]:
    """A stencil for each point, and whether all are on the lattice without being moved."""
    points = points.reshape(-1, 2)
    stencils = np.empty((len(points), MOVED + 1))
    inside, on = locate(lattice, points, stencils)
    if not inside:
        placed, moved = place(space, points)
        locate(lattice, placed, stencils)
        stencils[:, MOVED] = moved
    return stencils, on


def build(context: BuildContext) -> dict[str, Strategy]:
    """Build `hji`, and solve its table if neither the named file nor the cache has it.

    A table that is not worth solving gives way to `hunt`, as what is played when nothing wins.
    """
    game, tables = context.game.as_chase, context.tables
    if not (
        context.alone or tables.is_chosen(game) or _is_worth_solving(game, tables.points(game))
    ):
        return {Pursuit.NAME: Pursuit(context.game)}
    table = tables.whole(game, alone=context.alone)
    strategy = HjiStrategy(game, table)
    strategy.diagnose = partial(_warning, game, table.points)
    return {"hji": strategy}


def _is_worth_solving(game: PairGame, points: int) -> bool:
    """Whether a table on that grid would guarantee anything that the other strategies do not.

    A coarse one does not if the margin takes the whole capture radius. Nor does it for a slower
    defender, which wins only where the way is a few capture radii wide: too few cells to show.
    """
    margin = GRID_ERROR * game_grid(game, points).cell + sum(tracking_costs(game).values())
    return not is_coarse(game, points) or (game.speed_ratio >= 1 and margin < game.capture_radius)


def _warning(game: PairGame, points: int) -> str | None:
    reason = shortfall(game, points)
    return reason and (
        f"the grid of {points} points is too coarse to guarantee much: {reason}; "
        + advice(game, points)
    )
