"""`place` against closed forms and brute force, and as a command."""

import json
import math
import re

import numpy as np
import pytest
from PIL import Image

import ra_defense as ra
from ra_defense.scenario.loading import find_scenario
from ra_defense.scenario.saving import write_with_defenders
from ra_defense.util import palette
from support.brute_force import Raster, mistakes, small_map
from support.commands import command, has_colour
from support.environment import public_map
from support.random_scenarios import map_scenario
from support.scenarios import robot, two_doors
from support.strategies import shipped

DOORS = np.array([[6.1, 1.2], [6.1, 4.8]])


def by_height(posts):
    return np.array(sorted(np.asarray(posts).tolist(), key=lambda post: post[1]))


@pytest.mark.parametrize("seed", range(9))
def test_no_grid_of_posts_does_better_and_no_flood_gets_through(tmp_path, seed):
    placement, found = mistakes(small_map(tmp_path / "game.yaml", seed))
    assert found == []
    assert 1 <= placement.fewest_possible <= placement.defenders_needed


@pytest.mark.parametrize("width", [0.9, 1.1, 1.9, 2.5])
def test_a_corridor_takes_its_width_in_discs(write, width):
    path = write(
        arena={"box": [0, 0, 8, width]},
        target=[{"box": [6, 0, 8, width]}],
        entrances=[{"box": [0, 0, 3, width]}],
        capture_radius=0.5,
        period=0.001,
        attackers=[robot("a1", 1, 0.4)],
        defenders=[robot("d1", 5, 0.4)],
    )
    placement = ra.place(ra.load_scenario(path))
    assert placement.defenders_needed == placement.fewest_possible == math.ceil(width)


@pytest.mark.parametrize(("radius", "needed"), [(0.19, 1), (0.215, 3), (0.27, 4)])
def test_a_round_target_in_the_open_takes_a_ring(write, radius, needed):
    """A disc of radius r that does not cover it spans 2 asin(r / R) of its rim."""
    ring = [{"box": box} for box in ([-1, -1, -0.9, 1], [0.9, -1, 1, 1])]
    target = [{"circle": {"center": [0, 0], "radius": radius}}]
    path = write(target=target, entrances=ring, capture_radius=0.2, period=0.0005)
    placement = ra.place(ra.load_scenario(path))
    assert placement.defenders_needed == placement.fewest_possible == needed


def test_the_bound_is_for_perfect_robots(write):
    """A door of 0.98 m takes one disc of 0.5 m, or two that have paid for 0.04 s of delay."""
    placement = ra.place(
        ra.load_scenario(write(**two_doors(0.98), entrances=[{"box": [0, 0, 5, 6]}]))
    )
    assert (placement.defenders_needed, placement.fewest_possible) == (4, 2)


def test_the_scenario_that_it_writes_is_sealed_from_the_start(write, tmp_path):
    fast = [attacker | {"speed": 2} for attacker in two_doors()["attackers"]]
    slow = [robot("d1", 9.7, 0.3, speed=0.1), robot("d2", 9.7, 5.7, speed=0.1)]
    path = write(**two_doors() | {"attackers": fast, "defenders": slow})
    result = json.loads(command("place", path, "--json", "-o", tmp_path / "placed.yaml").stdout)
    assert by_height(result.pop("posts")) == pytest.approx(DOORS, abs=0.15)
    assert result == {"defenders_needed": 2, "fewest_possible": 2, "missing": 0, "gaps": []}
    assert ra.analyze(shipped(path)).max_reaching == 5
    assert ra.analyze(shipped(tmp_path / "placed.yaml")).max_reaching == 0


def test_a_team_that_is_too_small_is_told_where_the_gap_is(write, tmp_path):
    path = write(**two_doors() | {"defenders": [robot("d1", 7, 1, speed=0.5, pose_topic="x")]})
    done = command("place", path, "-o", path, "--plot", tmp_path / "x.png")
    assert "1 defender is missing, which leaves a gap at (6." in done.stdout
    assert "added d2, like d1" in done.stderr
    first, second = ra.load_scenario(path).defenders
    assert np.array([first.start[:2], second.start[:2]]) == pytest.approx(DOORS, abs=0.15)
    assert (first.pose_topic, second.pose_topic, second.speed) == ("x", "d2/pose", 0.5)
    with Image.open(tmp_path / "x.png") as image:
        assert has_colour(image, palette.POST)


def test_a_map_is_still_found_from_where_the_scenario_is_written(tmp_path):
    office = ra.load_scenario("office")
    starts = office.starts[len(office.attackers) :, :2]
    write_with_defenders(office, find_scenario("office"), tmp_path / "placed.yaml", starts)
    placed = ra.load_scenario(tmp_path / "placed.yaml")
    assert placed.terrain.free.region.equals(office.terrain.free.region)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pose_error": 0.2}, "too small for a standing defender"),
        ({"attackers": [robot("a1", 9, 3)]}, "a1 starts in it"),
    ],
)
def test_where_no_posts_will_do_it_says_why(write, changes, message):
    with pytest.raises(ra.InputError, match=message):
        ra.place(ra.load_scenario(write(**two_doors() | changes)))


@pytest.mark.long
@pytest.mark.parametrize(
    "robots", [{}, {"drive": "differential", "turn_rate": 0.5}], ids=["holonomic", "differential"]
)
def test_the_capture_radius_that_it_names_does_it_and_a_smaller_does_not(write, robots):
    """With a differential drive, a larger radius also lengthens the default lookahead."""
    keys = two_doors() | {"pose_error": 0.2, "period": None}
    keys["defenders"] = [defender | robots for defender in keys["defenders"]]
    with pytest.raises(ra.InputError) as refusal:
        ra.place(ra.load_scenario(write(**keys)))
    (radius,) = map(float, re.findall(r"capture radius of (\S+) m would do it", str(refusal.value)))
    assert ra.place(ra.load_scenario(write(**keys | {"capture_radius": radius}))).defenders_needed
    with pytest.raises(ra.InputError, match="no posts"):
        ra.place(ra.load_scenario(write(**keys | {"capture_radius": 0.8 * radius})))


def test_the_start_that_it_names_for_an_attacker_in_the_target_does_it(write):
    with pytest.raises(ra.InputError) as refusal:
        ra.place(ra.load_scenario(write(**two_doors() | {"attackers": [robot("a1", 9, 3)]})))
    (start,) = re.findall(r"to start a1 at \((\S+), (\S+)\)", str(refusal.value))
    moved = [robot("a1", *map(float, start))]
    assert ra.place(ra.load_scenario(write(**two_doors() | {"attackers": moved}))).defenders_needed


def test_posts_that_only_shut_in_the_listed_attackers_get_a_warning(write):
    closet = [{"box": box} for box in ([0, 1.2, 1.4, 1.4], [1.2, 0.6, 1.4, 1.4])]
    keys = two_doors() | {"attackers": [robot("a1", 0.3, 0.6)]}
    keys |= {"obstacles": closet, "arena": {"box": [0, 0, 20, 6]}}
    said = command("place", write(**keys)).stderr
    (start,) = re.findall(r"only against attackers that start .* from \((\S+), (\S+)\)", said)
    scenario = ra.load_scenario(write(**keys))
    moved = ra.load_scenario(write(**keys | {"attackers": [robot("a1", *map(float, start))]}))
    assert Raster(moved, surely=True).leaks(ra.place(scenario).posts, scenario.capture_radius)
    assert ra.place(ra.load_scenario(write(**two_doors()))).unguarded_start is None


def test_a_building(tmp_path):
    scenario = map_scenario(tmp_path / "game.yaml", public_map("aws_house"), 0.6)
    placement = ra.place(scenario)
    assert 1 <= placement.fewest_possible <= placement.defenders_needed
    assert not Raster(scenario, surely=True).leaks(placement.posts, scenario.capture_radius)
