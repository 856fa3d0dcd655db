"""Simulated poses and commands are as late and as wrong as is stated, and no more."""

import numpy as np
import pytest

import ra_defense as ra
from ra_defense import Defense, Policy, load_scenario
from ra_defense.planning.plan import Assignment
from ra_defense.sim.delays import Delays
from ra_defense.sim.game import play
from ra_defense.sim.sensors import AdversarialSensors, Sensors
from support.hall import hall
from support.scenarios import SIDE_ROOM
from support.strategies import StandingStill


def test_sensors_are_as_late_and_as_wrong_as_stated(write):
    sensors = Sensors(load_scenario(write(latency=0.008, pose_error=0.002)), 0)
    readings = [sensors.read(np.full((2, 3), 0.005 * step)) for step in range(10)]
    errors = readings[-1] - (0.045 - 0.008)
    assert np.linalg.norm(errors[:, :2], axis=1) == pytest.approx(0.002)


@pytest.mark.parametrize("seed", range(10))
def test_adversarial_sensors_keep_to_the_stated_error_and_delay(write, seed):
    scenario = ra.load_scenario(write(**SIDE_ROOM | {"latency": 0.25, "pose_error": 0.05}))
    sensors, track = AdversarialSensors(scenario, seed, 0.25), []
    sensors.observe_assignments([Assignment("d1", "a1")])
    for tick in range(30):
        poses = scenario.starts
        poses[:, 0] += 0.04 * tick * np.array([1, 1, 1, -0.3])
        poses[:, 2] = 0.1 * tick  # so that a measured heading tells the pose's age
        track.append(poses)
        measured = sensors.read(poses)
        for row, (x, y, heading) in enumerate(measured):
            assert -1e-9 <= tick - heading / 0.1 <= 2.5 + 1e-9
            true_x = np.interp(heading / 0.1, range(tick + 1), [p[row, 0] for p in track])
            assert np.hypot(x - true_x, y - poses[row, 1]) == pytest.approx(0.05)


def test_seeds_spend_the_latency_in_every_way_and_never_more(write):
    scenario = hall(write, latency=0.1)
    pose, command = np.transpose([Delays.drawn(scenario, seed) for seed in range(60)])
    total = (pose + command).round(9)
    assert total.max() == 0.1
    assert min(pose.min(), command.min()) == 0
    ways = pose == 0.1, command == 0.1, (total == 0.1) & (pose * command > 0), total < 0.1
    assert min(map(np.count_nonzero, ways)) >= 5


@pytest.mark.parametrize("seed", range(8))
def test_a_game_delays_commands_and_stamps_poses_honestly(write, monkeypatch, seed):
    scenario, heard, step = hall(write, latency=0.07, time_limit=0.3), [], Defense.step

    def go_ahead(defense, now, poses, stamps, _detections, **_requests):
        heard.append((stamps["d1"], poses["d1"][0]))
        return step(defense, now, poses, stamps)._replace(commands={"d1": (1.0, 0, 0)})

    monkeypatch.setattr(Defense, "step", go_ahead)
    monkeypatch.setattr(
        "ra_defense.sim.game.is_adversarial", lambda _: False
    )  # those hide their delay
    *_, last = play(scenario, lambda *_: StandingStill(-1.0), Policy.SHORTEST, seed)
    delays, (stamp, x) = Delays.drawn(scenario, seed), heard[-1]
    assert last.poses[1, 0] == pytest.approx(0.3 + last.plan.time - delays.command)
    assert (stamp, x) == pytest.approx((last.plan.time - delays.pose, 0.3 + stamp - delays.command))
