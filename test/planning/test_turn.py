"""Large teams, whose defenders take turns at being searched for."""

import itertools
from types import SimpleNamespace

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


def test_the_search_after_a_loss_is_among_the_nearest_defenders():
    """Defender n stops attacker n, but for the last two, and is n metres from each."""
    previous = SimpleNamespace(guarantees={(n, n): 0 for n in range(10)})
    snapshot = SimpleNamespace(gaps=np.arange(12.0)[:, None] + np.zeros(12))
    ended = np.zeros((12, 12), bool)
    ended[9, 9] = True
    block = turn.Turn(cycle=2).searched_after(ended, snapshot, previous)
    assert np.flatnonzero(block.any(axis=1)).tolist() == [0, 1, 2, 3, 4, 9, 10, 11]
    assert np.flatnonzero(block.any(axis=0)).tolist() == [0, 1, 2, 3, 4, 9]
