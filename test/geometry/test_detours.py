"""Routes past discs, against closed forms and a visibility graph that is built with the discs."""

import math

import numpy as np
import pytest
import shapely

from ra_defense.geometry.detours import route_past
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.visibility_graph import VisibilityGraph, arc_lengths
from ra_defense.sim.starts import random_points
from support.random_scenarios import Layout, random_scenario

FIELD = Space(shapely.box(-5, -5, 5, 5))


def length_past(space, discs, start, end):
    route = route_past(space, np.array(discs, float), np.array(start, float), np.array(end, float))
    return math.inf if route is None else arc_lengths(route)[-1]


@pytest.mark.parametrize("distance", [1.05, 1.5, 4])
def test_the_way_round_one_disc_is_two_tangents_and_an_arc(distance):
    exact = 2 * (math.sqrt(distance**2 - 1) + math.asin(1 / distance))
    assert exact <= length_past(FIELD, [[0, 0, 1]], (-distance, 0), (distance, 0)) < 1.02 * exact


def test_a_route_that_starts_inside_a_disc_gets_no_nearer_to_its_centre():
    route = route_past(FIELD, np.array([[0, 0, 1.0]]), np.array([-0.8, 0]), np.array([3.0, 0]))
    assert shapely.LineString(route).distance(shapely.Point(0, 0)) == pytest.approx(0.8, abs=2e-3)


@pytest.mark.parametrize(("radius", "is_shut"), [(0.45, False), (0.51, True)])
def test_a_disc_shuts_a_corridor_that_it_fills(radius, is_shut):
    corridor = Space(shapely.box(-5, -0.5, 5, 0.5))
    assert (length_past(corridor, [[0, 0, radius]], (-4, 0), (4, 0)) == math.inf) == is_shut


@pytest.mark.parametrize(("seed", "layout"), list(enumerate(Layout)))
def test_routes_are_as_long_as_in_a_space_without_the_discs(tmp_path, seed, layout):
    space = random_scenario(tmp_path / "game.yaml", seed, layout).terrain.inner(0.02)
    rng, detours = np.random.default_rng(seed), 0
    for _ in range(8):
        discs = np.column_stack([rng.uniform(-0.9, 0.9, (6, 2)), rng.uniform(0.08, 0.2, 6)])
        # The discs' polygons lie between these two sizes.
        least, most = (
            VisibilityGraph(Space(space.region.difference(shapely.union_all(circles))))
            for share in (0.995, 1.03)
            for circles in [shapely.buffer(shapely.points(discs[:, :2]), share * discs[:, 2])]
        )
        for start, end in random_points(most.space, rng)[:24].reshape(-1, 2, 2):
            low, high = (r.distances(start[None], r.goals(end[None])).item() for r in (least, most))
            found = length_past(space, discs, start, end)
            assert low - 1e-6 <= found <= high + 1e-6
            detours += found > length_past(space, np.empty((0, 3)), start, end) + 0.01
    assert detours >= 3


@pytest.mark.parametrize("distance", [0.8, 1.0, 1.01])
def test_a_route_from_beside_a_disc_never_turns_back_first(distance):
    room, disc = Space(shapely.box(-5, -5, 5, 5)), np.array([[0, 0, 1.0]])
    for angle in np.linspace(0.3, 1.7, 100):
        start = distance * np.array([np.cos(angle), np.sin(angle)])
        x, y = route_past(room, disc, start, np.array([1.0, -3.0]))[1]
        assert np.arctan2(y, x) < angle
