"""Robots stop when something breaks, and go on when it is mended."""

import math

import pytest

from ra_defense.cli.main import main
from ra_defense.control.controller import DEFAULT_ASSIGNMENT_TIMEOUT
from support.scenarios import CRAWL, crawlers


@pytest.fixture
def game(stepped, slow):
    """Return a game under way, in which nobody gets anywhere.

    A guarantee made before the controller is heard can be taken back on its first, outdated word.
    """
    game = stepped(slow(speed=CRAWL))
    game.planner = game.start("planner", require_controllers=True)
    game.driver = game.controller("d1")
    game.until(lambda: game["d1"].moving and game.guarantees())
    return game


def test_silent_or_broken_poses_end_the_guarantee_until_they_return(game):
    for name, fault, value in (
        ("d1", "silent", True),
        ("a1", "silent", True),
        ("d1", "heading", math.nan),
        ("a1", "x", math.inf),
    ):
        sound = getattr(game[name], fault)
        setattr(game[name], fault, value)
        game.until(lambda: not game.guarantees(), within=1.5)
        if name == "d1":
            game.until(lambda: game["d1"].told_to_stop, within=1.5)
        else:
            game.until(lambda: game.says("controller_1: d1", "guarding the target"), within=1.5)
        game.until(lambda name=name: game.diagnostics[f"planner: {name}"].level == b"\x02")
        game.until(lambda: "at most 1" in game.diagnostics["planner: bound"].message)
        setattr(game[name], fault, sound)
        game.until(lambda: game["d1"].moving and game.guarantees())
        game.until(lambda name=name: game.diagnostics[f"planner: {name}"].level != b"\x02")
    game.until(lambda: "planner: timing" in game.diagnostics)
    assert "missed_periods" in [pair.key for pair in game.diagnostics["planner: timing"].values]


def test_a_killed_planner_is_outlived_briefly_and_can_be_restarted(game):
    game.planner.frozen = True
    game.run(DEFAULT_ASSIGNMENT_TIMEOUT - 0.2)
    assert game["d1"].moving
    game.until(lambda: game["d1"].told_to_stop, within=0.3)
    game.start("planner")
    game.until(lambda: game["d1"].moving)


def test_a_killed_controller_is_replaced_and_can_be_restarted(stepped, slow):
    game = stepped(slow(speed=CRAWL, defenders=crawlers(d1=(0.3, 0), d2=(0.5, 0))))
    game.start("planner")
    drivers = {name: game.controller(name) for name in ("d1", "d2")}
    game.until(lambda: game["d1"].moving and game["d2"].moving)
    game.run(0.5)
    game.until(game.guarantees)
    (first,) = game.guarantees()
    drivers[first].frozen = True
    game.until(lambda: game.guarantees() and first not in game.guarantees(), within=1)
    game.controller(first)
    game.until(lambda: game.assignments[first][0] == "a1")


def test_services_stop_start_and_reset_the_defense(game):
    assert game.call("stop").success
    game.until(lambda: game["d1"].told_to_stop and not game.guarantees())
    assert game.call("start").success
    game.until(lambda: game["d1"].moving)
    game["a1"].x, game["a1"].y = game["d1"].x, game["d1"].y
    game.until(lambda: game.assignments["d1"][1]["phase"] == "over" and game["d1"].told_to_stop)
    game["a1"].x = -0.8
    game.run(0.1)  # it is put back before the reset
    assert not game.call("start").success
    assert game.call("reset").success
    game.until(lambda: game["d1"].moving and game.guarantees())


def test_an_attacker_faster_than_declared_is_reported(game):
    game["a1"].velocity = (0.1, 0.0, 1.0)
    game.until(lambda: "faster than its declared speed" in game.planner.output())
    game.until(lambda: not game.guarantees())


@pytest.mark.parametrize("difference", ["scenario", "table"])
def test_a_controller_that_disagrees_with_the_planner_refuses_to_drive(
    stepped, slow, tmp_path, difference
):
    game, finer = stepped(slow()), tmp_path / "finer.table"
    if difference == "table":
        assert main(["solve", str(game.scenario), "--grid", "27", "-o", str(finer)]) == 0
    other = {"scenario": slow("other", capture_radius=0.21), "table": finer}
    game.start("planner")
    driver = game.controller("d1", **{difference: other[difference]})
    game.until(lambda: f"d1 refuses to drive: its {difference}" in driver.output())
    game.until(lambda: "differs" in getattr(game.diagnostics.get("planner: d1"), "message", ""))
    assert not game.guarantees()
    assert set(game["d1"].track) == {(0.4, -0.1)}
