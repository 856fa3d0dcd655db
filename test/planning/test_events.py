"""The events between two plans."""

from ra_defense.pairwise.strategy import Verdict
from ra_defense.planning.events import rise
from ra_defense.planning.plan import Assignment, Phase, Plan


def test_a_fault_that_ends_many_guarantees_is_named_once():
    pairs = tuple(Assignment(f"d{i}", f"a{i}", True, Verdict.DEFENDER) for i in (1, 2))
    before = Plan(0.0, Phase.RUNNING, pairs, ("a1", "a2"))
    causes = {"a1": "d1: late; a1: late", "a2": "d1: late; a2: silent"}
    after = before._replace(assignments=(), causes=causes)
    assert rise(before, after) == "d1: late; a1: late; a2: silent"
