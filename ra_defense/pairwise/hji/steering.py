"""Choosing the defender's next move, by trying moves of one period against the table."""

import math
from typing import NamedTuple

import numpy as np

from ra_defense.geometry.visibility_graph import arc_lengths, roadmap
from ra_defense.geometry.walls import is_clear, nearest
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.lookup import ENTRY, MOVED, Ground, Values, X, Y, locate_one, value_of
from ra_defense.pairwise.pursuit import step_towards
from ra_defense.util.arrays import Floats, compass, length
from ra_defense.util.jit import Matrix, Out, Vector, helper, kernel

# Standing still comes first, so that it wins ties. Then full steps, then half steps.
_FULL_STEPS = 32
_MOVES = np.concatenate([[[0, 0]], compass(_FULL_STEPS), compass(8) / 2])
_FAR_CELLS = 1.25


class Moves(NamedTuple):
    """Each move's `offsets`, and room for its stencil and its score. That is NaN if it is blocked.

    `runner` has the attacker's stencil, and then one to spare.
    """

    offsets: Matrix
    ends: Out[Matrix]
    scores: Out[Vector]
    runner: Out[Matrix]
    values: Values
    ground: Ground


class Steering:
    """It takes the highest V, unless that is above the `reserve` or hopeless.

    V levels off near the capture radius, where its slope says nothing, so whatever is above the
    reserve is spent on closing in.
    """

    def __init__(
        self, game: PairGame, values: Values, grounds: tuple[Ground, Ground], reserve: float
    ) -> None:
        self._game, self._space = game, game.defender_space
        self._values, (self._theirs, self._ours) = values, grounds
        self._reserve, self._standoff = reserve, game.capture_radius / 4
        self._stretch = max(_FAR_CELLS * self._ours.cell / game.step, 1)
        self._offsets = game.step * _MOVES
        self._offsets.flags.writeable = False

    def next_place(self, attacker: Floats, place: Floats) -> Floats:
        room = np.empty((len(_MOVES), MOVED + 1)), np.empty(len(_MOVES)), np.empty((2, MOVED + 1))
        moves = Moves(self._offsets, *room, self._values, self._ours)
        best, score, gain, blocked = _try_moves(moves, self._theirs, attacker, place)
        if score >= self._reserve or score < moves.values.floor / 2:
            aim = step_towards(self._space, place, attacker, 4 * self._standoff)
            least = self._reserve if score >= self._reserve else -math.inf
            best = _closing_in(moves, aim, least, self._standoff)
        elif gain < math.inf:
            if blocked and (corner := self._round_a_corner(moves, place, gain)) is not None:
                return corner
            best = _out_of_a_valley(moves, best, self._stretch)
        return place + moves.offsets[best]

    def _round_a_corner(self, moves: Moves, place: Floats, gain: float) -> Floats | None:
        """A defender just short of a corner can have no good straight move. It steps onto it."""
        hidden, _ = self._space.snap(place + moves.offsets[np.isnan(moves.scores)])
        gains = np.empty(len(hidden))
        _find_gains(moves, hidden, gains)
        for index in np.argsort(-gains)[:3]:
            if not gains[index] > 2 * gain:
                break
            route = roadmap(self._space).route(place, hidden[index])
            if route is not None and arc_lengths(route)[-1] <= 1.5 * self._game.step:
                return route[(length(route - place) > 1e-9).argmax()]
        return None


@kernel
def _try_moves(
    moves: Moves, theirs: Ground, attacker: Vector, place: Vector
) -> tuple[int, float, float, bool]:
    """The best move, its score, its gain over standing still, and whether any is blocked."""
    locate_one(theirs, attacker[0], attacker[1], moves.runner, 0)
    scores, best, blocked = moves.scores, 0, False
    for move in range(len(scores)):
        x, y = place[0] + moves.offsets[move, 0], place[1] + moves.offsets[move, 1]
        if move and not is_clear(moves.ground.fence, place[0], place[1], x, y):
            scores[move], blocked = math.nan, True
            continue
        locate_one(moves.ground, x, y, moves.ends, move)
        value, entry = value_of(moves.values, moves.runner, 0, moves.ends, move)
        scores[move] = value - entry
        if scores[move] > scores[best]:
            best = move
    return best, scores[best], scores[best] - scores[0], blocked


@kernel
def _closing_in(moves: Moves, aim: Vector, least: float, standoff: float) -> int:
    """With value to spare or none to lose, also leave walls room for undeclared errors."""
    best, most = 0, -math.inf
    for move in range(len(moves.scores)):
        if moves.scores[move] >= least:
            x, y = moves.ends[move, X], moves.ends[move, Y]
            room = nearest(moves.ground.fence, x, y, standoff)[2]
            merit = 0.7 * room - math.hypot(x - aim[0], y - aim[1])
            if merit > most:
                best, most = move, merit
    return best


@helper
def _gain_at(moves: Moves, x: float, y: float) -> float:
    locate_one(moves.ground, x, y, moves.runner, 1)
    value, entry = value_of(moves.values, moves.runner, 0, moves.runner, 1)
    return value - entry - moves.scores[0]


@kernel
def _find_gains(moves: Moves, places: Matrix, gains: Out[Vector]) -> None:
    for at in range(len(places)):
        gains[at] = _gain_at(moves, places[at, 0], places[at, 1])


@kernel
def _out_of_a_valley(moves: Moves, best: int, stretch: float) -> int:
    """Where two ways round an obstacle are equally good, interpolation blends their slopes into
    one that leads straight at it. V a cell further on tells them apart.

    Only good moves that stay on the lattice are tried, or this would undo the next move.
    """
    x, y, scores = moves.ends[0, X], moves.ends[0, Y], moves.scores
    most = gain = scores[best] - scores[0]
    for move in range(1, _FULL_STEPS + 1):
        is_on = moves.runner[0, ENTRY] == 0 and moves.ends[move, ENTRY] == 0
        if scores[move] - scores[0] >= gain / 2 and is_on:
            far_x = x + stretch * moves.offsets[move, 0]
            far_y = y + stretch * moves.offsets[move, 1]
            if is_clear(moves.ground.fence, x, y, far_x, far_y):
                further = _gain_at(moves, far_x, far_y) / stretch
                if further > most:
                    best, most = move, further
    return best
