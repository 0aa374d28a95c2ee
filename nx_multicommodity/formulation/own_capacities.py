"""Which own capacities can bind, and whether their rows are generated while solving."""

from __future__ import annotations

import numpy as np

from nx_multicommodity.model.problem import Problem
from nx_multicommodity.solver import OwnLimits, arrays

# Rows are generated from this many limited commodities on, if copies of the graph for
# all of them have at least the second number of arcs.
_FEWEST_COMMODITIES, _FEWEST_ARCS = 50, 50_000

# Commodities that need more paths than this on average are left to the arc-based
# method, which needs all rows. It cannot hold more than the second number of arcs.
_MOST_PATHS, _MOST_ARCS = 6, 12_000_000


def own_limits(problem: Problem, shared: np.ndarray) -> OwnLimits:
    """The own capacities, with infinity for those that need no row.

    An edge of own capacity 0 has no arc in that commodity's class.
    """
    demands, count = problem.demands, len(problem.demands.keys)
    if problem.expansion_cost is not None:
        shared = np.where(np.isfinite(problem.expansion_cost), np.inf, shared)
    table, table_of = [np.full(len(shared), np.inf)], np.zeros(count, np.int64)
    positions: dict[int, int] = {}
    for commodity, own in problem.own_capacity.items():
        table_of[commodity] = positions.setdefault(id(own), len(table))
        if table_of[commodity] == len(table):
            table.append(np.where((own > 0) & (own < shared), own, np.inf))
    size = np.ones(count) if demands.size is None else demands.size
    most = arrays.add_up(demands.commodity, demands.amount, count) * size
    # Transitions and given paths can use an edge twice, and the others send more.
    sends_more = problem.total is not None or problem.objective.scales_demands
    sends_more |= problem.allow_cycles
    if problem.graph.has_transitions or problem.restrictions or sends_more:
        most = np.full(count, np.inf)
    return OwnLimits(np.array(table), table_of, most, size)


def can_bind(limits: OwnLimits) -> np.ndarray:
    """Whether each commodity has an own capacity that can bind."""
    return limits.table.min(axis=1, initial=np.inf)[limits.table_of] < limits.most


def suits_row_generation(problem: Problem, limits: OwnLimits) -> bool:
    """Whether this is a linear problem on all paths, with many thin commodities."""
    count = int(can_bind(limits).sum())
    arcs = count * len(problem.graph.tail)
    if count < _FEWEST_COMMODITIES or arcs < _FEWEST_ARCS:
        return False
    if problem.convex or problem.design or problem.restrictions or problem.allow_cycles:
        return False
    # The error for a negative cycle depends on the rows that limit it.
    is_negative = any((c < 0).any() for c in (problem.graph.cost, *problem.weights))
    if is_negative or problem.objective.priority is not None:
        return False
    return arcs > _MOST_ARCS or _paths_needed(problem, limits) <= _MOST_PATHS * count


def _paths_needed(problem: Problem, limits: OwnLimits) -> float:
    """Estimate how many paths the limited commodities need, from a typical capacity."""
    demands, graph = problem.demands, problem.graph
    pairs = can_bind(limits)[demands.commodity].nonzero()[0]
    if problem.objective.scales_demands:
        return len(pairs)
    shared = np.where(problem.network.capacity > 0, problem.network.capacity, np.inf)
    typical = np.median(np.minimum(limits.table, shared), axis=1)
    commodity = demands.commodity[pairs]
    load = demands.amount[pairs] * limits.size[commodity]
    # An unlimited demand fills about the edges of one node.
    degree, is_finite = len(graph.tail) / graph.node_count, np.isfinite(load)
    paths = np.where(is_finite, load, 0) / typical[limits.table_of[commodity]]
    paths[~is_finite] = degree
    if problem.objective.reward:
        paths = np.minimum(paths, degree)
    return float(np.maximum(paths, 1).sum())
