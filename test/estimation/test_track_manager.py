"""Attackers that only a tracker reports, through `ra.Defense`."""

import math
import random

import pytest

import ra_defense as ra
from ra_defense.planning.track_slots import MOST_REMEMBERED
from ra_defense.scenario.tracker import MAX_TRACKS
from support.scenarios import watched_room


class Watch:
    """A defense whose defenders stand in their doors. The tracker sees them too, in any order."""

    def __init__(self, path):
        self.scenario = ra.load_scenario(path)
        self.defense = ra.Defense(ra.Strategies(self.scenario))
        self.now, self.plan, self._rng = 0.0, None, random.Random(0)

    def see(self, places, steps=1):
        """`places` is a list of detections, None for silence, or a function of the step's share."""
        poses, plans = {robot.name: robot.start for robot in self.scenario.defenders}, []
        for step in range(1, steps + 1):
            found = places(step / steps) if callable(places) else places
            if found is not None:
                found = [*found, *(pose[:2] for pose in poses.values())]
                self._rng.shuffle(found)
            self.now += self.scenario.period
            plans.append(self.defense.step(self.now, poses, detections=found).plan)
        self.plan = plans[-1]
        return plans


@pytest.fixture
def watch(write):
    return Watch(write(**watched_room()))


def test_defenders_are_no_attackers_and_the_game_goes_on(watch):
    assert {(p.max_reaching, p.phase.value) for p in watch.see([], 30)} == {(0, "running")}


def test_a_silent_tracker_is_not_an_empty_arena(watch):
    assert watch.see(None)[0].max_reaching == 1
    assert watch.see([], 3)[-1].max_reaching == 0
    assert watch.see(None, 15)[-1].max_reaching == 1
    assert "nothing has been heard" in watch.plan.faults["tracker"]
    assert watch.see([(math.nan, 1)])[0].max_reaching == 1


@pytest.mark.parametrize(("steps", "unaccounted"), [(15, ()), (300, ("track1",))])
def test_a_newcomer_may_have_arrived_while_the_tracker_was_silent(watch, steps, unaccounted):
    watch.see([], 3)
    watch.see(None, steps)
    watch.see([(7, 3)], 5)
    assert (watch.plan.in_play, watch.plan.unaccounted) == (("track1",), unaccounted)


def test_but_not_if_it_is_outside_a_seal_that_has_held_meanwhile(watch):
    watch.see([], 3)
    watch.see(None, 300)
    watch.see([(5, 3)], 5)
    assert (watch.plan.in_play, watch.plan.max_reaching) == (("track1",), 0)


def test_a_newcomer_that_leaves_the_target_before_it_has_a_name_still_counts(watch):
    watch.see([], 3)
    watch.see(lambda share: [(8.56 - 0.2 * share, 3)], 5)
    assert (watch.plan.unaccounted, watch.plan.max_reaching) == (("track1",), 1)


def test_a_captured_attacker_that_stays_in_view_gets_no_new_track(watch):
    watch.see(lambda share: [(4.7 + share, 1.2)], 30)
    assert watch.plan.captured == ("track1",)
    watch.see([(5.7, 1.2)], 100)
    watch.see([], 20)
    watch.see([(5.7, 1.2)], 20)
    assert (watch.plan.captured, watch.plan.in_play) == (("track1",), ())


def test_a_false_detection_beside_a_defender_is_no_capture(watch):
    plans = watch.see([(5.8, 1.2)], 3) + watch.see([], 5)
    assert not any(plan.captured for plan in plans)
    assert watch.plan.max_reaching == 0


def test_a_false_detection_after_a_silence_is_no_capture_of_a_known_attacker(watch):
    for false_detection in ((2, 5), (8, 0.5), (3, 0.5), (2, 2), (4, 5)):
        watch.see([(5.2, 1.2), false_detection])
        watch.see([(5.2, 1.2)], 3)
    assert watch.plan.in_play == ("track1",)
    watch.see(None, 8)
    plans = watch.see([(5.6, 1.2), (4.78, 1.2)]) + watch.see([(4.78, 1.2)], 10)
    assert not any(plan.captured for plan in plans)
    assert (watch.plan.in_play, watch.plan.max_reaching) == (("track1",), 0)


@pytest.fixture
def unsealed(write):
    """The same room with no entrances, and so with no seal to stop those that are out of view."""
    return Watch(write(**watched_room() | {"entrances": None}))


def test_without_a_seal_a_lost_track_is_never_counted_as_stopped(unsealed):
    watch = unsealed
    assert watch.see([(3, 3)], 5)[-1].covered == {"track1"}
    assert {plan.max_reaching for plan in watch.see([], 200)[15:]} == {1}
    watch.defense.reset()
    assert watch.see([])[0].max_reaching == 0


def test_an_attacker_that_comes_back_keeps_its_name(watch):
    watch.see([(3, 3)], 5)
    watch.see([], 25)
    watch.see([(3.5, 3)], 10)
    assert (watch.plan.in_play, watch.plan.max_reaching) == (("track1",), 0)


def test_a_live_attacker_cannot_leave_under_a_captured_ones_name(watch):
    watch.see(lambda share: [(4.7 + share, 1.2)], 30)
    watch.see([(5.7, 1.2)], 30)
    plans = watch.see(lambda share: [(5.7, 1.2), (5.5, 0.1 + 0.5 * share)], 20)
    plans += watch.see(lambda share: [(5.7, 1.2), (5.5 - 2 * share, 0.6)], 60)
    assert (watch.plan.captured, watch.plan.in_play) == (("track1",), ("track2",))
    assert watch.plan.tracks["track2"] == pytest.approx([3.5, 0.6])


def test_one_that_is_lost_on_the_spot_of_a_captured_one_is_muddled_as_it_goes_stale(unsealed):
    watch = unsealed
    watch.see(lambda share: [(4.7 + 0.9 * share, 1.2)], 30)
    watch.see([(5.6, 1.2)], 30)
    assert watch.plan.captured == ("track1",)
    watch.see(lambda share: [(5.6, 1.2), (4.6 + 0.95 * share, 1.2)], 30)
    plans = watch.see([(5.6, 1.2)], 15)
    stale = next(plan for plan in plans if "stale" in plan.faults.get("track2", ""))
    assert "track2" in stale.muddled
    assert "track2" not in stale.covered


@pytest.mark.parametrize(
    ("old", "new", "gap", "moved_on"), [((), (), 2, ("track1",)), (("7",), ("8",), 0, ())]
)
def test_what_leaves_the_place_of_a_captured_one_counts(watch, old, new, gap, moved_on):
    watch.see(lambda share: [(4.7 + share, 1.2, *old)], 30)
    watch.see([(5.7, 1.2, *old)], 10)
    if gap:
        watch.see([], gap)
    watch.see(lambda share: [(5.7 - 1.2 * share, 1.2, *new)], 25)
    assert (watch.plan.moved_on, len(watch.plan.tracks)) == (moved_on, 1 if moved_on else 2)


def test_a_captured_one_that_runs_on_counts_again_once_it_could_be_another(watch):
    watch.see(lambda share: [(4.7 + 0.9 * share, 1.2)], 20)
    assert {p.max_reaching for p in watch.see(lambda s: [(5.6, 1.2 + 0.3 * s)], 7)} == {0}
    watch.see([])
    assert {p.max_reaching for p in watch.see(lambda s: [(5.6, 1.55 + 0.3 * s)], 7)} == {1}


def test_a_captured_one_that_could_be_another_in_the_target_counts_but_gets_no_new_track(write):
    watch = Watch(write(**watched_room() | {"target": [{"box": [5.5, 1.7, 5.9, 2]}]}))
    watch.see(lambda share: [(4.7 + 0.9 * share, 1.2)], 20)
    watch.see(lambda share: [(5.6, 1.2 + 0.3 * share)], 7)
    assert (watch.plan.captured, watch.plan.max_reaching) == (("track1",), 0)
    watch.see([])
    watch.see(lambda share: [(5.6, 1.55 + 0.16 * share)], 4)
    plans = watch.see([(5.6, 1.69)], 30)
    assert min(plan.max_reaching for plan in plans) == watch.plan.max_reaching == 1
    assert watch.plan.captured == watch.plan.unaccounted == tuple(watch.plan.tracks) == ("track1",)
    assert "swapped" in watch.plan.causes["track1"]


def test_one_that_comes_in_is_not_one_that_went_missing(write):
    watch = Watch(write(**watched_room() | {"entrances": [{"box": [2.9, 0, 3.1, 6]}]}))
    watch.see([(3.2, 3)], 5)
    watch.see([], 4)
    watch.see([(3.05, 3)], 20)
    assert (watch.plan.in_play, watch.plan.covered) == (("track1", "track2"), {"track1", "track2"})
    watch.defense.stop()
    assert watch.see([(3.05, 3)])[0].max_reaching == 2


def test_one_that_is_first_seen_in_the_target_has_arrived(write):
    watch = Watch(write(**watched_room() | {"target": [{"box": [6.3, 1, 7, 1.4]}]}))
    plans = watch.see(None, 15) + watch.see([(6.4, 1.2)], 10)
    assert {plan.max_reaching for plan in plans} == {1}
    assert watch.plan.reached == ("track1",)


@pytest.mark.parametrize(("gap", "doubted"), [(0.04, ("track1",)), (0.06, ())])
def test_noise_may_hide_an_arrival(write, gap, doubted):
    changes = {"target": [{"box": [9, 2, 9.5, 4]}], "pose_error": 0.05}
    watch = Watch(write(**watched_room() | changes))
    watch.see([(9 - gap, 3)], 10)
    assert (watch.plan.unaccounted, watch.plan.reached) == (doubted, ())


def test_a_swap_in_a_gap_keeps_no_guarantee_for_one_that_may_have_arrived(watch):
    watch.see([(8.2, 3), (7.6, 3)], 5)
    watch.see([], 40)
    watch.see([(8.2, 3.3), (7.6, 3.3)], 10)
    assert watch.plan.max_reaching == 2


def test_ids_outweigh_distance(watch):
    watch.see([(3, 2, "a")], 5)
    watch.see([(3, 2, "a"), (3, 2.5, "b")], 5)
    watch.see([], 20)
    watch.see([(3, 2.5, "a"), (3, 2, "b")], 2)
    assert watch.plan.tracks == {"track1": [3, 2.5], "track2": [3, 2]}


def test_attackers_beyond_the_limit_still_count(watch):
    crowd = [(0.3 + 0.5 * (n // 10), 0.3 + 0.55 * (n % 10)) for n in range(MAX_TRACKS + 6)]
    watch.see(crowd, 6)
    assert (len(watch.plan.in_play), watch.plan.max_reaching) == (MAX_TRACKS, 6)
    assert "limit" in watch.plan.faults["tracker"]


def test_old_names_are_only_counted(write):
    watch = Watch(write(**watched_room() | {"period": 0.1, "capture_radius": 0.9}))
    rim = [
        (6.1 - 0.8 * math.cos(n * 0.45), y + 0.8 * math.sin(n * 0.45))
        for n in range(-2, 3)
        for y in (1.2, 4.8)
    ]
    for _ in range(12):
        watch.see(rim, 7)
        watch.see([], 33)
    assert watch.plan.stopped == 120
    assert len(watch.plan.captured) == MOST_REMEMBERED
    assert (watch.plan.tracks, watch.plan.max_reaching) == ({}, 0)


def test_bad_detections_are_refused(watch, write):
    with pytest.raises(ra.InputError, match=r"must be \(x, y\)"):
        watch.defense.step(0, {}, detections=[(1,)])
    with pytest.raises(ra.InputError, match="no robot 'track1'"):
        watch.defense.step(0, {"track1": (1, 1, 0)})
    listed = ra.Defense(ra.Strategies(ra.load_scenario(write("listed", grid=15))))
    with pytest.raises(ra.InputError, match="has no tracker"):
        listed.step(0, {}, detections=[])
