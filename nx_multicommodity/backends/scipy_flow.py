"""Maximum flow by SciPy's version of Dinic's method."""

from __future__ import annotations

import networkx as nx
import numpy as np

# SciPy wraps around silently beyond int32, and a residual capacity reaches twice
# the capacity.
LARGEST = 2**30 - 1
# A flow across a grid of this many edges takes up to about a second.
MOST_EDGES_IN_PLACE = 40_000


def maximum_flow(
    node_count: int,
    tail: np.ndarray,
    head: np.ndarray,
    forward: np.ndarray,
    backward: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    from scipy.sparse import csgraph, csr_array

    if max(node_count, 2 * len(tail)) >= 2**31:
        raise nx.NetworkXError(
            "SciPy numbers arcs with 32 bits, too few for this graph: "
            "use backend='igraph'"
        )
    tails = np.concatenate([tail, head], dtype=np.int32)
    heads = np.concatenate([head, tail], dtype=np.int32)
    capacity = np.concatenate([forward, backward]).astype(np.int32)
    shape = node_count, node_count
    source, sink = node_count - 2, node_count - 1
    graph = csr_array((capacity, (tails, heads)), shape=shape)
    result = csgraph.maximum_flow(graph, source, sink).flow
    flow = np.asarray(result[tail, head], dtype=np.int64).ravel()

    has_room = capacity > np.concatenate([flow, -flow])
    against = heads[has_room], tails[has_room]
    residual = csr_array((np.ones(len(against[0])), against), shape=shape)
    side = np.ones(node_count, dtype=bool)
    side[csgraph.breadth_first_order(residual, sink, return_predecessors=False)] = False
    return flow, side
