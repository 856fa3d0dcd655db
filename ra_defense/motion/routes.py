"""A defender's routes past the robots that have stopped."""

import math

import numpy as np

from ra_defense.arrays import Floats, length
from ra_defense.world.detours import avoids, route_past
from ra_defense.world.roadmap import arc_lengths, roadmap
from ra_defense.world.space import Space

_SAME_WAY = math.cos(math.pi / 4)


class CommittedRoute:
    """The route to one goal, which is kept until another is shorter by more than the `doubt`.

    That is the most by which pose error and delay can change the difference between two routes. So
    each change of route is a true gain, and no error can make the defender waver between two.
    """

    def __init__(self, space: Space, doubt: float, noise: float) -> None:
        self._space, self._doubt = space, doubt
        self._shrink = np.array([0, 0, noise])
        self._ahead: Floats = np.empty((0, 2))

    def route(self, start: Floats, goal: Floats, discs: Floats) -> Floats | None:
        """From a place in the space. If the discs leave no way, it leads up to them."""
        end, _ = self._space.snap(goal)
        best = route_past(self._space, discs, start, end)
        if best is None:
            best = roadmap(self._space).route(start, end)
        elif self._doubt and len(self._ahead) > 1 and (self._ahead[-1] == end).all():
            kept = self._resumed(start, discs - self._shrink)
            if kept is not None and arc_lengths(kept)[-1] <= arc_lengths(best)[-1] + self._doubt:
                best = kept
        self._ahead = np.empty((0, 2)) if best is None else best[1:]
        return best

    def _resumed(self, start: Floats, discs: Floats) -> Floats | None:
        """The last route from here, less the waypoints that are behind. None if it is blocked."""
        ahead = self._ahead
        while len(ahead) > 1 and self._is_open(start, ahead[1], discs):
            ahead = ahead[1:]
        rejoining = route_past(self._space, discs, start, ahead[0])
        if rejoining is None or not avoids(route := np.vstack([rejoining, ahead[1:]]), discs):
            return None
        return route

    def _is_open(self, start: Floats, end: Floats, discs: Floats) -> bool:
        return bool(self._space.sees(start, end)) and avoids(np.array([start, end]), discs)


def diversion(
    space: Space, discs: Floats, place: Floats, wanted: Floats, goals: Floats
) -> Floats | None:
    """For a chaser whose `wanted` velocity is along its way to one of the goals: the route to take
    instead, if the discs block that way. Otherwise None.
    """
    for goal in space.snap(goals)[0]:
        plain = roadmap(space).route(place, goal)
        if plain is not None and not avoids(plain, discs):
            leg = plain[1] - place
            if leg @ wanted > _SAME_WAY * length(leg) * length(wanted):
                return route_past(space, discs, place, goal)
    return None
