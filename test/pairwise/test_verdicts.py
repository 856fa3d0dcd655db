"""Both methods' guarantees, against the paper, the closed form and each other."""

import numpy as np
import pytest

from ra_defense import Method, Strategies, analyze, query
from ra_defense.pairwise.open_loop.safe_route import SafeRoutes
from support.closed_forms import open_field_slack
from support.random_scenarios import Layout, random_scenario
from support.scenarios import CENTRE, DIFFERENTIAL, RADIUS, robot
from support.states import random_states
from support.strategies import shipped, strategy_of

PAPER_HJI = [[1, 1, 0, 0], [1, 1, 1, 1], [0, 1, 0, 0], [1, 1, 1, 1]]
PAPER_PATH = [[1, 1, 0, 0], [1, 1, 1, 1], [0, 0, 0, 0], [0, 1, 0, 1]]
METHODS = [Method.HJI, Method.PATH]


def matrix(analysis, test):
    return np.reshape([test(pair) for pair in analysis.pairs.values()], (4, 4)).tolist()


def test_the_papers_grid_has_the_papers_outcomes(paper):
    analysis = analyze(paper)
    assert matrix(analysis, lambda pair: pair.value > 0) == PAPER_HJI
    assert len(analysis.matching) == 4


@pytest.mark.long
def test_the_default_grid_guarantees_all_the_papers_outcomes():
    analysis = analyze(shipped("paper_4v4"))
    assert matrix(analysis, lambda pair: pair.verdict == "defender") == PAPER_HJI
    assert matrix(analysis, lambda pair: pair.verdict != "attacker") == PAPER_HJI
    assert (analysis.max_reaching, analysis.attackers_can_win) == (0, "no")


def test_path_defense_has_the_papers_edges():
    analysis = analyze(shipped("paper_4v4", method=Method.PATH))
    assert matrix(analysis, lambda pair: pair.verdict == "defender") == PAPER_PATH
    assert len(analysis.guaranteed) == 3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ratio", [1, 1.5])
def test_neither_guarantee_contradicts_the_closed_form(write, method, ratio):
    strategies = shipped(write(defenders=[robot("d", 0, 0, speed=ratio)]), method=method)
    states = random_states(6000)
    verdict, wins = query(strategies, states).verdict, open_field_slack(states, ratio) > 0
    assert wins[verdict == "defender"].all()
    assert not wins[verdict == "attacker"].any()
    if method is Method.HJI:  # the share that path defense can win has a test of its own
        assert np.mean(verdict[wins] == "defender") > 0.9
    assert np.mean(verdict[~wins] == "attacker") > 0.98


@pytest.mark.long
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("seed", "layout"), list(enumerate(Layout)))
def test_no_state_with_a_safe_route_is_guaranteed_to_the_defender(tmp_path, method, seed, layout):
    ratio = [1, 1.2, 0.8][seed % 3] if method is Method.HJI else 1 + seed % 2 / 2
    sizes = [(0, 0), (0.01, 0.04), (0.04, 0)][seed // 2]
    scenario = random_scenario(
        tmp_path / "game.yaml",
        seed,
        layout,
        attacker={"radius": sizes[0]},
        defender={"speed": ratio, "radius": sizes[1], "method": method.value},
        grid=37,
    )
    states = random_states(3000, seed)
    fits = scenario.terrain.fits
    states = states[fits(states[:, :2], sizes[0]) & fits(states[:, 2:], sizes[1])]
    guaranteed = states[
        strategy_of(Strategies(scenario)).outcomes(states[:, :2], states[:, 2:]).won
    ]
    routes = SafeRoutes(scenario, scenario.attacker(), [scenario.defender()])
    assert len(guaranteed) > 20
    assert not routes.exist(guaranteed[:, :2], guaranteed[:, None, 2:]).any()


def test_the_polygon_of_a_round_target_wins_the_attacker_nothing(write):
    beyond = CENTRE + RADIUS * 1.0005 * np.array([1, 0])  # in the polygon, not in the circle
    states = np.array([[*beyond, beyond[0] - 0.10005, beyond[1]]])
    assert open_field_slack(states) > 0
    assert query(shipped(write()), states).verdict[0] != "attacker"


def test_the_methods_never_make_opposite_guarantees(paper):
    states = random_states(3000)
    by_table = query(paper, states).verdict
    by_path = query(shipped("paper_4v4", method=Method.PATH), states).verdict
    assert not ((by_path == "defender") & (by_table == "attacker")).any()
    assert not ((by_path == "attacker") & (by_table == "defender")).any()
    assert np.mean(by_path[by_table == "defender"] == "defender") > 0.78


@pytest.mark.parametrize("method", METHODS)
def test_a_state_off_the_map_is_never_a_win(method):
    strategies = shipped("paper_4v4", method=method, grid=45)
    good = [-0.5, 0.0, 0.3, 0.5]
    states = [
        [*good[:index], bad, *good[index + 1 :]]
        for index in range(4)
        for bad in (np.nan, np.inf, -1e300, 1.2, -1.2)
    ] + [[0, -0.6, 0.3, 0.5], [-0.5, 0, 0, 0.45], [1.5, 0, 1.5, 0]]
    assert set(query(strategies, states).verdict) == {"invalid"}
    with np.errstate(all="ignore"):
        assert not strategy_of(strategies).outcomes(*np.hsplit(np.array(states), 2)).won.any()
    assert query(strategies, [good, [-1, -1, 0.5, 0.1], [1, 0.2, -1, 1]]).verdict.tolist() == [
        "defender",
        "defender",
        "attacker",
    ]


@pytest.mark.long
@pytest.mark.parametrize("method", METHODS)
def test_what_is_thinner_than_a_cell_errs_against_the_defender(write, method):
    def verdict(state, **changes):
        robots = {"attackers": [robot("a", *state[:2])], "defenders": [robot("d", *state[2:])]}
        return query(shipped(write(**robots, **changes), method=method, grid=31), [state]).verdict[
            0
        ]

    wall = [{"box": [0.21, -0.9, 0.212, 1]}]
    assert verdict([0.9, -0.3, 0.2, 0.3], obstacles=wall) != "defender"  # walled off
    assert verdict([0.1, 0.3, 0.3, -0.6], obstacles=wall) != "attacker"  # the attacker is
    slit = [{"box": [0.1, -0.9, 0.2, 0.31]}, {"box": [0.1, 0.312, 0.2, 1]}]
    assert verdict([0, 0.311, 0.9, -0.9], obstacles=slit) != "defender"
    speck = [{"circle": {"center": [0.5, 0.5], "radius": 0.002}}]
    assert verdict([0.4, 0.4, 0.1, 0.3], target=speck) == "attacker"


@pytest.mark.parametrize("method", METHODS)
def test_a_small_attacker_passes_where_a_large_defender_cannot(write, method):
    path = write(
        obstacles=[{"box": [0, -0.6, 0.1, 0.26]}, {"box": [0, 0.34, 0.1, 0.92]}],
        attackers=[robot("a", -0.5, 0.3, radius=0.02)],
        defenders=[robot("d", -0.1, 0.55, radius=0.06)],
    )
    strategies = shipped(path, method=method)
    assert query(strategies, [[-0.05, 0.3, -0.1, 0.6]]).verdict[0] == "attacker"
    assert query(strategies, [[-0.8, 0.3, 0.3, 0.2]]).verdict[0] == "defender"


@pytest.mark.parametrize("method", METHODS)
def test_the_margin_grows_with_every_stated_error(write, method):
    def margin(**changes):
        path = write(distances="exact", **changes)  # a march's error moves with the anchors
        return strategy_of(shipped(path, method=method, grid=21)).margin

    assert margin(period=0.015) == pytest.approx(margin() + 0.02)
    assert margin(latency=0.01) == pytest.approx(margin() + 0.02)
    assert margin(pose_error=0.005) == pytest.approx(margin() + 0.02)


def test_a_differential_defenders_verdict_holds_for_every_heading(write):
    defenders = [robot("d", 0, 0, **DIFFERENTIAL)]
    strategies = shipped(write(capture_radius=0.2, defenders=defenders), method="hji")
    states = 0.9 * random_states(2000)
    guaranteed = states[query(strategies, states).verdict == "defender"]
    assert len(guaranteed) > 500
    for ahead in ([0.04, 0], [-0.04, 0], [0, 0.04], [0, -0.04]):
        assert (
            strategy_of(strategies).outcomes(guaranteed[:, :2], guaranteed[:, 2:] + ahead).won.all()
        )
