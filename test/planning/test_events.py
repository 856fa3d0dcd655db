"""The events of a game, and the plan as JSON."""

import json
from collections import Counter
from itertools import pairwise

import jsonschema
import pytest

import ra_defense as ra
from ra_defense.pairwise.strategy import Verdict
from ra_defense.planning.events import KINDS, rise
from ra_defense.planning.plan import Assignment, Phase, Plan
from ra_defense.sim.game import play
from support.environment import ROOT
from support.scenarios import WARD_STROLLS
from support.strategies import shipped
from support.user_loop import Loop

SCHEMA = json.loads((ROOT / "config" / "game.schema.json").read_text("utf-8"))


def test_a_fault_that_ends_many_guarantees_is_named_once():
    pairs = tuple(Assignment(f"d{i}", f"a{i}", True, Verdict.DEFENDER) for i in (1, 2))
    before = Plan(0.0, Phase.RUNNING, pairs, ("a1", "a2"))
    causes = {"a1": "d1: late; a1: late", "a2": "d1: late; a2: silent"}
    after = before._replace(assignments=(), causes=causes)
    assert rise(before, after) == "d1: late; a1: late; a2: silent"


@pytest.fixture
def plans_of(monkeypatch):
    """Play a simulated game, and return the planner's own plans."""

    def played(strategies, seed):
        plans, step = [], ra.Defense.step
        with monkeypatch.context() as patch:
            patch.setattr(
                ra.Defense, "step", lambda *a, **k: plans.append(step(*a, **k)) or plans[-1]
            )
            for _ in play(strategies.scenario, strategies, ra.Policy.SHORTEST, seed, faults=True):
                pass
        return [plan for _, plan in plans]

    return played


@pytest.mark.parametrize(("name", "grid"), [("lobby", 21), ("paper_4v4", 21)])
def test_under_faults_each_change_is_one_event_and_each_rise_has_a_cause(plans_of, name, grid):
    strategies, validator = shipped(name, grid=grid), jsonschema.Draft202012Validator(SCHEMA)
    kinds = Counter()
    for seed in range(5):
        for before, plan in pairwise(plans_of(strategies, seed)):
            events = Counter((event.kind, event.subject) for event in plan.events)
            kinds.update(kind for kind, _ in events)
            assert set(events.values()) <= {1}
            for kind in ("captured", "reached", "moved_on"):
                new = set(getattr(plan, kind)) - set(getattr(before, kind))
                assert new == {subject for found, subject in events if found == kind}
            assert events["bound", ""] == (plan.max_reaching != before.max_reaching)
            assert events["sealed", ""] + events["unsealed", ""] == (plan.sealed != before.sealed)
            for event in plan.events:
                assert event.time == plan.stamp
                if event.kind == "reached" or plan.max_reaching > before.max_reaching:
                    assert event.cause or event.kind not in ("reached", "bound"), event
            if plan.events:
                validator.validate(data := json.loads(json.dumps(plan.to_json())))
                assert Plan.from_json(data).events == plan.events
    assert kinds.keys() >= {"captured", "bound", "reached"}


def test_the_schema_has_every_key_and_kind():
    assert set(SCHEMA["properties"]) == {*Plan._fields, "max_reaching"}
    assert set(SCHEMA["$defs"]["assignment"]["properties"]) == {*Assignment._fields, "guaranteed"}
    assert tuple(SCHEMA["$defs"]["event"]["properties"]["kind"]["enum"]) == KINDS


def test_events_say_where_and_when(night):
    start, end = WARD_STROLLS[0]
    began = night.now
    night.walk(start, end)
    night.until(lambda: "lost" in night.kinds())
    _, seen, lost = night.events
    assert (seen.subject, lost.subject) == ("track1", "track1")
    assert seen.position == pytest.approx(start, abs=0.4)
    assert lost.position == pytest.approx(end, abs=0.2)
    assert seen.time == pytest.approx(began + 0.25, abs=0.11)


def test_a_reset_clears_the_old_causes(slow):
    game = Loop(slow())
    game.run(0.1)
    game.unseen.add("d1")
    game.run(1)
    assert game.plan.causes
    game.defense.reset()
    game.step()
    assert (game.plan.max_reaching, game.plan.causes) == (1, {})


def test_a_robot_that_is_never_heard_is_a_fault_only_after_it_has_had_time_to_start(slow):
    game = Loop(slow())
    game.unseen.add("d1")
    faults = [e for plan in game.run(5) for e in plan.events if e.kind == "fault"]
    assert [(e.subject, round(e.time)) for e in faults] == [("d1", 4)]
