"""The bounds of `analyze`, at a scenario's starts."""

from ra_defense import analyze
from support.scenarios import robot
from support.strategies import shipped


def test_bounds_from_both_sides_and_the_reasons(write):
    crowd = [robot(f"a{index}", -0.8, 0.2 * index) for index in range(3)]
    teams = {
        "attackers": [*crowd, robot("near", 0.8, 0.3)],
        "defenders": [robot("d1", 0.2, 0), robot("d2", 0.2, 0.4), robot("far", -0.9, -0.9)],
    }
    answers = [analyze(shipped(write(**teams, attackers_to_win=count))) for count in (1, 2, 3)]
    assert [analysis.attackers_can_win for analysis in answers] == ["yes", "unknown", "no"]
    analysis = answers[0]
    assert (analysis.min_reaching, analysis.max_reaching, analysis.unstoppable) == (1, 2, ("near",))
    assert list(analysis.bottlenecks()) == [(["a0", "a1", "a2"], ["d1", "d2"]), (["near"], [])]
    graph = analysis.graph()
    assert (len(graph), graph.size(), graph.size(weight="matched")) == (7, 6, 2)
