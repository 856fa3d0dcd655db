"""How long the main operations take. Name some, or else all are run.

    python benchmarks/speed.py [period] [audit] [analyze] [compile] [large_teams] [--runs N]

period:      `Defense.step`, replayed over the inputs of a game's first 400 periods.
audit:       a game of an audit, on one core.
analyze:     the whole `analyze` command, with its table cached.
compile:     compiling every kernel, and loading them all in a new process.
large_teams: the matcher and the table lookup for large teams, each beside the plain one.

`period` includes the hospital if RA_DEFENSE_TEST_MAPS is set.
"""

import argparse
import copy
import itertools
import logging
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
import yaml
from measure import empty_cache, seconds, timed_command
from teams import with_teams

import ra_defense as ra
from ra_defense.pairwise.hji import strategy as hji
from ra_defense.planning import matching
from ra_defense.planning.allocation import NOBODY
from ra_defense.sim.game import play
from support.scenarios import hospital_room
from support.strategies import shipped, strategy_of

PERIODS = 400
WARM_UP = 2  # periods that are not timed, since they make the first allocation
AUDITED_GAMES = 120
TEAM_SIZES = (130, 300, 1000)

LOAD_KERNELS = """
import time
import ra_defense.sim.game
from ra_defense.util.jit import KERNELS
start = time.perf_counter()
for kernel in KERNELS:
    kernel.load()
print(len(KERNELS), time.perf_counter() - start)
"""


def recorded_inputs(strategies: ra.Strategies) -> list[tuple[Any, ...]]:
    """The arguments of each call of `Defense.step` in the scenario's own game."""
    inputs, step = [], ra.Defense.step

    def record(defense: ra.Defense, *arguments: Any, **options: Any) -> ra.Step:
        inputs.append(copy.deepcopy(arguments))
        return step(defense, *arguments, **options)

    with patch.object(ra.Defense, "step", record):
        ticks = play(strategies.scenario, strategies, ra.Policy.SHORTEST, 0)
        list(itertools.islice(ticks, PERIODS))
    return inputs


def mean_step_time(strategies: ra.Strategies, inputs: list[tuple[Any, ...]]) -> float:
    """Replay the inputs to a new `Defense`, and return the mean seconds of a step."""
    defense = ra.Defense(strategies, timed=True)
    for arguments in inputs[:WARM_UP]:
        defense.step(*arguments)
    start = time.perf_counter()
    for arguments in inputs[WARM_UP:]:
        defense.step(*arguments)
    return (time.perf_counter() - start) / len(inputs[WARM_UP:])


def period(folder: Path, runs: int) -> None:
    names: list[str | Path] = ["paper_4v4", "vault"]
    if os.environ.get("RA_DEFENSE_TEST_MAPS"):
        (hospital := folder / "hospital.yaml").write_text(yaml.safe_dump(hospital_room()))
        names.append(hospital)
    else:
        print("period, hospital: skipped, since RA_DEFENSE_TEST_MAPS is not set")
    for name in names:
        inputs = recorded_inputs(strategies := shipped(name))
        best = min(mean_step_time(strategies, inputs) for _ in range(runs))
        print(
            f"period, {strategies.scenario.name}: {1e3 * best:.3g} ms, "
            f"the mean of {len(inputs) - WARM_UP} periods in the best of {runs} runs"
        )


def audit(_folder: Path, _runs: int) -> None:
    strategies = shipped("paper_4v4")
    ra.audit(strategies, 4, seed=1, workers=1)  # prepares all that the timed games need
    start = time.process_time()
    report = ra.audit(strategies, AUDITED_GAMES, workers=1)
    elapsed = time.process_time() - start
    print(
        f"audit, paper_4v4: {1e3 * elapsed / report.games:.3g} ms of CPU time a game, "
        f"over {report.games} games with {len(report.violations)} violations"
    )


def analyze(_folder: Path, runs: int) -> None:
    timed_command("solve", "paper_4v4")
    times, megabytes = zip(
        *(timed_command("analyze", "paper_4v4") for _ in range(runs)), strict=True
    )
    print(
        f"analyze, paper_4v4 with a cached table: {statistics.median(times):.2f} s, "
        f"the median of {runs} runs, and {max(megabytes):.0f} MB"
    )


def compile_and_load(_folder: Path, runs: int) -> None:
    """Both times include importing numba, and leave out importing the package."""

    def in_new_process() -> tuple[int, float]:
        count, elapsed = subprocess.check_output([sys.executable, "-c", LOAD_KERNELS]).split()
        return int(count), float(elapsed)

    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        count, compiling = in_new_process()
        loading = min(in_new_process()[1] for _ in range(runs))
    print(
        f"compile: {count} kernels in {compiling:.1f} s; a new process loads them in "
        f"{loading:.2f} s, the best of {runs} runs"
    )


def large_teams(_folder: Path, runs: int) -> None:
    """Each way is forced in turn, by moving the team size at which the package switches."""

    def best(action: Callable[[], object], module: object, threshold: str, value: float) -> str:
        with patch.object(module, threshold, value):
            action()  # loads its kernels
            return f"{1e3 * min(seconds(action) for _ in range(runs)):.3g} ms"

    strategies = shipped("paper_4v4", method="hji")
    for size in TEAM_SIZES:
        game = with_teams(strategies.scenario, size)
        attackers, defenders = game.starts[None, :size, :2], game.starts[size:, None, :2]
        look_up = partial(strategy_of(strategies).outcomes, attackers, defenders)
        outcomes = look_up()
        snapshot = SimpleNamespace(gaps=np.linalg.norm(attackers - defenders, axis=-1))
        preference = matching.preferences(game, snapshot, outcomes.value, np.full(size, NOBODY))
        edges = outcomes.won, outcomes.value > 0
        previous = matching.match(*edges, None, preference)
        match_again = partial(matching.match, *edges, previous, preference)
        print(
            f"large_teams, {size} a side, the best of {runs} runs:\n"
            f"  matching again: incremental {best(match_again, matching, '_MOST_TO_WEIGH', 0)}, "
            f"scipy {best(match_again, matching, '_MOST_TO_WEIGH', math.inf)}\n"
            f"  table lookup: batched {best(look_up, hji, '_CELLS_FOR_A_LOOKUP', math.inf)}, "
            f"plain {best(look_up, hji, '_CELLS_FOR_A_LOOKUP', 1e-9)}"
        )


BENCHMARKS = {
    "period": period,
    "audit": audit,
    "analyze": analyze,
    "compile": compile_and_load,
    "large_teams": large_teams,
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--runs", type=int, default=7)
    options = parser.parse_args()
    if unknown := set(options.names).difference(BENCHMARKS):
        parser.error(f"there is no benchmark called {min(unknown)}")
    if options.runs < 1:
        parser.error("--runs must be at least 1")
    with empty_cache() as scratch:
        for chosen in options.names or BENCHMARKS:
            BENCHMARKS[chosen](scratch, options.runs)
            sys.stdout.flush()
