"""What is done for outlines of thousands of corners, against GEOS and brute force."""

import numpy as np
import pytest
import shapely
from scipy import ndimage
from scipy.sparse import csgraph

from ra_defense import InputError
from ra_defense.geometry import erosion, visibility_graph
from ra_defense.geometry.free_space import Space, buffered, scattered
from ra_defense.geometry.terrain import Terrain
from ra_defense.geometry.visibility_graph import VisibilityGraph
from ra_defense.scenario.map_terrain import cell_outline


def blobs(seed, size=60, smoothing=2.0):
    """Free cells with ragged walls, specks, and corners that touch."""
    rng = np.random.default_rng(seed)
    smooth = ndimage.gaussian_filter(rng.normal(size=(size, size)), smoothing)
    return (smooth < 0.7 * smooth.std()) & (rng.random((size, size)) > 0.01)


def boxes_in_rows(count):
    """A hall in which many corners lie on every line along or across it."""
    corners = 3.0 * np.argwhere(np.ones((count, count))) + 1
    boxes = shapely.box(*corners.T, *(corners + 1).T)
    return shapely.box(0, 0, 3 * count, 3 * count) - shapely.union_all(boxes)


@pytest.mark.parametrize("seed", range(4))
def test_an_outline_is_the_union_of_its_cells(seed):
    cells = np.random.default_rng(seed).random((20, 30)) < 0.3 + 0.15 * seed
    rows, columns = np.nonzero(cells)
    outline = cell_outline(cells)
    assert outline.is_valid
    assert outline.equals(shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1)))


@pytest.mark.parametrize("depth", [0.3, 0.5, 1.0, 2.7, 40])
@pytest.mark.parametrize("seed", range(3))
def test_erosion_keeps_what_is_deep_enough_and_nothing_else(seed, depth):
    space = Space(cell_outline(blobs(seed)))
    assert sum(map(len, space.rings)) > erosion._FEW_WALLS
    eroded = erosion.eroded(space, depth)
    points = shapely.points(scattered(space.region, 5000, np.random.default_rng(0)))
    depths = space.region.boundary.distance(points) * space.region.contains(points)
    kept = eroded.contains(points)
    assert eroded.is_valid
    assert kept[depths > depth].all()
    assert not kept[depths < 0.99 * depth].any()


@pytest.mark.parametrize("distance", [-0.8, -1e-3, 1e-3, 0.7])
def test_many_holes_are_buffered_as_geos_does_it(distance):
    region = boxes_in_rows(17)
    expected = region.buffer(distance, join_style="mitre")
    assert buffered(region, distance).symmetric_difference(expected).area < 1e-9


@pytest.mark.parametrize(
    "region",
    [boxes_in_rows(5), cell_outline(blobs(0, 30)), cell_outline(blobs(1, 30)).buffer(-0.4, 2)],
    ids=["in rows", "pixels", "rounded"],
)
def test_distances_are_those_of_the_graph_of_all_clear_lines(region):
    space = Terrain(region, []).inner(0)
    points = scattered(region, 60, np.random.default_rng(0))
    points = points[space.contains(points)]
    nodes = np.vstack([points, *space.rings])
    lines = shapely.linestrings(np.stack(np.broadcast_arrays(nodes[:, None], nodes), axis=2))
    shapely.prepare(fence := space.padded.boundary)
    lengths = shapely.length(lines) * ~shapely.intersects(fence, lines)
    expected = csgraph.dijkstra(lengths, indices=range(len(points)))[:, : len(points)]
    graph = VisibilityGraph(space)
    np.testing.assert_allclose(graph.distances(points, graph.goals(points)), expected, atol=1e-6)


def test_a_second_terrain_reads_its_spaces_from_the_cache(empty_cache, monkeypatch):
    region = cell_outline(blobs(0, 120))
    first = VisibilityGraph(Terrain(region, []).inner(0.6))
    for name in ("terrain.eroded", "visibility_graph.find_edges", "free_space.indexed"):
        monkeypatch.delattr(f"ra_defense.geometry.{name}")
    second = VisibilityGraph(Terrain(region, []).inner(0.6))
    start = first.corners[:1]
    np.testing.assert_array_equal(first.to_corners(start), second.to_corners(start))
    assert any(empty_cache.glob("eroded-*"))
    with pytest.raises(NameError):  # another depth is another entry
        Terrain(region, []).inner(0.7)


def test_too_many_lines_of_sight_are_refused_from_a_sample(monkeypatch):
    space = Space(boxes_in_rows(12))
    edges = len(VisibilityGraph(space).network[2]) // 2
    monkeypatch.setattr(visibility_graph, "MAX_EDGES", 1.3 * edges)
    VisibilityGraph(space)
    monkeypatch.setattr(visibility_graph, "MAX_EDGES", 0.7 * edges)
    with pytest.raises(InputError, match=r"lines of sight .* give every robot its radius"):
        VisibilityGraph(space)
