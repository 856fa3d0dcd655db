"""Reading scenario files: every way of saving one, and the error for each mistake."""

import math

import numpy as np
import pytest
import shapely

from ra_defense import InputError, load_scenario
from ra_defense.scenario.loading import find_scenario, shipped_scenarios
from support.scenarios import DIFFERENTIAL, robot

PAPER = find_scenario("paper_4v4").read_text()
WALL = {"box": [0, -1, 0.1, 1]}


@pytest.mark.parametrize("name", shipped_scenarios())
def test_shipped_scenarios_load(name):
    assert load_scenario(name).name == name


def test_the_papers_game_has_the_papers_numbers():
    scenario = load_scenario("paper_4v4")
    assert scenario.period == 0.005
    assert scenario.terrain.free.region.area == pytest.approx(4 - 0.14 - 0.06)
    assert scenario.defender("d3").start == (-0.3, -0.5, 0)
    assert scenario.attacker().pose_topic == "a1/pose"


def test_shapes_may_overlap_and_stick_out(write):
    scenario = load_scenario(
        write(
            arena={"polygon": [[-1, -1], [1, -1], [1, 1], [0, 1], [0, 0], [-1, 0]]},
            obstacles=[{"box": [0.8, -2, 2, -0.8]}, {"box": [0.9, -0.9, 2, -0.7]}],
            target=[
                {"box": [0.5, 0.5, 0.6, 0.6]},
                {"circle": {"center": [0, -0.7], "radius": 0.1}},
            ],
        )
    )
    assert scenario.terrain.free.region.area == pytest.approx(3 - 0.04 - 0.01)
    assert scenario.target.area == pytest.approx(0.01 + math.pi * 0.01, rel=1e-3)


def test_nodes_must_agree_on_entrances_but_not_on_their_order(write):
    doors = [{"box": [-2, -0.2, -0.9, 0.2]}, {"circle": {"center": [0, -1], "radius": 0.1}}]
    plain, empty, listed, turned = (
        load_scenario(write(entrances=entrances)) for entrances in (None, [], doors, doors[::-1])
    )
    assert plain.entrances == empty.entrances == ()
    assert listed.entrances[0].bounds == (-2, -0.2, -0.9, 0.2)
    assert plain.digest == empty.digest != listed.digest == turned.digest


def test_an_entrance_can_be_everything_outside_a_shape(write):
    circle = {"circle": {"center": [0.5, 0], "radius": 0.9}}
    (entrance,) = load_scenario(write(entrances=[{"outside": circle}])).entrances
    places = np.random.default_rng(0).uniform(-1, 1, (2000, 2))
    gaps, inside = np.hypot(*(places - (0.5, 0)).T), shapely.intersects_xy(entrance, *places.T)
    assert inside[gaps >= 0.9].all() and not inside[gaps < 0.898].any()
    with pytest.raises(InputError, match="overlaps the target"):
        load_scenario(write(entrances=[{"outside": {"box": [-1, -1, 0, 0]}}]))
    with pytest.raises(InputError, match="unknown key 'outside'"):
        load_scenario(write(obstacles=[{"outside": circle}]))


def test_an_entrance_in_a_room_without_a_start_is_named(write, tmp_path):
    (tmp_path / "rooms.pgm").write_text("P2 4 2 255\n" + "255 255 0 255\n" * 2)
    (tmp_path / "rooms.yaml").write_text(
        "{image: rooms.pgm, resolution: 1, origin: [-1, -1, 0], negate: 0,"
        " occupied_thresh: 0.65, free_thresh: 0.19}"
    )
    with pytest.raises(InputError, match="no free cell of the map that a robot can get to"):
        load_scenario(write(arena={"map": "rooms.yaml"}, entrances={"box": [2.2, 0, 2.8, 0.5]}))


@pytest.mark.parametrize(
    "data",
    [
        PAPER.encode("utf-8-sig"),
        PAPER.encode("utf-16"),
        PAPER.encode("utf-16-le"),
        ("# café\n" + PAPER).encode("cp1252"),
        PAPER.replace("\n", "\r\n").encode(),
        PAPER.replace(": ", ":\xa0").encode(),
        PAPER.replace("radius: 0.1", "radius: 1e-1").encode(),
        PAPER.replace("speed: 1", 'speed: "1.0"').encode(),
        PAPER.replace("box", "Box").replace("arena", "ARENA").encode(),
        PAPER.replace("{name: a1", "&first {name: a1")
        .replace("[0.7, -0.9], speed: 1", "[0.7, -0.9], <<: *first")
        .encode(),
    ],
)
def test_every_way_of_saving_gives_the_same_game(tmp_path, data):
    (path := tmp_path / "défense à 4.yaml").write_bytes(data)
    scenario, original = load_scenario(path), load_scenario("paper_4v4")
    assert (scenario.digest, scenario.robots) == (original.digest, original.robots)


@pytest.mark.parametrize("name", ["no", "On", "null", "e1", "nan"])
def test_names_stay_text(tmp_path, name):
    (path := tmp_path / "game.yaml").write_text(PAPER.replace("name: d1", f"name: {name}"))
    assert load_scenario(path).defender().name == name


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"capture_radus": 1},
            r"game.yaml:\d+: unknown key 'capture_radus'; did you mean 'capture_radius'",
        ),
        ({"capture_radius": None}, "missing key 'capture_radius'"),
        ({"capture_radius": -0.1}, "capture_radius: must be positive"),
        ({"capture_radius": math.nan}, "capture_radius: expected a finite number"),
        ({"capture_radius": "0,1"}, "decimals with a point"),
        ({"capture_radius": True}, "expected a finite number"),
        ({"latency": -1}, "latency: must not be negative"),
        ({"attackers_to_win": 2}, "attackers_to_win: must be a whole number from 1 to 1"),
        ({"arena": {"box": [1, -1, -1, 1]}}, "arena.box: the box is empty"),
        ({"arena": {"box": [0, 0, 1e300, 1]}}, "beyond the limit"),
        ({"arena": {"polygon": [[0, 0], [1, 1], [1, 0], [0, 1]]}}, "crosses itself"),
        ({"target": []}, "target is empty"),
        ({"target": [{"box": [2, 2, 3, 3]}]}, r"target\[0\]: the target is unreachable"),
        ({"entrances": [{"box": [1, 0, 2, 1]}]}, r"entrances\[0\]: .* outside the arena"),
        ({"entrances": {"box": [0, 0, 1, 1]}}, "entrances: the entrance overlaps the target"),
        ({"obstacles": [WALL]}, "unreachable: no attacker has a way"),
        (
            {
                "obstacles": [{"box": [0, -1, 0.1, 0.9]}],
                "attackers": [robot("a", -0.5, 0, radius=0.06)],
            },
            "unreachable",
        ),
        ({"obstacles": [{"box": [0, -0.5, 0.5, 0]}]}, "start of d1.* is inside an obstacle"),
        ({"attackers": []}, "attackers: needs at least one robot"),
        ({"attackers": [robot("a", 2, 0)]}, "outside the arena"),
        ({"attackers": [robot("a", 0.95, 0, radius=0.1)]}, "closer to a wall"),
        ({"attackers": [robot("a", 0)]}, r"start: expected \[x, y\] or \[x, y, heading\]"),
        ({"attackers": [robot("d1", 0, 0)]}, "duplicate robot name 'd1'"),
        ({"attackers": [robot("1a", 0, 0)]}, "illegal robot name"),
        ({"attackers": [robot("<a b>", 0, 0)]}, "illegal robot name"),
        ({"attackers": [robot("a", 0, 0, speed=0)]}, r"attackers\[0\].speed: must be positive"),
        ({"attackers": [robot("a", 0, 0, method="hji")]}, "only defenders"),
        ({"attackers": [robot("a", 0, 0, cmd_topic="d1/cmd_vel")]}, "used twice"),
        ({"attackers": [robot("a", 0, 0, pose_topic="a//b")]}, "not a legal ROS topic"),
        ({"distances": "marching"}, "did you mean 'marched'"),
        ({"defenders": [robot("d", 0, 0, drive="diferential")]}, "did you mean 'differential'"),
        ({"defenders": [robot("d", 0, 0, drive="differential")]}, "missing key 'turn_rate'"),
        (
            {"defenders": [robot("d", 0, 0, **DIFFERENTIAL, lookahead=0.1)]},
            "less than capture_radius",
        ),
        ({"defenders": [robot(f"d{i}", 0, 0) for i in range(1001)]}, "limit of 1000"),
        (
            {"obstacles": [{"circle": {"center": [5, i], "radius": 1}} for i in range(400)]},
            "20000 vertices",
        ),
    ],
)
def test_a_bad_value_is_named(write, changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario(write(**changes))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("- 1", "expected a mapping"),
        (PAPER + "latency:\n", "latency: the value is missing"),
        (PAPER + "Capture_Radius: 0.2\n", "game.yaml:19: duplicate key 'Capture_Radius'"),
        ("arena:\n\tbox: [0, 0, 1, 1]", "spaces, not tabs"),
        ("arena: [", "not valid YAML"),
        ("a: 1\n---\nb: 2", "not valid YAML"),
        ("a: " + "[" * 50 + "]" * 50, "nested deeper"),
        ("a: " + "[" * 100_000, "nested deeper|nesting depth"),
        ("a: &a 1\nb: [" + "*a," * 3000 + "]", "aliases"),
        ("&a {<<: *a}", "missing key"),
        ("#" * 3_000_000, "larger than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    (path := tmp_path / "game.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(path)


def test_a_misspelt_shipped_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'paper_4v4'"):
        load_scenario("paper4v4")


def test_a_model_gives_defaults_that_keys_override(write):
    entry = {"name": "d1", "start": [0, 0], "model": "TurtleBot3_Burger", "speed": 0.2}
    defender = load_scenario(write(defenders=[entry])).defender()
    assert (defender.speed, defender.turn_rate, defender.radius) == (0.2, 2.635, 0.1)


def with_lidar(**keys):
    return {"defenders": [robot("d1", 0, 0, lidar=keys)]}


def test_a_lidar_has_defaults(write):
    lidar = load_scenario(write(**with_lidar())).defender().lidar
    assert (lidar.topic, lidar.range, lidar.offset) == ("d1/scan", 6, (0, 0, 0))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"attackers": None}, "missing key 'attackers', or else 'tracker'"),
        ({"tracker": {"topic": "seen"}}, "missing key 'speed'"),
        ({"intruders": {"speed": 1, "radius": 0.1}}, "no defender has a `lidar`"),
        (with_lidar() | {"intruders": {"speed": 1}}, "missing key 'radius'"),
        (with_lidar() | {"heading_error": 2}, "in radians"),
        (with_lidar(range=0.01), "must reach as far as capture_radius"),
        (with_lidar(offset=[40, 0, 0]), "is it in metres"),
        (with_lidar(topic="d1/pose"), "used twice"),
        (with_lidar(rnage=5), "did you mean 'range'"),
        ({"attackers": [robot("a1", -0.8, 0, lidar={})]}, "only defenders have a lidar"),
        ({"tracker": {"topic": "d1/pose", "speed": 1}}, "used twice"),
        (
            {"tracker": {"topic": "seen", "speed": 1}, "attackers": [robot("track2", 0, 0)]},
            "kept for the tracker",
        ),
        ({"defenders": [robot("d1", 0, 0, base_frame="base")]}, "without `pose_type: tf`"),
        (
            {"defenders": [robot(f"d{n}", 0, n / 2, pose_type="tf") for n in (0, 1)]},
            "d0's frame too",
        ),
    ],
)
def test_trackers_and_frames_are_checked(write, changes, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(write(**changes))
