"""A planner update, lookups and matching together, beside scipy interpolation with networkx."""

import networkx as nx
import numpy as np
from measure import empty_cache, seconds, spread
from scipy.interpolate import RegularGridInterpolator
from teams import update_times, with_teams

from ra_defense import Scenario
from ra_defense.pairwise.hji.table import PADDING, ValueTable
from support.strategies import shipped, strategy_of


def plain_interpolator(table: ValueTable) -> RegularGridInterpolator:
    """scipy's interpolator over the same values as the table."""
    nx_, ny = table.grid.shape
    values = np.zeros((nx_, ny, nx_, ny), np.float32)
    values[table.attacker.live] = table.values.reshape(len(table.values), -1, ny)[
        :, PADDING:-PADDING
    ]
    axes = [table.grid.nodes[:, 0, 0], table.grid.nodes[0, :, 1]] * 2
    return RegularGridInterpolator(axes, values)


def baseline_update(
    scenario: Scenario, interpolate: RegularGridInterpolator, places: np.ndarray
) -> int:
    """Look up every pair with scipy, and match the winning ones with networkx."""
    size = len(scenario.attackers)
    states = np.concatenate(np.broadcast_arrays(places[None, :size], places[size:, None]), axis=-1)
    graph = nx.Graph((np.argwhere(interpolate(states) > 0) + np.array([size, 0])).tolist())
    return len(nx.bipartite.maximum_matching(graph, top_nodes=[n for n in graph if n >= size]))


if __name__ == "__main__":
    with empty_cache():
        strategies = shipped("paper_4v4", method="hji")
        interpolator = plain_interpolator(strategy_of(strategies).table)
        for size, count in ((4, 5000), (100, 500), (1000, 10)):
            game = strategies.scenario if size == 4 else with_teams(strategies.scenario, size)
            arguments = game, interpolator, game.starts[:, :2]
            baseline = [
                seconds(lambda a=arguments: baseline_update(*a)) for _ in range(count // 10 + 2)
            ]
            print(f"{size} against {size}: {spread(update_times(game, strategies, count))}")
            print(f"  baseline: {spread(baseline)}", flush=True)
