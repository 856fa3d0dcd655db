"""The HJI solver, against a plain numpy version and closed forms, and its choice of grid."""

import numpy as np
import pytest
import shapely
from scipy.interpolate import RegularGridInterpolator

from ra_defense import InputError, PairGame, load_scenario
from ra_defense.pairwise.hji import kernel, solver
from ra_defense.pairwise.hji.lattice import game_grid, lattices
from ra_defense.pairwise.hji.resolution import default_points
from ra_defense.pairwise.hji.strategy import GRID_ERROR
from ra_defense.pairwise.open_loop.safe_route import SafeRoutes
from support.closed_forms import open_field_slack
from support.scenarios import robot
from support.states import random_states
from support.strategies import shipped, strategy_of


def game_of(scenario):
    return PairGame.between(scenario, scenario.defender(), scenario.attacker())


def reference_slopes(values, is_open, axis):
    """Koren's one-sided slopes along one axis of the 4D array, written out plainly."""

    def shifted(array, by):
        return np.roll(array, -by, axis)

    def limited(centre, far):
        three = np.array([centre, far, centre / 3 + far / 6])
        return np.where(centre * far > 0, np.sign(centre) * np.abs(three).min(axis=0), 0)

    forward = (shifted(values, 1) - values) * is_open
    backward = shifted(forward, -1)
    bend = (forward - backward) * (is_open & shifted(is_open, -1))
    return backward + limited(bend, shifted(bend, -1)), forward - limited(bend, shifted(bend, 1))


def test_the_kernel_matches_a_plain_version(write):
    path = write(
        obstacles=[{"box": [-0.3, -0.2, 0.1, 0.7]}], defenders=[robot("d", 0.2, -0.3, speed=1.3)]
    )
    game = game_of(load_scenario(path))
    attacker, defender = lattices(game, grid := game_grid(game, 19))
    problem = solver.build_problem(game, attacker, defender, shapely.Polygon())
    problem = problem._replace(tolerance=np.float32(-1))
    table = np.random.default_rng(0).uniform(-0.1, 0.1, (attacker.live.sum(), 23 * 19)).astype("f4")
    values = np.zeros((19,) * 4)
    values[attacker.live] = table.reshape(-1, 23, 19)[:, 2:-2]

    rows = np.array([0, 100, 120, 121, 160, len(table) - 1])
    for row in rows:
        node = tuple(np.argwhere(attacker.live)[row])
        capture = 0.1 - np.linalg.norm(grid.nodes - grid.nodes[node], axis=-1)
        for _ in range(kernel.REPEATS):
            descent = ascent = 0
            for axis in (0, 1):
                back, ahead = reference_slopes(
                    values, attacker.open_edges[axis][..., None, None], axis
                )
                descent += np.maximum(back, -ahead).clip(0)[node] ** 2
                back, ahead = reference_slopes(values[node], defender.open_edges[axis], axis)
                ascent += np.maximum(-back, ahead).clip(0) ** 2
            stepped = values[node] + problem.step * defender.live * (
                1.3 * ascent**0.5 - problem.attacker[row, 3] * descent**0.5
            )
            values[node] = np.maximum(
                stepped.clip(max=problem.attacker[row, 2]), capture.clip(problem.floor)
            )

    kernel.relax(table, problem, kernel.Convergence.start(table, problem), 1, rows)
    np.testing.assert_allclose(table.reshape(-1, 23, 19)[:, 2:-2], values[attacker.live], atol=1e-6)


def test_a_table_is_read_as_scipy_interpolates_it():
    strategy = strategy_of(shipped("open_field", method="hji", grid=33))
    grid, states = strategy.table.grid, random_states(500)
    values = strategy.table.values.reshape(33, 33, 37, 33)[:, :, 2:-2]
    expected = RegularGridInterpolator([grid.nodes[:, 0, 0], grid.nodes[0, :, 1]] * 2, values)(
        states
    )
    attackers, defenders = np.hsplit(states, 2)
    expected = np.maximum(expected, 0.1 - np.linalg.norm(attackers - defenders, axis=1))
    np.testing.assert_allclose(strategy.outcomes(attackers, defenders).value, expected, atol=1e-7)
    crossed = strategy.outcomes(attackers[None], defenders[:, None]).value
    np.testing.assert_allclose(crossed.diagonal(), expected, atol=1e-7)


def test_starting_the_rows_in_turn_changes_little(monkeypatch):
    game = game_of(load_scenario("paper_4v4"))
    in_turn = solver.solve(game, 33)
    monkeypatch.setattr(solver, "_PACE", np.inf)
    at_once = solver.solve(game, 33).values
    changes = (in_turn.values - at_once)[at_once > -0.05] / in_turn.grid.cell
    assert -0.2 < np.percentile(changes, 0.1) < np.percentile(changes, 99.9) < 0.05


def test_slopes_are_third_order_where_the_value_is_smooth():
    def error(cell):
        values = tuple(np.exp(cell * np.arange(-2, 3)))
        return np.abs(np.array(kernel._slopes(values, (1.0,) * 4)) / cell - 1)

    assert np.log2(error(0.1) / error(0.05)) == pytest.approx(3, abs=0.1)


@pytest.mark.long
def test_the_error_falls_as_the_grid_is_refined():
    states = random_states(40_000)
    truth = open_field_slack(states) > 0
    points, wrong = np.array([33, 45, 61]), []
    for count in points.tolist():
        strategy = strategy_of(shipped("open_field", grid=count))
        wrong.append(np.mean((strategy.outcomes(states[:, :2], states[:, 2:]).value > 0) != truth))
    assert wrong[0] > wrong[1] > wrong[2]
    assert wrong[1] < 0.009
    assert np.polyfit(np.log(points - 1), np.log(wrong), 1)[0] < -1


def test_the_table_is_the_same_on_any_number_of_threads():
    game = game_of(load_scenario("paper_4v4"))
    np.testing.assert_array_equal(*(solver.solve(game, 25, threads).values for threads in (1, 3)))


@pytest.mark.parametrize("name", ["l_obstacle", "paper_4v4"])
def test_the_progress_shown_keeps_up_with_the_work(name, monkeypatch):
    relax, work, shown = kernel.relax, [], []

    def counted(table, problem, progress, sweep, rows):
        relax(table, problem, progress, sweep, rows)
        work.append(progress.moving[rows].sum())

    monkeypatch.setattr(kernel, "relax", counted)
    monkeypatch.setattr(
        solver.ProgressMeter, "show", lambda _, share: shown.append((sum(work), share))
    )
    solver.solve(game_of(load_scenario(name)), 45)
    done, shares = np.transpose(shown)
    quarters = np.interp([0.25, 0.5, 0.75], done / done[-1], np.maximum.accumulate(shares))
    assert np.all(np.diff([0, *quarters, 1]) > 0.05)
    assert shares[-1] == 1


def test_a_long_way_round_is_followed_to_its_end(write):
    """The defender is shut in, but the attacker needs 9 s: more than a fixed horizon gives."""
    walls = [
        {"box": [x, -1 + 0.2 * (i % 2), x + 0.1, 0.8 + 0.2 * (i % 2)]}
        for i, x in enumerate([-0.8, -0.5, -0.2, 0.1])
    ]
    cell = [{"box": [0.6, -1, 0.7, -0.6]}, {"box": [0.6, -0.7, 1, -0.6]}]
    path = write(
        obstacles=walls + cell,
        attackers=[robot("a", -0.9, -0.9)],
        defenders=[robot("d", 0.9, -0.9)],
    )
    outcomes = strategy_of(shipped(path)).outcomes(
        np.array([[-0.9, -0.9]]), np.array([[0.9, -0.9]])
    )
    assert outcomes.value[0] < -0.05


@pytest.mark.long
def test_errors_do_not_add_up_along_an_attackers_zigzag(write):
    """Twenty-four corners on grid nodes for the attacker, and a straight run for the defender."""
    baffles = [
        {"box": [0.3 + 0.25 * i, 1 + 0.15 * (i % 2), 0.4 + 0.25 * i, 1.35 + 0.15 * (i % 2)]}
        for i in range(12)
    ]
    strategies = shipped(
        write(
            arena={"box": [0, 0, 4, 1.5]},
            obstacles=[*baffles, {"box": [0, 0.5, 3.5, 1]}],
            target=[{"box": [3.7, 1.2, 3.9, 1.4]}],
            capture_radius=0.2,
            grid=81,
            attackers=[robot("a", 0.1, 1.4)],
            defenders=[robot("d", 0.1, 0.1, speed=0.7)],
        )
    )
    scenario = strategies.scenario
    states = np.random.default_rng(0).uniform([0, 1, 0, 0], [3.5, 1.5, 3.5, 0.5], (2000, 4))
    states = states[scenario.terrain.free.contains(states[:, :2])]
    routes = SafeRoutes(scenario, scenario.attacker(), scenario.defenders)
    lost = states[[routes.leads(state[:2], state[None, 2:]).max() > 0 for state in states]]
    highest = strategy_of(strategies).outcomes(*np.hsplit(lost, 2)).value.max()
    assert -2 < highest / 0.05 < GRID_ERROR / 2


def test_the_default_grid_follows_from_the_arena_and_the_capture_radius(write):
    def points(side, radius):
        path = write(arena={"box": [-1, -1, side - 1, side - 1]}, capture_radius=radius)
        return default_points(game_of(load_scenario(path)))

    assert [points(2, 0.1), points(4, 0.2), points(2, 0.125), points(2, 0.5)] == [81, 81, 65, 61]
    assert points(50, 0.1) == 81


def test_a_grid_that_cannot_fit_is_refused_with_its_size():
    with pytest.raises(InputError, match=r"2000 points needs 64,1\d\d.\d GB"):
        strategy_of(shipped("open_field", grid=2000))
