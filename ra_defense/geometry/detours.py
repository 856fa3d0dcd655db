"""Shortest routes round discs that the visibility graph does not know, such as stopped robots.

Discs are rows of x, y and radius. The search is over the graph's corners and a polygon round each
disc. A disc that contains one of the route's ends is shrunk until it just does not.
"""

import math

import numpy as np

from ra_defense.geometry.free_space import Space
from ra_defense.geometry.route_search import gap_to_line
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.util.arrays import Floats, compass, direction, length, some
from ra_defense.util.jit import Matrix, Vector, kernel

_SIDES = 16
_OUTSIDE = 1.001
_HALF_A_SIDE = math.pi / _SIDES
_CIRCUMRADIUS = _OUTSIDE / math.cos(_HALF_A_SIDE)
_POLYGON = compass(_SIDES) * _CIRCUMRADIUS


def route_past(space: Space, discs: Floats, start: Floats, end: Floats) -> Floats | None:
    """The waypoints of the shortest route, both ends included, or None if there is none."""
    return rerouted(space, discs, visibility_graph(space).route(start, end))


def rerouted(space: Space, discs: Floats, route: Floats | None) -> Floats | None:
    """`route_past`, given the shortest route without the discs.

    Most discs are nowhere near the way, so it takes in only those that some route has met.
    """
    if route is None or avoids(route, discs):
        return route
    start, end, met = route[0], route[-1], np.zeros(len(discs), bool)
    discs = np.column_stack([discs[:, :2], _radii(discs, start, end)])
    while route is not None and some(~met & ((depths := _depths(route, discs)) > 0)):
        met |= depths > -discs[:, 2]
        vertices = (discs[met, None, :2] + discs[met, None, 2:] * _POLYGON).reshape(-1, 2)
        vertices = np.vstack([vertices, _beside(start, discs[met])])
        places = np.vstack([start, vertices[space.contains(vertices)]])
        route = visibility_graph(space).route_by(places, end, discs[met])
    return route


def _beside(start: Floats, discs: Floats) -> Floats:
    """A vertex to either side of the start, for each disc whose polygon it is in.

    It may see only the polygon's vertex that is behind it, and would keep turning back to that.
    """
    offsets, radii = start - discs[:, :2], discs[:, 2] * _CIRCUMRADIUS
    is_in = length(offsets) < radii
    angles = np.arctan2(offsets[is_in, 1], offsets[is_in, 0])[:, None] + _HALF_A_SIDE * np.array(
        [-1, 1]
    )
    return (discs[is_in, None, :2] + radii[is_in, None, None] * direction(angles)).reshape(-1, 2)


def avoids(route: Floats, discs: Floats) -> bool:
    """Whether a route keeps out of the discs."""
    return not (len(discs) and some(_depths(route, discs) > 0))


@kernel
def _radii(discs: Matrix, start: Vector, end: Vector) -> Floats:
    """The discs' radii, shrunk where they would contain the start or the end."""
    radii = np.empty(len(discs))
    for at in range(len(discs)):
        x, y, radius = discs[at, 0], discs[at, 1], discs[at, 2]
        nearest = min(math.hypot(x - start[0], y - start[1]), math.hypot(x - end[0], y - end[1]))
        radii[at] = min(radius, nearest / _OUTSIDE)
    return radii


@kernel
def _depths(route: Matrix, discs: Matrix) -> Floats:
    """How far a route enters each disc. It is negative for one that it keeps out of."""
    depths = _radii(discs, route[0], route[-1])
    for disc in range(len(discs)):
        gap = math.inf
        for at in range(len(route) - 1):
            x, y = route[at, 0], route[at, 1]
            dx, dy = route[at + 1, 0] - x, route[at + 1, 1] - y
            gap = min(gap, gap_to_line(discs[disc, 0] - x, discs[disc, 1] - y, dx, dy))
        depths[disc] -= gap
    return depths
