"""`ra-defense init`, from a saved map to a game that is guaranteed and won."""

import json
import math
import re

import numpy as np
import pytest
import shapely
import yaml
from PIL import Image

import ra_defense as ra
from ra_defense.cli.main import main
from ra_defense.util import palette
from support.brute_force import Raster
from support.commands import has_colour
from support.environment import public_map
from support.random_scenarios import open_spot, with_attackers_elsewhere
from support.scenarios import UTM


@pytest.fixture
def hall(tmp_path):
    """Two rooms of 4 m by 4 m with a door between, in an image that is named like the scenario."""
    pixels = np.zeros((44, 85), np.uint8)
    pixels[2:42, 2:42] = pixels[2:42, 43:83] = pixels[17:27, 42] = 254
    return saved_map(tmp_path, pixels, origin=[-4.2, -2.2, 0])


def saved_map(folder, pixels, **changes):
    Image.fromarray(pixels).save(folder / "lab.png")
    keys = {"image": "lab.png", "resolution": 0.1, "origin": [0, 0, 0], "negate": 0}
    keys |= {"occupied_thresh": 0.65, "free_thresh": 0.196} | changes
    (path := folder / "a map.yaml").write_text(yaml.safe_dump(keys))
    return path


def init(map_file, output, *words):
    return main(["init", str(map_file), "-o", str(output), *map(str, words)])


def test_the_first_game_is_guaranteed_and_won(hall, tmp_path, capsys):
    image = (tmp_path / "lab.png").read_bytes()
    assert init(hall, path := tmp_path / "lab.yaml", "--target", -2.5, -0.5) == 0
    said = capsys.readouterr()
    assert "turtlebot3_burger" in said.out
    assert "latency is at most 0.15 s" in said.out
    assert "warning" not in said.err
    assert (tmp_path / "lab.png").read_bytes() == image
    assert has_colour(Image.open(tmp_path / "lab_sketch.png"), palette.ATTACKER)
    assert '{map: "a map.yaml"}' in path.read_text()
    assert main(["simulate", str(path), "--json", "--grid", "21"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["guaranteed_at_start"] == len(result["captured"]) == 2


def test_the_commented_tracker_works_in_place_of_the_attackers(hall, tmp_path):
    init(hall, path := tmp_path / "lab.yaml", "--target", -2.5, 0, 1.4, "--robot", "turtlebot4")
    path.write_text(path.read_text().partition("attackers:\n")[0].replace("# tracker:", "tracker:"))
    scenario = ra.load_scenario(path)
    assert (scenario.tracker.speed, scenario.defender().radius) == (0.306, 0.175)
    assert ra.place(scenario).defenders_needed == len(scenario.defenders) == 1


def test_a_map_in_utm_coordinates_gives_the_same_draft(hall, tmp_path):
    near, far = tmp_path / "near.yaml", tmp_path / "far.yaml"
    assert init(hall, near, "--target", -2.5, -0.5) == 0
    keys = yaml.safe_load(hall.read_text())
    (far_map := tmp_path / "utm.yaml").write_text(
        yaml.safe_dump(keys | {"origin": [UTM[0] - 4.2, UTM[1] - 2.2, 0]})
    )
    assert init(far_map, far, "--target", UTM[0] - 2.5, UTM[1] - 0.5) == 0
    near, far = map(ra.load_scenario, (near, far))
    assert np.subtract(far.target.bounds, UTM * 2) == pytest.approx(near.target.bounds, abs=1e-3)
    assert far.terrain.free.region.area == pytest.approx(near.terrain.free.region.area, rel=1e-4)
    assert len(far.defenders) == len(near.defenders)
    assert ra.analyze(ra.Strategies(far.with_options(grid=21))).max_reaching == 0


@pytest.mark.long
def test_poor_figures_get_a_warning(hall, tmp_path, capsys):
    words = "--target", -2.5, 0, "--capture-radius", 0.4, "--pose-error", 0.15
    assert init(hall, tmp_path / "lab.yaml", *words) == 0
    said = capsys.readouterr()
    assert "leave little to guarantee" in said.err
    assert "--pose-error" not in said.out
    assert ra.load_scenario(tmp_path / "lab.yaml").pose_error == 0.15


@pytest.mark.parametrize(
    ("output", "words", "cause"),
    [
        ("a map.yaml", [1, 1], "exists already"),
        ("no/lab.yaml", [1, 1], "there is no folder"),
        ("lab.yaml", [9, 0], "spans x from -4.0 to 4.0"),
        ("lab.yaml", [1], "expected X Y"),
        ("lab.yaml", [1, 1, 0], "must be positive"),
        ("lab.yaml", [0, 0, 9], "no room for an attacker"),
        ("lab.yaml", [-3.99, 1.99, 0.02], "no turtlebot3_burger fits"),
    ],
)
def test_bad_input_writes_nothing(hall, tmp_path, capsys, output, words, cause):
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert init(hall, tmp_path / output, "--target", *words) == 2
    assert cause in capsys.readouterr().err
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_the_posts_guard_the_target_and_do_not_shut_in_the_attackers(tmp_path, capsys):
    """Two closets at the far end of a hall would take two posts, and the target takes more."""
    pixels = np.zeros((84, 224), np.uint8)
    pixels[2:82, 2:180] = 254
    for row in (4, 68):
        pixels[row : row + 12, 200:222] = pixels[row + 3 : row + 9, 180:200] = 254
    words = "--target", 5, 4.2, 1, "--robot", "turtlebot4"
    path = tmp_path / "lab.yaml"
    assert init(saved_map(tmp_path, pixels), path, *words) == 0
    assert "They seal the target from anywhere more than 8 m" in capsys.readouterr().out
    scenario = ra.load_scenario(path)
    posts = scenario.starts[len(scenario.attackers) :, :2]
    assert min(attacker.start[0] for attacker in scenario.attackers) > 5 + 8
    assert np.linalg.norm(posts - (5, 4.2), axis=1).max() < 2
    moved = ra.load_scenario(with_attackers_elsewhere(path, 20)).with_options(grid=21)
    assert not Raster(moved, surely=True).leaks(posts, moved.capture_radius)
    assert ra.analyze(ra.Strategies(moved)).max_reaching == 0


def test_no_attacker_starts_on_grey_that_counts_as_free(tmp_path, capsys):
    pixels = np.full((40, 200), 205, np.uint8)
    pixels[:, :60] = 254
    file = saved_map(tmp_path, pixels, free_thresh=0.25)
    assert init(file, path := tmp_path / "lab.yaml", "--target", 1, 2) == 0
    (distance,) = re.findall(r"more than (\S+) m", capsys.readouterr().out)
    assert 2.2 < float(distance) <= math.hypot(5, 2) / 2  # half of the way to a corner of the white
    assert max(a.start[0] + a.radius for a in ra.load_scenario(path).attackers) < 6
    assert init(file, tmp_path / "all.yaml", "--target", 3, 2, 3) == 2
    assert "grey cells, which are unknown" in capsys.readouterr().err


@pytest.mark.long
def test_where_no_posts_hold_it_says_so_and_what_would_do(hall, tmp_path, capsys):
    words = "--target", -2.5, 0, "--pose-error", 0.1, "--capture-radius"
    assert init(hall, tmp_path / "poor.yaml", *words, 0.3) == 0
    said = capsys.readouterr()
    assert "No posts were found that seal the target" in said.out
    (radius,) = re.findall(r"no posts seal .* A capture radius of (\S+) m would do it", said.err)
    assert init(hall, tmp_path / "better.yaml", *words, radius) == 0
    assert "They seal the target" in capsys.readouterr().out


@pytest.mark.long
def test_an_office_full_of_closets(tmp_path):
    words = "--target", 23.5, 20.8, 1, "--robot", "turtlebot4"
    path = tmp_path / "game.yaml"
    assert init(public_map("fetch_office"), path, *words) == 0
    starts = [defender.start[:2] for defender in ra.load_scenario(path).defenders]
    discs = shapely.union_all(shapely.buffer(shapely.points(starts), 1.0))
    assert discs.covers(shapely.Point(23.5, 20.8).buffer(1))


def test_a_real_map(tmp_path):
    file, path = public_map("tb3_world"), tmp_path / "game.yaml"
    assert init(file, path, "--target", *open_spot(file)) == 0
    for game in (path, with_attackers_elsewhere(path, 20)):
        scenario = ra.load_scenario(game).with_options(grid=21)
        assert ra.analyze(ra.Strategies(scenario)).max_reaching == 0


def test_with_lidars_it_guards_against_people_whom_nothing_else_shows(hall, tmp_path, capsys):
    path = tmp_path / "lab.yaml"
    assert init(hall, path, "--target", -2.5, -0.5, "--lidar") == 0
    assert "the intruders are people" in capsys.readouterr().out
    scenario = ra.load_scenario(path)
    assert (scenario.attackers, scenario.tracker, scenario.intruders.speed) == ((), None, 1.4)
    assert all(defender.lidar for defender in scenario.defenders)
    result = ra.simulate(ra.Strategies(scenario.with_options(grid=13)), "hide")
    assert result.captured and not result.reached
