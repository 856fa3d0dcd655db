"""Path defense on the paper's map and, if RA_DEFENSE_TEST_MAPS is set, on Nav2's warehouse."""

import os
import time
from dataclasses import replace

import numpy as np
from measure import empty_cache, seconds, spread, timed_command
from teams import random_places, update_times

from ra_defense import Method, Scenario, Strategies
from ra_defense.arrays import length
from ra_defense.pairwise.path.slices import Slicer
from ra_defense.sim.random_scenarios import map_scenario
from ra_defense.world.grid import Grid
from ra_defense.world.roadmap import roadmap
from support import public_map, shipped, strategy_of


def live_updates(strategies: Strategies) -> str:
    """Four against four, from forty sets of random starts."""
    scenario, rng, times = strategies.scenario, np.random.default_rng(0), []
    for _ in range(40):
        places = random_places(scenario, len(scenario.robots), rng)
        game = scenario.starting_from(dict(zip(scenario.rows, places, strict=True)))
        times += update_times(game, strategies, 5)
    return spread(times)


def marching_instead(scenario: Scenario, points: int) -> str:
    """What scikit-fmm's distances would cost: five marches, each read at 300 random places."""
    space = scenario.terrain.inner(scenario.defender().radius)
    grid, roads = Grid.covering(space.region.bounds, points), roadmap(space)
    centres, (free, _) = grid.centres, grid.squares(space.region)
    squares = np.random.default_rng(0).choice(np.argwhere(free), 305)
    ends, errors, start = tuple(squares[5:].T), [], time.perf_counter()
    sources, seed = centres[tuple(squares[:5].T)], 2 * grid.cell
    for source in sources:
        errors.append(grid.march(length(centres - source) - seed, free)[ends] + seed)
    elapsed = (time.perf_counter() - start) / len(sources)
    errors = np.abs(errors - roads.distances(sources, roads.goals(centres[ends])))
    return f"{elapsed:.2f} s a march, out by up to {errors[np.isfinite(errors)].max():.2f} m"


def papers_map() -> None:
    default = shipped("paper_4v4", method=Method.PATH)
    print(f"paper_4v4, live update: {live_updates(default)}")
    attackers = random_places(default.scenario, 16, np.random.default_rng(0))
    areas = {}
    for anchors in (937, 30):
        strategies = Strategies(replace(default.scenario, anchors=anchors))
        preparing = seconds(lambda s=strategies: strategy_of(s))
        slicer = Slicer(strategy_of(strategies), Grid.covering((-1, -1, 1, 1), 201))
        areas[anchors] = np.array([(slicer(a) > 0).sum() for a in default.scenario.starts[:4, :2]])
        slices = {n: seconds(lambda n=n, s=slicer: list(map(s, attackers[:n]))) for n in (1, 4, 16)}
        print(
            f"{anchors} anchors: {strategy_of(strategies).paths.count} paths in {preparing:.2f} s; "
            + ", ".join(f"{count} slices in {elapsed:.3f} s" for count, elapsed in slices.items())
        )
    print(
        f"area of the paper's four slices, 30 anchors over 937: {(areas[30] / areas[937]).round(3)}"
    )


if __name__ == "__main__":
    with empty_cache() as folder:
        if os.environ.get("RA_DEFENSE_TEST_MAPS"):
            warehouse = map_scenario(folder / "warehouse.yaml", public_map("nav2_warehouse"), 0.6)
            elapsed, megabytes = timed_command("solve", folder / "warehouse.yaml")
            print(f"nav2_warehouse, preparing: {elapsed:.1f} s, {megabytes:.0f} MB")
            print(f"nav2_warehouse, live update: {live_updates(Strategies(warehouse))}")
            print(f"nav2_warehouse, by fast marching: {marching_instead(warehouse, 1674)}")
        papers_map()
