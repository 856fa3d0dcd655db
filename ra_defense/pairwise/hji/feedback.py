"""The defender's feedback law: it tries moves of one period, and scores them by the table."""

import math

import numpy as np

from ra_defense.geometry.visibility_graph import arc_lengths, visibility_graph
from ra_defense.geometry.walls import Walls, is_clear, nearest
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.interpolation import (
    ENTRY,
    MOVED,
    LatticeSquares,
    TableArrays,
    X,
    Y,
    locate_all,
    value_of,
)
from ra_defense.pairwise.pursuit import step_towards
from ra_defense.util.arrays import Floats, compass, length
from ra_defense.util.jit import Matrix, Out, Vector, helper, kernel

# Standing still comes first, so that it wins ties. Then full steps, then half steps.
_FULL_STEPS = 32
_MOVES = np.concatenate([[[0, 0]], compass(_FULL_STEPS), compass(8) / 2])
_FAR_CELLS = 1.25


class FeedbackLaw:
    """The choice of a defender's next move from a table of values V.

    It takes the move to the highest V. But V levels off near the capture radius, where its slope
    says nothing, so whatever is above the `reserve` is spent on closing in on the attacker. A
    defender whose game is hopeless closes in too.
    """

    def __init__(
        self,
        game: PairGame,
        values: TableArrays,
        lattices: tuple[LatticeSquares, LatticeSquares],
        reserve: float,
    ) -> None:
        self._game, self._space = game, game.defender_space
        self._values, (self._theirs, self._ours) = values, lattices
        self._reserve, self._standoff = reserve, game.capture_radius / 4
        _, (_, _, cell), _ = self._ours
        self._stretch = max(_FAR_CELLS * cell / game.step, 1)
        self._offsets = game.step * _MOVES

    def next_place(self, attacker: Floats, place: Floats) -> Floats:
        """Where the defender should be after one period."""
        ends, scores = place + self._offsets, np.empty(len(_MOVES))
        table = self._values, self._theirs, self._ours
        best, further, blocked = _try_moves(
            *table, attacker, ends, self._reserve, self._stretch, scores
        )
        score = scores.item(best)
        gain = score - scores.item(0)
        if score >= self._reserve or score < self._values.floor / 2:
            aim = step_towards(self._space, place, attacker, 4 * self._standoff)
            least = self._reserve if score >= self._reserve else -math.inf
            best = _closing_in(self._space.fence, ends, scores, aim, least, self._standoff)
        elif gain < math.inf:
            corner = self._round_a_corner(attacker, ends, scores, gain) if blocked else None
            return ends[further] if corner is None else corner
        return ends[best]

    def _round_a_corner(
        self, attacker: Floats, ends: Floats, scores: Floats, gain: float
    ) -> Floats | None:
        """The corner to step onto, for a defender just short of it with no good straight move."""
        place, (hidden, _) = ends[0], self._space.snap(ends[np.isnan(scores)])
        gains = _scores_at(self._values, self._theirs, self._ours, attacker, hidden) - scores[0]
        for index in np.argsort(-gains)[:3]:
            if not gains[index] > 2 * gain:
                break
            route = visibility_graph(self._space).route(place, hidden[index])
            if route is not None and arc_lengths(route)[-1] <= 1.5 * self._game.step:
                return route[(length(route - place) > 1e-9).argmax()]
        return None


@helper
def _stencils(lattice: LatticeSquares, points: Matrix) -> Matrix:
    stencils = np.empty((len(points), MOVED + 1))
    locate_all(lattice, points, stencils)
    return stencils


@helper
def _score(values: TableArrays, attacker: Matrix, defenders: Matrix, scores: Vector) -> None:
    """Fill in V for each defender's stencil, less what getting onto the lattices would cost."""
    for at in range(len(scores)):
        value, entry = value_of(values, attacker, 0, defenders, at)
        scores[at] = value - entry


@kernel
def _scores_at(
    values: TableArrays,
    theirs: LatticeSquares,
    ours: LatticeSquares,
    attacker: Vector,
    places: Matrix,
) -> Floats:
    scores = np.empty(len(places))
    _score(values, _stencils(theirs, attacker[None, :]), _stencils(ours, places), scores)
    return scores


@kernel
def _try_moves(
    values: TableArrays,
    theirs: LatticeSquares,
    ours: LatticeSquares,
    attacker: Vector,
    ends: Matrix,
    reserve: float,
    stretch: float,
    scores: Out[Vector],
) -> tuple[int, int, bool]:
    """Fill in the score at the end of each move, or NaN if a wall blocks the move.

    Returns the best move, the best by `_best_further_on` if that is under the reserve, and whether
    any is blocked.
    """
    x, y, (_, _, fence) = ends[0, 0], ends[0, 1], ours
    opponent, stencils = _stencils(theirs, attacker[None, :]), _stencils(ours, ends)
    _score(values, opponent, stencils, scores)
    best, blocked, reach = 0, False, 1.01 * math.hypot(ends[1, 0] - x, ends[1, 1] - y)
    is_by_a_wall = math.isnan(reach) or nearest(fence, x, y, reach)[2] < reach
    for move in range(1, len(scores)):
        if is_by_a_wall and not is_clear(fence, x, y, ends[move, 0], ends[move, 1]):
            scores[move], blocked = math.nan, True
        elif scores[move] > scores[best]:
            best = move
    if scores[best] >= reserve:
        return best, best, blocked
    return best, _best_further_on(values, ours, opponent, stencils, scores, best, stretch), blocked


@kernel
def _closing_in(
    fence: Walls, ends: Matrix, scores: Vector, aim: Vector, least: float, standoff: float
) -> int:
    """The move nearest to the aim, of those that score at least `least`.

    It prefers moves that keep up to `standoff` from the walls, for undeclared errors.
    """
    best, most = 0, -math.inf
    for move in range(len(scores)):
        if scores[move] >= least:
            x, y = ends[move, 0], ends[move, 1]
            room = nearest(fence, x, y, standoff)[2]
            merit = 0.7 * room - math.hypot(x - aim[0], y - aim[1])
            if merit > most:
                best, most = move, merit
    return best


@helper
def _best_further_on(
    values: TableArrays,
    ours: LatticeSquares,
    opponent: Matrix,
    ends: Matrix,
    scores: Vector,
    best: int,
    stretch: float,
) -> int:
    """The best move, scored by V a cell further on. `opponent` and `ends` are stencils.

    Where two ways round an obstacle are equally good, interpolation blends their slopes into one
    that leads straight at it. Only good moves that stay on the lattice are tried, or this would
    undo the next move.
    """
    x, y, most = ends[0, X], ends[0, Y], scores[best] - scores[0]
    moves, far, count = np.empty(_FULL_STEPS, np.int64), np.empty((_FULL_STEPS, 2)), 0
    for move in range(1, _FULL_STEPS + 1):
        is_on = opponent[0, ENTRY] == 0 and ends[move, ENTRY] == 0
        if is_on and scores[move] - scores[0] >= most / 2:
            moves[count] = move
            far[count, 0] = x + stretch * (ends[move, X] - x)
            far[count, 1] = y + stretch * (ends[move, Y] - y)
            count += 1
    further, (_, _, fence) = np.empty(count), ours
    _score(values, opponent, _stencils(ours, far[:count]), further)
    for at in range(count):
        gain = (further[at] - scores[0]) / stretch
        if gain > most and is_clear(fence, x, y, far[at, 0], far[at, 1]):
            best, most = moves[at], gain
    return best
