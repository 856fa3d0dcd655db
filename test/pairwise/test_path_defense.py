"""Path defense, against the paper's formulas and plane geometry."""

import logging
from dataclasses import replace

import numpy as np
import pytest
import shapely

from ra_defense import Method, Strategies, load_scenario
from ra_defense.geometry.grid import Grid
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.path.barriers import cached_barriers
from ra_defense.pairwise.path.slack import find_held
from ra_defense.pairwise.path.slices import Slicer
from ra_defense.scenario.scenario import Distances
from ra_defense.util.arrays import compass
from support.random_scenarios import Layout, random_scenario
from support.scenarios import CENTRE, RADIUS, robot
from support.states import random_states
from support.strategies import shipped, strategy_of


def lines_of(paths):
    return [shapely.LineString(route) for route in paths.routes]


def paper_paths(anchors):
    scenario = load_scenario("paper_4v4").with_options(method=Method.PATH)
    return strategy_of(Strategies(replace(scenario, anchors=anchors)))


def test_paths_run_between_anchors_and_touch_and_shield_the_target():
    game = strategy_of(shipped("open_field", method=Method.PATH)).game
    barriers = cached_barriers(game, 64)
    assert len(barriers) > 120
    for barrier in barriers:
        assert np.abs(barrier.curve[[0, -1]]).max(axis=1) == pytest.approx(1, abs=1e-4)
        assert barrier.pocket.intersection(game.target).area < 1e-8
        assert shapely.LineString(barrier.curve).distance(game.target) < 0.008


def test_an_obstacle_on_the_edge_carries_anchors():
    ends = np.concatenate([b.curve[[0, -1]] for b in cached_barriers(paper_paths(64).game, 64)])
    on_obstacle = (np.abs(ends[:, 0]) < 0.11) & (np.abs(ends[:, 1] + 0.6) < 0.31)
    assert on_obstacle.sum() > 10


def test_the_guard_point_follows_the_papers_formula():
    paths = strategy_of(shipped("open_field", method=Method.PATH)).paths
    attacker = np.array([-0.7, -0.4])
    guards = paths.guard_points(attacker[None])
    shielding = np.flatnonzero(np.isfinite(guards.reach[0]))
    assert len(shielding) > 30
    for path in shielding:
        first, last = paths.routes[path][[0, -1]]
        to_first, to_last, span = map(
            np.linalg.norm, (attacker - first, attacker - last, last - first)
        )
        point = first + (last - first) * (to_first - to_last + span) / 2 / span
        assert guards.point[0, path] == pytest.approx(point, abs=0.01)
        assert guards.reach[0, path] == pytest.approx(
            (to_first + to_last - span) / 2 + 0.1, abs=0.01
        )


@pytest.mark.parametrize("ratio", [1, 1.5])
def test_the_winning_region_matches_tangents_to_the_open_fields_target(write, ratio):
    """Every path is then a straight line, so the region follows from plane geometry alone."""
    states = random_states(3000)
    attackers, defenders = states[:, :2], states[:, 2:]
    slack = 0.1 - np.linalg.norm(attackers - defenders, axis=1)
    for normal in compass(720):
        touch, along = CENTRE + RADIUS * normal, np.array([-normal[1], normal[0]])
        line = shapely.LineString([touch - 3 * along, touch + 3 * along])
        first, last = shapely.get_coordinates(line & shapely.box(-1, -1, 1, 1))
        to_first, to_last = (np.linalg.norm(attackers - end, axis=1) for end in (first, last))
        span = np.linalg.norm(last - first)
        point = first + np.outer((to_first - to_last + span) / 2 / span, last - first)
        here = (
            ratio * (to_first + to_last - span) / 2
            + 0.1
            - np.linalg.norm(defenders - point, axis=1)
        )
        slack = np.where((attackers - touch) @ normal > 0, np.maximum(slack, here), slack)
    strategies = shipped(write(defenders=[robot("d", 0, 0, speed=ratio)]), method=Method.PATH)
    won = strategy_of(strategies).outcomes(attackers, defenders).won
    assert (slack[won] > 0).all()
    assert won[slack > 0].mean() > 0.93


@pytest.mark.long
def test_a_slice_agrees_with_the_verdicts_and_thirty_anchors_give_nearly_all_of_it():
    grid = Grid.covering((-1, -1, 1, 1), 201)
    few, many = paper_paths(30), paper_paths(937)
    slicers = Slicer(few, grid), Slicer(many, grid)
    for attacker in load_scenario("paper_4v4").starts[:4, :2]:
        coarse, full = (slicer(attacker) for slicer in slicers)
        assert (coarse > 0).sum() >= 0.95 * (full > 0).sum()
        exact = few.outcomes(attacker, grid.centres[::5, ::5]).value
        assert (exact[coarse[::5, ::5] > 0] > 0).all()
        assert (coarse[::5, ::5] > 0).sum() > 0.92 * (exact > 0).sum()


@pytest.mark.parametrize("layout", [Layout.THIN_WALLS, Layout.NARROW_DOORS, Layout.MAZE])
def test_a_slice_never_exceeds_the_union_of_exact_discs(tmp_path, layout):
    scenario = random_scenario(tmp_path / "game.yaml", 4, layout, distances="exact", anchors=16)
    strategy = strategy_of(Strategies(scenario.with_options(method=Method.PATH)))
    grid, graph = Grid.covering((-1, -1, 1, 1), 101), visibility_graph(strategy.route_space)
    slicer, attacker = Slicer(strategy, grid), scenario.starts[0, :2]
    guards = strategy.paths.guard_points(attacker[None])
    discs = guards.reach - graph.distances(grid.centres[slicer.free], graph.goals(guards.point[0]))
    sliced, exact = slicer(attacker)[slicer.free], discs.max(axis=1)
    assert (sliced <= exact).all()
    assert np.median(exact - sliced) < 2 * grid.cell


@pytest.mark.parametrize("ratio", [1, 1.5])
def test_the_margin_pays_for_marched_distances(ratio):
    scenario = load_scenario("paper_4v4").with_options(method=Method.PATH)
    scenario = replace(scenario, defenders=(replace(scenario.defender(), speed=ratio),))
    marched = strategy_of(Strategies(scenario))
    exact = strategy_of(Strategies(replace(scenario, distances=Distances.EXACT)))
    cost = ratio * marched.paths.fields.error
    assert exact.paths.fields is None
    assert marched.margin == pytest.approx(exact.margin + cost)

    states = np.hsplit(random_states(5000), 2)
    ours, true = marched.outcomes(*states), exact.outcomes(*states)
    assert (ours.won <= true.won).all()
    assert ours.won.sum() > 0.95 * true.won.sum()
    close = (true.value > 0) & (true.value < 0.15)  # further out, not every path is tried
    assert 0 < np.ptp(ours.value[close] - true.value[close]) < cost


@pytest.mark.parametrize(
    "changes",
    [{"obstacles": [{"box": [0.003, -1, 0.004, 0]}]}, {"latency": 0.027, "anchors": 16}],
    ids=["a wall that no grid shows", "no room left in the capture radius"],
)
def test_distances_are_exact_where_marching_would_not_do(write, caplog, changes):
    caplog.set_level(logging.INFO, "ra_defense")
    changes = {"obstacles": [{"box": [-0.1, -1, 0.1, 0]}], **changes}
    strategy = strategy_of(shipped(write(**changes), method=Method.PATH))
    exact = strategy_of(shipped(write(distances="exact", **changes), method=Method.PATH))
    assert caplog.text.count("exact distances, as no affordable grid marches them") == 1
    assert (strategy.margin, strategy.paths.count) == (exact.margin, exact.paths.count)


def test_nodes_that_measure_differently_do_not_agree(write):
    """A planner with exact distances has not paid for a controller that steers by marched ones."""
    both = [shipped(write(distances=kind.value), method=Method.PATH) for kind in Distances]
    assert len({each.signature(each.scenario.defender()) for each in both}) == 2


def test_the_defender_reaches_the_path_then_tracks_an_image():
    strategy = strategy_of(shipped("open_field", method=Method.PATH))
    attacker, defender = np.array([-0.7, -0.4]), np.array([0.6, -0.3])
    for attacker_step in ([0, 0], [0, 0.001]):
        for _ in range(500):
            attacker = attacker + attacker_step
            defender = defender + strategy.velocity(attacker, defender) * 0.005
        point = shapely.Point(defender)
        route = strategy.paths.routes[shapely.distance(lines_of(strategy.paths), point).argmin()]
        assert shapely.LineString(route).distance(point) < 0.005
        # A level-set image is as far from one of the anchors as the attacker is.
        gaps = [
            np.linalg.norm(end - attacker) - np.linalg.norm(end - defender)
            for end in route[[0, -1]]
        ]
        assert (
            min(map(abs, gaps)) < 0.02
            or np.linalg.norm(route[[0, -1]] - defender, axis=1).min() < 0.01
        )


def test_the_path_under_a_defender_is_found_as_shapely_finds_it():
    paths = strategy_of(shipped("paper_4v4", method="path")).paths
    held, lines = 0, lines_of(paths)
    for attacker, place in np.random.default_rng(0).uniform(-1, 1, (300, 2, 2)):
        guards, point = paths.guard_points(attacker[None]), shapely.Point(place)
        along = shapely.line_locate_point(lines, point) - guards.arc[0]
        fits = shapely.dwithin(lines, point, 0.05) & (guards.reach[0] - abs(along) >= 0.02)
        expected = (fits.argmax(), along[fits.argmax()]) if fits.any() else (-1, 0)
        assert find_held(paths.arrays, guards, place, 0.05, 0.02) == pytest.approx(expected)
        held += fits.any()
    assert held > 10


def test_a_course_that_is_driven_open_loop_keeps_the_guarantee(write):
    hall = {
        "arena": {"box": [0, 0, 30, 6]},
        "obstacles": [{"box": [x, 2, x + 1, 4]} for x in (8, 14, 20)],
        "target": [{"circle": {"center": [28, 3], "radius": 0.5}}],
        "attackers": [robot("a1", 1, 1)],
        "defenders": [robot("d1", 25, 1)],
    }
    path = write(**hall, capture_radius=0.4, period=0.05, distances="exact")
    strategy, rng = strategy_of(shipped(path, method=Method.PATH)), np.random.default_rng(0)
    space, driven = strategy.route_space, 0
    for attacker, start in rng.uniform((0, 0), (30, 6), (150, 2, 2)):
        course, defender = strategy.course(attacker, start), start
        if not (space.contains(np.array([attacker, start])).all() and course.leeway > 0.05):
            continue
        steps, driven = int(course.leeway / 0.05), driven + 1
        for _ in range(steps):
            defender = defender + 0.05 * course.onward(defender)
        places = attacker + 0.05 * steps * compass(12)
        before = strategy.outcomes(attacker[None], start[None])
        after = strategy.outcomes(places[space.sees(attacker, places)], defender[None])
        assert before.won.all() and after.won.all()
    assert driven > 20
