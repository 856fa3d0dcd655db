"""Fingerprints and old tables: the same under GEOS 3.11, 3.13 and 3.14 (shapely 2.0.3 to 2.2)."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import shapely
import yaml
from PIL import Image

from ra_defense import InputError, PairGame, Strategies, load_scenario
from ra_defense.geometry.occupancy_map import OccupancyMap
from ra_defense.geometry.terrain import Terrain
from ra_defense.pairwise.hji import old_digests
from ra_defense.pairwise.hji.lattice import game_grid, lattices
from ra_defense.pairwise.hji.store import TableFile, cached_table, table_key
from ra_defense.pairwise.hji.table import ValueTable
from ra_defense.scenario.map_terrain import MapTerrain
from ra_defense.util.cache import fingerprint
from ra_defense.util.storage import read_arrays, write_arrays
from support.environment import ROOT
from support.scenarios import robot
from support.strategies import strategy_of

DATA = ROOT / "test" / "data"
SHIPPED = {
    "l_obstacle": ("484e3032bb0176d85ef15787", "7131b9a4825e84bc71059d2b"),
    "office": ("42a95e711453ca91c0c519f0", "2d079aefe9d676399d8abaaf"),
    "open_field": ("fdc8f6c6e11b74164c607206", "f938bf3af04263dd58ca0946"),
    "paper_4v4": ("19c0eed9c59708f6bb71a2d8", "971c446ef364b28d3c5b5059"),
    "turtlebot3": ("197e9239ae20fdce97ec16f8", "be8dceb37d2cfb5362054ab9"),
}
# From the first release's `solve --method hji`, under the GEOS that each is named for.
RELEASED = {
    "office_geos_3_11.table": "office",
    "office_geos_3_13_cached.table": "office",
    "paper_4v4_geos_3_13.table": "paper_4v4",
}

# A hall 4 m square. In its middle is a closet, whose door is too narrow for a robot.
HALL = np.pad(np.ones((38, 38), bool), 1)
HALL[14:26, 14:26] = False
HALL[15:25, 15:25] = HALL[20, 14] = True
CROSSING = [{"polygon": [[3, -1], [3.4, 0.9], [2.7, 0.6]]}, {"box": [3, 0.5, 3.5, 0.7]}]
OVERLAPPING = [{"circle": {"center": [3.3, y], "radius": 0.2}} for y in (3, 3.25)]


def game_of(scenario):
    return PairGame.between(scenario, scenario.defender(), scenario.attacker())


def fingerprints(scenario):
    return scenario.digest, table_key(game_of(scenario))


def stored_values(path):
    return next(array for name, array in read_arrays(path).items() if name.endswith("values"))


@pytest.fixture
def hall(write, tmp_path):
    def load(cells=HALL, origin=(0, 0, 0), attacker=(0.5, 0.5), defender=(0.5, 3), **changes):
        Image.fromarray(cells[::-1]).save(tmp_path / "map.png")
        keys = {"image": "map.png", "resolution": 0.1, "origin": list(origin), "negate": 0}
        limits = {"occupied_thresh": 0.65, "free_thresh": 0.196}
        (tmp_path / "map.yaml").write_text(yaml.safe_dump(keys | limits))
        game = {
            "arena": {"map": "map.yaml"},
            "target": OVERLAPPING,
            "capture_radius": 0.5,
            "attackers": [robot("a", *attacker, radius=0.15)],
            "defenders": [robot("d", *defender, radius=0.15)],
        }
        return load_scenario(write(**game | changes))

    return load


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_scenarios_keep_their_fingerprints(name):
    assert fingerprints(load_scenario(name)) == SHIPPED[name]


def test_differential_drives_without_a_track_width_keep_their_fingerprints():
    released = ("9ea1a552ecff89c063648f1c", "fdd45da79f299ab96193e140")
    assert fingerprints(load_scenario(DATA / "turtlebot3_without_wheels.yaml")) == released


def test_differential_drives_without_inertia_keep_their_fingerprints(tmp_path):
    lines = (DATA / "turtlebot3_without_wheels.yaml").read_text().splitlines(keepends=True)
    text = "".join(line for line in lines if "acceleration:" not in line)
    (path := tmp_path / "lab.yaml").write_text(text.replace("radius: 0.6", "radius: 0.45"))
    released = ("42285645efd8d46513919c6b", "2a2ec79cc6d50d60d556f611")
    assert fingerprints(load_scenario(path)) == released


def test_a_turned_map_with_obstacles_keeps_its_fingerprints_and_strategy(hall):
    scenario = hall(origin=(0, 0, 0.1), obstacles=CROSSING).with_options(method="path")
    strategies = Strategies(replace(scenario, anchors=8))
    assert fingerprints(scenario) == ("dbedc6a8a2240ee3e899c78a", "2e9665defa4c8a74be0c8728")
    assert strategies.signature(scenario.defender()) == "fb5bfcb4cf94052d54f4f070"
    assert strategy_of(strategies).margin == pytest.approx(0.14583, abs=1e-5)


def test_the_spaces_of_a_map_keep_their_vertices_in_order():
    """The grid, the anchors and the choice of marching follow from these."""
    game = game_of(load_scenario("office"))
    rings = game.attacker_space.rings + game.defender_space.rings
    assert fingerprint([ring.round(6) for ring in rings]) == "fae90a29503847ddcfa09531"


def test_what_geos_makes_of_the_shapes_does_not_enter(hall, monkeypatch):
    expected = fingerprints(hall(obstacles=CROSSING))
    union_all = shapely.union_all
    monkeypatch.setattr(shapely, "union_all", lambda parts: union_all(parts).segmentize(0.07))
    monkeypatch.setattr("ra_defense.geometry.erosion.CHORDS", 5)
    assert fingerprints(hall(obstacles=CROSSING)) == expected


def test_starts_and_the_order_of_shapes_are_free(hall):
    backwards = [CROSSING[1], {"polygon": CROSSING[0]["polygon"][::-1]}]
    other = hall(
        attacker=(3.7, 3.7), defender=(2, 0.3), obstacles=backwards, target=OVERLAPPING[::-1]
    )
    assert fingerprints(other) == fingerprints(hall(obstacles=CROSSING))


def test_games_that_differ_have_different_fingerprints(hall):
    speck = HALL.copy()
    speck[5, 30] = False
    plain = hall()
    scenarios = [
        plain,
        hall(speck),
        hall(origin=(0.001, 0, 0)),
        hall(origin=(0, 0, 0.001)),
        hall(obstacles=CROSSING),
        hall(obstacles=CROSSING[:1]),
        hall(target=OVERLAPPING[:1]),
        hall(defender=(2, 2)),
        replace(plain, target=plain.target.buffer(0.01)),
    ]
    for column in zip(*map(fingerprints, scenarios), strict=True):
        assert len(set(column)) == len(scenarios)


def test_a_shape_counts_differently_as_ground_and_as_obstacle():
    left, right = shapely.box(2, 0, 3, 1), shapely.box(0, 0, 1, 1)
    assert Terrain(left | right).digest != Terrain(left, [right]).digest


@pytest.mark.long
@pytest.mark.parametrize("file", RELEASED)
def test_a_released_table_opens_whichever_geos_saved_it(file):
    strategies = Strategies(load_scenario(RELEASED[file]), DATA / file)
    np.testing.assert_array_equal(strategy_of(strategies).table.values, stored_values(DATA / file))


@pytest.mark.parametrize("file", RELEASED)
def test_a_released_table_is_refused_for_another_game(file):
    scenario = load_scenario(RELEASED[file])
    terrain = scenario.terrain
    speck = terrain.free.region.representative_point().buffer(0.01)
    if isinstance(terrain, MapTerrain):
        starts = scenario.starts[:, :2]
        blocked = MapTerrain(terrain.cells, [speck], starts, terrain.radius)
    else:
        blocked = Terrain(terrain.arena, [*terrain.obstacles, speck])
    for changes in (
        {"terrain": blocked},
        {"target": scenario.target.buffer(0.001)},
        {"capture_radius": 0.46},
        {"pose_error": 0.001},
    ):
        with pytest.raises(InputError, match="made for another game"):
            Strategies(replace(scenario, **changes), DATA / file)


def test_a_released_cache_spares_a_solve(empty_cache, monkeypatch):
    empty_cache.mkdir(parents=True)
    file = DATA / "office_geos_3_13_cached.table"
    shutil.copy(file, empty_cache / read_arrays(file)["name"].tobytes().decode())
    monkeypatch.setattr("ra_defense.pairwise.hji.store.require_memory", None)
    table = cached_table(game_of(load_scenario("office")), 9)
    np.testing.assert_array_equal(table.values, stored_values(file))


def unsolved_file(path, key, game, is_old=False):
    table = ValueTable(*lattices(game, game_grid(game, 41)), np.zeros((1, 1)), 0.0)
    with path.open("wb") as file:
        arrays = {f"{key}/{name}": array for name, array in table.to_arrays().items()}
        if is_old:
            del arrays[f"{key}/knows_slivers"]
        write_arrays(file, arrays)
    return TableFile(path)


def test_an_old_key_does_not_pass_a_table_that_lacks_a_room(hall, tmp_path):
    outside, both = game_of(hall()), game_of(hall(defender=(2, 2)))
    digest = next(old_digests.old_digests(outside))
    assert digest == next(old_digests.old_digests(both))
    file = unsolved_file(tmp_path / "old.table", fingerprint(1, digest), outside, is_old=True)
    assert (file.holds(outside), file.holds(both)) == (True, False)


def test_a_current_key_computes_no_old_one(hall, tmp_path, monkeypatch):
    monkeypatch.setattr(old_digests, "old_digests", None)
    game = game_of(hall())
    assert unsolved_file(tmp_path / "new.table", table_key(game), game).holds(game)


def test_old_digests_allow_for_a_reach_that_was_simplified_differently():
    """In this round room, the release's envelope differs by 9 mm between GEOS 3.11 and 3.13."""
    free = np.hypot(*np.indices((40, 40)) - 20) < 14
    cells = OccupancyMap(DATA, free, 0.1, (0, 0, 0.5), np.zeros_like(free))
    terrain = MapTerrain(cells, [], np.array([[0.8, 2.7]]), 0.3)
    game = PairGame(terrain, shapely.box(1, 2, 1.5, 2.5), 0.5, 1, 1, 0.3, 0.3, 0.05, 0, 0, True)
    released = {"385df38ab4401675d1fe42a7", "e7b149e0b3a76eca28c895cb"}
    assert released <= set(old_digests.old_digests(game))


def test_a_new_target_computes_no_old_key_for_the_tables_of_this_release(
    hall, empty_cache, monkeypatch
):
    cached_table(game_of(hall()), 9)
    monkeypatch.setattr(old_digests, "old_digests", None)
    assert cached_table(game_of(hall(target=OVERLAPPING[:1])), 9).points == 9
    assert len(list(empty_cache.glob("hji-*"))) == 2
