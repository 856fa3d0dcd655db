"""Targets that are shallow for the grid, in themselves or because walls cut them."""

import shutil

import numpy as np
import pytest

from ra_defense import Method, Strategies, load_scenario
from ra_defense.util.arrays import compass, length
from support.closed_forms import race_lead
from support.environment import ROOT
from support.scenarios import CAPTURE, robot
from support.states import random_states
from support.strategies import shipped, strategy_of

RADIUS = 0.5
OLD_TABLE = ROOT / "test" / "data" / "sliver.table"
"""The first release's cache file for `sliver(write, 0.004)`, at 9 points."""


def sliver(write, depth, edge=1.0, **changes):
    """A round target that pokes `depth` through the line x = `edge`."""
    circle = {"center": [edge + RADIUS - depth, 0.11], "radius": RADIUS}
    return write(target=[{"circle": circle}], **changes)


def beaten_to(points, states):
    """Where the attacker wins the race to one of the points: the closed form for a convex arena."""
    return race_lead(points, states) > CAPTURE


def lost(states, depth, edge):
    angles = np.linspace(-1, 1, 200) * np.arccos(1 - depth / RADIUS)
    arc = [edge + RADIUS - depth, 0.11] + RADIUS * np.column_stack(
        [-np.cos(angles), np.sin(angles)]
    )
    return beaten_to(arc, states)


@pytest.mark.long
@pytest.mark.parametrize(
    ("depth", "edge", "changes"),
    [
        (0.004, 1.0, {}),
        (0.03, 1.0, {}),
        (0.06, 1.0, {}),
        (0.004, 0.7, {"obstacles": [{"box": [0.7, -1, 1, 1]}]}),
        (0.004, 0.95, {"attackers": [robot("a1", 0, 0, radius=0.05)]}),
    ],
)
def test_no_lost_state_is_guaranteed(write, depth, edge, changes):
    strategy = strategy_of(shipped(sliver(write, depth, edge, **changes), method=Method.HJI))
    states = random_states(40_000)
    states = states[(np.abs(states) < [edge, 0.95, edge, 1]).all(axis=1)]
    won, truly_lost = strategy.outcomes(*np.hsplit(states, 2)).won, lost(states, depth, edge)
    assert not (won & truly_lost).any()
    assert won.sum() > 0.8 * (~truly_lost).sum()


@pytest.mark.long
@pytest.mark.parametrize("cells", [0.5, 1.02, 1.5, 2.05])
def test_the_grids_term_alone_covers_a_small_target(write, cells):
    centre, radius = np.array([0.825, 0.125]), 0.05 * cells  # midway between nodes
    circle = {"center": centre.tolist(), "radius": radius}
    strategy = strategy_of(shipped(write(target=[{"circle": circle}], period=1e-4)))
    states = random_states(40_000)
    edge = centre + radius * compass(200)
    truly_lost = beaten_to(edge, states) & (length(states[:, :2] - states[:, 2:]) > CAPTURE)
    won = strategy.outcomes(*np.hsplit(states, 2)).won
    assert not (won & truly_lost).any()
    assert won.sum() > 0.8 * (~truly_lost).sum()


@pytest.mark.parametrize("named", [True, False])
def test_a_released_table_that_overlooks_it_is_solved_again(write, empty_cache, caplog, named):
    scenario = load_scenario(sliver(write, 0.004)).with_options(grid=9)
    fresh = np.array(strategy_of(Strategies(scenario)).table.values)
    (cached,) = empty_cache.glob("*.table")
    cached.unlink()
    if not named:
        shutil.copy(OLD_TABLE, cached)
    table = strategy_of(Strategies(scenario, OLD_TABLE if named else None)).table
    assert table.knows_slivers
    assert np.array_equal(table.values, fresh)
    assert ("run `ra-defense solve` again" in caplog.text) == named
    assert "damaged" not in caplog.text
