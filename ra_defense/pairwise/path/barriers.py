"""The search for path defense's paths: curves from wall to wall that cut off the target.

They are found once for a map, and are the same for every speed. Their ends are *anchors*.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import TOLERANCE, Space, polygons
from ra_defense.geometry.outlines import union_digest
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.game import PairGame
from ra_defense.util.arrays import Floats, Integers, length
from ra_defense.util.cache import cached, fingerprint
from ra_defense.util.storage import Arrays

_CACHE_VERSION = 2
_BOUNDARY_SAMPLES = (1000, 8000)

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Barrier:
    """A curve from one anchor on the attacker's outer boundary to another.

    All but its first and last segment is a shortest path of the defender. Those two *stubs* span
    the gap that a defender keeps from the wall, which its capture radius has to cover. `pocket`
    is the side without the target.
    """

    curve: Floats
    pocket: BaseGeometry


def clearances(game: PairGame) -> tuple[float, float]:
    """The clearances of the attacker and of the defender's routes in path defense.

    The attacker must be able to walk along every path, so it is taken to be no larger than the
    defender.
    """
    clearance = game.defender_clearance
    return min(game.attacker_clearance, clearance), clearance + game.standoff


def cached_barriers(game: PairGame, anchors: int) -> list[Barrier]:
    """The barriers from the disk cache, found first if they are not there."""

    def compute() -> Arrays:
        _log.info("finding the paths of defense from %d anchors", anchors)
        barriers = find_barriers(game, anchors)
        return {
            **_packed("curves", [barrier.curve for barrier in barriers]),
            **_packed("pockets", [shapely.get_coordinates(b.pocket.exterior) for b in barriers]),
        }

    key = fingerprint(
        (_CACHE_VERSION, game.terrain.digest, union_digest(game.target, game.target_shapes)),
        (game.capture_radius, clearances(game), anchors),
    )
    arrays = cached(f"paths-{key}.bin", compute, task="finding the paths of defense")
    pieces = zip(_unpacked("curves", arrays), _unpacked("pockets", arrays), strict=True)
    return [Barrier(curve, shapely.Polygon(outline)) for curve, outline in pieces]


def find_barriers(game: PairGame, anchors: int) -> list[Barrier]:
    """Find the barrier on either side of the target from each of `anchors` evenly spread points."""
    attacker_clearance, route_clearance = clearances(game)
    routes = game.terrain.inner(route_clearance)
    attacker_space = game.terrain.outer(attacker_clearance)
    # A right-angled corner is 1.41 gaps from the defender's space. Deeper niches carry no anchor.
    gap = game.terrain.gap(route_clearance, attacker_clearance)
    longest_stub = min(1.5 * gap, game.capture_radius)
    barriers: list[Barrier] = []
    for part in polygons(attacker_space.region):
        if part.intersects(game.target) and routes.rings:
            fewest, most = _BOUNDARY_SAMPLES
            samples = np.clip(10 * part.exterior.length / game.capture_radius, fewest, most)
            spacing = part.exterior.length / max(samples, anchors)
            ring = shapely.get_coordinates(part.exterior.segmentize(spacing))[:-1]
            boundary = _Boundary(ring, attacker_space, routes, longest_stub)
            barriers += boundary.barriers(game.target, anchors)
    return barriers


class _Boundary:
    """The outer boundary of one part of the attacker's space, and the anchors it can carry."""

    def __init__(self, ring: Floats, space: Space, routes: Space, longest_stub: float) -> None:
        self._ring = ring
        self._graph = visibility_graph(routes)
        self._feet, stubs = routes.snap(ring)
        usable = (stubs <= longest_stub) & space.sees(ring, self._feet)
        # Paths need both ends in one part of the defender's space: take the one with the most.
        parts = [usable & Space(part).contains(self._feet) for part in polygons(routes.region)]
        self._sites: Integers = np.flatnonzero(max(parts, key=np.count_nonzero))

    def barriers(self, target: BaseGeometry, anchors: int) -> list[Barrier]:
        count = len(self._sites)
        if count < 2:
            return []
        spacing = np.minimum(length(np.diff(self._ring[self._sites], axis=0)), self._ring_step)
        arcs = np.concatenate([[0], np.cumsum(spacing)])
        chosen = np.searchsorted(arcs, np.arange(anchors) * (arcs[-1] / anchors))
        found, far = {}, {1: count // 2, -1: count // 2}
        for anchor in np.unique(chosen).tolist():
            for sense in (1, -1):
                guess = sense * (far[sense] - anchor) % count  # where the last anchor's ended
                span, barrier = self._widest(target, anchor, sense, guess)
                far[sense] = (anchor + sense * span) % count
                if barrier and barrier.pocket.is_valid:
                    found[(anchor, far[sense])[::sense]] = barrier
        # The padding takes in an attacker that stands exactly on the boundary.
        return [
            Barrier(b.curve, b.pocket.simplify(TOLERANCE / 10).buffer(2 * TOLERANCE, quad_segs=1))
            for b in found.values()
        ]

    def _widest(
        self, target: BaseGeometry, anchor: int, sense: int, guess: int
    ) -> tuple[int, Barrier | None]:
        """How many sites on from the anchor its barrier ends, and that barrier.

        Shortest paths from one anchor do not cross, so their pockets only grow as the other end
        moves on. The last before the target is the one that touches it. The search goes out from
        the guess in doubling strides, and then bisects.
        """
        count = len(self._sites)
        low, high, best, stride = 0, count, None, 1
        while high - low > 1:
            span = guess if low < guess < high else (low + high) // 2
            barrier = self._barrier(*(anchor, (anchor + sense * span) % count)[::sense])
            if barrier is None or target.intersects(barrier.pocket):
                high, guess = span, span - stride
            else:
                low, guess, best = span, span + stride, barrier
            stride *= 2
        return low, best

    @property
    def _ring_step(self) -> float:
        return float(length(np.diff(self._ring, axis=0)).max())

    def _barrier(self, first_site: int, last_site: int) -> Barrier | None:
        first, last = self._sites[first_site], self._sites[last_site]
        route = self._graph.route(self._feet[first], self._feet[last])
        if route is None:
            return None
        wall = np.roll(self._ring, -first, axis=0)[: (last - first) % len(self._ring) + 1]
        curve = np.vstack([wall[0], route, wall[-1]])
        return Barrier(curve, shapely.polygons(np.vstack([wall, route[::-1]])))


def _packed(name: str, pieces: list[Floats]) -> Arrays:
    return {
        name: np.concatenate([np.empty((0, 2)), *pieces]),
        f"{name}_ends": np.cumsum([len(piece) for piece in pieces], dtype=np.int64),
    }


def _unpacked(name: str, arrays: Arrays) -> list[Floats]:
    return np.split(arrays[name], arrays[f"{name}_ends"])[:-1]
