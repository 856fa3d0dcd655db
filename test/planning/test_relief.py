"""Release and recall. `Night` checks in every period that `sealed` is true of the room."""

import math

import pytest

import ra_defense as ra
from support.night import Night
from support.scenarios import robot, ward
from support.user_loop import Loop


def relieve(night, name):
    """Release a guard, and wait until it has been let go. The room has to stay sealed."""
    answer = night.defense.release(name)
    assert answer, answer
    night.until(lambda: name in night.plan.released, 60, lambda: night.plan.sealed)
    return answer


def test_a_guard_is_let_go_only_once_the_spare_has_taken_over(night):
    answer = relieve(night, "d1")
    assert answer.message == "d1 is released once d3 has taken over"
    assert math.dist(night.pose("d3")[:2], (2, 3.15)) < 0.5
    assert set(night.commands) == {"d2", "d3"}
    night.pose("d1")[:2] = 7, 5  # it is driven off, and nobody minds
    night.run(6, lambda: night.plan.sealed and not night.plan.faults)
    assert night.pose("d3")[:2] == pytest.approx([2, 3.15], abs=0.1)
    assert night.kinds() == ["sealed"]

    assert night.defense.recall("d1").message == "d1 is back as a spare"
    night.until(lambda: math.dist(night.pose("d1")[:2], (4, 5.6)) < 0.3, 20)
    assert (night.plan.released, set(night.commands)) == ((), {"d1", "d2", "d3"})


@pytest.mark.long
def test_a_spare_relieves_from_outside_too(night):
    relieve(night, "d1")
    night.pose("d1")[:2] = 4, 0.6
    night.run(3)
    night.defense.recall("d1")
    night.run(3)
    assert night.pose("d1")[:2] == pytest.approx([4, 0.6], abs=0.2)  # both doors are held
    relieve(night, "d2")
    assert night.pose("d1")[1] < night.pose("d2")[1]


@pytest.mark.long
def test_one_that_is_recalled_in_the_doorway_takes_its_post_back(night):
    relieve(night, "d2")
    night.defense.recall("d2")
    night.until(
        lambda: math.dist(night.pose("d3")[:2], (4, 5.6)) < 0.3, 40, lambda: night.plan.sealed
    )
    assert night.pose("d2")[:2] == pytest.approx([6, 3.15], abs=0.1)


def test_holonomic_robots_relieve_each_other_with_an_intruder_about():
    night = Night("lobby")
    night.run(0.5)
    night.walk(night.entrances[0], (3, 1)).speed = 0.1
    relieve(night, "d1")
    assert {event.kind for event in night.events} == {"sealed", "seen"}


def test_if_nobody_can_take_over_the_answer_says_so_and_the_guard_stays(night):
    assert night.defense.release("d3").message == "d3 is released"
    night.step()
    for _ in range(2):
        answer = night.defense.release("d1")
        assert (bool(answer), answer.message) == (
            False,
            "nobody can take over from d1, so it stays",
        )
        night.run(1, lambda: night.plan.sealed and night.plan.released == ("d3",))
    assert night.defense.release("d1", force=True)
    night.step()
    assert (night.plan.sealed, night.plan.gaps) == (False, ([2, 3.15],))
    assert "d1 and d3 released" in night.plan.why_open


def test_one_spare_is_not_promised_to_two_guards(night):
    assert night.defense.release("d1")
    assert not night.defense.release("d2")


def test_a_recall_calls_a_release_off(night):
    night.defense.release("d1")
    night.run(4)
    assert night.plan.leaving == ("d1",)
    assert "called off" in night.defense.recall("d1").message
    night.run(10, lambda: night.plan.sealed and not night.plan.leaving)
    assert night.bodies.pose[:, :2].ravel() == pytest.approx([2, 3.15, 6, 3.15, 4, 5.6], abs=0.25)


def test_a_released_robot_captures_nobody_and_stays_released_through_a_reset(night):
    night.defense.release("d3")
    night.pose("d3")[:2] = 4, 0.9
    night.walk((2.5, 0.6), (6, 0.6))
    night.run(3, lambda: not night.plan.captured)
    night.defense.reset()
    night.defense.stop()
    night.step()
    assert (night.plan.released, set(night.commands)) == (("d3",), {"d1", "d2"})


@pytest.mark.parametrize(("spare", "can_go"), [((0.45, 0.1), True), ((-0.9, 0.9), False)])
def test_a_chaser_is_let_go_only_if_another_is_sure_of_its_attacker(write, spare, can_go):
    defenders = [robot("d1", 0.3, 0.2), robot("d2", *spare)]
    game = Loop(write(attackers=[robot("a1", -0.3, -0.6)], defenders=defenders, grid=25))
    game.run(0.02)
    (chaser,) = (a.defender for a in game.plan.assignments if a.guaranteed)
    assert bool(game.defense.release(chaser)) == can_go
    assert {plan.max_reaching for plan in game.run(0.1)} == {0}
    assert game.plan.released == (chaser,) * can_go


def test_a_release_before_the_first_step_waits_for_a_relief(write):
    night = Night(write(**ward()))
    assert night.defense.release("d1")
    night.run(1, lambda: not night.plan.released)


@pytest.mark.parametrize("name", ["d9", None, "track1"])
def test_an_unknown_name_is_refused(night, name):
    for call in (night.defense.release, night.defense.recall):
        with pytest.raises(ra.InputError, match=r"no defender|must be a str"):
            call(name)


def test_a_relief_finds_its_way_round_a_spare_that_waits(write):
    """One cannot take a post, and waits right in the other's way."""
    team = ward()["defenders"]
    idle = team[2] | {"name": "d4", "start": [3.2, 4.9, 0], "method": "hji"}
    night = Night(write(**ward() | {"defenders": [*team, idle]}))
    night.run(0.25)
    assert night.plan.assignments[2].obstacles == ("d1", "d2", "d3", "d4")
    relieve(night, "d1")


@pytest.mark.long
@pytest.mark.parametrize("pause", [0, 0.05, 1.2])
def test_the_next_release_may_follow_a_recall_at_once(night, pause):
    relieve(night, "d1")
    night.defense.recall("d1")
    night.run(pause)
    relieve(night, "d2")
