"""Where the robots of a first scenario start."""

import math

import numpy as np
import shapely

from ra_defense.geometry.free_space import Space, polygons
from ra_defense.geometry.occupancy_map import OccupancyMap, read_map
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.scenario.map_terrain import map_terrain
from ra_defense.scenario.robot import Robot
from ra_defense.tools.init.brief import Brief
from ra_defense.util.arrays import Floats, direction, length
from ra_defense.util.errors import InputError

_LONGEST_RUN = 15.0  # metres; further off, a game only takes longer
_CANDIDATES = 400
_ROOM = 0.15  # metres about a robot at its start


def rough_starts(brief: Brief) -> tuple[Floats, Floats]:
    """One defender at the target, and an attacker or two far from it and from each other."""
    radius, centre = brief.model.keys["radius"], np.array(brief.centre)
    grid = read_map(brief.map_file)
    near = _free_cells_in_target(brief, grid)
    probes = [Robot("", (x, y, 0.0), 1.0, 0.0) for x, y in near.tolist()]
    terrain = map_terrain(grid, [], probes)
    target = shapely.Point(centre).buffer(brief.radius)
    rooms = [r for r in polygons(terrain.inner(radius + 0.01).region) if r.intersects(target)]
    if not rooms:
        raise InputError(
            f"{brief.map_file}: no {brief.model.value} fits into the target at {_place(centre)}; "
            "move it away from the walls, or make it larger"
        )
    space = Space(max(rooms, key=lambda room: room.area))
    home, _ = Space(space.region.buffer(-0.002)).snap(centre)
    places = _spread_over(space.region.buffer(-_ROOM), centre)
    places = places[length(places - centre) > brief.radius + 2 * brief.capture_radius]
    roads = visibility_graph(space)
    runs = roads.distances(places, roads.goals(home[None]))[:, 0] - brief.radius
    places, runs = places[np.isfinite(runs)], runs[np.isfinite(runs)]
    if not len(places):
        raise InputError(
            f"{brief.map_file}: round the target at {_place(centre)} there is no room for an "
            f"attacker to start {2 * brief.capture_radius:g} m away from it"
        )
    misfit = np.abs(runs - min(runs.max(), _LONGEST_RUN))
    first, far = places[misfit.argmin()], places[misfit <= misfit.min() + runs[misfit.argmin()] / 4]
    second = far[length(far - first).argmax()]
    chosen = np.array([first, second][: 1 + int(math.dist(first, second) > 1)])
    return facing(home[None].round(3), first), facing(chosen, centre)


def facing(places: Floats, point: Floats) -> Floats:
    dx, dy = (point - places).T
    return np.column_stack([places, np.arctan2(dy, dx).round(2)])


def _free_cells_in_target(brief: Brief, grid: OccupancyMap) -> Floats:
    x, y, yaw = grid.origin
    axes = grid.resolution * direction(np.array([yaw, yaw + np.pi / 2]))
    cells = (x, y) + (np.argwhere(grid.free)[:, ::-1] + 0.5) @ axes
    if not len(cells):
        raise InputError(f"{brief.map_file}: the map has no free cell")
    gaps = length(cells - brief.centre)
    if not (inside := cells[gaps <= brief.radius + grid.resolution]).size:
        (xmin, ymin), (xmax, ymax) = cells.min(axis=0), cells.max(axis=0)
        raise InputError(
            f"{brief.map_file}: the target at {_place(np.array(brief.centre))} is not on free "
            f"ground, which spans x from {xmin:.1f} to {xmax:.1f} and y from {ymin:.1f} to "
            f"{ymax:.1f}; the nearest is at {_place(cells[gaps.argmin()])}"
        )
    return inside[:: math.ceil(len(inside) / _CANDIDATES)]


def _spread_over(region: shapely.Geometry, centre: Floats) -> Floats:
    """Points on a grid, in round numbers, over as much of the region as may be wanted."""
    region = region.intersection(shapely.Point(centre).buffer(3 * _LONGEST_RUN))
    if region.is_empty:
        return np.empty((0, 2))
    step = max(round(math.sqrt(region.area / _CANDIDATES), 1), 0.1)
    xmin, ymin, xmax, ymax = region.bounds
    mesh = np.meshgrid(np.arange(xmin, xmax + step, step), np.arange(ymin, ymax + step, step))
    points = np.column_stack([axis.ravel() for axis in mesh]).round(1)
    return points[shapely.contains_xy(region, *points.T)]


def _place(point: Floats) -> str:
    return f"({point[0]:.2f}, {point[1]:.2f})"
