"""The convex part of a polygon, against shapely's intersection."""

import numpy as np
import pytest
import shapely

from ra_defense.geometry.convex_parts import convex_part, round_discs
from ra_defense.geometry.free_space import Space, polygons
from ra_defense.sim.starts import random_points
from support.random_scenarios import Layout, random_scenario


def test_the_polygon_round_discs_holds_them_and_little_else():
    discs = np.array([[0, 0, 1], [3, 1, 0.2]])
    hull = shapely.buffer(shapely.points(discs[:, :2]), discs[:, 2], quad_segs=64)
    hull, polygon = shapely.union_all(hull).convex_hull, shapely.Polygon(round_discs(discs))
    assert polygon.buffer(1e-9).covers(hull) and polygon.exterior.is_ccw
    assert polygon.area < 1.06 * hull.area


@pytest.mark.parametrize("layout", Layout)
@pytest.mark.parametrize("clearance", [0, 0.04])
def test_a_part_is_found_just_where_it_is_convex(tmp_path, layout, clearance):
    space = random_scenario(tmp_path / "map.yaml", 3, layout).terrain.inner(clearance)
    rng, kinds = np.random.default_rng(0), set()
    for place in np.vstack([random_points(space, rng) for _ in range(12)]):
        radius = rng.uniform(0.05, 0.5)
        polygon = round_discs(np.array([[*(place + rng.uniform(-0.6, 0.6, 2) * radius), radius]]))
        parts = polygons(space.region.intersection(shapely.Polygon(polygon)))
        true = min(parts, key=shapely.Point(place).distance)
        found = convex_part(space, polygon, place)
        assert (found is not None) == (true.convex_hull.area - true.area < 1e-12)
        if found is not None:
            assert shapely.Polygon(found).symmetric_difference(true).area < 1e-9
        kinds.add(found is not None and true.area < 0.99 * shapely.Polygon(polygon).area)
    assert kinds == {True, False}  # some were cut by walls


def test_a_vertex_in_a_straight_wall_is_no_corner():
    room = Space(shapely.Polygon([(0, 0), (1, 0), (2, 0), (2, 2), (0, 2)]))
    found = convex_part(room, round_discs(np.array([[1, 0, 0.5]])), np.array([1.0, 0.0]))
    assert shapely.Polygon(found).area == pytest.approx(np.pi / 8, rel=0.01)
