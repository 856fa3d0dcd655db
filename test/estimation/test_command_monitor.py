"""A defender that does not follow its commands loses its guarantees, and a sound one does not."""

import cmath

import numpy as np
import pytest

from ra_defense import Outcomes, load_scenario
from ra_defense.estimation.command_monitor import CommandMonitor, travel
from support.scenarios import ROOM, robot
from support.user_loop import Loop

BURGER = {"speed": 0.22, "drive": "differential", "turn_rate": 2.84}
GAINS = {"stuck": 0, "half": 0.5, "two thirds": 0.67, "askew": cmath.exp(0.5j), "reversed": -1}


class Weaver:
    """A strategy that is always sure of the win, and forever turning."""

    def __init__(self, game):
        self.speed, self.calls = game.defender_speed, 0

    def outcomes(self, attackers, defenders):
        return Outcomes(0.25 + 0 * (attackers + defenders)[..., 0], 0.0)

    def velocity(self, attacker, defender):
        self.calls += 1
        velocity = cmath.rect(self.speed, 0.04 * self.calls + 2.5 * (self.calls // 37))
        return defender * 0 + (velocity.real, velocity.imag)


class StraightDriver(Weaver):
    """A strategy that is always sure of the win, and drives straight until `calls` is set."""

    def velocity(self, attacker, defender):
        return 0 * defender if self.calls else defender * 0 + (-self.speed, 0)


def guaranteed(game):
    return [a.defender for a in game.plan.assignments if a.guaranteed]


@pytest.mark.parametrize(
    "build", [{}, {"drive": "differential", "turn_rate": 15}], ids=["omni", "diff"]
)
@pytest.mark.parametrize("fault", GAINS)
def test_the_guarantee_goes_within_a_second_and_a_half_and_comes_back(write, fault, build):
    game = Loop(write(**ROOM | {"defenders": [robot("d1", 4.5, 2, 3, **build)]}))
    game.run(0.3)
    assert guaranteed(game) == ["d1"]
    game.gain["d1"] = GAINS[fault]
    assert game.until(lambda: not guaranteed(game)) <= 1.5
    assert "d1: it does not follow its commands" in game.plan.causes["a1"]
    assert ("off course" in game.plan.faults["d1"]) == (fault in ("askew", "reversed"))
    assert all(plan.max_reaching == 1 for plan in game.run(1.5))
    game.gain["d1"] = 1
    assert game.until(lambda: guaranteed(game)) < 2.5
    assert game.plan.faults == game.plan.causes == {}


@pytest.mark.parametrize("gain", [1j, -1, cmath.exp(2.5j)])
def test_a_robot_that_veers_is_kept_off_the_walls(write, gain):
    game = Loop(write(**ROOM | {"defenders": [robot("d1", 4.5, 2)]}))
    game.gain["d1"] = gain
    for _ in range(600):
        game.step()
        assert 0 < game.place["d1"].real < 6
        assert 0 < game.place["d1"].imag < 4


@pytest.mark.parametrize("gain", [1, 0, 0.5, 0.8j])
def test_a_late_pose_is_brought_up_to_date_at_the_pace_that_the_robot_really_keeps(write, gain):
    scenario = load_scenario(write(**ROOM))
    monitor = CommandMonitor(scenario, scenario.defender())
    for now in np.arange(0, 2, 0.02):
        pose = np.array([gain.real * now, gain.imag * now, 0])
        monitor.history.record(now, (1, 0, 0))
        monitor.observe(now, now, pose)
    x, y, _ = monitor.reckon(pose, now, now + 0.3)
    assert complex(x, y) == pytest.approx(gain * (now + 0.3))


@pytest.mark.parametrize(("speed", "told"), [(2, "0.40"), (0.2, "0.040"), (0.01, "0.0020")])
def test_the_figures_of_a_fault_show_it_at_any_speed(write, speed, told):
    scenario = load_scenario(write(defenders=[robot("d1", 0, 0, speed=speed)]))
    monitor = CommandMonitor(scenario, scenario.defender())
    for now in (0, 0.25):
        monitor.history.record(now, (speed, 0, 0))
        monitor.observe(now, now, np.zeros(3))
    assert monitor.fault.endswith(f"when told to move {told} m")


def test_a_teammate_stands_in_and_the_cause_follows_the_attacker_that_is_left(write):
    teams = {
        "attackers": [robot("a1", 0.5, 1), robot("a2", 0.5, 3)],
        "defenders": [robot("d1", 4, 1), robot("d2", 4, 3)],
    }
    game = Loop(write(**ROOM | teams | {"attackers": teams["attackers"][:1]}))
    game.step()
    (first,) = guaranteed(game)
    game.gain[first] = 0
    assert all(plan.max_reaching == 0 for plan in game.run(1))
    assert guaranteed(game) == [name for name in ("d1", "d2") if name != first]

    game = Loop(write(**ROOM | teams))
    game.gain["d1"] = 0
    game.run(1)
    assert guaranteed(game) == ["d2"]
    assert [cause[:3] for cause in game.plan.causes.values()] == ["d1:"]


def test_a_jump_of_the_pose_does_not_pass_for_travel(write):
    game = Loop(write(**ROOM), custom=StraightDriver)
    game.gain["d1"] = 0
    game.run(1.5)
    game.place["d1"] -= 0.5  # just what it has been told to do in the last half second
    assert all(plan.faults for plan in game.run(1))


def test_a_robot_may_be_carried_while_the_defense_is_stopped(write):
    game = Loop(write(**ROOM))
    game.run(0.5)
    game.defense.stop()
    game.run(0.2)
    game.place["d1"] = 4.5 + 2j
    game.defense.start()
    assert all(plan.max_reaching == 0 for plan in game.run(1))


@pytest.mark.parametrize("by_the_clock", [False, True])
def test_a_new_game_starts_with_a_clean_record(write, by_the_clock):
    game = Loop(write(**ROOM))
    game.gain["d1"] = 0
    game.until(lambda: game.plan.faults)
    game.place["d1"], game.gain["d1"] = 4.5 + 2j, 1
    if by_the_clock:
        game.now = 0.0
    else:
        game.defense.reset()
    assert all(plan.max_reaching == 0 for plan in game.run(1))


def test_one_that_is_told_to_stand_makes_a_test_run_to_clear_its_fault(write):
    strategies = []
    game = Loop(
        write(**ROOM), custom=lambda pair: strategies.append(StraightDriver(pair)) or strategies[0]
    )
    game.gain["d1"] = 0
    game.until(lambda: not guaranteed(game))
    strategies[0].calls, game.gain["d1"] = 1, 1
    game.until(lambda: guaranteed(game), limit=4)
    assert abs(game.place["d1"] - (3.5 + 3.4j)) < 1


@pytest.fixture
def burger(write):
    """A TurtleBot3 with AMCL's noise at its worst, late poses, a slow base and inertia."""

    def make(custom):
        changes = {"capture_radius": 0.45, "period": 0.05, "latency": 0.25, "pose_error": 0.05}
        teams = {
            "attackers": [robot("a1", 0.2, 0.2, **BURGER)],
            "defenders": [robot("d1", 3.5, 2, **BURGER)],
        }
        game = Loop(write(**ROOM | changes | teams), noise=0.05, custom=custom)
        game.delay, game.reaction = {"d1": 0.1}, {"d1": 0.05}
        game.acceleration["d1"], game.gain["d1"] = (2.5, 2.5, 15), 0.95
        return game

    return make


def test_a_sound_real_robot_is_never_faulted(burger):
    game = burger(Weaver)
    assert not any(plan.faults for plan in game.run(120)[3:])


@pytest.mark.parametrize(("gain", "limit"), [(0, 1.5), (0.5, 3)])
def test_noise_delays_the_verdict_but_does_not_prevent_it(burger, gain, limit):
    game = burger(StraightDriver)
    game.run(3)
    game.gain["d1"] = gain
    assert game.until(lambda: game.plan.faults) <= limit
    assert all(plan.faults for plan in game.run(8))


def travel_in_numpy(poses, commands, delays, lookahead):
    times, x, y, headings = poses.T
    starts, forward, left, turn = commands.T
    velocity, spans = forward + 1j * (left + lookahead * turn), np.diff(starts)
    steps = velocity[:-1] * spans, np.abs(turn[:-1]) * spans, np.abs(np.diff(velocity))
    ways, swerves, changes = (
        np.interp(times - delays[:, None], starts, np.append(0, np.cumsum(step))) for step in steps
    )
    ways, swerves = np.diff(ways), np.diff(swerves)
    turned = np.angle(np.exp(1j * np.diff(headings)))
    legs = ways * np.exp(1j * (headings[:-1] + turned / 2))
    doubts = np.minimum(swerves / 4, 2) * (np.abs(ways) + lookahead * swerves)
    told, doubt = (np.cumsum(each[:, ::-1], axis=1)[:, ::-1] for each in (legs, doubts))
    points = x + 1j * y + lookahead * np.exp(1j * headings)
    moved = points[-1] - points[:-1]
    best = np.abs(moved - told).argmin(axis=0), np.arange(len(moved))
    return moved, told[best], doubt[best], changes[0, -1] - changes[-1, :-1]


@pytest.mark.parametrize("seed", range(5))
def test_the_travel_kernel_matches_a_version_in_numpy(seed):
    rng = np.random.default_rng(seed)
    poses, commands = (rng.normal(0, 2, (count, 4)) for count in (30, 50))
    poses[:, 0], commands[:, 0] = np.sort(rng.uniform(0, 3, 30)), np.sort(rng.uniform(0, 3, 50))
    commands[-1, 0] = 3
    arguments = poses, commands, np.linspace(0, 0.3, 4), 0.1 * (seed % 2)
    for found, wanted in zip(travel(*arguments), travel_in_numpy(*arguments), strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-9)
