"""Trying the surroundings of the terminals before the whole graph.

A flow that delivers everything within a subgraph is an answer for the whole graph.
Where distances are short there usually is one in a small part, and most edges need
never reach a backend. Elsewhere the attempt costs a fraction of one flow.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from nx_multicommodity.backends.exact import Sent

# Below this, a backend's fixed cost outweighs what a smaller graph saves.
_FEWEST_EDGES = 2000
# Each hop scans all edges, at about a hundredth of the cost of a flow.
_MOST_HOPS = 6
# A subgraph has at most a quarter of the edges, and four times those of the last.
_GROWTH = 4


def send_nearby_first(
    send: Callable[..., Sent],
    node_count: int,
    tail: np.ndarray,
    head: np.ndarray,
    forward: np.ndarray,
    backward: np.ndarray,
    supply: dict[int, int],
) -> Sent:
    """Give the answer of `send`, from a subgraph if one is enough."""
    near = np.zeros(node_count, dtype=bool)
    near[list(supply)] = True
    tried = 0
    for _ in range(_MOST_HOPS if len(tail) >= _FEWEST_EDGES else 0):
        touching = np.flatnonzero(near[tail] | near[head])
        ends = np.concatenate([tail[touching], head[touching]])
        degree = np.bincount(ends, minlength=node_count)
        # A node with one edge passes nothing on.
        useful = near | (degree > 1)
        edges = touching[useful[tail[touching]] & useful[head[touching]]]
        if _GROWTH * len(edges) > len(tail):
            break
        if len(edges) > _GROWTH * tried:
            tried = len(edges)
            number = np.cumsum(useful) - 1
            part, side = send(
                int(number[-1]) + 1,
                number[tail[edges]],
                number[head[edges]],
                forward[edges],
                backward[edges],
                {int(number[node]): amount for node, amount in supply.items()},
            )
            if side is None:
                flow = np.zeros_like(forward)
                flow[edges] = part
                return flow, None
        near[ends] = True
    return send(node_count, tail, head, forward, backward, supply)
