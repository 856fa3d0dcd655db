"""The verdict for a defender on each square of a grid, against one attacker at its start."""

from collections.abc import Callable

import numpy as np

from ra_defense.geometry.grid import Grid, grown
from ra_defense.pairwise.open_loop.safe_route import SafeRoutes
from ra_defense.pairwise.registry import Strategies
from ra_defense.pairwise.selector import PairStates, StrategySelector
from ra_defense.scenario.robot import Robot
from ra_defense.util.arrays import Flags, Floats, Integers, spread

WON, UNCERTAIN, LOST, NO_ROOM = range(4)

_FOR_WINS, _FOR_LOSSES = (4, 1), (12, 4)  # squares between samples, at first and at the edges


def verdicts(strategies: Strategies, defender: Robot, attacker: Robot, grid: Grid) -> Integers:
    """As `query` gives them. But safe routes are slow to find, so losses have the coarser edge, and
    those that take a detour are left uncertain.
    """
    scenario, centres = strategies.scenario, grid.centres
    selector = StrategySelector.of(strategies(defender, attacker), scenario, defender, attacker)
    routes = SafeRoutes(scenario, attacker, [defender], quick=True)
    start = np.array(attacker.start[:2])

    def wins(places: Floats) -> Flags:
        reading = selector.choose(PairStates(start[None], None, places))
        return reading.value > reading.margin

    def loses(places: Floats) -> Flags:
        lost = spread(selector.choose(PairStates(start[None], None, places)).lost, (len(places),))
        runners, found = spread(start, places.shape), lost.copy()
        found[~lost] = routes.exist(runners[~lost], places[~lost, None])
        return found

    free = scenario.terrain.fits(centres.reshape(-1, 2), defender.radius).reshape(centres.shape[:2])
    won = _region(wins, centres, free, *_FOR_WINS)
    lost = _region(loses, centres, free & ~won, *_FOR_LOSSES)
    return np.select([won, lost, free], [WON, LOST, UNCERTAIN], NO_ROOM)


def _region(
    holds: Callable[[Floats], Flags], centres: Floats, asked: Flags, coarse: int, fine: int
) -> Flags:
    """Where something holds, from a sample in each block. Blocks by its edge are split."""
    found, open_ = np.zeros_like(asked), asked
    for size in (coarse, fine):
        blocks = np.argwhere(open_) // size
        if not len(blocks):
            break
        _, which, counts = np.unique(blocks @ [1 << 20, 1], return_inverse=True, return_counts=True)
        middle = np.argsort(which, kind="stable")[counts.cumsum() - counts // 2 - 1]
        found[open_] = answers = holds(centres[open_][middle])[which]
        yes, no = np.zeros((2, *(-(-np.array(asked.shape) // size))), bool)
        yes[tuple(blocks[answers].T)] = no[tuple(blocks[~answers].T)] = True
        open_ = np.zeros_like(asked)
        open_[asked] = (grown(yes) & grown(no))[tuple((np.argwhere(asked) // size).T)]
    return found
