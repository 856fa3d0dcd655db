"""Trial moves on a base that limits each wheel."""

import numpy as np
import pytest

from ra_defense import load_scenario
from ra_defense.tools.calibration.findings import Findings
from ra_defense.tools.calibration.recording import PoseRecording
from ra_defense.tools.calibration.trial import OtherRobots, Trial
from support.scenarios import ROOM
from support.wheeled_base import WheeledBase, wheel_speeds

NOBODY = OtherRobots(np.empty((0, 2)), np.empty(0))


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
