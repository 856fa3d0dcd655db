"""Simulated games against intruders that a tracker reports."""

import pytest

import ra_defense as ra
from ra_defense.estimation.tracking import track_manager as tracking
from ra_defense.platforms.wiring import Platform, on_platform
from support.commands import command
from support.scenarios import watched_room


@pytest.fixture
def room(write):
    near = {"entrances": [{"box": [3, 0, 3.5, 6]}], "time_limit": 6}
    return lambda **tracker: write(**watched_room(speed=1.5, **tracker) | near)


@pytest.mark.long
@pytest.mark.parametrize(("kind", "faults"), [("pose_array", False), ("detection_3d_array", True)])
def test_the_audit_finds_nothing(room, kind, faults):
    strategies = ra.Strategies(ra.load_scenario(room(type=kind)))
    report = ra.audit(strategies, 7, workers=1, faults=faults)
    assert report.violations == []
    assert report.promised >= 4


def test_the_audit_catches_a_planner_that_believes_every_detection(room, monkeypatch):
    monkeypatch.setattr(tracking.TrackManager, "_is_confirmed", lambda *_: True)
    monkeypatch.setattr(tracking.TrackManager, "_gate", lambda *_: tracking.Gate(0j, 0, 0j))
    report = ra.audit(ra.Strategies(ra.load_scenario(room())), 4, workers=1)
    assert any("said to be captured" in violation.cause for violation in report.violations)


@pytest.mark.long
def test_a_scenario_without_attackers_is_analysed_drawn_and_staged(room, tmp_path):
    scenario = ra.load_scenario(path := room())
    assert ra.analyze(ra.Strategies(scenario)).covered == {"intruder1"}
    assert command("plot", path, "-o", tmp_path / "start.png").returncode == 0
    (stand_in,) = on_platform(scenario, Platform.GAZEBO).attackers
    assert (stand_in.cmd_topic, stand_in.speed) == ("intruder1/cmd_vel", 1.5)
