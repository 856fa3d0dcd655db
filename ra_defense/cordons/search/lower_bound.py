"""A lower bound on the posts that seal the target, which holds even for perfect robots.

Everything is rounded in the defenders' favour. Their discs have the whole capture radius and stand
wherever the smallest body fits, and only paths that an attacker can truly take have to be blocked.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.search.constraint_generation import ConstraintGeneration, PostCells
from ra_defense.cordons.search.escape_paths import EscapeGraph, EscapePath
from ra_defense.cordons.search.sources import Sources, away_from, starts_of
from ra_defense.geometry.free_space import TOLERANCE, Space
from ra_defense.geometry.terrain import Terrain
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, length

_SHRINK = 0.997  # of the radius, or a post on the rim of what is allowed would hold the start
_RAYS = 16  # to a radius
_MOST_RAYS = 400


def fewest_possible(scenario: Scenario, enough: int) -> int:
    """The lower bound, given that `enough` posts will do."""
    radius, terrain = scenario.capture_radius, scenario.terrain
    if not enough:
        return 0
    room = terrain.outer(min(defender.radius for defender in scenario.defenders))
    cells = PostCells(away_from(starts_of(scenario.attackers), radius, room, surely=False), radius)
    graphs = []
    for size, sources in _size_classes(scenario):
        if (space := terrain.inner(size)).rings:
            passable = partial(_passable, terrain, size)
            graphs.append(EscapeGraph(space, scenario.target, sources, _SHRINK * radius, passable))
            cells.add(_rays(space, scenario.target, sources, radius))
    search = ConstraintGeneration(graphs, cells)
    while enough and (posts := search.fewer_than(enough)) is not None:
        enough = len(posts)
    return search.least(enough)


def _size_classes(scenario: Scenario) -> Iterator[tuple[float, Sources]]:
    """Two body radii with their sources: the smallest with the entrances, and then the largest.

    All attackers but the smallest are taken to be as large as the largest.
    """
    radii = np.array([attacker.radius for attacker in scenario.attackers])
    smallest = min(attacker.radius for attacker in scenario.possible_attackers)
    starts, small = starts_of(scenario.attackers), radii == smallest
    room = scenario.terrain.inner(smallest).region
    entrances = shapely.union_all(scenario.entrances).intersection(room)
    yield smallest, Sources(starts[small], entrances)
    if not small.all():
        yield float(radii.max()), Sources(starts[~small], shapely.MultiPolygon())


def _passable(terrain: Terrain, size: float, starts: Floats, ends: Floats) -> Flags:
    """Whether a body can go along each line. The exact test is for starts right by a wall."""
    space = terrain.inner(size)
    clear = space.sees(starts, ends)
    close = ~(space.contains(starts) & space.contains(ends))
    lines = shapely.linestrings(np.stack([starts[close], ends[close]], axis=1))
    roomy = shapely.distance(terrain.free.region.boundary, lines) >= size - TOLERANCE
    clear[close] = roomy & terrain.free.sees(starts[close], ends[close])
    return clear


def _rays(space: Space, target: BaseGeometry, sources: Sources, radius: float) -> list[EscapePath]:
    """Straight paths that meet the target square on.

    Where many posts are needed, they show it better than the graph's ragged paths, because they
    crowd each other least.
    """
    around = target.buffer(radius / 4).boundary
    count = min(int(_RAYS * around.length / radius), _MOST_RAYS)
    beside = shapely.line_interpolate_point(around, np.arange(count) / count, normalized=True)
    through, ends = _shortest(beside, target).swapaxes(0, 1)
    far = ends + (through - ends) / length(through - ends)[:, None] * space.region.envelope.length
    outwards = shapely.linestrings(np.stack([ends, far], axis=1))
    entering = _shortest(shapely.intersection(outwards, sources.entrances), shapely.points(ends))
    starting = _shortest(shapely.points(sources.starts[:_MOST_RAYS]), target)
    return [
        EscapePath(ray, from_start)
        for rays, from_start in ((entering, False), (starting, True))
        for ray in rays[space.contains(rays[:, 0]) & space.sees(rays[:, 0], rays[:, 1])]
    ]


def _shortest(origins: object, destinations: object) -> Floats:
    """The shortest lines as an (n, 2, 2) array, without those from an empty geometry."""
    return shapely.get_coordinates(shapely.shortest_line(origins, destinations)).reshape(-1, 2, 2)
