"""Ways round attackers that stand still, for when those block the shortest routes.

They are only proposals: the caller times and checks each one exactly.
"""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from ra_defense.arrays import Floats, Integers, length
from ra_defense.pairwise.route_footprint import Footprint
from ra_defense.world.roadmap import jutting_corners, roadmap
from ra_defense.world.space import TOLERANCE, Space

_CHORDS = 3  # a quarter turn
_ROOM = 1.05 / math.cos(math.pi / 4 / _CHORDS)  # round the circle, with some to spare for bends
_MOST_CORNERS = 150  # of the walls, and as many of the bodies


def bypasses(
    space: Space, bodies: Footprint, clearance: float, routes: Sequence[Floats]
) -> list[Floats | None]:
    """For routes from one start, a short way to each one's end that stays within the space and
    keeps `clearance` from the bodies, or None.
    """
    start, ends = routes[0][0], np.array([route[-1] for route in routes])
    # A body beside the start or an end is drawn smaller, so as not to cover that.
    nearest = bodies.distances(np.vstack([start, ends])).min(axis=0)
    radii = np.minimum(_ROOM * (bodies.radii + clearance), nearest - 10 * TOLERANCE)
    lines = shapely.convex_hull(shapely.multipoints(bodies.segments))
    taken = shapely.union_all(shapely.buffer(lines, radii, quad_segs=_CHORDS))
    between = Space(shapely.box(*space.region.bounds).difference(taken))

    def useful(corners: Floats) -> Floats:
        corners = corners[space.contains(corners) & between.contains(corners)]
        ways = length(corners - start) + length(corners[:, None] - ends).min(axis=1)
        return corners[ways.argsort()[:_MOST_CORNERS]]

    corners = [useful(jutting_corners(between)[0]), useful(roadmap(space).corners)]
    bends = np.unique(np.vstack([*corners, *(route[1:-1] for route in routes)]), axis=0)
    nodes = np.vstack([start, ends, bends])
    previous = _shortest_tree(nodes, len(ends), (between, space))
    return [_route(nodes, previous, end) for end in range(1, len(ends) + 1)]


def _shortest_tree(nodes: Floats, ends: int, spaces: Sequence[Space]) -> Integers:
    """Each node's predecessor on the way from the first, or -1, by Dijkstra's algorithm over the
    lines that lie in all the spaces. It stops once it has the `ends` nodes after the first.
    """
    ways, previous = np.full(len(nodes), np.inf), np.full(len(nodes), -1)
    ways[0], waiting = 0.0, np.ones(len(nodes), bool)
    while waiting[1 : ends + 1].any():
        node = int(np.where(waiting, ways, np.inf).argmin())
        if not waiting[node]:
            break
        waiting[node] = False
        through = ways[node] + length(nodes - nodes[node])
        better = (through < ways - TOLERANCE)[None]
        for space in spaces:
            better = space.sees_among(nodes[node, None], nodes, better)
        ways[better[0]], previous[better[0]] = through[better[0]], node
    return previous


def _route(nodes: Floats, previous: Integers, end: int) -> Floats | None:
    path = [end]
    while path[-1] > 0:
        path.append(int(previous[path[-1]]))
    return nodes[path[::-1]] if path[-1] == 0 else None
