"""Calibration, against simulated robots whose figures are known."""

import cmath
import math

import numpy as np
import pytest

from ra_defense import load_scenario
from ra_defense.tools.calibration.findings import Findings
from ra_defense.tools.calibration.recording import PoseRecording
from ra_defense.tools.calibration.trial import OtherRobots, Trial, TrialError
from support.inertial_base import Base
from support.scenarios import ROOM, robot
from support.wheeled_base import WheeledBase, wheel_speeds

NOBODY = OtherRobots(np.empty((0, 2)), np.empty(0))
WHEELS = {"drive": "differential", "turn_rate": 2}


def listened(base, delay=0.08, interval=0.05, velocity=0j, stamped=True):
    recording = PoseRecording()
    for time in np.arange(-10, 0, interval).tolist():
        base.place += velocity * interval
        recording.add(time + delay, base.measured(), time if stamped else None)
    return recording, recording.source(-10, delay)


def tried(scenario, base, others=NOBODY, delay=0.08):
    """Run a trial to its end. Returns it, and every place that the robot has been to."""
    recording, source = listened(base, delay)
    trial, track, under_way = Trial(scenario, scenario.defender(), recording, source), [], []
    for tick in range(10_000):
        now = tick * 0.02
        if tick % 2 == 0:
            under_way.append((now, base.measured()))
        while under_way and under_way[0][0] + delay <= now:
            stamp, pose = under_way.pop(0)
            recording.add(now, pose, stamp)
        if (command := trial.command(now, others)) is None:
            return trial, track
        base.tell(now, command)
        base.advance(now, now + 0.02)
        track.append(base.place)
    raise AssertionError("the trial does not end")


@pytest.mark.parametrize("velocity", [0, 0.4])
@pytest.mark.parametrize("noise", [0.004, 0.05])
def test_listening_finds_the_interval_the_delay_and_the_noise(velocity, noise):
    _, source = listened(Base((1, 1, 0), 0, 1, noise=noise), velocity=velocity)
    assert (source.interval, source.delay, source.age) == pytest.approx((0.05, 0.08, 0.13))
    assert source.moving == bool(velocity)
    assert noise <= source.noise <= 1.25 * noise


@pytest.mark.parametrize("noise", [0.0012, 0.004, 0.01, 0.05])
def test_the_advised_pose_error_is_within_a_quarter_after_rounding(noise):
    scenario = load_scenario("open_field")
    for seed in range(20):
        _, source = listened(Base((1, 1, 0), 0, 1, noise=noise, seed=seed), interval=0.02)
        assert noise <= Findings(scenario, {"d1": source}).pose_error <= 1.25 * noise


def test_without_stamps_the_delay_is_unknown():
    _, source = listened(Base((1, 1, 0), 0, 1), stamped=False)
    assert (source.delay, source.age) == (None, pytest.approx(0.05))


@pytest.mark.parametrize(
    ("keys", "reaction", "acceleration", "noise", "power"),
    [
        ({"speed": 0.5}, 0.1, 1.0, 0.01, 1),
        ({"speed": 0.3, **WHEELS}, 0.2, 0.9, 0.005, 1),
        ({"speed": 0.8, **WHEELS}, 0.15, 0.5, 0.03, 0.8),
        ({"speed": 0.22, **WHEELS}, 0.1, 2.5, 0.001, 1),
    ],
)
def test_driving_is_within_a_quarter_and_safe(write, keys, reaction, acceleration, noise, power):
    start = 5.2, 0.8, -0.5  # facing a corner
    team = [robot("d1", *start, radius=0.15, **keys)]
    scenario = load_scenario(write(**ROOM | {"defenders": team}))
    base = Base(start, reaction, acceleration, 3.2, noise)
    base.power = power
    trial, track = tried(scenario, base)
    driving, turning = trial.responses()
    assert reaction <= driving.reaction <= 1.25 * reaction
    assert 0.75 * acceleration <= driving.acceleration <= acceleration
    assert 0.9 <= driving.speed / (power * keys["speed"]) <= 1
    assert not turning or 0.75 * 3.2 <= turning.acceleration <= 3.2
    assert scenario.terrain.fits(np.array([[p.real, p.imag] for p in track]), 0.3).all()
    assert base.velocity == 0


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_noise_that_hides_the_ramp_errs_on_the_safe_side(write, seed):
    scenario = load_scenario(write(**ROOM | {"defenders": [robot("d1", 3, 2, speed=0.22)]}))
    trial, _ = tried(scenario, Base((3, 2, 0), 0.1, 2.5, noise=0.05, seed=seed))
    driving, _ = trial.responses()
    assert driving.reaction >= 0.1
    assert driving.acceleration <= 2.5


class StallingBase(Base):
    """A base on a busy host, which hears no command for up to 0.2 s at a time."""

    def __init__(self, seed):
        super().__init__((3, 2, 0), 0.1, 0.9, 3.2, 0.003, seed)
        self._stalls, self._until = np.random.default_rng(seed), -1

    def tell(self, now, command):
        if now > self._until and self._stalls.random() < 0.1:
            self._until = now + self._stalls.uniform(0, 0.2)
        if now >= self._until:
            super().tell(now, command)


@pytest.mark.long
def test_uneven_delays_give_a_safe_figure_or_none(write):
    team = [{"name": "d1", "model": "turtlebot4", "start": [3, 2]}]
    scenario, refused = load_scenario(write(**ROOM | {"defenders": team})), 0
    for seed in range(3):
        trial, _ = tried(scenario, base := StallingBase(seed))
        (found := Findings(scenario, {"d1": listened(base)[1]})).add(trial)
        figures = found.to_json()["robots"]["d1"]
        assert figures.get("acceleration", 0) <= 0.9
        assert figures.get("turn_acceleration", 0) <= 3.2
        assert found.is_complete == ("turn_acceleration" in figures) == ("fault" not in figures)
        refused += not found.is_complete
    assert refused


def test_no_ramp_is_claimed_that_would_fall_between_two_poses(write):
    scenario = load_scenario(write(**ROOM | {"defenders": [robot("d1", 3, 2, speed=0.5)]}))
    driving, _ = tried(scenario, Base((3, 2, 0), 0.1, math.inf))[0].responses()
    assert driving.acceleration == pytest.approx(0.5 / 0.04, rel=0.1)


def test_a_trial_ends_for_a_robot_that_is_hemmed_in_stuck_or_askew(write):
    scenario = load_scenario(write(**ROOM | {"defenders": [robot("d1", 3, 2, speed=0.5)]}))
    ring = [3 + 2j + cmath.rect(0.5, turn * math.tau / 8) for turn in range(8)]
    crowd = OtherRobots(np.array([[p.real, p.imag] for p in ring]), np.full(8, 0.1))
    with pytest.raises(TrialError, match="no room"):
        tried(scenario, Base((3, 2, 0), 0, 1), crowd)
    for power, cause in ((0, "did not follow"), (-1, "left the stretch")):
        base = Base((3, 2, 0), 0, 5, noise=0.01)
        base.power = power
        with pytest.raises(TrialError, match=cause):
            tried(scenario, base)
        assert abs(base.place - (3 + 2j)) < 0.3


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "turtlebot3_burger"},
        {"model": "turtlebot3_waffle", "speed": 0.15},
        {"model": "turtlebot4"},
    ],
)
def test_a_trial_keeps_to_the_wheels_and_finds_what_they_can_do(write, keys):
    team = [{"name": "d1", "start": [5.2, 0.8, -0.5], **keys}]
    scenario = load_scenario(write(**ROOM | {"capture_radius": 0.8, "defenders": team}))
    body, recording, commands = scenario.defender(), PoseRecording(), []
    base = WheeledBase(body, body.min_wheel_speed)
    for now in np.arange(-2, 0, 0.02).tolist():
        recording.add(now, base.pose, now)
    trial = Trial(scenario, body, recording, source := recording.source(-2, 0))
    for now in np.arange(0, 200, 0.02).tolist():
        recording.add(now, base.pose, now)
        if (command := trial.command(now, NOBODY)) is None:
            break
        base.drive(command, 0.02)
        commands.append(command)
    wheels = abs(np.array([wheel_speeds(body.track_width, command) for command in commands]))
    assert wheels.max() == pytest.approx(body.speed, rel=1e-12)
    assert wheels[wheels > 0].min() >= body.min_wheel_speed
    assert max(abs(command.turn) for command in commands) <= body.turn_rate
    driving, turning = trial.responses()
    assert 0.95 <= driving.speed / body.speed <= 1
    assert 0.95 <= turning.speed / min(body.turn_rate, 2 * body.speed / body.track_width) <= 1
    notes = Findings(scenario, {"d1": source}, {"d1": driving}).notes()
    assert f"track_width of {body.track_width:g} m" in " ".join(notes)
