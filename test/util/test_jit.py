"""The machine code against the Python that it is made from, and how it is kept."""

import copy
import itertools
import os
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.compiled import kernels
from ra_defense.geometry.walls import keep_clear
from ra_defense.planning.matching import match
from ra_defense.sim.game import play
from support.scenarios import ROOT, real_robots, shipped, strategy_of

TOY = """
from ra_defense.compiled.kernels import kernel
from ra_defense.compiled.types import Vector

FACTOR = {factor}

@kernel
def total(values: Vector, start: float) -> tuple[float, int]:
    for value in values:
        start += FACTOR * value
    return start, len(values)
"""


def flat(value):
    if isinstance(value, tuple):
        return [part for item in value for part in flat(item)]
    return [] if value is None else [value]


def test_every_kernel_does_what_its_python_does(tmp_path, monkeypatch):
    kernels.load_kernels()
    calls = Counter()

    def checked(one):
        compiled = one.run

        def run(arguments):
            calls[one.symbol] += 1
            if calls[one.symbol] % 37 != 1 or calls[one.symbol] > 300:
                return compiled(arguments)
            own = copy.deepcopy(arguments)
            result = compiled(arguments)
            with kernels.interpreted():
                expected = one.plain(*own)
            for found, wanted in zip(flat((result, arguments)), flat((expected, own)), strict=True):
                np.testing.assert_allclose(found, wanted, 1e-6, 1e-7, err_msg=one.symbol)
            return result

        return run

    known = [k for each in kernels.KERNELS.values() for k in each if k.exported and not k.bulk]
    known = [one for one in known if one.symbol.startswith("ra_defense")]
    for one in known:
        monkeypatch.setattr(one, "run", checked(one))
    heavy = real_robots(tmp_path / "real.yaml", 1).with_options(grid=21)
    games = (
        shipped("paper_4v4", grid=21),
        shipped("l_obstacle", method="path"),
        ra.Strategies(heavy),
    )
    for strategies in games:
        for policy in (ra.Policy.FEINT, ra.Policy.RUSH):
            list(itertools.islice(play(strategies.scenario, strategies, policy, 0), 200))
    places = np.random.default_rng(0).uniform(0.3, 0.9, (30, 1, 2))
    strategy_of(games[0]).outcomes(-places[:3].swapaxes(0, 1), places)
    heavy.terrain.fits(places[:, 0], 0.1)
    match(*np.random.default_rng(0).random((2, 130, 140)) < 0.01)
    assert {one.symbol for one in known} - set(calls) == set()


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
    """Run a module with one kernel in a new process, as if the package's folder were read-only."""

    def run(factor=1):
        (tmp_path / "toy.py").write_text(TOY.format(factor=factor))
        program = (
            "import os, sys; os.access = lambda *_: False; import toy\n"
            "print(toy.total([1, 2, 3], 1), 'numba' in sys.modules)"
        )
        environment = os.environ | {
            "XDG_CACHE_HOME": str(tmp_path / "cache"),
            "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)]),
        }
        words = sys.executable, "-B", "-c", program
        return subprocess.check_output(words, env=environment, text=True).strip()

    return run


def test_code_is_compiled_once_and_again_when_it_is_changed_or_damaged(toy, tmp_path):
    assert [toy(), toy(), toy(2)] == ["(7.0, 3) True", "(7.0, 3) False", "(13.0, 3) True"]
    files = list((tmp_path / "cache" / "ra_defense").glob("toy-*.code"))
    assert len(files) == 2
    for file in files:
        file.write_bytes(file.read_bytes()[:-9] + b"damaged!!")
    assert toy(2) == "(13.0, 3) True"


def test_an_argument_of_the_wrong_kind_is_refused():
    fence, points = ra.load_scenario("paper_4v4").terrain.free.fence, np.zeros((1, 2))
    asked = np.ones((1, 1), bool)
    for arguments in ((None, points, points, asked), (fence, points[0], points, asked), (fence,)):
        with pytest.raises(TypeError):
            keep_clear(*arguments)


def test_nothing_is_left_to_compile_once_a_defense_is_made(paper):
    program = (
        "import ra_defense as ra; from ra_defense.compiled import kernels\n"
        "scenario = ra.load_scenario('paper_4v4').with_options(grid=45, method=ra.Method.HJI)\n"
        "defense, poses = ra.Defense(ra.Strategies(scenario)), scenario.starts\n"
        "kernels._load = None\n"
        "for tick in range(60):\n"
        "    defense.step(tick * scenario.period, dict(zip(scenario.rows, poses + tick / 500)))\n"
        "print(len(kernels._ENGINES))"
    )
    assert int(subprocess.check_output([sys.executable, "-c", program])) > 5


def test_a_scenario_is_read_and_so_refused_without_waiting_for_the_compiler():
    program = (
        "import ra_defense as ra; from ra_defense.compiled import kernels\n"
        "ra.load_scenario('vault'); ra.load_scenario('office'); print(len(kernels._ENGINES))"
    )
    assert int(subprocess.check_output([sys.executable, "-c", program])) == 0


def test_solve_leaves_no_node_anything_to_compile(write):
    program = (
        "import sys; from ra_defense.cli.main import main\n"
        "from ra_defense.compiled import kernels\n"
        "main(['solve', sys.argv[1]]); print(*kernels._ENGINES)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program, write()], text=True).split()
    marked = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in (ROOT / "ra_defense").rglob("*.py")
        if "\n@kernel\n" in path.read_text()
    }
    assert len(marked) > 10
    assert marked - set(loaded) == set()
