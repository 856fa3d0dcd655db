"""Choosing the defender's next move, by trying moves of one period against the table."""

from collections.abc import Callable

import numpy as np

from ra_defense.arrays import Floats, compass, length
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.pursuit import step_towards
from ra_defense.world.roadmap import arc_lengths, roadmap

# Standing still comes first, so that it wins ties. Then full steps, then half steps.
_MOVES = np.concatenate([[[0, 0]], compass(32), compass(8) / 2])
_IS_FULL_STEP = length(_MOVES) > 0.9
_FAR_CELLS = 1.25

LookUp = Callable[[Floats], tuple[Floats, Floats | float]]
"""From places of the defender to V there, and to what getting onto the lattice would cost."""


class Steering:
    """The moves that are open to a defender at one place, and what each is worth."""

    def __init__(self, game: PairGame, look_up: LookUp, place: Floats) -> None:
        self._game, self._space = game, game.defender_space
        self._look_up, self._place = look_up, place
        self._standoff = game.capture_radius / 4
        self._near_wall = self._space.has_wall_within(place, self._standoff + game.step)
        self._tried = place + game.step * _MOVES
        self._clear = np.ones(len(_MOVES), bool)
        if self._near_wall:
            self._clear[1:] = self._space.sees(place, self._tried[1:])
        self._ends = self._tried[self._clear]
        value, self._entry = look_up(self._ends)
        self._scores = value - self._entry

    def next_place(self, attacker: Floats, reserve: float, hopeless: float, cell: float) -> Floats:
        """Take the highest V, unless it is above the `reserve` or below `hopeless`.

        V levels off near the capture radius, where its slope says nothing, so whatever is above
        the reserve is spent on closing in.
        """
        scores = self._scores
        best = scores.argmax()
        if scores[best] >= reserve:
            return self._pursue(attacker, self._ends[scores >= reserve])
        if scores[best] < hopeless:
            return self._pursue(attacker, self._ends)
        end = None
        if (gain := scores[best] - scores[0]) < np.inf:
            end = self._round_a_corner(gain)
            if end is None:
                end = self._out_of_a_valley(gain, cell)
        return self._ends[best] if end is None else end

    def _pursue(self, attacker: Floats, ends: Floats) -> Floats:
        """With value to spare or none to lose, also leave walls room for undeclared errors."""
        aim = step_towards(self._space, self._place, attacker, 4 * self._standoff)
        merit = -length(ends - aim)
        if self._near_wall:
            walls = self._space.wall_points(self._place, self._standoff + self._game.step)
            merit += 0.7 * length(ends[:, None] - walls).min(axis=1, initial=self._standoff)
        return ends[merit.argmax()]

    def _round_a_corner(self, gain: float) -> Floats | None:
        """A defender just short of a corner can have no good straight move. It steps onto it."""
        if self._clear.all():
            return None
        hidden, _ = self._space.snap(self._tried[~self._clear])
        value, entry = self._look_up(hidden)
        gains = value - entry - self._scores[0]
        for index in np.argsort(-gains)[:3]:
            if gains[index] <= 2 * gain:
                break
            route = roadmap(self._space).route(self._place, hidden[index])
            if route is not None and arc_lengths(route)[-1] <= 1.5 * self._game.step:
                return route[(length(route - self._place) > 1e-9).argmax()]
        return None

    def _out_of_a_valley(self, gain: float, cell: float) -> Floats | None:
        """Where two ways round an obstacle are equally good, interpolation blends their slopes
        into one that leads straight at it. V a cell further on tells them apart.

        Only good moves that stay on the lattice are tried, or this would undo the next move.
        """
        step, here = self._game.step, self._scores[0]
        good = _IS_FULL_STEP[self._clear] & (self._scores - here >= gain / 2) & (self._entry == 0)
        stretch = max(_FAR_CELLS * cell / step, 1)
        ends = self._ends[good]
        far = self._place + stretch * (ends - self._place)
        if self._space.has_wall_within(self._place, stretch * step):
            seen = self._space.sees(self._place, far)
            ends, far = ends[seen], far[seen]
        value, entry = self._look_up(far)
        gains = (value - entry - here) / stretch
        return ends[gains.argmax()] if gains.max(initial=0) > gain else None
