"""Choosing the defender's next move, by trying moves of one period against the table."""

import math
from typing import NamedTuple

import numpy as np

from ra_defense.geometry.visibility_graph import arc_lengths, visibility_graph
from ra_defense.geometry.walls import Walls, is_clear, nearest
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.lookup import (
    ENTRY,
    MOVED,
    LatticeSquares,
    Values,
    X,
    Y,
    locate_one,
    value_of,
)
from ra_defense.pairwise.pursuit import step_towards
from ra_defense.util.arrays import Floats, compass, length
from ra_defense.util.jit import Matrix, Out, Vector, helper, kernel

# Standing still comes first, so that it wins ties. Then full steps, then half steps.
_FULL_STEPS = 32
_MOVES = np.concatenate([[[0, 0]], compass(_FULL_STEPS), compass(8) / 2])
_FAR_CELLS = 1.25


class Moves(NamedTuple):
    """The defender's candidate moves in one period.

    ends:     the stencil of the place that each move leads to.
    scores:   the value there, or NaN if a wall blocks the move.
    attacker: the attacker's stencil, and then a spare one to work in.
    """

    ends: Out[Matrix]
    scores: Out[Vector]
    attacker: Out[Matrix]


class Steering:
    """It takes the highest V, unless that is above the `reserve` or hopeless.

    V levels off near the capture radius, where its slope says nothing, so whatever is above the
    reserve is spent on closing in.
    """

    def __init__(
        self,
        game: PairGame,
        values: Values,
        lattices: tuple[LatticeSquares, LatticeSquares],
        reserve: float,
    ) -> None:
        self._game, self._space = game, game.defender_space
        self._values, (self._theirs, self._ours) = values, lattices
        self._reserve, self._standoff = reserve, game.capture_radius / 4
        self._stretch = max(_FAR_CELLS * self._ours.cell / game.step, 1)
        self._offsets = game.step * _MOVES

    def next_place(self, attacker: Floats, place: Floats) -> Floats:
        values, ours, offsets = self._values, self._ours, self._offsets
        moves = Moves(
            np.empty((len(offsets), MOVED + 1)), np.empty(len(offsets)), np.empty((2, MOVED + 1))
        )
        best, blocked = _try_moves(values, self._theirs, ours, attacker, place, offsets, moves)
        score = moves.scores.item(best)
        gain = score - moves.scores.item(0)
        if score >= self._reserve or score < values.floor / 2:
            aim = step_towards(self._space, place, attacker, 4 * self._standoff)
            least = self._reserve if score >= self._reserve else -math.inf
            best = _closing_in(ours.fence, moves.ends, moves.scores, aim, least, self._standoff)
        elif gain < math.inf:
            if blocked and (corner := self._round_a_corner(moves, place, gain)) is not None:
                return corner
            best = _out_of_a_valley(values, ours, offsets, moves, best, self._stretch)
        return place + offsets[best]

    def _round_a_corner(self, moves: Moves, place: Floats, gain: float) -> Floats | None:
        """A defender just short of a corner can have no good straight move. It steps onto it."""
        hidden, _ = self._space.snap(place + self._offsets[np.isnan(moves.scores)])
        gains = np.empty(len(hidden))
        _find_gains(self._values, self._ours, moves, hidden, gains)
        for index in np.argsort(-gains)[:3]:
            if not gains[index] > 2 * gain:
                break
            route = visibility_graph(self._space).route(place, hidden[index])
            if route is not None and arc_lengths(route)[-1] <= 1.5 * self._game.step:
                return route[(length(route - place) > 1e-9).argmax()]
        return None


@kernel
def _try_moves(
    values: Values,
    theirs: LatticeSquares,
    ours: LatticeSquares,
    attacker: Vector,
    place: Vector,
    offsets: Matrix,
    moves: Moves,
) -> tuple[int, bool]:
    """Fill in the moves. Returns the best, and whether any is blocked."""
    (ends, scores, stencils), fence = moves, ours.fence
    locate_one(theirs, attacker[0], attacker[1], stencils, 0)
    best, blocked = 0, False
    for move in range(len(scores)):
        x, y = place[0] + offsets[move, 0], place[1] + offsets[move, 1]
        if move and not is_clear(fence, place[0], place[1], x, y):
            scores[move], blocked = math.nan, True
            continue
        locate_one(ours, x, y, ends, move)
        value, entry = value_of(values, stencils, 0, ends, move)
        scores[move] = value - entry
        if scores[move] > scores[best]:
            best = move
    return best, blocked


@kernel
def _closing_in(
    fence: Walls, ends: Matrix, scores: Vector, aim: Vector, least: float, standoff: float
) -> int:
    """Of the moves that score the `least`, the one that gets nearest to the aim while it leaves
    the walls room for undeclared errors.
    """
    best, most = 0, -math.inf
    for move in range(len(scores)):
        if scores[move] >= least:
            x, y = ends[move, X], ends[move, Y]
            room = nearest(fence, x, y, standoff)[2]
            merit = 0.7 * room - math.hypot(x - aim[0], y - aim[1])
            if merit > most:
                best, most = move, merit
    return best


@helper
def _score_at(values: Values, ours: LatticeSquares, stencils: Matrix, x: float, y: float) -> float:
    locate_one(ours, x, y, stencils, 1)
    value, entry = value_of(values, stencils, 0, stencils, 1)
    return value - entry


@kernel
def _find_gains(
    values: Values, ours: LatticeSquares, moves: Moves, places: Matrix, gains: Out[Vector]
) -> None:
    """How much better each place scores than standing still."""
    for at in range(len(places)):
        score = _score_at(values, ours, moves.attacker, places[at, 0], places[at, 1])
        gains[at] = score - moves.scores[0]


@kernel
def _out_of_a_valley(
    values: Values, ours: LatticeSquares, offsets: Matrix, moves: Moves, best: int, stretch: float
) -> int:
    """The best move, judged by V a cell further on.

    Where two ways round an obstacle are equally good, interpolation blends their slopes into one
    that leads straight at it. Only good moves that stay on the lattice are tried, or this would
    undo the next move.
    """
    (ends, scores, stencils), fence = moves, ours.fence
    x, y = ends[0, X], ends[0, Y]
    most = gain = scores[best] - scores[0]
    for move in range(1, _FULL_STEPS + 1):
        is_on = stencils[0, ENTRY] == 0 and ends[move, ENTRY] == 0
        if scores[move] - scores[0] >= gain / 2 and is_on:
            far_x, far_y = x + stretch * offsets[move, 0], y + stretch * offsets[move, 1]
            if is_clear(fence, x, y, far_x, far_y):
                further = (_score_at(values, ours, stencils, far_x, far_y) - scores[0]) / stretch
                if further > most:
                    best, most = move, further
    return best
