"""Shortest distances between all the nodes of a sparse graph."""

import numpy as np
from scipy.sparse import coo_matrix, csgraph

from ra_defense.util.arrays import Floats, Integers
from ra_defense.util.storage import Arrays

_BATCH = 256  # sources
_LARGE = 2000  # nodes; beyond this, memory matters more than micrometres


def all_pairs(count: int, lengths: Floats, first: Integers, second: Integers) -> Arrays:
    """`between[i, j]`, and in `previous[i, j]` the node before j on the way from i.

    A node whose neighbours have all been searched from needs no search of its own.
    """
    graph = coo_matrix((lengths, (first, second)), shape=(count, count)).tocsr()
    graph = (graph + graph.T).tocsr()
    neighbours = np.split(graph.indices, graph.indptr[1:-1])
    derived = np.zeros(count, bool)
    for node in np.diff(graph.indptr).argsort(kind="stable"):
        derived[node] = neighbours[node].size and not derived[neighbours[node]].any()

    between = np.empty((count, count), np.float32 if count > _LARGE else float)
    previous = np.empty((count, count), np.int16)
    for sources in np.array_split(np.flatnonzero(~derived), 1 + count // _BATCH):
        between[sources], previous[sources] = csgraph.dijkstra(
            graph, indices=sources, return_predecessors=True
        )
    everyone = np.arange(count)
    for node in np.flatnonzero(derived):
        totals = (
            between[neighbours[node]]
            + graph.data[graph.indptr[node] : graph.indptr[node + 1], None]
        )
        best = totals.argmin(axis=0)
        via = neighbours[node][best]
        between[node], between[node, node] = totals[best, everyone], 0
        previous[node] = np.where(via == everyone, node, previous[via, everyone])
    return {"between": between, "previous": previous}
