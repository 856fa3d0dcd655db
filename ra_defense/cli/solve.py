"""The `solve` command: all that is slow to compute, done before a game."""

from argparse import Namespace
from contextlib import nullcontext
from importlib import import_module

from ra_defense.cli.common import load
from ra_defense.cordons.catalogue import catalogue_of
from ra_defense.pairwise.hji.store import write_tables
from ra_defense.util.cache import cache_directory
from ra_defense.util.jit import load_kernels
from ra_defense.util.progress import ProgressMeter
from ra_defense.util.storage import replacing


def run(arguments: Namespace) -> int:
    with ProgressMeter("solving"):
        strategies = load(arguments)
        # The output is opened first, so that a bad path is refused before the wait.
        with replacing(arguments.output) if arguments.output else nullcontext() as file:
            strategies.prepare(strategies.scenario.defenders)
            if catalogue := catalogue_of(strategies):
                catalogue.prepare()
            if file:
                write_tables(file, strategies.tables)
        import_module("ra_defense.sim.game")  # and so every kernel, which no node then compiles
        load_kernels()
    for table in strategies.tables.values():
        nx, ny = table.grid.shape
        print(
            f"table: {nx} x {ny} points a robot, cell {table.grid.cell:.3g} m, "
            f"{table.values.nbytes / 1e6:.0f} MB"
        )
    if not strategies.tables:
        print(f"no table is needed; the rest is cached in {cache_directory()}")
    elif arguments.output:
        print(f"written to {arguments.output}")
    else:
        print(f"cached in {cache_directory()}")
    return 0
