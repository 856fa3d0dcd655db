"""Cordons in play: who is guaranteed, who does what, and what happens when a member fails."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csgraph, csr_matrix

import ra_defense as ra
from ra_defense.planning.commentary import commentary
from ra_defense.planning.plan import Cordon, Phase, Plan
from ra_defense.sim.audit import inspect
from ra_defense.sim.game import play
from support.environment import public_map
from support.scenarios import ROOM, robot, two_doors
from support.states import valid_states
from support.strategies import shipped
from support.user_loop import Loop

FIVE = ("a1", "a2", "a3", "a4", "a5")
DOORS = [6.1 + 1.2j, 6.1 + 4.8j]
BODY = {"radius": 0.1}
WHEELS = {"drive": "differential", "turn_rate": 5, "acceleration": 3, "turn_acceleration": 30}


def building(*spares, attackers=None, body=(), **changes):
    document = two_doors() | changes
    document["attackers"] = [a | dict(body) for a in attackers or document["attackers"]]
    document["defenders"] = [d | dict(body) for d in (*document["defenders"], *spares)]
    return document


def roles(plans):
    """Each stretch of the game in which no defender's post or kind of work changes."""
    work = ([(a.strategy, a.post) for a in plan.assignments] for plan in plans)
    return [key for key, _ in itertools.groupby(work)]


def test_two_defenders_at_two_doors_stop_five(write):
    result = ra.analyze(shipped(write(**two_doors()))).to_json()
    assert result["cordons"] == [{"defenders": ["d1", "d2"], "attackers": list(FIVE)}]
    assert (result["guaranteed_stopped"], result["likely_stopped"]) == (5, 5)
    assert (result["max_reaching"], result["attackers_can_win"]) == (0, "no")
    assert result["matching"] == {}
    assert [complex(*result["posts"][d]) for d in ("d1", "d2")] == pytest.approx(DOORS, abs=0.15)


def test_the_papers_methods_make_no_cordon(write):
    assert ra.analyze(shipped(write(**two_doors()), method="hji")).cordons == ()


@pytest.mark.parametrize(
    ("body", "settings", "policy"),
    [
        ({}, {}, ra.Policy.RACE),
        (BODY, {}, ra.Policy.SHORTEST),
        (BODY | WHEELS, {"latency": 0.05, "pose_error": 0.01}, ra.Policy.RACE),
    ],
)
def test_they_hold_their_posts_and_nobody_arrives(write, body, settings, policy):
    strategies = shipped(write(**building(body=body, **settings)))
    *ticks, last = play(strategies.scenario, strategies, policy, 1)
    assert inspect(strategies.scenario, [*ticks, last], strategies)[1] is None
    assert {tick.plan.max_reaching for tick in ticks} == {0}
    assert len(roles(tick.plan for tick in ticks)) == 1
    assert last.plan.captured == FIVE


def test_the_race_is_the_attackers_run_against_the_defenders(write):
    """d1 has 2 m to go at 0.5 m/s, less its disc's reach; a1 runs straight at the door."""
    defenders = [robot("d1", 8.1, 1.2, speed=0.5), robot("d2", 6.1, 4.8, speed=0.5)]
    strategies = shipped(write(**two_doors() | {"defenders": defenders}))

    def promised(x):
        starts = {
            "a1": [x, 1.2],
            "a2": [0.5, 5],
            "a3": [0.5, 4],
            "d1": [8.1, 1.2],
            "d2": [6.1, 4.8],
        }
        game = strategies.scenario.starting_from(starts)
        poses = {member.name: member.start for member in game.robots}
        return "a1" in ra.Defense(strategies, scenario=game).step(0, poses).plan.covered

    assert promised(1.4)
    assert not promised(3.2)


def test_a_lone_post_stops_any_number(write):
    crowd = [robot(f"a{i}", 0.5, 0.5 * i) for i in range(1, 7)]
    teams = {"attackers": crowd, "defenders": [robot("d1", 4.5, 2.5, speed=0.4)]}
    game = Loop(write(**ROOM | teams | {"capture_radius": 0.5, "grid": 15}))
    game.step()
    assert game.plan.cordons == (Cordon(("d1",), tuple(a["name"] for a in crowd)),)


def test_defenders_that_stand_in_a_chain_seal_wherever_they_really_are(write):
    """Nine posts, more than any that they would be sent to, and not at the file's starts."""
    defenders = [robot(f"d{i}", 9, 0.5 * i + 0.5, speed=0.1) for i in range(9)]
    game = Loop(write(**two_doors() | {"obstacles": None, "defenders": defenders}))
    game.place |= {f"d{i}": complex(3, (i + 0.5) * 6 / 9) for i in range(9)}
    game.place |= {name: complex(2, 1 + i) for i, name in enumerate(FIVE)}
    before = dict(game.place)
    plans = game.run(0.4)
    assert {plan.max_reaching for plan in plans} == {0}
    (cordon,) = game.plan.cordons
    assert all(game.place[name] == before[name] for name in cordon.defenders)


def test_a_spare_plays_the_attacker_inside_and_then_hunts(write):
    attackers = [*two_doors()["attackers"][:3], robot("inside", 7, 3, speed=0.2)]
    game = Loop(write(**building(robot("d3", 8, 3), attackers=attackers, grid=41)))
    game.step()
    assert (game.plan.max_reaching, game.plan.assignments[2].attacker) == (0, "inside")
    game.until(lambda: game.plan.captured)
    assert game.plan.assignments[2].strategy == "hunt"
    game.until(lambda: not game.plan.in_play)
    assert [game.place["d1"], game.place["d2"]] == pytest.approx(DOORS, abs=0.15)
    assert {plan.max_reaching for plan in game.plans} == {0}


def test_no_two_defenders_are_guaranteed_or_matched_against_one_attacker(write):
    game = Loop(write(**building(attackers=[robot("a1", 0.5, 3, speed=1.2)])))
    game.step()
    assert [(a.attacker, a.cordon) for a in game.plan.assignments] == [("a1", 0)] * 2
    assert sorted((a.guaranteed, a.matched) for a in game.plan.assignments) == [(0, 0), (1, 1)]
    assert Plan.from_json(json.loads(json.dumps(game.plan.to_json()))) == game.plan


def test_a_member_that_drops_out_ends_the_guarantee_until_it_is_back(write):
    game = Loop(write(**two_doors()))
    game.run(3)
    game.unseen = {"d1"}
    game.run(0.56)
    assert (game.plan.max_reaching, game.plan.cordons) == (5, ())
    assert all("d1: its pose is stale" in game.plan.causes[name] for name in FIVE)
    game.run(1)
    assert game.place["d2"] == pytest.approx(DOORS[1], abs=0.15)
    game.unseen = set()
    game.step()
    assert game.plan.max_reaching == 0


@pytest.mark.long
@pytest.mark.parametrize(("body", "thickness"), [({}, 0.2), (BODY, 2.0)])
@pytest.mark.parametrize("waiting_at", [0.5, 4.5])
def test_a_spare_takes_the_post_of_one_that_fails(write, body, thickness, waiting_at):
    """A body that has failed is in the way, so the spare closes the passage beside it. If the
    attackers are close, nothing is guaranteed until it is there.
    """
    spare = robot("d3", 9.7, 3, speed=0.5)
    walls = two_doors(thickness=thickness)["obstacles"]
    defenders = [robot(f"d{i}", 6.1, y, speed=0.5) for i, y in ((1, 1.2), (2, 4.8))]
    game = Loop(write(**building(spare, body=body, obstacles=walls, defenders=defenders)))
    game.place |= {name: complex(waiting_at, game.place[name].imag) for name in FIVE}
    game.step()
    assert game.plan.cordons == (Cordon(("d1", "d2"), FIVE),)
    game.unseen = {"d1"}
    game.run(0.56)
    assert all("d1" not in cordon.defenders for cordon in game.plan.cordons)
    game.until(lambda: game.plan.max_reaching == 0, limit=12)
    assert game.plan.cordons == (Cordon(("d2", "d3"), FIVE),)
    game.run(10)
    game.velocity = {"a1": 0.9}
    game.until(lambda: game.plan.captured)
    assert game.plan.max_reaching == 0


def test_an_unseen_attacker_is_not_guaranteed_and_the_others_still_are(write):
    game = Loop(write(**two_doors()))
    game.run(0.2)
    game.unseen = {"a2"}
    game.run(0.6)
    assert (game.plan.max_reaching, list(game.plan.causes)) == (1, ["a2"])
    game.unseen = set()
    game.step()
    assert (game.plan.max_reaching, len(roles(game.plans))) == (0, 1)


def test_with_entrances_defenders_go_to_their_posts_when_nobody_is_left(write):
    changes = {"attackers": [robot("a1", 7.8, 1.6)], "entrances": [{"box": [0, 0, 1, 6]}]}
    game = Loop(write(**two_doors() | changes))
    game.until(lambda: game.plan.captured)
    game.run(6)
    assert game.plan.phase is Phase.RUNNING
    assert [game.place["d1"], game.place["d2"]] == pytest.approx(DOORS, abs=0.15)
    assert {a.attacker for a in game.plan.assignments} == {None}
    game.defense.stop()
    game.step()
    assert {a.post for a in game.plan.assignments} == {None}


def test_with_entrances_one_attacker_does_not_draw_the_guards_off(write):
    changes = {"attackers": [robot("a1", 0.5, 3, speed=0.2)], "grid": 41}
    assert ra.analyze(shipped(write(**two_doors() | changes))).cordons == ()
    guarded = write(**two_doors() | changes, entrances=[{"box": [0, 0, 1, 6]}])
    assert ra.analyze(shipped(guarded)).cordons == (Cordon(("d1", "d2"), ("a1",)),)


def test_it_never_guarantees_less_than_the_matching_nor_takes_anything_back(write):
    """Attackers wander at random, so every kind of work comes and goes."""
    document = building(robot("d3", 9, 5.5), grid=31, period=0.05)
    document["defenders"] = [d | {"speed": 1} for d in document["defenders"]]
    game, rng, kinds = Loop(path := write(**document)), np.random.default_rng(0), set()
    strategies = shipped(path)
    for seed in range(8):
        places = valid_states(game.scenario, 4, seed).reshape(-1, 2)
        game.place = dict(zip(game.place, places @ [1, 1j], strict=True))
        game.defense, game.plans = ra.Defense(strategies), []
        for _ in range(25):
            steps = 0.7 * np.exp(2j * np.pi * rng.random(5))
            ends = np.array([game.place[name] for name in FIVE]) + 0.05 * steps
            free = game.scenario.terrain.fits(np.column_stack([ends.real, ends.imag]), 0.01)
            seen = np.array([(place.real, place.imag) for place in game.place.values()])
            game.velocity = dict(zip(FIVE, steps * free, strict=True))
            game.velocity |= dict.fromkeys(game.plan.captured if game.plans else (), 0)
            game.step()
            live = [FIVE.index(name) for name in game.plan.in_play]
            states = [(*seen[a], *seen[d]) for d in (5, 6, 7) for a in live]
            verdicts, values = ra.query(strategies, np.reshape(states, (-1, 4)))
            clear = (verdicts == "defender") & (values > 0.4)  # also for one that is moving
            matching = csgraph.maximum_bipartite_matching(csr_matrix(clear.reshape(3, -1)))
            assert game.plan.stopped >= len(game.plan.captured) + (matching >= 0).sum()
            kinds.add(len(game.plan.cordons))
        assert (np.diff([plan.max_reaching for plan in game.plans]) <= 0).all()
    assert kinds >= {0, 1}


@pytest.mark.long
def test_a_cordon_gives_way_to_pairs_that_stop_more(write):
    attackers = [
        robot("out", 0.5, 3, speed=1.2),
        *(robot(f"in{i}", 6.6, 1.5 + i, speed=0.1) for i in (1, 2)),
    ]
    game = Loop(write(**building(attackers=attackers, grid=41)))
    game.unseen = {"in1", "in2"}
    game.run(0.2)
    assert game.plan.cordons == (Cordon(("d1", "d2"), ("out",)),)
    game.unseen = set()
    game.step()
    assert (game.plan.cordons, game.plan.covered) == ((), {"in1", "in2"})


@pytest.mark.long
def test_two_doors_of_a_hospital_room(write):
    places = [(-1, 12), (3, 9), (-5, 9), (0, -8.8), (4, -15)]
    path = write(
        arena={"map": str(public_map("hospital"))},
        target=[{"box": [-2, -31.5, 2, -28.5]}],
        capture_radius=0.7,
        grid=21,
        attackers=[robot(f"a{i}", *at, speed=0.8, radius=0.15) for i, at in enumerate(places, 1)],
        defenders=[
            robot(name, *place, speed=0.5, radius=0.15)
            for name, place in (("d1", (3, -29)), ("d2", (-3, -31)))
        ],
    )
    strategies = shipped(path)
    assert ra.analyze(strategies).cordons == (Cordon(("d1", "d2"), FIVE),)
    scenario = strategies.scenario
    places = valid_states(scenario, 100)[:, :2]
    far = places[(places[:, 1] > -15) & scenario.terrain.inner(0.15).contains(places)][:20].tolist()
    crowd = [replace(scenario.attacker(), name=f"a{i}", start=(*p, 0)) for i, p in enumerate(far)]
    scenario = replace(scenario, attackers=tuple(crowd))
    poses = {member.name: member.start for member in scenario.robots}
    assert ra.Defense(strategies, scenario=scenario).step(0, poses).plan.stopped == 20


def test_the_story_of_a_cordon(write):
    game = Loop(write(**building(robot("d3", 9.7, 3, speed=0.5))))
    game.run(3)
    game.unseen = {"d1"}
    game.run(1)
    story = [line for pair in itertools.pairwise([None, *game.plans]) for line in commentary(*pair)]
    assert story[0] == "d1 and d2 seal the target against a1, a2, a3, a4 and a5"
    assert {"the cordon of d1 and d2 ends", "d3 takes d1's post"} <= set(story)
    assert not any(line.startswith("pairs") for line in story)
