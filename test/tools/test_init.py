"""`ra-defense init`, from a saved map to a game that is guaranteed and won."""

import json

import numpy as np
import pytest
import yaml
from PIL import Image

import ra_defense as ra
from ra_defense.cli.main import main
from ra_defense.util import palette
from support.commands import has_colour
from support.environment import public_map
from support.random_scenarios import open_spot
from support.scenarios import UTM


@pytest.fixture
def hall(tmp_path):
    """Two rooms of 4 m by 4 m with a door between, in an image that is named like the scenario."""
    pixels = np.zeros((44, 85), np.uint8)
    pixels[2:42, 2:42] = pixels[2:42, 43:83] = pixels[17:27, 42] = 254
    Image.fromarray(pixels).save(tmp_path / "lab.png")
    keys = {"image": "lab.png", "resolution": 0.1, "origin": [-4.2, -2.2, 0], "negate": 0}
    (path := tmp_path / "a map.yaml").write_text(
        yaml.safe_dump(keys | {"occupied_thresh": 0.65, "free_thresh": 0.196})
    )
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
    head, _, rest = path.read_text().partition("attackers:\n")
    path.write_text(head + rest[rest.index("# tracker:") :].replace("# ", ""))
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


def test_a_real_map(tmp_path):
    file, path = public_map("tb3_world"), tmp_path / "game.yaml"
    assert init(file, path, "--target", *open_spot(file)) == 0
    scenario = ra.load_scenario(path).with_options(grid=21)
    assert ra.analyze(ra.Strategies(scenario)).max_reaching == 0
