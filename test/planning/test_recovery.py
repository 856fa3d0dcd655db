"""Guards that are bumped, mislocalised or dead, with nobody there to help."""

import cmath
import math

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.visibility_graph import VisibilityGraph
from ra_defense.planning.planner import Planner
from ra_defense.recording.replay import replay
from support.night import Night, Shift
from support.scenarios import (
    HOSPITAL_CHARGER,
    HOSPITAL_STROLLS,
    WARD_CHARGER,
    WARD_STROLLS,
    hospital_night,
    ward,
)


def is_sound_and_sealed(night):
    return night.plan.sealed and not night.plan.faults


@pytest.mark.parametrize("degrees", [0, 90, 200, 270])
def test_a_bumped_guard_proves_itself_and_goes_back(night, degrees):
    night.run(1.5)
    shove = cmath.rect(0.25, math.radians(degrees))
    night.pose("d1")[:2] += shove.real, shove.imag
    assert night.until(lambda: not night.plan.sealed) < 0.5
    assert night.plan.gaps == ([2, 3.15],)
    assert night.until(lambda: is_sound_and_sealed(night)) < 15
    night.run(2, lambda: night.plan.sealed)
    assert night.pose("d1")[:2] == pytest.approx([2, 3.15], abs=0.1)
    assert sorted(night.kinds(1)) == ["fault", "recovered", "sealed", "unsealed"]


@pytest.mark.parametrize("size", [0.25, 2])
def test_a_guard_whose_pose_jumps_and_jumps_back_recovers(night, size):
    night.run(1.5)
    night.offset["d2"] = np.array([0, size])
    night.run(1)
    assert not night.plan.sealed
    night.offset.clear()
    night.run(1)
    assert night.until(lambda: is_sound_and_sealed(night)) < 15
    assert night.pose("d2")[:2] == pytest.approx([6, 3.15], abs=0.15)


def test_a_bumped_spare_recovers_too(night):
    night.run(1.5)
    night.pose("d3")[0] += 0.3
    night.until(lambda: "d3" in night.plan.faults, 1)
    night.until(lambda: not night.plan.faults, 15, lambda: night.plan.sealed)


@pytest.mark.long
def test_a_dead_guard_is_replaced_beside_it_and_takes_over_again_if_it_revives(night):
    night.run(1.5)
    night.dead.add("d1")
    night.offset["d1"] = np.array([0.3, 0])
    night.run(1)
    night.offset.clear()
    assert night.until(lambda: night.plan.sealed) < 35
    assert "d1" in night.plan.faults
    assert math.dist(night.pose("d3")[:2], night.pose("d1")[:2]) < 0.7
    night.walk(night.entrances[0], night.centre)
    night.until(lambda: night.plan.captured, 5, lambda: night.plan.max_reaching == 0)
    night.dead.clear()
    night.until(
        lambda: math.dist(night.pose("d3")[:2], (4, 5.6)) < 0.3, 90, lambda: night.plan.sealed
    )
    assert not night.plan.faults


@pytest.mark.long
@pytest.mark.parametrize(
    ("document", "charger", "strolls", "seconds"),
    [
        (ward, WARD_CHARGER, WARD_STROLLS, 400),
        (hospital_night, HOSPITAL_CHARGER, HOSPITAL_STROLLS, 400),
    ],
    ids=["ward", "hospital"],
)
def test_a_shift_with_no_operator_ends_sealed(write, document, charger, strolls, seconds):
    night = Night(write(**document()), seed=2)
    (shift := Shift(night, charger, strolls)).play(seconds, reliefs=2)
    assert night.plan.sealed and night.plan.faults.keys().isdisjoint(night.names)
    assert shift.counts["relief"] == 2
    assert shift.counts["passer_by"] and shift.open_for


@pytest.mark.long
def test_a_planner_on_its_own_builds_nothing_large_in_play(write, tmp_path, monkeypatch):
    """In a building, each space or visibility graph takes about a second. In a `Defense`, the
    controllers may have built it first, so the planner is given the same inputs alone.
    """
    night = Night(path := write(**ward()), seed=1, record=tmp_path / "night.mcap")
    shift = Shift(night, WARD_CHARGER, WARD_STROLLS)
    night.run(2)
    for thing in (shift.bump_with_intruder, shift.passer_by, shift.jump, shift.relief):
        thing()
    night.defense.close()

    def refuse(*_):
        raise AssertionError("it is built in play")

    def update(*arguments):
        with monkeypatch.context() as patch:
            for kind in (Space, VisibilityGraph):
                patch.setattr(kind, "__init__", refuse)
            return planned(*arguments)

    planned = Planner.update
    monkeypatch.setattr(Planner, "update", update)
    assert replay(tmp_path / "night.mcap", ra.load_scenario(path), ra.Strategies).difference == ""


@pytest.mark.long
@pytest.mark.parametrize("shove", [(0, 0.25), (0.25, 0), (0, -0.25)])
def test_a_guard_that_a_bump_has_killed_is_replaced(night, shove):
    night.run(1.5)
    night.dead.add("d2")
    night.pose("d2")[:2] += shove
    night.run(1)
    night.until(lambda: night.plan.sealed, 45)
    night.walk(night.entrances[1], night.centre)
    night.until(lambda: night.plan.captured, 5, lambda: night.plan.max_reaching == 0)
