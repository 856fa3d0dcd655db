"""The compiled kernels against the Python that they are made from, and how they are cached."""

import copy
import itertools
import json
import os
import shutil
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
import shapely

import ra_defense as ra
from ra_defense.geometry import visibility_graph
from ra_defense.geometry.walls import keep_clear
from ra_defense.pairwise.hji.head_start import HeadStart
from ra_defense.planning.matching import match
from ra_defense.sim.game import play
from ra_defense.util import jit
from support.commands import command
from support.environment import ROOT
from support.lidars import World
from support.random_scenarios import real_robots
from support.strategies import shipped, strategy_of

CONSTANTS = "FACTOR = {factor}\n"
TOY = """
from constants import FACTOR
from ra_defense.util.jit import Vector, kernel

@kernel
def total(values: Vector, start: float) -> tuple[float, int]:
    for value in values:
        start += FACTOR * value
    return start, len(values)
"""
RUN_THE_TOY = """
import toy
from ra_defense.util import jit
print(toy.total([1, 2, 3], 1), bool(jit.KERNELS[-1].run.stats.cache_misses))
"""


def flat(value):
    if isinstance(value, tuple):
        return [part for item in value for part in flat(item)]
    return [] if value is None else [value]


def python(program, *arguments, **options):
    words = [sys.executable, "-c", program, *arguments]
    return subprocess.check_output(words, text=True, **options).strip()


def test_every_kernel_does_what_its_python_does(tmp_path, monkeypatch):
    jit.load_kernels()
    calls = Counter()

    def checked(one):
        compiled = one.run

        def run(*arguments):
            calls[one] += 1
            if calls[one] % 37 != 1 or calls[one] > 300:
                return compiled(*arguments)
            own = copy.deepcopy(arguments)
            result = compiled(*arguments)
            with np.errstate(all="ignore"), pytest.MonkeyPatch.context() as patch:
                for other in known:
                    patch.setattr(other, "run", other.function)
                expected = one.function(*own)
            for found, wanted in zip(flat((result, arguments)), flat((expected, own)), strict=True):
                np.testing.assert_allclose(found, wanted, 1e-6, 1e-7, err_msg=str(one.function))
            return result

        return run

    known = [one for one in jit.KERNELS if not one.options.get("nogil")]
    for one in known:
        monkeypatch.setattr(one, "run", checked(one))
    heavy = real_robots(tmp_path / "real.yaml", 1).with_options(grid=21)
    games = (
        shipped("paper_4v4", grid=21),
        shipped("l_obstacle", method="path"),
        ra.Strategies(heavy),
        shipped("outnumbered", grid=45),
    )
    for strategies in games:
        for policy in (ra.Policy.FEINT, ra.Policy.RUSH):
            list(itertools.islice(play(strategies.scenario, strategies, policy, 0), 200))
    rng = np.random.default_rng(0)
    places = rng.uniform(0.3, 0.9, (30, 1, 2))
    strategy_of(games[0]).outcomes(-places[:3].swapaxes(0, 1), places)
    for state in rng.uniform(-1, 1, (300, 2, 2)) * [[1, 1], [0.12, 0.7]]:  # some are by a corner
        strategy_of(games[0]).velocity(*games[0].scenario.terrain.free.snap(state)[0])
    heavy.terrain.free.sees_among(places[:, 0], places[:5, 0], np.ones((30, 5), bool))
    monkeypatch.setattr(visibility_graph, "_WORTH_A_FILE", 0)
    (graph := visibility_graph.VisibilityGraph(heavy.terrain.free)).tabulate()
    graph.to_corners(places[:, 0])
    heavy.terrain.fits(places[:, 0], 0.1)
    watch = World(shipped("night_watch", grid=13), things=[shapely.box(5, 5, 5.4, 5.4)]).settle()
    watch.walk((2, 6), (7, 5.5))
    watch.run(2)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    table = strategy_of(games[0]).by_name["hji"]
    HeadStart(table.game, table.table.grid, table)
    match(*rng.random((2, 130, 140)) < 0.01)
    assert [one.function for one in known if one not in calls] == []


def test_a_crowd_is_judged_as_its_pairs_are(paper):
    rng, strategy = np.random.default_rng(0), strategy_of(paper)
    attackers, defenders = rng.uniform(-0.9, -0.2, (1, 21, 2)), rng.uniform(0.2, 0.9, (99, 1, 2))
    defenders[:21, 0] = attackers[0] + 0.03
    together = strategy.outcomes(attackers, defenders)
    apart = strategy.outcomes(*np.broadcast_arrays(attackers, defenders))
    assert together.value == pytest.approx(apart.value, abs=1e-6)
    assert (together.lost == apart.lost).all()


@pytest.fixture
def toy(tmp_path):
    """Run a kernel in a new process, from a copy of the package in which nothing can be cached.

    It says what the kernel returned, and whether it was compiled.
    """
    package = shutil.copytree(
        ROOT / "ra_defense", tmp_path / "ra_defense", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "util" / "__pycache__").write_text("a file, so that not even root can write there")
    (tmp_path / "toy.py").write_text(TOY)

    def run(factor=1, cache=tmp_path / "cache"):
        (tmp_path / "constants.py").write_text(CONSTANTS.format(factor=factor))
        changes = {"XDG_CACHE_HOME": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
        return python(RUN_THE_TOY, cwd=tmp_path, env=os.environ | changes)

    return run


def test_a_read_only_install_compiles_once_and_again_after_a_change_or_damage(toy, tmp_path):
    assert [toy(), toy(), toy(2)] == ["(7.0, 3) True", "(7.0, 3) False", "(13.0, 3) True"]
    files = list((tmp_path / "cache" / "ra_defense").rglob("*.nbc"))
    assert len(files) == 2
    for file in files:
        file.write_bytes(b"damaged")
    assert [toy(2), toy(2)] == ["(13.0, 3) True", "(13.0, 3) False"]


def test_kernels_run_where_no_cache_can_be_written(toy, tmp_path):
    assert toy(cache=tmp_path / "toy.py") == "(7.0, 3) True"


@pytest.mark.long
def test_a_game_without_the_compiler_ends_as_it_does_with_it(write):
    path = write(grid=9, period=0.05, capture_radius=0.5)
    results = [
        command("simulate", path, "--json", env=os.environ | {"NUMBA_DISABLE_JIT": switch})
        for switch in "01"
    ]
    assert [result.returncode for result in results] == [0, 0], results[1].stderr
    compiled, interpreted = (json.loads(result.stdout) for result in results)
    assert compiled == interpreted
    assert compiled["captured"] == ["a1"]


def test_an_argument_of_the_wrong_kind_is_refused():
    fence, points = ra.load_scenario("paper_4v4").terrain.free.fence, np.zeros((1, 2))
    asked = np.ones((1, 1), bool)
    for arguments in ((None, points, points, asked), (fence, points[0], points, asked), (fence,)):
        with pytest.raises(TypeError):
            keep_clear(*arguments)


def test_nothing_is_left_to_compile_once_a_defense_is_made(paper):
    program = (
        "import ra_defense as ra; from numba.core import event; from ra_defense.util import jit\n"
        "scenario = ra.load_scenario('paper_4v4').with_options(grid=45, method=ra.Method.HJI)\n"
        "defense, poses = ra.Defense(ra.Strategies(scenario)), scenario.starts\n"
        "jit._compiled = None\n"
        "with event.install_recorder('numba:compile') as compiled:\n"
        "    for tick in range(60):\n"
        "        places = dict(zip(scenario.rows, poses + tick / 500))\n"
        "        defense.step(tick * scenario.period, places)\n"
        "print(len(compiled.buffer), sum(one.is_loaded for one in jit.KERNELS) > 30)"
    )
    assert python(program) == "0 True"


def test_a_scenario_is_read_and_so_refused_without_waiting_for_the_compiler():
    program = (
        "import sys, ra_defense as ra\n"
        "ra.load_scenario('vault'); ra.load_scenario('office'); print('numba' in sys.modules)"
    )
    assert python(program) == "False"


def test_solve_leaves_no_node_anything_to_compile(write):
    program = (
        "import sys; from ra_defense.cli.main import main; from ra_defense.util import jit\n"
        "main(['solve', sys.argv[1]])\n"
        "print(*(one.function.__module__ for one in jit.KERNELS if one.is_loaded))"
    )
    marked = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in (ROOT / "ra_defense").rglob("*.py")
        if "\n@kernel\n" in path.read_text()
    }
    assert len(marked) > 10
    assert marked - set(python(program, write()).split()) == set()
