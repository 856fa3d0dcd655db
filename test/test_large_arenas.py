"""Games in arenas at the documented limits, and the tables that are left out there."""

import itertools

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.geometry.visibility_graph import VisibilityGraph
from ra_defense.scenario.map_terrain import MAX_ISLANDS
from ra_defense.sim.game import play
from support import large_arenas
from support.commands import command, messages
from support.scenarios import robot
from support.strategies import shipped, strategy_of

ARENAS = {
    "1,000 boxes": lambda _: large_arenas.hall(1000),
    "400 rooms": lambda folder: large_arenas.rooms(folder, 400),
    "outdoors": lambda folder: large_arenas.outdoors(folder, 1000),
}


@pytest.mark.long
@pytest.mark.parametrize("name", ARENAS)
def test_a_game_at_the_limits_is_played_with_a_guarantee(write, tmp_path, name):
    strategies = shipped(write(**ARENAS[name](tmp_path), grid=None))
    ticks = list(itertools.islice(play(strategies.scenario, strategies, ra.Policy.SHORTEST, 0), 40))
    assert {tick.plan.max_reaching for tick in ticks} == {0}
    assert (ticks[0].poses[:2, :2] != ticks[-1].poses[:2, :2]).any(axis=1).all()


def test_the_graph_grows_with_the_rooms_and_not_with_their_square(write, tmp_path):
    def memory(rooms):
        scenario = ra.load_scenario(write(**large_arenas.rooms(tmp_path, rooms)))
        (space := scenario.terrain.inner(0.15)).prepare()
        return sum(array.nbytes for array in VisibilityGraph(space).network[1:4])

    assert memory(160) < 15 * memory(16)


@pytest.mark.parametrize(
    ("spacing", "limit"),
    [(6, "corners, more than the limit of 200,000"), (10, "39,601 separate obstacles, more than")],
)
def test_a_map_beyond_the_limits_is_refused_with_the_remedy(write, tmp_path, spacing, limit):
    done = command("simulate", write(**large_arenas.speckled(tmp_path, spacing)))
    (message,) = messages(done)
    assert done.returncode == 2
    assert limit in message and "remove the speckle" in message


def test_specks_that_no_robot_can_pass_between_count_as_one_obstacle(write, tmp_path):
    free = np.ones((700, 700), bool)
    free[200::3, 200::3] = False
    game = large_arenas.game_in(large_arenas.saved_map(tmp_path, free), (5, 5), (1, 1))
    assert np.count_nonzero(~free) > MAX_ISLANDS
    assert len(ra.load_scenario(write(**game)).terrain.inner(0.15).rings) == 1


def in_a_vast_hall(**changes):
    """A slower defender, whose table's cell on the default grid is over the capture radius."""
    return {
        "arena": {"box": [-50, -50, 50, 50]},
        "target": [{"circle": {"center": [0, 0], "radius": 0.2}}],
        "capture_radius": 0.6,
        "period": 0.05,
        "grid": None,
        "attackers": [robot("a1", -9, 1)],
        "defenders": [robot("d1", 1, 1, speed=0.5, acceleration=0.2)],
        **changes,
    }


def test_a_table_that_would_promise_nothing_is_not_solved(write, tmp_path):
    strategies = shipped(path := write(**in_a_vast_hall()))
    assert "hji" not in strategy_of(strategies).by_name
    assert ra.analyze(strategies).max_reaching == 0
    assert not strategies.tables
    done = command("solve", path, "-o", tables := tmp_path / "tables")
    assert "no table is needed" in done.stdout
    assert ra.analyze(ra.Strategies(strategies.scenario, tables)).max_reaching == 0


def test_a_table_that_is_asked_for_is_solved_however_coarse(write, tmp_path):
    assert "hji" in strategy_of(shipped(write(**in_a_vast_hall(grid=9)))).by_name
    path, tables = write(**in_a_vast_hall()), tmp_path / "tables"
    assert command("solve", path, "--grid", 9, "-o", tables).returncode == 0
    assert (
        strategy_of(ra.Strategies(ra.load_scenario(path), tables)).by_name["hji"].table.points == 9
    )
