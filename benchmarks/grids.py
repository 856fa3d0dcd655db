"""Time, memory and accuracy of tables by grid, and the kernel against memory bandwidth."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import shapely
from measure import compile_kernels, empty_cache, seconds, timed_command

from ra_defense import PairGame, load_scenario, query
from ra_defense.pairwise.hji import kernel, solver
from ra_defense.pairwise.hji.lattice import game_grid, lattices
from support.closed_forms import open_field_slack
from support.states import random_states
from support.strategies import shipped, strategy_of

STATES = random_states(100_000)


def grid_row(points: int) -> None:
    with empty_cache():
        elapsed, megabytes = timed_command(
            "solve", "paper_4v4", "--method", "hji", "--grid", points
        )
        paper = shipped("paper_4v4", method="hji", grid=points)
        inside = paper.scenario.terrain.free.contains(STATES.reshape(-1, 2, 2)).all(axis=1)
        outcomes = strategy_of(paper).outcomes(*np.hsplit(STATES[inside], 2))
        field = shipped("open_field", method="hji", grid=points)
        verdict, value = query(field, STATES)
        wins = open_field_slack(STATES) > 0
        wrong = np.count_nonzero(verdict == np.where(wins, "attacker", "defender"))
        print(
            f"{points} points. paper_4v4: {elapsed:.1f} s, {megabytes:.0f} MB, "
            f"{outcomes.won[outcomes.value > 0].mean():.1%} of positive values guaranteed. "
            f"open_field: {np.mean((value > 0) != wins):.2%} wrong sign, "
            f"highest value of a lost state {value[~wins].max() * (points - 1) / 2:.2f} cells, "
            f"{np.mean(verdict[wins] == 'defender'):.1%} of wins guaranteed, "
            f"{wrong} wrong guarantees",
            flush=True,
        )
        for period in (0.002, 0.001):
            verdict, _ = query(
                shipped("open_field", method="hji", grid=points, period=period), STATES
            )
            print(
                f"  at a period of {period} s: {np.mean(verdict[wins] == 'defender'):.1%} of wins "
                f"guaranteed, {np.count_nonzero(verdict[~wins] == 'defender')} wrong guarantees"
            )


def bandwidth() -> None:
    """On two threads, sweep a whole table with nothing skipped, and then just rescale it."""
    scenario = load_scenario("paper_4v4")
    game = PairGame.between(scenario, scenario.defender(), scenario.attacker())
    problem = solver.build_problem(game, *lattices(game, game_grid(game, 81)), shapely.Polygon())
    problem = problem._replace(tolerance=np.float32(-1))
    values = np.zeros((len(problem.attacker), problem.defender.shape[1]), np.float32)
    progress = kernel.Convergence.start(values, problem)
    halves = np.array_split(np.arange(len(values)), 2)
    with ThreadPoolExecutor(2) as pool:
        tasks = {
            "kernel": (lambda rows: kernel.relax(values, problem, progress, 1, rows), halves),
            "stream": (lambda half: np.multiply(half, 1, out=half), np.array_split(values, 2)),
        }
        best = {
            name: min(seconds(lambda task=task: list(pool.map(*task))) for _ in range(5))
            for name, task in tasks.items()
        }
    kernel_rate, stream_rate = (2 * values.nbytes / elapsed / 1e9 for elapsed in best.values())
    print(
        f"kernel: {kernel.REPEATS * len(values) * 81**2 / best['kernel'] / 1e6:.0f} million cell "
        f"steps a second, {kernel_rate:.1f} GB/s of {stream_rate:.0f} GB/s"
    )


if __name__ == "__main__":
    compile_kernels()
    for count in map(int, sys.argv[1:] or [45, 61, 81, 101]):
        grid_row(count)
    bandwidth()
