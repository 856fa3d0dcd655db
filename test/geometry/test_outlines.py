"""Ordering and simplifying polygons."""

import numpy as np
import pytest
import shapely

from ra_defense.geometry.outlines import ordered, simplified


def test_ordering_forgets_how_a_polygon_was_written():
    shell = [(0, 0), (9, 0), (9, 9), (0, 9)]
    holes = [[(1, 1), (2, 1), (1, 2)], [(5, 5), (6, 5), (5, 6)]]
    one, island = shapely.Polygon(shell, holes), shapely.box(10, 0, 11, 1)
    other = shapely.Polygon(shell[::-1], [hole[1:] + hole[:1] for hole in holes[::-1]])
    assert ordered([one, island]) == ordered([island.reverse(), other])
    assert ordered([one])[0].equals(one)


@pytest.mark.parametrize("seed", range(5))
def test_simplifying_keeps_to_the_tolerance_and_keeps_rings_apart(seed):
    centres = shapely.multipoints(np.random.default_rng(seed).uniform(0, 10, (80, 2)))
    exact = centres.buffer(0.6)
    simple = shapely.MultiPolygon(simplified(list(exact.geoms), 0.05))
    assert simple.is_valid
    assert len(shapely.get_rings(simple.geoms)) == len(shapely.get_rings(exact.geoms))
    assert exact.boundary.hausdorff_distance(simple.boundary) <= 0.05
    assert shapely.get_num_coordinates(simple) < shapely.get_num_coordinates(exact) / 3


def test_a_wall_is_not_simplified_across_a_hole():
    hole = [(4, 0.5), (5, -0.4), (6, 0.5)]
    room = shapely.Polygon([(0, 0), (5, -0.5), (10, 0), (10, 10), (0, 10)], [hole])
    assert simplified([room], 1)[0].equals(room)
