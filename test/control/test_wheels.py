"""No command asks too much of a wheel, and no simulated wheel does too much."""

import math

import numpy as np
import pytest

from ra_defense import Strategies, load_scenario
from ra_defense.scenario.kinematics import STOP, Command, attainable, within_wheel_limits
from ra_defense.scenario.models import RobotModel
from ra_defense.sim.dynamics import Bodies
from support.race_to_post import surplus
from support.states import valid_states
from support.strategies import Only, strategy_of
from support.wheeled_base import play, wheel_speeds

LIGHT = {"drive": "differential", "speed": 0.3, "turn_rate": 4, "track_width": 0.3, "radius": 0.2}
BUILDS = {model.value: {"model": model.value} for model in RobotModel} | {
    "light": LIGHT,
    "heavy wheels": LIGHT | {"acceleration": 0.5},
}
ROUNDING = 1 + 1e-9


@pytest.fixture
def hall(write):
    def load(keys, target_radius=0.3, **changes):
        game = {
            "arena": {"box": [0, 0, 8, 4]},
            "target": [{"circle": {"center": [6, 2], "radius": target_radius}}],
            "capture_radius": 0.8,
            "latency": 0.15,
            "period": 0.05,
            "grid": 21,
            "attackers": [{"name": "a1", "start": [0.5, 2], **keys}],
            "defenders": [{"name": "d1", "start": [4, 2], **keys}],
        }
        return load_scenario(write(**game | changes))

    return load


def assert_within_limits(body, commands, period):
    wheels = np.array([wheel_speeds(body.track_width, command) for command in commands])
    turns = np.array(commands)[:, 2]
    assert abs(wheels).max() <= body.speed * ROUNDING
    assert abs(turns).max() <= body.turn_rate * ROUNDING
    assert abs(np.diff(wheels, axis=0)).max() <= body.acceleration * period * ROUNDING
    assert abs(np.diff(turns)).max() <= body.turn_acceleration * period * ROUNDING


def test_a_command_is_slowed_along_its_arc_and_no_more_than_it_must_be(hall):
    body = hall(BUILDS["turtlebot4"]).defender()
    assert within_wheel_limits(body, Command(0.1, 0, -1)) == (0.1, 0, -1)
    share = 0.306 / (0.3 + 0.233 / 2)
    assert within_wheel_limits(body, Command(-0.3, 0, 1)) == pytest.approx((-0.3 * share, 0, share))
    assert within_wheel_limits(body, Command(0.02, 0, 3.8)) == pytest.approx((0.01, 0, 1.9))
    assert within_wheel_limits(body, Command(math.nan, 0, 1)) == STOP


@pytest.mark.parametrize("build", BUILDS)
def test_any_commands_are_followed_within_the_limits(hall, build):
    body, rng, twists = hall(BUILDS[build]).defender(), np.random.default_rng(0), [STOP]
    for forward, turn in rng.uniform(-1, 1, (300, 2)) * [0.5, 5]:
        for _ in range(periods := rng.choice([1, 3, 50])):
            twists.append(attainable(body, twists[-1], Command(forward, 0, turn), 0.05))
        if periods == 50:
            assert twists[-1] == pytest.approx(within_wheel_limits(body, Command(forward, 0, turn)))
    assert_within_limits(body, twists, 0.05)


def test_a_turn_does_not_weaken_the_brakes(hall):
    body = hall(BUILDS["turtlebot4"]).defender()
    assert attainable(body, Command(0.3, 0, 0), Command(0, 0, 1.9), 0.1).forward == pytest.approx(
        0.21
    )


@pytest.mark.parametrize("build", BUILDS)
def test_the_simulator_limits_each_wheel(hall, build):
    scenario = hall(BUILDS[build], arena={"box": [-50, -50, 50, 50]})
    bodies, body, twists = Bodies(scenario), scenario.defender(), []
    for forward, turn in np.repeat(np.random.default_rng(1).uniform(-1, 1, (40, 2)), 20, axis=0):
        before = bodies.pose[1].copy()
        bodies.step(np.array([STOP, (forward, 0, 4 * turn)]))
        x, y, turned = bodies.pose[1] - before
        chord = x * math.cos(before[2] + turned / 2) + y * math.sin(before[2] + turned / 2)
        twists.append(np.array([chord / np.sinc(turned / math.tau), 0, turned]) / scenario.period)
    assert_within_limits(body, twists, scenario.period)
    assert max(abs(wheel_speeds(body.track_width, t)).max() for t in twists) > 0.99 * body.speed


@pytest.mark.long
@pytest.mark.parametrize("strategy", ["cover", "hji"])
@pytest.mark.parametrize("build", BUILDS)
def test_a_defender_wins_on_a_base_that_limits_its_wheels(hall, build, strategy):
    scenario = hall(BUILDS[build], grid=33)
    strategies, body = Only(Strategies(scenario), strategy), scenario.defender()
    for start in ([5.2, 1.2, 2.5], [6.1, 2.2, -0.3]):
        game = scenario.starting_from({"a1": [2.5, 2], "d1": start})
        plans, commands, _ = play(strategies, game, 25, body.min_wheel_speed, body.speed)
        assert {plan.max_reaching for plan in plans} == {0}
        assert plans[-1].captured
        assert_within_limits(body, [STOP, *commands[:-1]], scenario.period)


@pytest.mark.long
@pytest.mark.parametrize(("latency", "target_radius"), [(0.15, 0.7348), (0.3, 0.683)])
@pytest.mark.parametrize("deadband", [0, 0.03])
def test_a_turtlebot4_parks_although_slow_wheels_stand(hall, latency, target_radius, deadband):
    """The post has under a centimetre of tolerance, which takes less than 0.03 m/s to approach."""
    strategies = Strategies(hall(BUILDS["turtlebot4"], target_radius, latency=latency))
    (post,) = strategy_of(strategies).by_name["cover"].posts
    assert post.tolerance < 0.01
    for n in range(5):
        start = [6 + 0.2 * (n + 1) * math.cos(n), 2 + 0.2 * (n + 1) * math.sin(n), 2 * n]
        game = strategies.scenario.starting_from({"a1": [0.5, 2], "d1": start})
        plans, commands, places = play(Only(strategies, "cover"), game, 12, deadband)
        assert {plan.max_reaching for plan in plans} == {0}
        assert abs(places[-80:] - complex(*post[:2])).max() <= post.tolerance
        assert not commands[-80:].any()
        assert_within_limits(game.defender(), commands, game.period)


@pytest.mark.parametrize("model", RobotModel)
def test_the_race_to_a_post_is_as_quick_as_guaranteed(hall, model):
    strategies = Strategies(hall({"model": model.value}, pose_error=0.02))
    rng, states = np.random.default_rng(0), valid_states(strategies.scenario, 12)
    states[:, 2:] = rng.uniform([5, 1], [7, 3], (12, 2))
    found = [surplus(strategies, s, rng.uniform(-3, 3), n) for n, s in enumerate(states)]
    spares = [spare for spare in found if spare is not None]
    assert len(spares) >= 4
    assert min(spares) >= 0
