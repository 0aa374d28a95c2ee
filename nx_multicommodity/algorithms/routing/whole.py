"""Whole and unsplittable flows: their rules, and results in Python integers."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from nx_multicommodity.algorithms.routing.formulation import Formulation
from nx_multicommodity.model.decomposition import split_into_paths
from nx_multicommodity.model.problem import Problem
from nx_multicommodity.solver.program import Paths
from nx_multicommodity.solver.whole import Rules

# Doubles hold every whole number up to this one, and sums of int64 are safe below it.
_LAST_EXACT = 2.0**53


def is_wanted(problem: Problem) -> bool:
    """Whether a problem asks for such a flow. Refuse one that has no meaning."""
    if not problem.integral:
        return problem.unsplittable
    if problem.goal == "concurrent":
        raise nx.NetworkXError(
            "a concurrent flow routes a fraction of each demand, so integral=True has "
            "no meaning: use unsplittable=True for single paths, or is_b_feasible"
        )
    demands = problem.demands
    for trip in np.isfinite(demands.amount).nonzero()[0].tolist():
        if (amount := demands.given_amount[trip]) != int(amount):
            raise nx.NetworkXError(
                f"commodity {demands.keys[demands.commodity[trip]]!r} has the demand "
                f"{amount}, but integral=True needs whole numbers"
            )
    return True


def rules_of(formulation: Formulation) -> Rules:
    problem = formulation.problem
    return Rules(
        problem.integral, problem.unsplittable, formulation.trip, split_into_paths
    )


def in_integers(formulation: Formulation, paths: Paths) -> Paths:
    """Paths sorted by trip, with their flows as integers of any size."""
    if paths.flow.sum() < _LAST_EXACT:
        return replace(paths, flow=paths.flow.astype(np.int64))
    demands = formulation.problem.demands
    flow = np.array([int(amount) for amount in paths.flow], dtype=object)
    trips, first = np.unique(formulation.trip[paths.trip], return_index=True)
    # Large demands were rounded to doubles, so the busiest path makes up for that.
    for trip, own in zip(trips, np.split(np.arange(len(flow)), first[1:]), strict=True):
        asked, sent = demands.amount[trip], flow[own].sum()
        if _LAST_EXACT / 2 <= asked < np.inf and abs(sent - asked) <= 1e-9 * asked:
            flow[own[flow[own].argmax()]] += int(demands.given_amount[trip]) - sent
    return replace(paths, flow=flow)


def as_integer(number: float) -> Any:
    """An `int` if the number is whole."""
    return int(number) if float(number).is_integer() else float(number)
