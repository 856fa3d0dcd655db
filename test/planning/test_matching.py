"""The matching, against brute force and networkx."""

import itertools

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from ra_defense.planning.allocation import NOBODY
from ra_defense.planning.matching import match, match_incrementally

STANDINGS = arrays(
    int,
    array_shapes(min_dims=2, max_dims=2, max_side=5),
    elements=st.integers(0, 2),
    fill=st.nothing(),
)


def score(standing, matching, previous):
    pairs = [(d, a) for d, a in enumerate(matching) if a != NOBODY and standing[d, a]]
    return sum(standing[p] == 2 for p in pairs), len(pairs), sum(previous[d] == a for d, a in pairs)


@given(STANDINGS, st.integers(0, 1000))
def test_the_matching_is_the_best_by_brute_force(standing, seed):
    rng = np.random.default_rng(seed)
    defenders, attackers = standing.shape
    options = [*range(attackers), *[NOBODY] * max(0, defenders - attackers)]
    previous = rng.permutation(options)[:defenders]
    matching = match(standing == 2, standing >= 1, previous, rng.random(standing.shape))
    chosen = matching[matching != NOBODY]
    assert len(set(chosen)) == len(chosen)
    assert standing[matching != NOBODY, chosen].all()
    best = max(
        score(standing, other, previous) for other in itertools.permutations(options, defenders)
    )
    assert score(standing, matching, previous) == best


def test_a_large_matching_is_as_large_as_networkx_finds():
    rng = np.random.default_rng(0)
    guaranteed, likely = rng.random((2, 200, 180)) < [[[0.008]], [[0.05]]]
    matching = match(guaranteed, likely)
    graph = nx.Graph([(d, -1 - a) for d, a in np.argwhere(guaranteed).tolist()])
    expected = nx.bipartite.maximum_matching(graph, top_nodes=[node for node in graph if node >= 0])
    assert guaranteed[matching != NOBODY, matching[matching != NOBODY]].sum() == len(expected) / 2


@given(STANDINGS, st.integers(0, 1000))
def test_incremental_matching_meets_the_first_two_aims(standing, seed):
    rng = np.random.default_rng(seed)
    defenders, attackers = standing.shape
    previous = rng.permutation([*range(attackers), *[NOBODY] * defenders])[:defenders]
    covered, preference = rng.random(attackers) < 0.5, rng.random(standing.shape)
    found = []
    for solver in (match_incrementally, match):
        matching = solver(standing == 2, standing >= 1, previous, preference, covered)
        chosen = matching[matching != NOBODY]
        assert len(set(chosen)) == len(chosen)
        assert standing[matching != NOBODY, chosen].all()
        assert not np.delete(standing[matching == NOBODY], chosen, axis=1).any()
        stopped = chosen[standing[matching != NOBODY, chosen] == 2]
        found.append((len(stopped), covered[stopped].sum()))
    assert found[0] == found[1]


def test_a_swap_never_gives_up_an_attacker_that_is_covered():
    guaranteed, preference = np.array([[True, True]]), np.array([[0.0, 1.0]])
    assert match(guaranteed, guaranteed, None, preference).tolist() == [1]
    assert match(guaranteed, guaranteed, None, preference, np.array([True, False])).tolist() == [0]
