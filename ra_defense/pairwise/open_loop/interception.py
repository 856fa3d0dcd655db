"""The test of whether a defender could intercept an attacker on a timed route.

Capture reaches through walls, so the geodesic to the attacker does not settle that. But let a
defender that has the attacker in reach go straight on towards it. Either it arrives, or it meets a
wall that has the attacker behind it. So it is enough to measure to the attacker and to such walls.
"""

from functools import lru_cache

import numpy as np
import shapely

from ra_defense.geometry.free_space import TOLERANCE, Space
from ra_defense.geometry.visibility_graph import arc_lengths, visibility_graph
from ra_defense.pairwise.open_loop.timing import TimedRoute, divided, wall_segments
from ra_defense.util.arrays import Flags, Floats, Integers, cross, length

# The route and the walls are tested in pieces, and those in doubt again in shorter ones.
_STEPS = (1, 1 / 6, 1 / 36)  # capture radii


class InterceptionCheck:
    """The interception test for one defender, which is up to `error` from `place`.

    `ratio` is its speed over the attacker's, and `radius` is the capture radius.
    """

    def __init__(
        self, space: Space, place: Floats, ratio: float, radius: float, error: float
    ) -> None:
        self._space, self._place, self._ratio = space, place, ratio
        self._radius, self._error = radius, error
        self._source: tuple[Floats, float, Floats | None] | None = None

    def misses(self, route: TimedRoute) -> bool:
        """True only if the defender is too late for every point of the route."""
        arcs = arc_lengths(route.waypoints)
        # A row for each piece's two ends: x, y, the reach, and how far the defender has come.
        marks = np.column_stack([route.waypoints, self._radius + route.spreads, arcs])
        pieces = np.stack([marks[:-1], marks[1:]], axis=1)
        pieces[..., 3] = self._ratio * (pieces[..., 3] + route.lags[:, None]) + self._error
        pieces = pieces[length(pieces[:, 1, :2] - self._place) <= _limits(pieces)]
        for step in _STEPS:
            pieces = divided(pieces, step * self._radius)
            flights = length(pieces[:, 1, :2] - self._place)
            pieces = pieces[flights <= _limits(pieces)]
            if len(pieces) == 0:
                return True
            if (doubtful := self._doubtful(pieces, step * self._radius)) is None:
                return False
            pieces = pieces[doubtful]
        return len(pieces) == 0

    def _doubtful(self, pieces: Floats, step: float) -> Flags | None:
        """The pieces that are not shown safe, or None if shorter ones would not help."""
        ends, limits = pieces[:, 1, :2], _limits(pieces)
        in_time = pieces[:, 1, 2] + pieces[:, 1, 3]
        direct = np.full(len(pieces), np.inf)
        inside = self._space.contains(ends)
        direct[inside] = self._travel(ends[inside], limits[inside])
        if (direct <= in_time).any():
            return None
        doubtful = direct <= limits

        piece, middles, sizes, wall = self._walls_in_reach(pieces, step)
        onward = length(middles[wall] - ends[piece])
        needed = limits[piece] - onward + sizes[wall]
        furthest = np.zeros(len(middles))
        np.maximum.at(furthest, wall, needed)
        travel = self._travel(middles, furthest)[wall]
        if ((travel + onward <= in_time[piece]) & (onward <= pieces[piece, 1, 2])).any():
            return None
        doubtful[piece[travel <= needed]] = True
        return doubtful

    def _walls_in_reach(
        self, pieces: Floats, step: float
    ) -> tuple[Integers, Floats, Floats, Integers]:
        """Pairs of a piece and a short wall that it is behind and within reach of.

        Returned are the pairs' pieces, the walls' middles and lengths, and the pairs' walls.
        """
        walls, tree = _short_walls(self._space, step)
        reach = pieces[..., 2].max(axis=1) + length(pieces[:, 1, :2] - pieces[:, 0, :2]) / 2
        centres = pieces[..., :2].mean(axis=1)
        boxes = shapely.box(*(centres - reach[:, None]).T, *(centres + reach[:, None]).T)
        piece, wall = tree.query(boxes)
        starts, spans = walls[wall, 0], walls[wall, 1] - walls[wall, 0]
        sides = cross(spans[:, None], pieces[piece, :, :2] - starts[:, None]).min(axis=1)
        gaps = length(starts + spans / 2 - centres[piece]) - length(spans) / 2
        kept = (sides <= TOLERANCE * length(spans)) & (gaps <= reach[piece])
        used, wall = np.unique(wall[kept], return_inverse=True)
        return piece[kept], walls[used].mean(axis=1), length(walls[used, 1] - walls[used, 0]), wall

    def _travel(self, ends: Floats, limits: Floats) -> Floats:
        """At least how far the defender is from each end. Beyond its limit it may be infinite."""
        if self._source is None:
            start, moved = self._space.snap(self._place[None])
            # The space leaves out rooms that no robot starts in, so it cannot speak for those.
            known = moved[0] <= self._error + TOLERANCE
            corners = visibility_graph(self._space).to_corners(start) if known else None
            self._source = start, float(moved[0]), corners
        start, offset, corners = self._source
        travel = length(ends - self._place)
        if corners is not None and (rows := np.flatnonzero(travel <= limits)).size:
            around = visibility_graph(self._space).paired_distances(
                np.broadcast_to(start, (rows.size, 2)),
                np.broadcast_to(corners, (rows.size, corners.shape[1])),
                ends[rows],
                limits[rows] + offset + TOLERANCE,
            )
            travel[rows] = np.maximum(travel[rows], around - offset)
        return travel


def _limits(pieces: Floats) -> Floats:
    """A defender that captures anywhere on a piece has at most this far to go to its end."""
    spans = length(pieces[:, 1, :2] - pieces[:, 0, :2])
    first, last = pieces[..., 2:].sum(axis=2).T
    return np.maximum(first + spans, last)


@lru_cache(maxsize=4 * len(_STEPS))
def _short_walls(space: Space, step: float) -> tuple[Floats, shapely.STRtree]:
    walls = divided(wall_segments(space), step)
    return walls, shapely.STRtree(shapely.linestrings(walls))
