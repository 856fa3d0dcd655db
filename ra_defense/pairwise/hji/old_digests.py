"""The digests under which the first release saved tables.

They hashed what GEOS made of a scenario, so one game has several. Each that is tried here is of
this game's own free space and target, as some version of GEOS writes them.
"""

import hashlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations, product

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import Space, polygons
from ra_defense.geometry.terrain import Terrain
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.table import ValueTable
from ra_defense.scenario.map_terrain import MapTerrain, placed
from ra_defense.util.arrays import Flags, Floats
from ra_defense.util.cache import fingerprint

_KEEPS_FIRST = shapely.geos_version < (3, 12)  # whether `simplify` spares a ring's first vertex
_BOUNDS_TRIED = 30  # for each side of an envelope


def old_digests(game: PairGame) -> Iterator[str]:
    """What `game.digest` may have been, the likeliest first."""
    target = hashlib.sha256(_encoded(game.target)).hexdigest()[:24]
    for terrain in _terrain_digests(game.terrain):
        yield fingerprint(
            f"{terrain}/{game.terrain.detail:.9g}",
            target,
            (game.capture_radius, game.speed_ratio),
            (game.attacker_clearance, game.defender_clearance),
        )


def covers(table: ValueTable, game: PairGame) -> bool:
    """Whether the table has every room of the game. An old digest knew only their envelope."""
    if not (detail := game.terrain.detail):
        return True
    parts = polygons(game.attacker_space.region)
    points = shapely.point_on_surface(parts)
    deep = points[shapely.distance(points, shapely.boundary(parts)) > 3 * detail]
    return bool(table.attacker.squares[table.grid.square_at(shapely.get_coordinates(deep))].all())


def _terrain_digests(terrain: Terrain) -> Iterator[str]:
    """Yield each digest that the first release may have given the terrain."""
    if not isinstance(terrain, MapTerrain):
        reach = b"" if terrain.reachable is None else _encoded(terrain.reachable.envelope)
        # Versions differ in whether an arena without obstacles keeps its repeated vertices.
        bare = [] if terrain.obstacles else [terrain.arena, terrain.free.region]
        for region in (_free(terrain.arena, terrain), *bare):
            walls = _encoded(_meeting(region, terrain.reachable))
            yield hashlib.sha256(walls + reach).hexdigest()[:24]
        return
    for moved, keep_first in product(range(3), (_KEEPS_FIRST, not _KEEPS_FIRST)):
        walls, bounds, others = _map_as_released(terrain, keep_first)
        digest = hashlib.sha256(walls)
        # Versions simplify differently, so a side of the envelope may rest on another vertex.
        for sides in combinations(range(4), moved):
            choices = (others[side] if side in sides else [bounds[side]] for side in range(4))
            for xmin, ymin, xmax, ymax in product(*choices):
                box = [xmin, ymin, xmin, ymax, xmax, ymax, xmax, ymin, xmin, ymin]
                (whole := digest.copy()).update(np.array(box, "<i8").tobytes())
                yield whole.hexdigest()[:24]


@lru_cache(maxsize=2)
def _map_as_released(
    terrain: MapTerrain, keep_first: bool
) -> tuple[bytes, list[int], list[list[int]]]:
    """A map as the first release hashed it.

    Returns the free space, the bounds of the robots' reach, and what else each could have been.
    """
    outline = _cell_union(terrain.cells.free)
    native = keep_first == _KEEPS_FIRST
    outline = outline.simplify(0) if native else _corners_only(outline, keep_first=keep_first)
    free = _free(placed(outline, terrain.cells), terrain)
    depth = terrain.radius * 0.99 - terrain.detail - 10 * 1e-6  # fixed, whatever Terrain does
    eroded = free.buffer(-depth, quad_segs=6, join_style="round" if depth > 0 else "mitre")
    reach = _meeting(shapely.make_valid(eroded.simplify(terrain.detail)), terrain.starts)
    vertices = _nanometres(shapely.get_coordinates(_meeting(eroded, terrain.starts)))
    bounds, others = _nanometres(reach.bounds), []
    for side, bound in enumerate(bounds):
        near = sorted(set(vertices[side % 2 :: 2]) - {bound}, key=lambda other: abs(other - bound))
        others.append([v for v in near[:_BOUNDS_TRIED] if abs(v - bound) < 2e9 * terrain.detail])
    return _encoded(_meeting(free, reach)), bounds, others


def _cell_union(cells: Flags) -> BaseGeometry:
    """The exact union of the cells, in cell units."""
    steps = np.diff(np.pad(cells, ((0, 0), (1, 1))).astype(np.int8))
    rows, first = np.nonzero(steps > 0)
    _, last = np.nonzero(steps < 0)
    return shapely.union_all(shapely.box(first, rows, last, rows + 1))


def _corners_only(outline: BaseGeometry, *, keep_first: bool) -> BaseGeometry:
    """An outline of cells without the vertices along its straight walls."""

    def corners(ring: shapely.LinearRing) -> Floats:
        points = shapely.get_coordinates(ring)[:-1]
        turns = (np.roll(points, 1, axis=0) != np.roll(points, -1, axis=0)).all(axis=1)
        turns[0] |= keep_first
        return points[turns]

    parts = ([corners(ring) for ring in shapely.get_rings(part)] for part in polygons(outline))
    return shapely.MultiPolygon([(shell, holes) for shell, *holes in parts])


def _free(arena: BaseGeometry, terrain: Terrain) -> BaseGeometry:
    return Space(arena.difference(shapely.union_all(terrain.obstacles))).region


def _meeting(region: BaseGeometry, other: BaseGeometry | None) -> BaseGeometry:
    return shapely.MultiPolygon(
        [part for part in polygons(region) if other is None or part.intersects(other)]
    )


def _encoded(geometry: BaseGeometry) -> bytes:
    return np.array(_nanometres(shapely.get_coordinates(geometry.normalize())), "<i8").tobytes()


def _nanometres(values: Sequence[float]) -> list[int]:
    return list(np.rint(np.ravel(values) * 1e9).astype(np.int64).tolist())
