"""Which own capacities can bind, and whether their rows are generated while solving."""

from __future__ import annotations

import numpy as np

from nx_multicommodity.model.problem import Problem
from nx_multicommodity.solver import OwnLimits, arrays

# Rows are generated from this many limited commodities on, if copies of the graph for
# all of them have at least the second number of arcs.
_FEWEST_COMMODITIES, _FEWEST_ARCS = 200, 50_000

# Commodities with more sinks than this on average use much of the graph. They are left
# to the arc-based method, which needs all rows.
_MOST_SINKS = 4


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


def suits_row_generation(problem: Problem, is_limited: np.ndarray) -> bool:
    """Whether this is a linear problem on all paths, with many thin commodities."""
    count = np.count_nonzero(is_limited)
    if count < _FEWEST_COMMODITIES or count * len(problem.graph.tail) < _FEWEST_ARCS:
        return False
    if problem.convex or problem.design or problem.restrictions or problem.allow_cycles:
        return False
    costs = problem.graph.cost, *problem.weights
    return (
        problem.objective.priority is None
        and is_limited[problem.demands.commodity].sum() <= _MOST_SINKS * count
        # The error for a negative cycle depends on the rows that limit it.
        and not any((cost < 0).any() for cost in costs)
    )
