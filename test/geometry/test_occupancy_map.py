"""Reading Nav2 maps: formats, thresholds, bad files, and public maps against a second reader."""

import math
import re

import numpy as np
import pytest
import yaml
from matplotlib.image import imread
from PIL import Image

from ra_defense import InputError, load_scenario
from ra_defense.geometry.occupancy_map import read_map
from ra_defense.scenario.map_terrain import map_terrain
from ra_defense.scenario.robot import Robot
from support.environment import public_map
from support.scenarios import robot

KEYS = {
    "resolution": 0.5,
    "origin": [0, 0, 0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}
SHADES = np.array([[254, 0, 205], [255, 100, 10]], np.uint8)


@pytest.fixture
def save(tmp_path):
    def save_map(pixels=SHADES, name="plan é.png", **changes):
        if isinstance(pixels, bytes):
            (tmp_path / name).write_bytes(pixels)
        else:
            Image.fromarray(pixels).save(tmp_path / name)
        keys = {k: v for k, v in {"image": name, **KEYS, **changes}.items() if v is not None}
        (tmp_path / "map.yaml").write_text(yaml.safe_dump(keys, allow_unicode=True), "utf-8")
        return tmp_path / "map.yaml"

    return save_map


@pytest.mark.parametrize(
    ("pixels", "name"),
    [
        (SHADES, "m.pgm"),
        (SHADES, "m.png"),
        (b"P2\n# by hand\n3 2\n255\n254 0 205\n255 100 10\n", "m.pgm"),
        (b"P2\n3 2\n100\n99 0 80\n100 40 4\n", "m.pgm"),
        (SHADES.astype(np.uint16) * 257, "m.png"),
        (np.dstack([SHADES] * 3), "m.png"),
    ],
)
def test_image_formats(save, pixels, name):
    assert read_map(save(pixels, name)).free.tolist() == [[1, 0, 0], [1, 0, 0]]


@pytest.mark.parametrize(
    ("changes", "bottom_then_top"),
    [
        ({"negate": 1}, [[0, 0, 1], [0, 1, 0]]),
        ({"negate": True}, [[0, 0, 1], [0, 1, 0]]),
        ({"mode": "Scale"}, [[1, 0, 0], [1, 0, 1]]),  # 205 is 0.02% of the way, rounded to 0
        ({"mode": "scale", "free_thresh": 0.19}, [[1, 0, 0], [1, 0, 0]]),
        ({"mode": "RAW"}, [[0, 0, 1], [0, 1, 0]]),
        ({"free_thresh": 0}, [[1, 0, 0], [0, 0, 0]]),
        ({"free_thresh": 0, "occupied_thresh": 1, "mode": "scale"}, [[1, 0, 0], [1, 0, 0]]),
        ({"free_thresh": 0, "mode": "scale"}, [[1, 0, 0], [0, 0, 0]]),  # 0.6% is rounded to 1
    ],
)
def test_modes_and_thresholds(save, changes, bottom_then_top):
    assert read_map(save(**changes)).free.tolist() == bottom_then_top


def test_colour_goes_by_its_luminance_and_transparency_is_unknown(save):
    yellow, pink = [255, 255, 0, 255], [255, 150, 255, 255]  # their means are 170 and 220
    pixels = np.array([[yellow, pink, [255, 255, 255, 254]]], np.uint8)
    assert read_map(save(pixels)).free.tolist() == [[1, 0, 0]]


@pytest.mark.parametrize("yaw", ["-nan", "nan", ".NaN"])
def test_a_yaw_that_is_no_number_is_zero_with_a_warning(save, caplog, yaw):
    assert read_map(save(origin=[1, 2, yaw])).origin == (1, 2, 0)
    assert "taken to be 0" in caplog.text
    with pytest.raises(InputError, match="expected a finite number"):
        read_map(save(origin=[1, yaw, yaw]))


@pytest.mark.parametrize(
    "image", ["/home/someone/maps/m.pgm", r"C:\maps\m.pgm", "maps/m.pgm", "~nobody_here/m.pgm"]
)
def test_an_image_whose_folder_is_wrong_is_found_beside_the_yaml(save, caplog, image):
    assert read_map(save(name="m.pgm", image=image)).free.shape == (2, 3)
    assert f"there is no {image}" in caplog.text
    with pytest.raises(InputError, match="does not exist"):
        read_map(save(name="m.pgm", image="elsewhere/other.pgm"))


def test_grey_cells_load_as_in_nav2_with_a_warning(save, caplog):
    assert read_map(save(free_thresh=0.25)).free[1, 2]
    assert "1 grey cells" in caplog.text


def test_origin_yaw_cropping_and_listed_obstacles(save, write):
    pixels = np.full((4, 8), 254, np.uint8)
    pixels[:, 5] = 0
    save(pixels, origin=[10, 20, math.pi / 2])
    path = write(
        arena={"map": "map.yaml"},
        obstacles=[{"box": [8, 20, 8.5, 20.5]}],
        target=[{"box": [9, 22, 9.5, 22.3]}],
        attackers=[robot("a", 9.5, 20.5)],
        defenders=[robot("d", 9, 21)],
    )
    free = load_scenario(path).terrain.free.region
    assert free.bounds == pytest.approx((8, 20, 10, 22.5))
    assert free.area == pytest.approx(5 - 0.25)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"image": "gone.pgm"}, "gone.pgm does not exist"),
        ({"pixels": b"P5\n300 200\n255\n" + bytes(100), "name": "m.pgm"}, "truncated"),
        ({"pixels": b"P2\n3 2\n255\n254 0", "name": "m.pgm"}, "truncated"),
        ({"pixels": b"hello"}, "not a readable image"),
        ({"pixels": b"P5\n6000 6000\n255\n", "name": "m.pgm"}, "limit of 25,000,000 pixels"),
        ({"pixels": b"P5\n900000 900000\n255\n", "name": "m.pgm"}, "limit of 25,000,000 pixels"),
        ({"pixels": np.zeros((2, 2), np.uint8)}, "no free cell"),
        ({"resolution": None}, "missing key 'resolution'"),
        ({"free_thresh": 0.9}, "above occupied_thresh"),
        ({"mode": "trinery"}, "did you mean 'trinary'"),
    ],
)
def test_a_bad_map_is_named(save, changes, message):
    with pytest.raises(InputError, match=message):
        read_map(save(**changes))


def shades_without_our_reader(path):
    if path.suffix == ".png":
        pixels = np.atleast_3d(imread(path))
        return (255 * pixels[..., :3] @ [0.299, 0.587, 0.114]).round() / 255, (
            pixels[..., 3:] == 1
        ).all(axis=2)
    data = path.read_bytes()
    gap = rb"(?:\s|#.*\n)+"
    header = re.match(rb"(P[25])" + (gap + rb"(\d+)") * 3 + rb"\s", data)
    width, height, top = map(int, header.groups()[1:])
    body = data[header.end() :]
    levels = np.frombuffer(body, np.uint8) if header[1] == b"P5" else np.array(body.split(), int)
    return levels[: width * height].reshape(height, width) / top, True


@pytest.mark.parametrize(
    "name",
    [
        "aws_house",
        "aws_warehouse_png",
        "f1tenth_columbia_ascii",
        "nav2_depot",
        "nav2_warehouse",
        "ros1_testmap2_negate",
        "tb3_world",
    ],
)
def test_public_maps_match_an_independent_reading(name):
    path = public_map(name)
    keys = yaml.safe_load(path.read_text())
    shade, opaque = shades_without_our_reader(path.parent / keys["image"])
    expected = (opaque & ((shade if keys["negate"] else 1 - shade) <= keys["free_thresh"]))[::-1]
    grid = read_map(path)
    np.testing.assert_array_equal(grid.free, expected)

    cells = np.argwhere(np.ones_like(expected))[::7]
    x, y, yaw = keys["origin"]
    places = (cells[:, 1] + 0.5 + 1j * (cells[:, 0] + 0.5)) * keys["resolution"] * np.exp(1j * yaw)
    centres = np.column_stack([places.real + x, places.imag + y])
    free = expected[tuple(cells.T)]
    robots = [Robot("r", (*centre, 0), 1) for centre in centres[free][:: 1 + free.sum() // 50]]
    inside = map_terrain(grid, [], robots).free.contains(centres)
    assert not inside[~free].any()
    assert inside[free].mean() > 0.9
