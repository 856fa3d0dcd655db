"""A defender's routes past the robots that have stopped."""

import math

import numpy as np

from ra_defense.geometry.detours import avoids, rerouted, route_past
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.visibility_graph import arc_lengths, visibility_graph
from ra_defense.util.arrays import Floats, length, some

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
        """The route from a place in the space. If the discs leave no way, it leads up to them."""
        end, _ = self._space.snap(goal)
        best = route_past(self._space, discs, start, end)
        if best is None:
            best = visibility_graph(self._space).route(start, end)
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


class ChaseDetour:
    """A detour that takes a chasing defender round the bodies that its strategy knows nothing of.

    It begins when the strategy heads along a route to its goal that is blocked, or has wedged the
    defender against a body on some other way. It lasts until the strategy agrees with the way that
    it leads, so that the two cannot undo each other.
    """

    def __init__(self, space: Space, near: float, period: float) -> None:
        self._space, self._near, self._period = space, near, period
        self._under_way = False
        self._pushed_from: Floats = np.zeros(2)
        self._pushed = 0.0

    def route(self, place: Floats, wanted: Floats, goal: Floats, discs: Floats) -> Floats | None:
        """What to follow in place of the `wanted` velocity, if anything."""
        end, _ = self._space.snap(goal)
        plain = visibility_graph(self._space).route(place, end)
        if plain is None or arc_lengths(plain)[-1] < self._near:
            self._under_way = False
        else:
            is_blocked, agrees = not avoids(plain, discs), _is_along(wanted, plain)
            lasts = self._under_way and (is_blocked or not agrees)
            is_wedged = self._is_wedged(place, wanted, discs)
            self._under_way = lasts or (is_blocked and agrees) or is_wedged
        return rerouted(self._space, discs, plain) if self._under_way else None

    def give_up(self) -> None:
        """End the detour, and leave the way to the strategy."""
        self._under_way = False

    def _is_wedged(self, place: Floats, wanted: Floats, discs: Floats) -> bool:
        """Whether it has driven at a body for as far as that is wide, and got nowhere."""
        offsets, radii = discs[:, :2] - place, discs[:, 2]
        is_met = (length(offsets) < 1.5 * radii) & (offsets @ wanted > 0)
        if not some(is_met):
            return False
        radius = radii[is_met].max()
        if length(place - self._pushed_from) > radius / 2:
            self._pushed_from, self._pushed = place.copy(), 0.0
        self._pushed += float(length(wanted)) * self._period
        return bool(self._pushed > 2 * radius)


def _is_along(velocity: Floats, route: Floats) -> bool:
    leg = route[1] - route[0]
    return bool(leg @ velocity > _SAME_WAY * length(leg) * length(velocity))
