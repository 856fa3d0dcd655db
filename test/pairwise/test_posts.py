"""Posts, held to flood fills, closed forms and the true tracks of simulated robots."""

import numpy as np
import pytest
import shapely
from scipy import ndimage

from ra_defense import Defense, Policy, Strategies, analyze, audit, query, simulate
from ra_defense.pairwise.open_loop.safe_route import SafeRoutes
from support.environment import public_map
from support.race_to_post import surplus
from support.random_scenarios import real_robots
from support.scenarios import robot, with_inertia
from support.states import valid_states
from support.strategies import Only, shipped, strategy_of

BURGER = {"speed": 0.22, "radius": 0.1, "drive": "differential", "turn_rate": 2.84}
# TurtleBot3s with AMCL. Chasing would cost them all of the capture radius.
AMCL = {
    "arena": {"box": [-2.5, -2, 2.5, 2]},
    "obstacles": [
        {"circle": {"center": [x, y], "radius": 0.15}} for x in (-1, 1) for y in (-0.6, 0.6)
    ],
    "target": [{"circle": {"center": [1.7, 0], "radius": 0.2}}],
    "capture_radius": 0.45,
    "period": 0.05,
    "latency": 0.15,
    "pose_error": 0.05,
    "grid": 21,
    "attackers": [robot("a1", -2, 0.5, **BURGER)],
    "defenders": [robot("d1", 1.7, 0, **BURGER)],
}


def hut(door=0.9, start=(6.1, 4), **changes):
    """A hut in a field, with one door, round a target that is too large to cover."""
    walls = [
        [6, 2, 6.2, 4 - door / 2], [6, 4 + door / 2, 6.2, 6],
        [6, 1.8, 10, 2], [6, 6, 10, 6.2], [10, 1.8, 10.2, 6.2],
    ]  # fmt: skip
    return {
        "arena": {"box": [0, 0, 12, 8]},
        "obstacles": [{"box": wall} for wall in walls],
        "target": [{"box": [7, 2.3, 9.7, 5.7]}],
        "capture_radius": 0.6,
        "period": 0.05,
        "grid": 21,
        "attackers": [robot("a1", 1, 1, speed=1, radius=0.15)],
        "defenders": [robot("d1", *start, speed=0.25, radius=0.15)],
        **changes,
    }


@pytest.mark.parametrize("start", [(6.1, 4), (6.6, 4.4), (5.5, 3.7)])
def test_a_much_slower_defender_holds_a_door_in_any_wall(write, start):
    strategies = shipped(write(**hut(start=start)))
    assert analyze(strategies).max_reaching == 0
    for policy in (Policy.RACE, Policy.BEST_RESPONSE):
        assert simulate(strategies, policy).captured == ("a1",)


@pytest.mark.parametrize(("door", "bound"), [(1.38, 0), (1.42, 1)])
def test_a_door_is_held_up_to_the_width_that_the_disc_spans(write, door, bound):
    """The attacker's centre has 0.3 m less, and the disc loses its 0.05 m in a period each side."""
    assert analyze(shipped(write(**hut(door)))).max_reaching == bound


def test_a_door_is_no_use_against_an_attacker_that_is_inside(write):
    verdicts, _ = query(shipped(write(**hut())), [[6.6, 5.5, 6.1, 4], [5.5, 5.5, 6.1, 4]])
    assert verdicts.tolist() == ["attacker", "defender"]


@pytest.mark.parametrize("heavy", [False, True])
def test_a_defender_parked_over_the_target_is_never_uncertain(write, heavy):
    scenario = shipped(write(**AMCL)).scenario
    strategies = Strategies(with_inertia(scenario) if heavy else scenario)
    states = valid_states(scenario, 300)
    states[:100, :2] = np.random.default_rng(0).uniform((1.2, -0.5), (2.2, 0.5), (100, 2))
    spare = 0.45 - 0.2 - 3 * 0.05 - 0.22 * 0.2
    for offset in (0, 0.98 * spare):
        states[:, 2:] = 1.7, offset
        assert set(query(strategies, states).verdict) == {"defender"}


@pytest.mark.parametrize(("radius", "guaranteed"), [(0.35, False), (0.396, True)])
def test_each_of_three_pose_errors_is_paid_because_it_can_hide_a_capture(write, radius, guaranteed):
    """Seen on its post, the defender stands an error to the east, and is next seen another beyond.
    The attacker, which will arrive from the west within the delay, is seen an error short.
    """
    defense = Defense(shipped(write(**AMCL | {"capture_radius": radius})))
    first = defense.step(0.0, {"a1": (1, 0, 0), "d1": (1.7, 0, 0)}).plan
    last = defense.step(3.0, {"a1": (1.5 - 0.22 * 0.2 - 0.05, 0, 0), "d1": (1.8, 0, 0)}).plan
    assert (first.max_reaching == 0, bool(last.captured)) == (guaranteed, guaranteed)


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 8])
def test_no_flood_gets_past_a_defender_that_is_guaranteed_for_standing(tmp_path, seed):
    scenario = real_robots(tmp_path / "game.yaml", 2 * seed, grid=9)
    stand = strategy_of(Strategies(scenario)).by_name["stand"]
    cells = np.mgrid[-1.1:1.1:0.01, -1.1:1.1:0.01].transpose(1, 2, 0)
    free = scenario.terrain.fits(cells.reshape(-1, 2), 0.03).reshape(cells.shape[:2])
    target = shapely.intersects_xy(scenario.target, cells[..., 0], cells[..., 1])
    attackers = cells[free][::40]
    tried = 0
    for place in valid_states(scenario, 150)[:, 2:]:
        if (won := stand.outcomes(attackers, place).won).any():
            open_ground = free & (np.linalg.norm(cells - place, axis=-1) > stand.model.reach)
            rooms, _ = ndimage.label(open_ground)
            assert not np.isin(rooms[free][::40][won], rooms[target & open_ground]).any()
            tried += 1
    assert tried


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 8, 9])
def test_no_state_with_a_safe_route_is_guaranteed(tmp_path, seed):
    scenario = real_robots(tmp_path / "game.yaml", seed, grid=31)
    states = valid_states(scenario, 400, seed)
    guaranteed = states[query(Strategies(scenario), states).verdict == "defender"]
    routes = SafeRoutes(scenario, scenario.attacker(), [scenario.defender()])
    assert len(guaranteed) > 20
    assert not routes.exist(guaranteed[:, :2], guaranteed[:, None, 2:]).any()


@pytest.mark.long
@pytest.mark.parametrize("heavy", [False, True])
def test_the_defender_covers_each_point_in_the_time_that_the_race_allows(write, heavy):
    scenario = shipped(write(**AMCL)).scenario
    strategies = Strategies(with_inertia(scenario) if heavy else scenario)
    rng = np.random.default_rng(0)
    places = [(1.7, 0.15), (1.3, 0.1), (0.6, 0.6), (1, -0.95), (2.3, 1), (0.4, 0)]
    spares = [
        surplus(strategies, np.array([-2.2, -1.7, *place]), rng.uniform(-3, 3), seed)
        for seed, place in enumerate(places)
    ]
    assert 0 < min(spares) < 0.5


@pytest.mark.long
@pytest.mark.parametrize(
    ("seed", "strategy"), [(3, "cover"), (4, "cover"), (5, "door"), (16, "door")]
)
def test_each_race_keeps_its_guarantee_from_its_edge(tmp_path, seed, strategy):
    strategies = Strategies(real_robots(tmp_path / "game.yaml", seed, grid=9))
    report = audit(Only(strategies, strategy), games=12, workers=1)
    assert report.violations == []
    assert report.promised >= 4


def test_turtlebots_with_amcl_are_guaranteed_most_of_what_is_not_lost(write):
    path = write(**AMCL | {"arena": {"map": str(public_map("tb3_world"))}, "obstacles": None})
    strategies = shipped(path)
    verdicts = query(strategies, valid_states(strategies.scenario, 600)).verdict
    assert np.mean(verdicts[verdicts != "attacker"] == "defender") > 0.55


@pytest.mark.parametrize(("slit", "guaranteed"), [(0.25, False), (0.65, True)])
def test_a_defender_is_not_guaranteed_a_way_through_a_gap_that_it_does_not_fit(
    write, slit, guaranteed
):
    """It stands in a cupboard, and the nearest place with room to drive is just outside."""
    walls = [[0, 0.4, 0.2, 0.42], [0.2 + slit, 0.4, 0.9, 0.42], [0.9, 0, 0.92, 0.42]]
    changes = {
        "arena": {"box": [0, 0, 12, 4]},
        "obstacles": [{"box": wall} for wall in walls],
        "target": [{"circle": {"center": [2, 2], "radius": 0.2}}],
        "capture_radius": 0.8,
        "latency": 0.1,
        "grid": 31,
        "attackers": [robot("a1", 11, 2)],
        "defenders": [robot("d1", 0.2 + slit / 2, 0.24, radius=0.15)],
    }
    assert (analyze(shipped(write(**changes))).max_reaching == 0) == guaranteed


@pytest.mark.parametrize(("error", "guaranteed"), [(0.0, True), (0.03, False)])
def test_a_part_of_the_target_that_only_noise_can_reach_must_be_covered(write, error, guaranteed):
    """The strip along the wall is 2 cm beyond the attacker's centre."""
    target = [*AMCL["target"], {"box": [-1, 1.92, 0, 2]}]
    strategies = shipped(write(**AMCL | {"target": target, "pose_error": error}))
    assert ("cover" in strategy_of(strategies).by_name) == guaranteed


@pytest.mark.parametrize(("x", "by_cover"), [(2.7, False), (1.3, True)])
def test_covering_from_behind_a_wall_is_guaranteed_only_by_standing(write, x, by_cover):
    """On its way round the wall to the post, the defender would leave the target open."""
    changes = {
        "arena": {"box": [0, 0, 8, 6]},
        "obstacles": [{"box": [2.4, 1, 2.5, 6]}],
        "target": [{"circle": {"center": [2, 5], "radius": 0.1}}],
        "capture_radius": 1,
        "grid": 21,
        "attackers": [robot("a1", 1, 2)],
        "defenders": [robot("d1", x, 5, speed=0.1)],
    }
    strategies = shipped(write(**changes))
    assert analyze(Only(strategies, "stand")).max_reaching == 0
    assert (analyze(Only(strategies, "cover")).max_reaching == 0) == by_cover
