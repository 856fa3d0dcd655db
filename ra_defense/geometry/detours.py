"""Shortest routes round discs that the visibility graph does not know, such as stopped robots.

Discs are rows of x, y and radius. The search is A* over the graph's corners and a polygon round
each disc. The graph's own distances are its heuristic, so it expands few nodes off the detour. A
disc that contains one of the route's ends is shrunk until it just does not.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.geometry.free_space import Space
from ra_defense.geometry.route_search import GraphArrays, corner_link, way_to
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.geometry.walls import is_clear, share_along
from ra_defense.util.arrays import Floats, Integers, compass, length
from ra_defense.util.jit import Indices, Mask, Matrix, Out, Vector, helper, kernel

NO_DISCS: Floats = np.empty((0, 3))

_SIDES = 16
_OUTSIDE = 1.001
_POLYGON = compass(_SIDES) * _OUTSIDE / math.cos(math.pi / _SIDES)
_START, _NONE, _UNFINISHED = -1, -2, -3
_FEW_NODES, _FEW_DISCS = 100, 12


class _AStarState(NamedTuple):
    """The working arrays of one A* search, each with a row for each node.

    nodes:      the graph's corners, and then the vertices of the discs' polygons.
    cost:       the length of the best route yet from the start, whose last node is `parent`.
    onward:     the heuristic: the straight distance to the end, or the geodesic once `refined`.
    closed:     the node has been expanded, or lies in a disc.
    to_corners: the distance from the end to each corner.
    """

    nodes: Out[Matrix]
    cost: Out[Vector]
    onward: Out[Vector]
    parent: Out[Indices]
    closed: Out[Mask]
    refined: Out[Mask]
    to_corners: Out[Vector]


def route_past(space: Space, discs: Floats, start: Floats, end: Floats) -> Floats | None:
    """The waypoints of the shortest route, both ends included, or None if there is none."""
    route = visibility_graph(space).route(start, end)
    if route is None or not len(discs) or avoids(route, discs):
        return route
    discs = _fitted(discs, start, end)
    if len(discs) <= _FEW_DISCS:
        return _route_round(space, discs, start, end)
    # Most of many discs are nowhere near the way, so take in only those that some route has met.
    met = np.zeros(len(discs), bool)
    while route is not None:
        gaps = shapely.distance(shapely.LineString(route), shapely.points(discs[:, :2]))
        if not (~met & (gaps < discs[:, 2])).any():
            break
        met |= gaps < 2 * discs[:, 2]
        route = _route_round(space, discs[met], start, end)
    return route


def _route_round(space: Space, discs: Floats, start: Floats, end: Floats) -> Floats | None:
    """The shortest route past discs that hold neither end."""
    graph = visibility_graph(space)
    vertices = (discs[:, None, :2] + discs[:, None, 2:] * _POLYGON).reshape(-1, 2)
    nodes = np.vstack([graph.corners, vertices[space.contains(vertices)]])
    covered = (length(nodes[:, None] - discs[:, :2]) - discs[:, 2]).min(axis=1) < 0

    def search(first: Floats, last: Floats, most: int) -> tuple[int, Integers]:
        cost, parent = np.full(len(nodes), np.inf), np.full(len(nodes), _START)
        unrefined, (to_corners,) = np.zeros(len(nodes), bool), graph.to_corners(last[None])
        onward, closed = length(nodes - last), covered.copy()
        state = _AStarState(nodes, cost, onward, parent, closed, unrefined, to_corners)
        return _find_detour(graph.network, discs, first, last, state, most), parent

    node, parent = search(start, end, _FEW_NODES)
    if node == _UNFINISHED:
        # If the end is shut in a room, a search from there runs out long before one from outside.
        is_shut_in = search(end, start, 2 * _FEW_NODES)[0] == _NONE
        node, parent = (_NONE, parent) if is_shut_in else search(start, end, len(nodes) + 1)
    if node == _NONE:
        return None
    waypoints = [end]
    while node != _START:
        waypoints.append(nodes[node])
        node = parent.item(node)
    return np.array([start, *waypoints[::-1]])


def avoids(route: Floats, discs: Floats) -> bool:
    """Whether a route keeps out of the discs."""
    return not len(discs) or _keeps_out(route, _fitted(discs, route[0], route[-1]))


def _fitted(discs: Floats, start: Floats, end: Floats) -> Floats:
    """The discs, shrunk where they would contain the start or the end."""
    fitted, centres = discs.copy(), discs[:, :2]
    nearest = np.minimum(length(centres - start), length(centres - end))
    fitted[:, 2] = np.minimum(discs[:, 2], nearest / _OUTSIDE)
    return fitted


@kernel
def _keeps_out(route: Matrix, discs: Matrix) -> bool:
    for at in range(len(route) - 1):
        if not _misses(discs, route[at, 0], route[at, 1], route[at + 1, 0], route[at + 1, 1]):
            return False
    return True


@helper
def _misses(discs: Matrix, x: float, y: float, to_x: float, to_y: float) -> bool:
    dx, dy = to_x - x, to_y - y
    for disc in range(len(discs)):
        u, v = discs[disc, 0] - x, discs[disc, 1] - y
        along = share_along(u, v, dx, dy)
        if math.sqrt((u - along * dx) ** 2 + (v - along * dy) ** 2) < discs[disc, 2]:
            return False
    return True


@kernel
def _find_detour(
    network: GraphArrays, discs: Matrix, start: Vector, end: Vector, search: _AStarState, most: int
) -> int:
    """Run the search, and return the last node before the end, or `_NONE` without a route.

    It is given up as `_UNFINISHED` after expanding the `most` nodes.
    """
    node, x, y = _START, start[0], start[1]
    while not (
        is_clear(network.fence, x, y, end[0], end[1]) and _misses(discs, x, y, end[0], end[1])
    ):
        if not most:
            return _UNFINISHED
        most -= 1
        _expand(network, discs, search, node, x, y)
        node = _most_promising(network, end, search)
        if node == _NONE:
            break
        search.closed[node], x, y = True, search.nodes[node, 0], search.nodes[node, 1]
    return node


@helper
def _most_promising(network: GraphArrays, end: Vector, search: _AStarState) -> int:
    """The open node with the least estimated total. Heuristics are refined only as needed."""
    while True:
        node, least = _NONE, math.inf
        for other in range(len(search.nodes)):
            if not search.closed[other] and search.cost[other] + search.onward[other] < least:
                node, least = other, search.cost[other] + search.onward[other]
        if node == _NONE or search.refined[node]:
            return node
        x, y, search.refined[node] = search.nodes[node, 0], search.nodes[node, 1], True
        search.onward[node] = way_to(network, end, search.to_corners, x, y, math.inf)


@helper
def _expand(
    network: GraphArrays, discs: Matrix, search: _AStarState, node: int, x: float, y: float
) -> None:
    """Lower the cost of each open node that is better reached straight from this one."""
    corners, so_far = len(network.corners), search.cost[node] if node >= 0 else 0.0
    on_a_corner = 0 <= node < corners
    for other in range(len(search.nodes)):
        if search.closed[other] or (
            on_a_corner and other < corners and network.previous[node, other] != node
        ):
            continue
        to_x, to_y = search.nodes[other, 0], search.nodes[other, 1]
        cost = so_far + math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2)
        if cost >= search.cost[other]:
            continue
        if other >= corners:
            is_open = is_clear(network.fence, x, y, to_x, to_y)
        else:
            is_open = (
                on_a_corner or corner_link(network.fence, network.corners, other, x, y) < math.inf
            )
        if is_open and _misses(discs, x, y, to_x, to_y):
            search.cost[other], search.parent[other] = cost, node
