"""The audit with faults passes, and would not if any of the rules that it guards were dropped."""

import json
import math
import shlex

import pytest

from ra_defense import Policy, audit
from ra_defense.estimation.command_monitor import CommandMonitor
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.pairwise.guarantee import NO_STALENESS
from ra_defense.planning.explain import Causes
from ra_defense.planning.staleness import StalenessModel
from ra_defense.sim.audit import inspect
from ra_defense.sim.game import play
from support.commands import command
from support.scenarios import ROOM
from support.strategies import shipped


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "method"), [("room", "hji"), ("room", "path"), ("turtlebot3", "auto")]
)
def test_the_plan_tells_the_truth_under_faults(write, name, method):
    strategies = shipped(write(**ROOM) if name == "room" else name, method=method, grid=45)
    report = audit(strategies, games=30, faults=True)
    assert report.violations == []
    assert report.faults["faulty"] > report.faults["shaken"] > report.faults["regained"] > 0


@pytest.mark.long
@pytest.mark.parametrize(
    ("attacker", "defender", "policy", "seed"),
    [
        ([5.8744, 1.6445, 0.0775], [4.7217, 1.9677, 1.9202], Policy.RUSH, 403788654),
        ([5.6361, 2.3012, 3.1266], [5.1208, 1.8435, -2.0286], Policy.SEARCH, 781105441),
    ],
)
def test_no_guarantee_rests_on_a_capture_that_a_late_pose_hides(
    write, monkeypatch, attacker, defender, policy, seed
):
    strategies = shipped(write(**ROOM), grid=81)
    scenario = strategies.scenario.starting_from({"a1": attacker, "d1": defender})

    def finding():
        return inspect(scenario, play(scenario, strategies, policy, seed, faults=True))[1]

    assert finding() is None
    monkeypatch.setattr(StalenessModel, "_may_slip_through", lambda *_: False)
    assert "arrived although it was guaranteed against" in finding()


def captures_last_known_places(patch):
    patch.setattr(PoseBuffer, "widest_gap", lambda p, a, b: math.dist(p.pose[a, :2], p.pose[b, :2]))


def charges_nothing_for_age(patch):
    patch.setattr(StalenessModel, "margins", lambda *_: NO_STALENESS)


def trusts_every_drive(patch):
    patch.setattr(CommandMonitor, "observe", lambda *_: None)


def gives_no_causes(patch):
    patch.setattr(Causes, "explain", lambda _self, plan, *_: plan)


@pytest.mark.long
@pytest.mark.parametrize(
    ("rule", "finding"),
    [
        (captures_last_known_places, "was said to be captured"),
        (charges_nothing_for_age, "was guaranteed against"),
        (trusts_every_drive, "and still guaranteed"),
        (gives_no_causes, "no cause given"),
    ],
)
def test_it_fails_a_planner_that(write, paper, monkeypatch, rule, finding):
    rule(monkeypatch)
    # Where the capture radius is small beside the speeds, age soon tells.
    room = shipped(write(**ROOM), method="hji", grid=45)
    strategies = paper if rule is charges_nothing_for_age else room
    reports = (audit(strategies, games=8, seed=seed, faults=True) for seed in range(25))
    assert any(finding in found.cause for report in reports for found in report.violations)


@pytest.mark.long
def test_the_command_reports_the_faults_and_replays_them(write):
    path = write(**ROOM | {"grid": 45})
    done = command("audit", path, "--faults", "--games", 4, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["violations"]) == (0, [])
    assert result["faults"]["faulty"] > 0
    broken = command("audit", path, "--faults", "--no-margin", "--games", 36)
    replay = next(shlex.split(line)[1:] for line in broken.stdout.splitlines() if "--start" in line)
    assert "--faults" in replay
    assert "fault: " in command(*replay).stdout
