"""The bounds on a capture and the head starts, against closed forms and against played chases."""

import math

import numpy as np
import pytest
import shapely

import ra_defense as ra
from ra_defense.control.constant_bearing import ConstantBearing
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.capture import CHASES, Capture, CaptureBounds
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.pursuit import step_towards
from ra_defense.util.arrays import direction, length
from support.closed_forms import open_field_slack
from support.scenarios import CAPTURE, CENTRE, RADIUS, robot
from support.states import valid_states
from support.strategies import strategy_of


def bounds_of(scenario):
    return CaptureBounds(PairGame.between(scenario, scenario.defender(), scenario.attacker()))


def capture(bounds, chase, attacker, defender, allowance=None):
    return bounds.by(chase, np.array(attacker), Capture.none_yet(np.array(defender)), allowance)


@pytest.mark.parametrize("ratio", [1.5, 2, 4])
def test_on_open_ground_the_bounds_are_the_circle_of_apollonius(write, ratio):
    bounds = bounds_of(ra.load_scenario(write(defenders=[robot("d1", 0, 0, speed=ratio)])))
    attacker, defender, left = [-0.3, -0.3], [-0.6, -0.3], 0.3 - CAPTURE
    found = capture(bounds, "intercept", attacker, defender)
    ends = found.places + np.array([CAPTURE, 0])
    runs, drives = length(ends - attacker), length(found.places - defender)
    assert drives == pytest.approx(ratio * runs, abs=0.004)
    assert found.seconds == pytest.approx(runs, abs=0.004)
    assert found.seconds.max() == pytest.approx(left / (ratio - 1), rel=0.01)
    centre, radius = np.add(attacker, [left / (ratio**2 - 1), 0]), ratio * left / (ratio**2 - 1)
    assert found.clearance == pytest.approx(math.dist(centre, CENTRE) - radius - RADIUS, abs=0.003)
    hunted = capture(bounds, "hunt", attacker, defender)
    assert hunted.seconds == pytest.approx([left / (ratio - 1)])


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        ({"speed": 1}, {}),
        ({"speed": 2}, {"latency": 0.04}),  # it would trail the attacker by more than its reach
        ({"speed": 2, "acceleration": 40}, {}),
        ({"speed": 1.02}, {"pose_error": 0.005}),
    ],
)
def test_no_capture_is_sure_without_speed_and_reach_to_spare(write, keys, changes):
    scenario = ra.load_scenario(write(defenders=[robot("d1", 0, 0, **keys)], **changes))
    assert not bounds_of(scenario).can_capture


def test_a_corner_is_left_to_a_pursuer_that_can_follow_round_it(write):
    def chases(**changes):
        wall, team = [{"box": [-0.1, -1, 0, 0]}], [robot("d1", 0.5, 0, speed=3, radius=0.02)]
        bounds = bounds_of(ra.load_scenario(write(obstacles=wall, defenders=team, **changes)))
        return [
            c for c in CHASES if capture(bounds, c, [-0.2, 0.0], [0.1, -0.1], bounds.allowance())
        ]

    assert chases(attackers=[robot("a1", -0.5, 0, radius=0.02)]) == ["hunt"]
    assert chases(attackers=[robot("a1", -0.5, 0, radius=0.01)]) == []
    assert chases(attackers=[robot("a1", -0.5, 0, radius=0.02)], pose_error=0.002) == []


def test_a_slit_that_only_the_attacker_fits_through_ends_the_bounds(write):
    def found(width):
        walls = [{"box": [-0.4, -1, -0.3, -0.5]}, {"box": [-0.4, -0.5 + width, -0.3, 1]}]
        team = [robot("d1", 0.5, 0, speed=3, radius=0.03)]
        scenario = write(obstacles=walls, defenders=team, attackers=[robot("a1", 0, 0)])
        bounds = bounds_of(ra.load_scenario(scenario))
        return capture(bounds, "intercept", [-0.25, -0.5], [0.1, -0.5], bounds.allowance())

    assert found(-0.01) and not found(0.002)


@pytest.mark.parametrize("chase", CHASES)
def test_every_chase_ends_within_its_bounds(faster, chase):
    """Attackers flee, turn and slide along the walls, and the defender acts a period late."""
    bounds, rng = bounds_of(faster.scenario), np.random.default_rng(0)
    game, space, shares = bounds.game, bounds.game.defender_space, []
    goals = visibility_graph(space).goals(np.array([[0.7, 0.2], [-0.9, 0.9], [0.9, -0.9]]))
    states = valid_states(faster.scenario, 1500)
    for state in states[abs(length(states[:, :2] - states[:, 2:]) - 0.27) < 0.08]:
        attacker, defender = state[:2], state[2:]
        if not (sure := capture(bounds, chase, attacker, defender, bounds.allowance())):
            continue
        steering = bounds.strategies[chase]
        steering = ConstantBearing(steering) if chase == "intercept" else steering
        x, y = attacker - defender
        heading, turning = math.atan2(y, x) + rng.normal(0, 0.7), rng.choice([0, 0.02, 0.2])
        seconds = 0
        while math.dist(attacker, defender) > game.capture_radius:
            heading += rng.normal(0, 1.5) * (rng.random() < turning)
            move = game.period * steering.velocity(attacker, defender)
            assert length(move) <= game.step * 1.0001
            defender = step_towards(space, defender, defender + move, game.step)
            ahead = attacker + 2 * game.period * direction(heading)
            attacker, seconds = (
                step_towards(space, attacker, ahead, game.period),
                seconds + game.period,
            )
            assert seconds <= sure.seconds.max()
            assert capture(bounds, chase, attacker, defender)  # so the guarantee would be kept
            assert (
                game.target.distance(shapely.Point(attacker)) >= sure.clearance or chase == "hunt"
            )
        # When it could be at some places, if it drove there next.
        ways = visibility_graph(space).distances(np.vstack([defender, sure.places]), goals) / 1.5
        latest = (ways[1:] + sure.seconds[:, None]).max(axis=0) + sure.slack / 1.5
        assert (ways[0] + seconds <= latest).all()
        shares.append(seconds / sure.seconds.max())
    assert len(shares) > 40 and max(shares) > 0.9


def test_a_head_start_on_open_ground_is_nearly_all_that_the_closed_form_allows(write):
    scenario = ra.load_scenario(write(defenders=[robot("d1", 0, 0, speed=1.5)], grid=61))
    head_starts = strategy_of(ra.Strategies(scenario)).by_name["hji"].head_starts
    states = valid_states(scenario, 300)
    states = states[length(states[:, :2] - CENTRE) > RADIUS]
    found = np.array([head_starts(s[None, :2], s[None, 2:], 0.0).item() for s in states])
    exact = open_field_slack(states, 1.5) / 1.5
    # It is less for a defender by the target, since the attacker must not get there first.
    is_away = (length(states[:, 2:] - CENTRE) > RADIUS + CAPTURE) & (exact > 0)
    assert (found < exact).all()
    assert is_away.sum() > 100 and (found > exact - 0.09)[is_away].all()


def test_the_table_beats_an_attacker_wherever_its_head_start_has_taken_it(faster):
    table, rng = strategy_of(faster).by_name["hji"], np.random.default_rng(1)
    graph, checked = visibility_graph(table.game.attacker_space), 0
    places = np.vstack(
        [valid_states(faster.scenario, 4000, 1)[:, :2], rng.normal([0.7, 0.2], 0.15, (2000, 2))]
    )
    places = places[faster.scenario.terrain.free.contains(places)]
    for state in valid_states(faster.scenario, 300):
        head_start = table.head_starts(state[None, :2], state[None, 2:], 0.0).item()
        reached = places[graph.distances_from(state[:2], places) <= head_start]
        if len(reached):
            checked += len(reached)
            assert (table.outcomes(reached, state[None, 2:]).value > table.margin).all()
    assert checked > 100_000


def test_a_pursuer_gets_round_a_sharp_corner_in_straight_steps(write):
    spike, team = [{"polygon": [[-0.2, -1], [0, -1], [-0.1, 0]]}], [robot("d1", 0.5, 0, speed=3)]
    bounds = bounds_of(ra.load_scenario(write(obstacles=spike, defenders=team, period=0.01)))
    game, attacker = bounds.game, np.array([-0.3, -0.5])
    for x in np.linspace(0.1, 0.13, 10):
        defender, steps = np.array([x, -0.5]), 0
        sure = capture(bounds, "hunt", attacker, defender, bounds.allowance())
        while math.dist(attacker, defender) > CAPTURE:
            ahead = defender + game.period * bounds.strategies["hunt"].velocity(attacker, defender)
            assert game.defender_space.sees(defender, ahead)
            defender, steps = ahead, steps + 1
            assert steps * game.period < sure.seconds.item() * 2 / 3  # it closes at 3, not at 2


def test_a_corner_beside_the_defenders_own_way_rules_out_an_interception(faster):
    """It is outside the cone from the defender to the circle, but the defender moves aside."""
    bounds = bounds_of(faster.scenario)
    assert not capture(bounds, "intercept", [-0.185, 0.167], [-0.14, 0.39], bounds.allowance())
    assert capture(bounds, "intercept", [-0.285, 0.167], [-0.24, 0.39], bounds.allowance())
