"""Large teams, whose defenders take turns at being searched for."""

import itertools

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.planning import turn
from ra_defense.planning.outcomes import PairEvaluator
from ra_defense.sim.audit import inspect
from ra_defense.sim.game import play
from support.large_arenas import large_teams
from support.strategies import shipped


def played(strategies, policy, periods):
    return list(itertools.islice(play(strategies.scenario, strategies, policy, 1), periods))


@pytest.mark.long
@pytest.mark.parametrize(("seed", "policy"), [(6, ra.Policy.BLOCK), (10, ra.Policy.FEINT)])
def test_a_pair_whose_value_is_carried_has_plenty_to_spare(write, monkeypatch, seed, policy):
    graph, values = PairEvaluator.graph, []

    def checked(evaluator, *arguments):
        *situation, carried = arguments
        found = graph(evaluator, *arguments)
        if carried is not None:
            true = graph(evaluator, *situation)
            is_carried = found.guaranteed & (found.value == carried)
            values.extend(true.value[is_carried])
            assert true.guaranteed[is_carried].all()
        return found

    monkeypatch.setattr(PairEvaluator, "graph", checked)
    ticks = played(strategies := shipped(write(**large_teams(seed))), policy, 150)
    assert inspect(strategies.scenario, ticks, strategies)[1] is None
    assert len(values) > 20
    assert min(values) > strategies.scenario.capture_radius


@pytest.mark.long
def test_taking_turns_promises_nearly_as_much_as_trying_everything(write, monkeypatch):
    strategies = shipped(write(**large_teams(4)))
    in_turns = [tick.plan.max_reaching for tick in played(strategies, ra.Policy.SHORTEST, 200)]
    monkeypatch.setattr(turn, "_FEW_DEFENDERS", 100)
    at_once = [tick.plan.max_reaching for tick in played(strategies, ra.Policy.SHORTEST, 200)]
    assert in_turns[0] == at_once[0] > at_once[-1]
    assert np.mean(in_turns) < np.mean(at_once) + 1


def test_every_defender_and_attacker_gets_its_turn():
    flags = np.arange(20) % 3 > 0
    turns = [turn.Turn(number=number, cycle=4) for number in range(20)]
    assert set(np.concatenate([one.few(flags) for one in turns])) == set(np.flatnonzero(flags))
    assert (sum(one.reviewed(20) for one in turns) == 1).all()
    assert turn.Turn().reviewed(20).all()
