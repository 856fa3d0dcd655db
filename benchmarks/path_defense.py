"""Path defense on the paper's map and, if RA_DEFENSE_TEST_MAPS is set, on Nav2's warehouse."""

import os
from dataclasses import replace

import numpy as np
from measure import empty_cache, seconds, spread, timed_command
from teams import random_places, update_times

from ra_defense import Method, Scenario, Strategies, load_scenario
from ra_defense.geometry.fast_marching import measured_error
from ra_defense.geometry.grid import Grid
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.path.slices import Slicer
from ra_defense.scenario.scenario import Distances
from support.environment import public_map
from support.random_scenarios import map_scenario
from support.strategies import shipped, strategy_of


def live_updates(strategies: Strategies) -> str:
    """Four against four, from forty sets of random starts."""
    scenario, rng, times = strategies.scenario, np.random.default_rng(0), []
    for _ in range(40):
        places = random_places(scenario, len(scenario.robots), rng)
        game = scenario.starting_from(dict(zip(scenario.rows, places, strict=True)))
        times += update_times(game, strategies, 5)
    return spread(times)


def both_distances(scenario: Scenario) -> None:
    """Marched distances beside exact ones, each from an empty cache, on 3,000 random states."""
    places = random_places(scenario, 6000, np.random.default_rng(0))
    for distances in Distances:
        strategies = Strategies(replace(scenario, distances=distances))
        visibility_graph.cache_clear()
        with empty_cache():
            preparing = seconds(lambda s=strategies: strategy_of(s))
        strategy = strategy_of(strategies)
        won = strategy.outcomes(*np.split(places, 2)).won.mean()
        print(
            f"{scenario.name}, {distances.value}: prepared in {preparing:.1f} s, margin "
            f"{strategy.margin:.3f} m, {won:.1%} guaranteed; live update {live_updates(strategies)}"
        )
        if fields := strategy.paths.fields:
            fresh = measured_error(fields, strategy.attacker_space, places)
            print(
                f"  {fields.detours.shape} values, {fields.detours.nbytes / 1e6:.0f} MB; error "
                f"{fields.error:.3f} m, and {fresh:.3f} on those states"
            )


def papers_map() -> None:
    default = shipped("paper_4v4", method=Method.PATH)
    both_distances(default.scenario)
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
            elapsed, megabytes = timed_command(
                "solve", folder / "warehouse.yaml", "--method", "path"
            )
            print(f"nav2_warehouse, preparing: {elapsed:.1f} s, {megabytes:.0f} MB")
            both_distances(warehouse.with_options(method=Method.PATH))
        both_distances(load_scenario("l_obstacle").with_options(method=Method.PATH))
        papers_map()
