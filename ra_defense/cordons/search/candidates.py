"""Candidate cordons and cuts for the catalogue, at several distances from the goal.

They depend only on the ground, not on where the robots are, and so are cached.
"""

import math
from collections.abc import Iterator

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.ground import Ground
from ra_defense.cordons.seal import Seal
from ra_defense.cordons.search.disc_cover import cover, disc_costs
from ra_defense.cordons.search.min_cut import TriangleMesh
from ra_defense.geometry.free_space import polygons
from ra_defense.geometry.terrain import SKIN
from ra_defense.util.arrays import Flags, Floats
from ra_defense.util.cache import cached
from ra_defense.util.storage import Arrays

_CACHE_VERSION = 1
_MOST_CORDONS = 10
_NEAREST_KEPT = 3  # the nearest cordons; the others must not take more posts
_MOST_CUTS = 4
_SHORTER = 0.85  # what a cut must gain to be worth being further out
_REAL_PART = 0.1  # of the area from which there is a way to the goal


def cordons(ground: Ground, most: int) -> list[Seal]:
    """Different seals of at most `most` posts, the nearest to the target first."""

    def compute() -> Arrays:
        seals = _cordons(ground, most)
        radii = np.array([seal.radius for seal in seals])
        return {"radii": radii, **{str(n): seal.posts for n, seal in enumerate(seals)}}

    if ground.widest <= 0 or not ground.stands.rings or most < 1:
        return []
    found = cached(
        f"cordons-{_CACHE_VERSION}-{ground.digest}-{most}", compute, task="searching for cordons"
    )
    return [Seal(ground, np.array(found[str(n)]), r) for n, r in enumerate(found["radii"].tolist())]


def cuts(ground: Ground, most: int) -> list[Floats]:
    """Different sets of 2 to `most` lines from wall to wall, each of which cuts the goal off."""

    def compute() -> Arrays:
        return {str(n): lines for n, lines in enumerate(_cuts(ground, most))}

    if most < 2:
        return []
    found = cached(
        f"cuts-{_CACHE_VERSION}-{ground.digest}-{most}",
        compute,
        task="searching for lines to share",
    )
    return [np.array(lines) for lines in found.values()]


def _cordons(ground: Ground, most: int) -> list[Seal]:
    """Cover each of the layered cuts with discs, and keep a varied few of those that seal."""
    mesh = TriangleMesh(ground, follows_goal=True)
    found: list[tuple[Seal, BaseGeometry]] = []
    for lines, sources in _layers(mesh, disc_costs(mesh, rounding=1)):
        posts, radius = cover(ground, lines, most)
        if radius > ground.widest or any(_alike(posts, seal) for seal, _ in found):
            continue
        seal = Seal(ground, posts, ground.widest)
        if len(posts) > most + 1 or (outside := _outside(mesh, seal, sources)).is_empty:
            continue
        seal, _ = seal.pruned(outside)
        if 0 < len(seal.posts) <= most and not any(_alike(seal.posts, s) for s, _ in found):
            found.append((seal, outside))
            if len(found) >= _NEAREST_KEPT:
                most = min(len(seal.posts) for seal, _ in found)
    found.sort(key=lambda entry: entry[0].inside.area)
    chosen = _varied([len(seal.posts) for seal, _ in found])
    return [found[index][0].tightened(found[index][1]) for index in chosen]


def _cuts(ground: Ground, most: int) -> list[Floats]:
    """The nearest cut, and then the last few that improve on it in lines or in length."""
    mesh = TriangleMesh(ground, follows_goal=False)
    found: list[Floats] = []
    to_beat = most, math.inf
    for lines, sources in _layers(mesh, 1 + mesh.lengths / (8 * mesh.lengths.max(initial=SKIN))):
        drawn = shapely.multilinestrings(lines)
        if len(lines) < 2 or (len(lines), drawn.length) > to_beat:
            continue
        inside = ground.inside(drawn.buffer(SKIN, cap_style="square"))
        leaks = shapely.intersects_xy(inside, *mesh.corners[sources].mean(axis=1).T).any()
        if not leaks and ground.space.sees(lines[:, 0], lines[:, 1]).all():
            found.append(lines)
            to_beat = len(lines), _SHORTER * drawn.length
    return found[:1] + found[1:][1 - _MOST_CUTS :]


def _layers(mesh: TriangleMesh, costs: Floats) -> Iterator[tuple[Floats, Flags]]:
    """Different cuts, each with the triangles that it is meant to shut out.

    Those are all beyond a growing distance. For each there is the cheapest cut, and the cheapest
    that is at least half as far out.
    """
    seen = set()
    for far in mesh.shells(_REAL_PART):
        for near in (0, far / 2):
            sides = mesh.cut(costs, mesh.beyond(far), mesh.distances < near)
            if sides.tobytes() not in seen:
                seen.add(sides.tobytes())
                yield mesh.sides[sides], mesh.beyond(far)


def _outside(mesh: TriangleMesh, seal: Seal, sources: Flags) -> BaseGeometry:
    """A point in each region that the seal shuts the sources into, but for mere corners."""
    ground = seal.ground
    rooms = polygons(ground.space.region.difference(shapely.union_all(seal.discs)))
    centres = mesh.corners[sources].mean(axis=1).T
    shut = [
        room
        for room in rooms
        if not room.intersects(ground.goal) and shapely.intersects_xy(room, *centres).any()
    ]
    areas = shapely.area(shut)
    if areas.sum() < _REAL_PART / 2 * mesh.areas[np.isfinite(mesh.distances)].sum():
        return shapely.MultiPoint()
    real = areas >= min(areas.max(), ground.widest**2 / 4)
    return shapely.multipoints(shapely.point_on_surface(shut)[real])


def _alike(posts: Floats, seal: Seal) -> bool:
    """Whether the posts are about the same as the seal's."""
    if len(posts) != len(seal.posts):
        return False
    shift = shapely.hausdorff_distance(shapely.multipoints(posts), shapely.multipoints(seal.posts))
    return bool(shift < seal.radius / 2)


def _varied(sizes: list[int]) -> list[int]:
    """The indices to keep: the first of each size, then the second, and so on."""
    turns = [(sizes[:index].count(size), size) for index, size in enumerate(sizes)]
    return sorted(sorted(range(len(sizes)), key=turns.__getitem__)[:_MOST_CORDONS])
