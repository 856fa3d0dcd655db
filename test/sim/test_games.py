from dataclasses import replace

import numpy as np
import pytest
import shapely

from ra_defense import Method, Outcomes, Policy, Strategies, audit, load_scenario, simulate
from ra_defense.pairwise.hji.strategy import GRID_ERROR
from ra_defense.sim.audit import inspect, without_margin
from ra_defense.sim.game import play
from ra_defense.sim.sensors import Sensors
from support.random_scenarios import Layout, random_scenario
from support.scenarios import DIFFERENTIAL, robot
from support.strategies import shipped, strategy_of

NOISY = {"latency": 0.008, "pose_error": 0.002}


class Statue:
    """A defender that stands still, and claims the given value."""

    def __init__(self, value):
        self.value = value

    def outcomes(self, attackers, defenders):
        return Outcomes(self.value + 0 * (attackers + defenders)[..., 0], 0.0)

    def velocity(self, attacker, defender):
        return np.zeros(2)


def unopposed_track(scenario, policy, seed=0):
    ticks = list(play(scenario, lambda *_: Statue(-1.0), policy, seed))
    assert ticks[-1].plan.reached
    return np.array([tick.poses[0, :2] for tick in ticks])


@pytest.mark.parametrize("policy", list(Policy))
def test_nobody_gets_through_the_papers_defense(paper, policy):
    result = simulate(paper, policy, seed=1)
    assert (result.reached, len(result.captured)) == ((), 4)
    assert simulate(paper, policy, seed=1) == result


@pytest.mark.parametrize("build", [{}, DIFFERENTIAL])
@pytest.mark.parametrize("policy", list(Policy))
def test_every_policy_gets_round_a_wall_within_its_speed(write, policy, build):
    path = write(
        obstacles=[{"box": [-0.3, -1, -0.1, 0.5]}],
        attackers=[robot("a1", -0.7, -0.4, **build)],
        defenders=[robot("d1", 0.9, -0.9)],
    )
    scenario = load_scenario(path)
    track = unopposed_track(scenario, policy)
    assert np.linalg.norm(np.diff(track, axis=0), axis=1).max() <= 0.005 * 1.001
    assert scenario.terrain.outer(0).contains(track).all()


def test_the_papers_attackers_keep_clear_of_obstacles():
    scenario = load_scenario("paper_4v4").starting_from({"a1": [-0.5, -0.8], "d1": [-0.9, 0.9]})
    track = shapely.LineString(unopposed_track(scenario, Policy.SHORTEST))
    assert track.distance(scenario.terrain.obstacles[0]) == pytest.approx(0.125, abs=0.006)


def test_a_feint_switches_between_targets(write):
    goals = [{"box": [0.7, y, 0.9, y + 0.1]} for y in (-0.8, 0.7)]
    scenario = load_scenario(
        write(
            target=goals, attackers=[robot("a1", -0.9, 0)], defenders=[robot("d1", 0.8, 0, speed=5)]
        )
    )
    headings = np.sign(np.diff(unopposed_track(scenario, Policy.FEINT, 2)[:, 1]))
    assert np.count_nonzero(np.diff(headings)) >= 2


def test_an_attacker_that_is_still_out_at_the_time_limit_is_held(write):
    result = simulate(shipped(write(time_limit=0.1)))
    assert (result.held, result.duration) == (("a1",), 0.1)


def test_sensors_are_as_late_and_as_wrong_as_stated(write):
    sensors = Sensors(load_scenario(write(**NOISY)), 0)
    readings = [sensors.read(np.full((2, 3), 0.005 * step)) for step in range(10)]
    errors = readings[-1] - (0.045 - 0.008)
    assert np.linalg.norm(errors[:, :2], axis=1) == pytest.approx(0.002)


@pytest.mark.parametrize("name", ["paper_4v4", "l_obstacle", "open_field"])
def test_the_guarantee_holds_on_shipped_scenarios(name):
    report = audit(shipped(name, grid=45), games=40)
    assert (report.violations, report.promised) == ([], 40)


@pytest.mark.parametrize("method", [Method.HJI, Method.PATH])
@pytest.mark.parametrize(("seed", "layout"), list(enumerate(Layout)))
def test_the_guarantee_holds_on_random_maps(tmp_path, method, seed, layout):
    speed = [1, 1.5, 0.8][seed % 3]
    defender = {"speed": speed if method is Method.HJI else max(speed, 1), "method": method.value}
    settings = NOISY if seed in (1, 3) else {"period": 0.01}
    scenario = random_scenario(
        tmp_path / "game.yaml", seed, layout, defender=defender, grid=41, **settings
    )
    report = audit(Strategies(scenario), games=20, seed=seed)
    assert report.violations == []
    assert report.promised >= 10
    assert report.strategies == {method.value: report.promised}


@pytest.mark.parametrize("method", [Method.HJI, Method.PATH])
def test_differential_drives_keep_the_guarantee_and_touch_nothing(method):
    scenario = load_scenario("turtlebot3").with_options(method=method, grid=45)
    if method is Method.PATH:  # which needs a defender that is as fast in every direction
        slowed = (replace(a, speed=scenario.defender().point_speed) for a in scenario.attackers)
        scenario = replace(scenario, attackers=tuple(slowed))
    report = audit(Strategies(scenario), games=30)
    assert report.violations == []
    assert report.promised >= 10


def test_a_defender_behind_an_obstacle_commits_to_one_way_round(tmp_path):
    """Steering by the nearest values alone goes up the middle here, and loses 0.7 cells."""
    scenario = random_scenario(
        tmp_path / "game.yaml", 120, Layout.POLYGONS, pairs=3, defender={"speed": 0.8}, grid=51
    )
    game = scenario.starting_from({"a1": [0.3764, 0.8324], "d1": [-0.3905, 0.0206]})
    *ticks, _ = play(game.with_options(method="hji"), Strategies(scenario), Policy.SAFE_ROUTE, 0)
    values = [tick.plan.assignments[0].value for tick in ticks]
    assert 0.02 < values[0] < 0.03
    assert values[0] - min(values) < GRID_ERROR * 0.04


def test_a_defender_a_hair_short_of_a_corner_gets_round_it():
    strategy = strategy_of(shipped("l_obstacle", grid=41))
    attacker, defender = np.array([-0.17, 0.615]), np.array([-0.50002, -0.29995])
    for _ in range(10):
        defender = defender + strategy.velocity(attacker, defender) * strategy.game.period
    assert defender[0] > -0.47


def test_without_the_margin_the_audit_finds_violations_that_replay(paper):
    report = audit(paper, games=24, margin=False)
    assert len(report.violations) >= 3
    assert report == audit(paper, games=24, margin=False, workers=1)
    arrivals = 0
    for start, policy, seed, cause in report.violations:
        scenario = paper.scenario.starting_from(start)
        ticks = list(play(scenario, without_margin(paper), policy, seed))
        assert inspect(scenario, ticks)[1] == cause
        arrivals += len(ticks[-1].plan.reached)
    assert arrivals > 0


def test_the_audit_exposes_a_strategy_that_lies(write):
    report = audit(Strategies(load_scenario(write()), custom=lambda _: Statue(1.0)), games=4)
    assert len(report.violations) >= 3
    assert "arrived" in report.violations[0].cause
