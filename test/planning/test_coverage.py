"""Sight in `analyze`, `place` and the pictures."""

import math

import pytest
from PIL import Image, ImageStat

import ra_defense as ra
from ra_defense.cli.main import main
from ra_defense.scenario.coverage import coverage
from support.lidars import guard, night_watch


def test_a_lidar_in_the_open_sees_its_disc(write):
    team = [guard("d1", 6, 3.5, lidar={"range": 3})]
    ways_in = [{"box": [0, 0, 1, 1]}, {"circle": {"center": [6, 2], "radius": 0.5}}]
    path = write(**night_watch(obstacles=None, defenders=team, entrances=ways_in))
    found = coverage(ra.load_scenario(path))
    assert found.floor == pytest.approx(math.pi * 9 / 84, abs=0.002)
    assert found.entrances == (0, 1)


def test_a_post_holds_nothing_behind_a_wall(write):
    """One disc spans both doors, but the pier between them is too deep to see round."""
    walls = [7, 0, 7.2, 2.2], [5, 3.15, 9, 3.25], [7, 3.85, 7.2, 7]
    room = {"obstacles": [{"box": box} for box in walls], "capture_radius": 1.5}
    room["target"] = [{"box": [11, 0.5, 11.8, 6.5]}]
    tracker = {"topic": "tracker", "speed": 1.2, "radius": 0.175}
    blind = {"defenders": [guard("d1", 10, 3, lidar=None)], "intruders": None, "tracker": tracker}
    needed = [
        ra.place(ra.load_scenario(write(**night_watch(**room, **changes)))).defenders_needed
        for changes in (blind, {"defenders": [guard("d1", 10, 3)]})
    ]
    assert needed == [1, 2]


def test_against_lidars_alone_only_the_seal_counts(write, capsys):
    assert main(["analyze", str(write(**night_watch()))]) == 0
    said = capsys.readouterr().out
    assert "No attacker can get through" in said and "of the entrances 0%, 100%" in said

    fast = guard("d1", 10.6, 3, model=None, speed=3, radius=0.1)
    room = night_watch(defenders=[fast], entrances=None, grid=31)
    analysis = ra.analyze(ra.Strategies(ra.load_scenario(write(**room))))
    assert (analysis.covered, analysis.to_json()["in_sight"]["entrances"]) == (set(), [])


@pytest.mark.parametrize(
    "words", [("place", "--plot"), pytest.param(("plot", "-o"), marks=pytest.mark.long)]
)
def test_pictures_shade_what_is_out_of_sight(write, tmp_path, words):
    def shaded(**changes):
        command, flag = words
        assert main([command, str(write(**night_watch(**changes))), flag, str(file)]) == 0
        with Image.open(file) as image:
            return -sum(ImageStat.Stat(image.convert("L")).mean)

    file = tmp_path / "picture.png"
    near = [guard(f"d{n}", 7.3, y, lidar={"range": 1.5}) for n, y in ((1, 1.45), (2, 5.55))]
    far = [one | {"lidar": {"range": 8}} for one in near]
    assert shaded(defenders=near) > shaded(defenders=far) + 3
