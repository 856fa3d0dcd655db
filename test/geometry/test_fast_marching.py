"""Distances by fast marching, against closed forms and the visibility graph."""

import logging

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from ra_defense.geometry.fast_marching import cached_fields, fields_within, measured_error
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.grid import Grid
from support.random_scenarios import Layout, random_scenario

SQUARE = shapely.box(-1, -1, 1, 1)
GRID = Grid.covering(SQUARE.bounds, 101)
WEST = np.array([[-1.0, -0.5]])


def without(*boxes):
    return Space(SQUARE - shapely.union_all([shapely.box(*box) for box in boxes]))


def points_between(low, high, count=2000):
    return np.random.default_rng(0).uniform(low, high, (count, 2))


def test_in_the_open_distances_are_straight_also_to_goals_that_share_fields():
    goals = np.column_stack([np.full(201, -1.0), np.linspace(-1, 1, 201)])
    fields = cached_fields(Space(SQUARE), goals, GRID)
    points = np.vstack([points_between(-1, 1), goals, [[1, 1]]])
    assert fields.detours.shape[2] < len(goals) / 4
    assert np.ptp(fields.distances(points) - cdist(points, goals)) <= fields.error < GRID.cell


def test_the_error_round_a_wall_is_within_the_stated_one_and_falls_with_the_cell():
    points, corners = points_between((0.1, -1), (1, 0.3)), np.array([[-0.1, 0.3], [0.1, 0.3]])
    exact = cdist(WEST, corners[:1]) + 0.2 + cdist(points, corners[1:])
    errors = []
    for size in (41, 81, 161):
        grid = Grid.covering(SQUARE.bounds, size)
        fields = cached_fields(without((-0.1, -1, 0.1, 0.3)), WEST, grid)
        errors.append(np.abs(fields.distances(points) - exact).max())
        assert errors[-1] <= fields.error < 2 * grid.cell
    assert errors[2] < 0.6 * errors[1] < 0.36 * errors[0]


@pytest.mark.parametrize(("seed", "layout"), list(enumerate(Layout, 10)))
def test_the_stated_error_holds_away_from_the_probes(tmp_path, seed, layout):
    space = random_scenario(tmp_path / "game.yaml", seed, layout).terrain.outer(0.02 * (seed % 2))
    outside = max(space.region.geoms, key=lambda part: part.area).exterior
    goals = shapely.get_coordinates(outside.interpolate(np.arange(12) / 12, normalized=True))
    fields = cached_fields(space, goals, Grid.covering(space.region.bounds, 120))
    points, _ = space.snap(points_between(-1, 1, 5000))  # those that miss land on a wall
    assert fields.error / 2 < measured_error(fields, space, points) <= fields.error


def test_a_gap_thinner_than_a_cell_stays_open():
    space = without((-0.1, -1, 0.1, -0.491), (-0.1, -0.489, 0.1, 1))
    distance = cached_fields(space, WEST, GRID).distances(np.array([[1, -0.5]]))
    assert distance.item() == pytest.approx(2, abs=GRID.cell)


def test_a_wall_thinner_than_a_cell_is_refused():
    assert fields_within(without((0.003, -1, 0.004, 0.5)), WEST, 0.2, 0.1) is None
    assert fields_within(without((-0.1, -1, 0.1, 0.5)), WEST, 0.2, 0.1).error <= 0.1


def test_a_room_with_no_door_is_infinitely_far():
    fields = cached_fields(without((0, -1, 0.2, 1)), np.array([[-1, 0.0], [1, 0.0]]), GRID)
    distances = fields.distances(np.array([[0, 0.0], [0.2, 0.0]]))
    np.testing.assert_allclose(distances, [[1, np.inf], [np.inf, 0.8]], atol=GRID.cell)
    assert fields.error < GRID.cell


def test_fields_are_marched_once_and_never_beyond_the_limit(empty_cache, caplog):
    caplog.set_level(logging.INFO, "ra_defense")
    assert fields_within(Space(SQUARE), WEST, 0.001, 1) is None
    assert not empty_cache.exists()
    first, second = (fields_within(Space(SQUARE), WEST, 0.2, tolerance) for tolerance in (0.1, 1))
    assert caplog.text.count("marching to") == 1
    np.testing.assert_array_equal(first.detours, second.detours)


def test_fronts_that_start_at_different_times_make_a_union_of_discs():
    """The last starts after the first has passed over it, and must not be in its way."""
    centres, starts = GRID.centres, np.full((100, 100), np.inf)
    squares, times = ([20, 80, 30], [20, 70, 20]), np.array([-0.7, 0.1, 5])
    starts[squares] = times
    exact = (np.linalg.norm(centres[..., None, :] - centres[squares], axis=-1) + times).min(axis=-1)
    late = GRID.arrivals(starts, np.ones(starts.shape, bool)) - exact
    assert -0.3 * GRID.cell < late.min() <= late.max() < 1.5 * GRID.cell
    assert np.abs(late[20:50, 20]).max() < 1e-4


def test_no_front_passes_a_wall_or_starts_from_one():
    passable, starts = np.ones((9, 9), bool), np.full((9, 9), np.inf)
    passable[4], starts[4, 4] = False, 0
    assert np.isinf(GRID.arrivals(starts, passable)).all()
    starts[0, 0] = 0
    assert np.isfinite(GRID.arrivals(starts, passable)).all(axis=1).tolist() == [1] * 4 + [0] * 5
