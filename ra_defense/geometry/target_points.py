"""Points of the target for an attacker to aim at."""

import math
from functools import lru_cache

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import Space, polygons
from ra_defense.geometry.terrain import SKIN
from ra_defense.geometry.visibility_graph import Goals, visibility_graph
from ra_defense.util.arrays import Floats, length

_SAMPLES = 96


@lru_cache(maxsize=16)
def target_goals(space: Space, target: BaseGeometry, depth: float = 0.0) -> Goals:
    """The `target_points`, prepared for measuring to them."""
    return visibility_graph(space).goals(target_points(space, target, depth))


def target_points(space: Space, target: BaseGeometry, depth: float = 0.0) -> Floats:
    """Sample points of the space all round the target, just over `depth` inside its edge."""
    parts = polygons(target.buffer(-depth - 10 * SKIN).intersection(space.region))
    rings = shapely.get_rings(parts)
    spacing = sum(ring.length for ring in rings) / _SAMPLES
    points = [np.empty((0, 2))]
    for ring in rings:
        vertices = shapely.get_coordinates(ring.simplify(spacing / 100).segmentize(spacing))[:-1]
        points.append(vertices[:: math.ceil(len(vertices) / (2 * _SAMPLES))])
    return np.concatenate(points)


def target_spacing(points: Floats) -> float:
    """The distance from each of some `target_points` to the next, but for jumps to another ring."""
    gaps = length(np.diff(points, axis=0))
    return float(gaps[gaps <= 2 * np.median(gaps)].max()) if len(gaps) else 0.0


def runs_to_target(space: Space, target: BaseGeometry, places: Floats) -> Floats:
    """The distance from each place to the nearest of the `target_points`; infinite with no way."""
    starts, _ = space.snap(places)
    distances = visibility_graph(space).distances(starts, target_goals(space, target))
    return np.asarray(distances.min(axis=1, initial=np.inf))
