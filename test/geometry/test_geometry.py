"""Terrain, spaces, the visibility graph and grids, against GEOS and networkx."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
import shapely

from ra_defense.geometry.free_space import Space
from ra_defense.geometry.grid import Grid
from ra_defense.geometry.terrain import Terrain
from ra_defense.geometry.visibility_graph import VisibilityGraph, arc_lengths, visibility_graph
from support.random_scenarios import Layout, random_scenario

SQUARE = shapely.box(-1, -1, 1, 1)


@pytest.fixture(params=list(Layout))
def terrain(request, tmp_path):
    return random_scenario(tmp_path / "game.yaml", 3, request.param).terrain


def points_in(space, count):
    points = np.random.default_rng(1).uniform(-1, 1, (10 * count, 2))
    return points[space.contains(points)][:count]


def test_inner_and_outer_spaces_bracket_the_exact_one(terrain):
    points = np.random.default_rng(0).uniform(-1, 1, (50_000, 2))
    for radius in (0, 0.07):
        exact = terrain.fits(points, radius)
        inner, outer = (s.contains(points) for s in (terrain.inner(radius), terrain.outer(radius)))
        assert (inner <= exact).all()
        assert (exact <= outer).all()
        assert (outer & ~inner).mean() < 0.02


@pytest.mark.parametrize("tables", ["none", "goals", "all pairs"])
def test_geodesics_agree_with_the_full_visibility_graph(terrain, monkeypatch, tables):
    space, points = terrain.free, points_in(terrain.free, 12)
    graph, region = nx.Graph(), space.region.buffer(1e-9)
    nodes = list(map(tuple, np.concatenate([points, *space.rings])))
    for ends in itertools.combinations(nodes, 2):
        if region.covers(line := shapely.LineString(ends)):
            graph.add_edge(*ends, weight=line.length)
    lengths = [nx.single_source_dijkstra_path_length(graph, node) for node in nodes[:12]]
    expected = np.array([[row.get(node, np.inf) for node in nodes[:12]] for row in lengths])

    visibility = VisibilityGraph(space)
    if tables == "none":
        monkeypatch.setattr("ra_defense.geometry.visibility_graph._MOST_TO_TABULATE", 0)
    elif tables == "all pairs":
        monkeypatch.setattr("ra_defense.geometry.visibility_graph._WORTH_A_FILE", 0)
        visibility.tabulate()
    np.testing.assert_allclose(
        visibility.distances(points, visibility.goals(points)), expected, atol=1e-6
    )
    finished = visibility.paired_distances(
        points, visibility.to_corners(points), points[::-1], np.full(12, np.inf)
    )
    np.testing.assert_allclose(finished, np.fliplr(expected).diagonal(), atol=1e-6)
    for end, distance in zip(points, expected[0], strict=True):
        route = visibility.route(points[0], end)
        assert (np.inf if route is None else arc_lengths(route)[-1]) == pytest.approx(distance)


@pytest.mark.parametrize("clearance", [0, 0.03])
def test_lines_are_clear_where_geos_finds_them_so(terrain, clearance):
    space = terrain.inner(clearance)
    places = np.concatenate([points_in(space, 100), *space.rings])
    lines = shapely.linestrings(np.stack(np.broadcast_arrays(places[:, None], places), axis=2))
    shapely.prepare(fence := space.padded.boundary)
    clear = ~shapely.intersects(fence, lines)
    np.testing.assert_array_equal(space.sees_among(places, places, np.ones_like(clear)), clear)
    np.testing.assert_array_equal(space.sees(places[:, None], places), clear)
    assert not space.sees(places[0], np.array([np.nan, 0]))


def test_points_are_placed_as_geos_places_them(terrain):
    space, rng = terrain.inner(0.03), np.random.default_rng(3)
    corners = np.concatenate(space.rings)
    level = np.column_stack([rng.uniform(-1, 1, len(corners)), corners[:, 1]])  # rays meet corners
    points = np.vstack(
        [rng.uniform(-1.1, 1.1, (3000, 2)), rng.normal(0, 50, (9, 2)), corners, level]
    )
    inside = shapely.intersects_xy(space.padded, *points.T)
    np.testing.assert_array_equal(space.contains(points), inside)
    gaps = shapely.distance(space.region, shapely.points(points))
    np.testing.assert_allclose(space.snap(points)[1], gaps * ~inside, atol=1e-12)
    depths = shapely.distance(terrain.free.region.boundary, shapely.points(points))
    expected = terrain.free.contains(points) & (depths > 0.1 - 1e-6)
    np.testing.assert_array_equal(terrain.fits(points, 0.1), expected)
    for radius in (0, 0.1):
        held = [terrain.holds(point, radius) for point in shapely.points(points[::5])]
        np.testing.assert_array_equal(held, terrain.fits(points[::5], radius))


def test_the_room_at_a_point_is_never_overstated(terrain):
    space = terrain.inner(0.03)
    points = np.random.default_rng(2).uniform(-1.1, 1.1, (3000, 2))
    rooms = np.array([space.room_at(point) for point in points])
    exact = shapely.distance(space.region.boundary, shapely.points(points)) * space.contains(points)
    assert (rooms <= exact + 2e-6).all()
    assert (rooms[exact > 0.02] > exact[exact > 0.02] - 0.012).all()
    assert space.room_at(np.array([np.nan, 0.0])) < 0 > Space(shapely.Polygon()).room_at(points[0])


def test_a_wall_is_within_a_distance_from_either_side(terrain):
    space = terrain.inner(0.03)
    points = np.random.default_rng(3).uniform(-1.5, 1.5, (1000, 2))
    expected = shapely.distance(space.region.boundary, shapely.points(points)) <= 0.1
    assert [space.has_wall_within(point, 0.1) for point in points] == expected.tolist()


def test_a_gap_of_no_width_is_shut_to_the_defender_and_open_to_the_attacker():
    terrain = Terrain(SQUARE, [shapely.box(-1, -1, 0, 0), shapely.box(0, 0, 1, 1)])
    ends = np.array([[-0.5, 0.5], [0.5, -0.4]])
    assert visibility_graph(terrain.inner(0)).route(*ends) is None
    assert visibility_graph(terrain.outer(0)).route(*ends) is not None


def test_snapping():
    snapped, moved = Space(SQUARE).snap(
        np.array([[0, 0], [1.5, 0], [2, 2], [np.nan, 0], [np.inf, 0]])
    )
    np.testing.assert_allclose(snapped[:3], [[0, 0], [1, 0], [1, 1]])
    np.testing.assert_allclose(moved, [0, 0.5, math.sqrt(2), np.nan, np.nan])


def test_a_hair_of_a_wall_spoils_its_squares():
    whole, touched = Grid.covering(SQUARE.bounds, 5).squares(
        SQUARE - shapely.box(0.2, -1, 0.2001, 0)
    )
    assert np.argwhere(~whole).tolist() == [[2, 0], [2, 1]]
    assert touched.all()


def test_marching_gives_infinity_where_it_cannot_go():
    grid = Grid.covering(SQUARE.bounds, 41)
    passable = np.ones((40, 40), bool)
    passable[20] = False
    level = np.linalg.norm(grid.centres - (-0.5, 0), axis=-1) - 0.1
    distance = grid.march(level, passable)
    np.testing.assert_allclose(distance[:20], level[:20], atol=0.03)
    assert np.isinf(distance[20:]).all()
    assert np.isinf(grid.march(level + 1, passable)).all()
