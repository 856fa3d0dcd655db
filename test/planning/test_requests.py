"""Requests: twists that a defender follows for as long as that costs nothing."""

import math

import numpy as np
import pytest

import ra_defense as ra
from support.night import Night
from support.scenarios import robot, ward
from support.strategies import shipped


def test_a_spare_follows_a_harmless_request_and_waits_when_that_lapses(night):
    night.requests["d3"] = wanted = (0.15, 0.0, 0.4)
    followed = []
    night.run(10, lambda: followed.append(np.allclose(night.commands["d3"], wanted)) or True)
    assert np.mean(followed) >= 0.95
    assert night.plan.sealed and not night.plan.faults
    del night.requests["d3"]
    night.run(0.5)
    night.run(4, lambda: not any(night.commands["d3"]))
    night.until(lambda: math.dist(night.pose("d3")[:2], (4, 5.6)) < 0.3, 15)


@pytest.mark.parametrize("wanted", [(0.3, 0, 0), (-1e9, 5, 0), (0.2, 0, 1), (math.nan, 0, 0)])
def test_a_guard_keeps_its_post_whatever_is_requested(night, wanted):
    night.requests["d1"] = wanted
    night.run(2, lambda: night.plan.sealed)
    assert night.pose("d1")[:2] == pytest.approx([2, 3.15], abs=0.08)


def test_a_guard_may_turn_on_the_spot():
    night = Night("lobby")
    night.requests["d1"] = (0, 0, 0.5)
    night.run(2, lambda: night.plan.sealed)
    assert night.pose("d1")[2] == pytest.approx(3.14 + 1)


@pytest.mark.parametrize("aim", [(8, 5.6), (6, 3.15), (2, 3.15), (5.3, 3.3)])
def test_a_spare_is_stopped_short_of_walls_and_guards(write, aim):
    """`Night` checks for contact."""
    night = Night(write(**ward()))
    x, y, _ = night.pose("d3")
    night.pose("d3")[2] = math.atan2(aim[1] - y, aim[0] - x)
    night.requests["d3"] = (1e3, 0, 0)
    night.run(16, lambda: night.plan.sealed)
    assert not any(night.commands["d3"])
    assert math.dist(night.pose("d3")[:2], aim) < 1.1


def test_a_spare_on_an_errand_is_overruled_when_a_guard_needs_relief(night):
    night.requests["d3"] = (0.1, 0, 0.3)
    night.run(2)
    assert night.defense.release("d2")
    night.until(lambda: night.plan.released, 40, lambda: night.plan.sealed)


def test_a_defender_with_a_wide_lead_is_overruled_only_when_that_runs_out(write):
    changes = {
        "arena": {"box": [0, 0, 20, 6]},
        "target": [{"circle": {"center": [15, 3], "radius": 0.3}}],
        "capture_radius": 0.6,
        "period": 0.05,
        "attackers": [robot("a1", 1, 3)],
        "defenders": [robot("d1", 16, 3)],
    }
    defense = ra.Defense(shipped(write(**changes)))
    attacker, defender, free = np.array([1.0, 3]), np.array([16.0, 3]), []
    for tick in range(400):
        poses = {"a1": (*attacker, 0), "d1": (*defender, 0)}
        commands, plan = defense.step(0.05 * tick, poses, requests={"d1": (0.25, 0, 0)})
        if plan.captured:
            break
        assert plan.max_reaching == 0
        free.append(commands["d1"] == (0.25, 0, 0))
        attacker[0] += 0.05
        defender += 0.05 * np.array(commands["d1"][:2])
    # Until 10.4 s, it could still get to the target first.
    assert plan.captured == ("a1",)
    assert 8 < 0.05 * free.index(False) < 10.4
    assert np.count_nonzero(np.diff(free)) <= 3


@pytest.mark.parametrize("name", ["lobby", "turtlebot3", "vault"])
@pytest.mark.long
def test_hostile_requests_cost_no_guarantee(name):
    report = ra.audit(shipped(name), games=8, seed=3, requests=True, workers=1)
    assert (report.violations, report.withdrawn) == ([], 0)
    assert report.promised >= 7  # noise can leave a start at the edge with none


def test_the_audit_finds_a_defender_that_is_never_overruled(paper, monkeypatch):
    assert not ra.audit(paper, games=8, requests=True, workers=1).violations
    monkeypatch.setattr("ra_defense.planning.requests.RequestFilter._can_spare", lambda *_: True)
    assert ra.audit(paper, games=8, requests=True, workers=1).violations


@pytest.mark.parametrize(
    ("requests", "error"),
    [
        ({"d9": (0, 0, 0)}, "no defender 'd9'"),
        ({"d1": (1, 2)}, "forward, left, turn"),
        ([], "mapping"),
    ],
)
def test_bad_requests_are_refused(night, requests, error):
    with pytest.raises(ra.InputError, match=error):
        night.defense.step(night.now, {}, requests=requests)


def test_only_a_defender_has_a_request_topic_and_it_is_no_other_topic(write):
    with pytest.raises(ra.InputError, match="only defenders have a request_topic"):
        ra.load_scenario(write(attackers=[robot("a1", -0.5, 0, request_topic="nav")]))
    with pytest.raises(ra.InputError, match="'d1/cmd_vel' is used twice"):
        ra.load_scenario(write(defenders=[robot("d1", 0, 0, request_topic="d1/cmd_vel")]))
