"""The race between a defender that drives to a fixed place and an attacker that must come too late.

It is the one race behind covering posts, doors, cordons and the approach to the target's table.
Each place has *checkpoints*: points that the attacker must not get to before the defender is ready
for it there. The *lead* at a checkpoint is how much of its run the attacker has left by then, and
a place's lead is the least of those.
"""

from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import Space
from ra_defense.geometry.visibility_graph import Goals, visibility_graph
from ra_defense.pairwise.game import FAR, NO_WAY, PairGame
from ra_defense.util.arrays import Floats, Integers, distinct, spread
from ra_defense.util.jit import Indices, Matrix, Out, Vector, kernel


class Checkpoints(NamedTuple):
    """The points that an attacker races for. Each field has an entry for each checkpoint.

    place:     the index of the defender's place that it counts for.
    point:     the index of its position, since several can share one.
    allowance: how far from it the attacker must still be when the defender is ready.
    """

    place: Integers
    point: Integers
    allowance: Floats

    @staticmethod
    def one_for_each_point(place: Integers) -> "Checkpoints":
        """Points that each count for one place, with no allowance."""
        return Checkpoints(place, np.arange(len(place)), np.zeros(len(place)))


class Drives(NamedTuple):
    """How some defenders, one to a row, drive to some places.

    lengths:     the length of the route to each place; NaN for one that cannot get onto a route.
    early:       how far short of its place the defender is ready for each checkpoint.
    least_early: the same, on the worst route that pose error could make it take.
    """

    lengths: Floats
    early: Floats
    least_early: Floats


class Leads(NamedTuple):
    """The result of races, with a row for each state and a column for each place.

    lead:    in metres of the attacker's run, if the defender takes its shortest route.
    sure:    the same, if pose error has it take a worse one.
    lengths: the length of the defender's route, as in `Drives`.
    """

    lead: Floats
    sure: Floats
    lengths: Floats


class Race:
    """A race to any of some `places`, which the defender drives to within the space of `routes`.

    It is ready for a place's checkpoints once it is within that place's tolerance. An attacker
    within the area that is `arrived` has no run left.
    """

    def __init__(
        self,
        game: PairGame,
        routes: Space,
        places: Floats,
        tolerances: Floats,
        points: Goals,
        checkpoints: Checkpoints,
        arrived: BaseGeometry | None = None,
    ) -> None:
        self._game, self._routes, self._pace = game, routes, 1 / game.speed_ratio
        self._places, self._tolerances = visibility_graph(routes).goals(places), tolerances
        self._points, self._checkpoints, self._arrived = points, checkpoints, arrived

    def leads(self, attackers: Floats, defenders: Floats, among: Integers | None = None) -> Leads:
        """Run the races of some states, one to a row, for all places or those `among` some.

        The attackers must be in their space.
        """
        game = self._game
        places, tolerances, points, checkpoints = self._course(among)
        attackers, attacker_of = distinct(attackers)
        defenders, defender_of = distinct(defenders)
        runs = np.minimum(visibility_graph(game.attacker_space).distances(attackers, points), FAR)
        if self._arrived:
            runs[shapely.intersects_xy(self._arrived, *attackers.T)] = 0
        drives = self._drives(defenders, places, tolerances[checkpoints.place])
        lengths = np.fmin(drives.lengths, NO_WAY)
        # A place that no attacker has a checkpoint for is as good as one that it cannot reach.
        lead = (FAR - self._pace * np.maximum(lengths - tolerances, 0))[defender_of]
        sure = lead.copy()
        for early, found in ((drives.early, lead), (drives.least_early, sure)):
            _lower_to_least_lead(
                runs, attacker_of, lengths, early, defender_of, *checkpoints, self._pace, found
            )
        wavering = game.wavering(self._routes, defenders, places)
        sure -= self._pace * spread(wavering, lengths.shape)[defender_of]
        return Leads(lead, sure, drives.lengths[defender_of])

    def _drives(self, defenders: Floats, places: Goals, tolerances: Floats) -> Drives:
        """The defenders' drives, from the tolerance of each checkpoint's place."""
        early = spread(tolerances, (len(defenders), len(tolerances)))
        return Drives(self._game.ways(self._routes, defenders, places), early, early)

    def _course(self, among: Integers | None) -> tuple[Goals, Floats, Goals, Checkpoints]:
        """The places, tolerances, points and checkpoints of a race among places in rising order."""
        if among is None or len(among) == len(self._tolerances):
            return self._places, self._tolerances, self._points, self._checkpoints
        is_among = np.zeros(len(self._tolerances), bool)
        is_among[among] = True
        counts = is_among[self._checkpoints.place]
        place, point, allowance = self._checkpoints
        place, point, allowance = place[counts], point[counts], allowance[counts]
        checkpoints = Checkpoints(among.searchsorted(place), np.arange(len(point)), allowance)
        places, points = self._places.only(among), self._points.only(point)
        return places, self._tolerances[among], points, checkpoints


@kernel
def _lower_to_least_lead(
    runs: Matrix,
    attacker_of: Indices,
    lengths: Matrix,
    early: Matrix,
    defender_of: Indices,
    place: Indices,
    point: Indices,
    allowance: Vector,
    pace: float,
    leads: Out[Matrix],
) -> None:
    for state in range(len(leads)):
        attacker, defender = attacker_of[state], defender_of[state]
        for at in range(len(place)):
            drive = max(lengths[defender, place[at]] - early[defender, at], 0.0)
            lead = runs[attacker, point[at]] - allowance[at] - pace * drive
            leads[state, place[at]] = min(leads[state, place[at]], lead)
