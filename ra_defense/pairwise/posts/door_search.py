"""Doorways: lines from wall to wall that a capture disc can span, and that cut the arena in two.

A line between two points of the same wall closes a loop with the wall between them. Nobody crosses
the wall, so an attacker that is inside the loop while the target is outside, or the other way
round, has to cross the line. That holds for any wall: an outer one, or a hut in a field.
"""

from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.geometry.free_space import Space, buffered, polygons
from ra_defense.geometry.terrain import SKIN
from ra_defense.pairwise.posts.model import PostModel
from ra_defense.util.arrays import Flags, Floats, Integers, cross, length
from ra_defense.util.cache import cached, fingerprint
from ra_defense.util.storage import Arrays

MOST = 1200

_CACHE_VERSION = 1
# In reaches of the disc.
_SPACING = 1 / 6
_APART = 1.5  # two lines whose ends together move less along the wall are the same door
_SMALLEST_LOOP = 4.0  # unless it is beside the target


class Doorways(NamedTuple):
    """Some doorways of an arena.

    walls:  every wall's loop of points in turn.
    spans:  for each doorway, the indices in `walls` of its two ends.
    inside: for each doorway, whether the target is in its loop.
    """

    walls: Floats
    spans: Integers
    inside: Flags

    @property
    def ends(self) -> Floats:
        return self.walls[self.spans]

    def only(self, which: Integers | Flags) -> "Doorways":
        return Doorways(self.walls, self.spans[which], self.inside[which])

    def must_pass(self, points: Floats) -> Flags:
        """For each point, which lines it has to cross on its way to the target."""
        return self.enclose(points) != self.inside

    def enclose(self, points: Floats) -> Flags:
        """For each point, which loops a ray from it crosses an odd number of times."""
        odd = np.zeros((len(points), len(self.spans)), bool)
        first, last = np.moveaxis(self.ends, 1, 0)
        for row, point in enumerate(points if odd.size else ()):
            above = self.walls[:, 1] > point[1]
            (edges,) = np.nonzero(above[1:] != above[:-1])
            edges = edges[_pass_right_of(point, self.walls[edges], self.walls[edges + 1])]
            low, high = edges.searchsorted(self.spans).T
            closing = (first[:, 1] > point[1]) != (last[:, 1] > point[1])
            odd[row] = (high - low + (closing & _pass_right_of(point, first, last))) % 2
        return odd


def cached_doorways(model: PostModel) -> Doorways:
    def compute() -> Arrays:
        return find_doorways(model)._asdict()

    key = fingerprint(_CACHE_VERSION, model.game.digest, model.reach, model.game.pose_error)
    arrays = cached(f"doors-{key}.bin", compute, task="finding the doors")
    return Doorways(arrays["walls"], arrays["spans"], arrays["inside"])


def find_doorways(model: PostModel) -> Doorways:
    """The narrowest line of each door, and one every so often along a corridor."""
    # A little outside the space, so that no attacker ever stands on a wall.
    space = Space(buffered(model.game.attacker_space.region, 5 * SKIN))
    rooms = [part for part in polygons(space.region) if part.intersects(model.goal)]
    loops, spans, count = [np.empty((0, 2))], [np.empty((0, 2), int)], 0
    for ring in shapely.get_rings(rooms) if rooms and model.reach > 0 else ():
        loops.append(shapely.get_coordinates(ring.segmentize(_spacing(model, ring.length))))
        spans.append(count + _narrows(model, loops[-1]))
        count += len(loops[-1])
    found = Doorways(np.concatenate(loops), np.concatenate(spans), np.empty(0, bool))
    if not len(found.spans):
        return found
    samples = shapely.get_coordinates(shapely.point_on_surface(polygons(model.goal)))
    sides = found.enclose(samples)
    gaps = shapely.distance(model.goal, shapely.linestrings(found.ends))
    (kept,) = np.nonzero((sides == sides[0]).all(axis=0) & (gaps > 0))
    kept = kept[gaps[kept].argsort(kind="stable")[:MOST]]
    return Doorways(found.walls, found.spans[kept], sides[0, kept])


def _spacing(model: PostModel, perimeter: float) -> float:
    return max(_SPACING * model.reach, perimeter / 200_000)


def _narrows(model: PostModel, loop: Floats) -> Integers:
    from scipy.spatial import cKDTree  # noqa: PLC0415 - slow import

    steps = np.diff(loop, axis=0)
    arcs = np.concatenate([[0], np.cumsum(length(steps))])
    pairs = cKDTree(loop[:-1]).query_pairs(2 * model.reach, output_type="ndarray")
    first, last = pairs.T
    across, around = loop[last] - loop[first], arcs[last] - arcs[first]
    around = np.minimum(around, arcs[-1] - around)

    def opens(at: Integers, way: Floats) -> Flags:  # the space is on the wall's left
        return (cross(steps[at], way) > 0) | (cross(steps[at - 1], way) > 0)

    useful = (around > 1.5 * length(across)) & opens(first, across) & opens(last, -across)
    beside = shapely.dwithin(model.goal, shapely.points(loop), 2 * model.reach)
    pairs = pairs[useful & ((around > _SMALLEST_LOOP * model.reach) | beside[first])]
    widths = length(loop[pairs[:, 0]] - loop[pairs[:, 1]]).round(6)
    pairs = pairs[np.lexsort((pairs[:, 1], pairs[:, 0], widths))]
    tree, unseen, kept = cKDTree(arcs[pairs]), np.ones(len(pairs), bool), []
    for index in range(len(pairs)):
        if unseen[index]:
            kept.append(index)
            unseen[tree.query_ball_point(arcs[pairs[index]], _APART * model.reach, p=1)] = False
    return pairs[kept]


def _pass_right_of(point: Floats, starts: Floats, ends: Floats) -> Flags:
    """For segments that span the point's height."""
    return (cross(ends - starts, point - starts) > 0) == (ends[:, 1] > starts[:, 1])
