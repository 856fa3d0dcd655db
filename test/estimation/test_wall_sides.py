"""An attacker whose pose error reaches through a thin wall."""

import logging

import numpy as np
import pytest
import shapely

import ra_defense as ra
from ra_defense.geometry.terrain import thin_walls
from support.commands import command
from support.scenarios import robot
from support.strategies import shipped

# d1 stands in the only door of a wall from x = 6 to 6.05.
ROOM = {
    "arena": {"box": [0, 0, 10, 8]},
    "obstacles": [{"box": [6, 0, 6.05, 1]}, {"box": [6, 1.8, 6.05, 8]}],
    "target": [{"box": [7.5, 0.5, 9.5, 7.5]}],
    "capture_radius": 0.8,
    "period": 0.05,
    "pose_error": 0.05,
    "grid": 21,
    "attackers": [robot("a1", 5, 7)],
    "defenders": [robot("d1", 6.025, 1.4, speed=0.3, radius=0.15)],
}


def plans_of(path, legs, error):
    """a1 walks from its start along the legs, each a place and a wait there. Its x is measured
    with the error that this function gives for each period.
    """
    scenario = ra.load_scenario(path)
    defense, plans = ra.Defense(ra.Strategies(scenario)), []
    attacker, defender = scenario.starts[:, :2]
    for *goal, wait in legs:
        steps = int(np.ceil(np.linalg.norm(goal - attacker) / 0.05))
        for place in [*np.linspace(attacker, goal, steps + 1)[1:], *[goal] * round(wait / 0.05)]:
            poses = {"a1": (place[0] + error(len(plans)), place[1], 0), "d1": (*defender, 0)}
            commands, plan = defense.step(0.05 * len(plans), poses)
            defender = defender + 0.05 * np.array(commands["d1"][:2])
            plans.append(plan)
            if not plan.in_play:
                return plans
        attacker = np.array(goal)
    return plans


@pytest.mark.parametrize("error", [lambda _: 0.049, lambda tick: 0.049 * (-1) ** tick])
def test_a_defender_does_not_leave_its_door_for_a_pose_on_the_wrong_side(write, error):
    legs = [(5.995, 7, 10), (4.8, 6.5, 0), (5.6, 1.3, 0), (7.6, 1.2, 0)]
    plans = plans_of(write(**ROOM), legs, error)
    assert {plan.max_reaching for plan in plans} == {0}
    assert plans[-1].captured == ("a1",)


def test_an_attacker_that_may_be_inside_is_not_guaranteed_against(write):
    path = write(**ROOM | {"attackers": [robot("a1", 6.055, 7)]})
    plans = plans_of(path, [(6.055, 7, 2), (7.6, 7, 0)], lambda _: -0.049)
    assert {plan.max_reaching for plan in plans} == {1}
    assert plans[-1].reached == ("a1",)


def test_one_that_steps_back_from_the_wall_shows_its_side(write):
    path = write(**ROOM | {"attackers": [robot("a1", 5.995, 7)]})
    plans = plans_of(path, [(5.995, 7, 1), (5.8, 7, 0), (5.995, 7, 1)], lambda _: 0.03)
    assert (plans[0].max_reaching, plans[-1].max_reaching) == (1, 0)


def test_a_pose_in_the_target_behind_the_wall_is_no_arrival(write):
    path = write(**ROOM | {"target": [{"box": [6.03, 6, 7, 7.5]}], "pose_error": 0.08})
    plans = plans_of(path, [(5.995, 7, 1)], lambda _: 0.079)
    assert plans[-1].reached == ()


@pytest.mark.parametrize(
    ("radius", "error", "is_thin"), [(0, 0.05, True), (0, 0.02, False), (0.03, 0.05, False)]
)
def test_a_wall_is_thin_if_the_error_is_over_the_radius_and_half_of_it(
    write, radius, error, is_thin
):
    walls = thin_walls(ra.load_scenario(write(**ROOM)).terrain, radius, error)
    assert walls.intersects(shapely.Point(6.025, 5)) == is_thin
    assert walls.is_empty != is_thin


@pytest.mark.long
@pytest.mark.parametrize("method", ["hji", "path"])
def test_a_chase_does_not_count_on_a_thin_wall(write, method):
    """Round the wall a1 has 11 m to go, and through it 1.9. d1 is 5 m from there."""
    teams = {"attackers": [robot("a1", 5.6, 7)], "defenders": [robot("d1", 8, 2, method=method)]}
    wall = {"obstacles": [{"box": [6, 1.8, 6.25, 8]}], "capture_radius": 1.2, "grid": 51}
    for error, bound in ((0.1, 0), (0.14, 1)):
        path = write(**ROOM | teams | wall | {"pose_error": error})
        assert ra.analyze(shipped(path)).max_reaching == bound


def test_a_table_that_counted_on_a_thin_wall_is_solved_again(write, tmp_path, caplog, monkeypatch):
    from ra_defense.cli.main import main  # noqa: PLC0415

    path, table = write(**ROOM), tmp_path / "old.table"
    with monkeypatch.context() as earlier:
        earlier.setattr(ra.PairGame, "has_thin_walls", False)
        assert main(["solve", str(path), "-o", str(table)]) == 0
    with caplog.at_level(logging.WARNING):
        assert ra.analyze(ra.Strategies(ra.load_scenario(path), table)).max_reaching == 0
    assert "walls that the pose error can reach through" in caplog.text
    assert command("analyze", path, "--table", table).returncode == 0
