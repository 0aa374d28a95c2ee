"""The node-arc program in HiGHS, with one flow for all commodities of a source.

Only HiGHS is timed: building the matrix is free.
"""

import math
import os
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ..instances import Instance
from ..timing import report, timed

INTEGER_PROBLEMS = ("integral", "unsplittable")
MAXIMISED = ("concurrent", "max_flow", "two_commodity")


class Program:
    """Rows for conservation and then for capacity, and a growing list of columns."""

    def __init__(self, supplies: np.ndarray, capacities: np.ndarray) -> None:
        self.row_lower = np.r_[supplies, np.full(len(capacities), -np.inf)]
        self.row_upper = np.r_[supplies, capacities]
        self.row_counts = len(supplies), len(capacities)
        self.blocks: list[sparse.sparray] = []
        self.costs: list[np.ndarray] = []
        self.uppers: list[np.ndarray] = []

    def add_columns(
        self, conservation: Any, capacity: Any, cost: Any, upper: Any = np.inf
    ) -> None:
        """Add columns by their entries in both kinds of row, where None means zeros."""
        count = (capacity if conservation is None else conservation).shape[1]
        halves = [
            sparse.csc_array((rows, count) if half is None else half)
            for half, rows in zip(
                (conservation, capacity), self.row_counts, strict=True
            )
        ]
        self.blocks.append(sparse.vstack(halves))
        self.costs.append(np.broadcast_to(cost, count))
        self.uppers.append(np.broadcast_to(upper, count))

    def to_highs(self) -> highspy.HighsLp:
        matrix = sparse.hstack(self.blocks, format="csc")
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.row_lower_, model.row_upper_ = self.row_lower, self.row_upper
        model.col_cost_ = np.concatenate(self.costs)
        model.col_lower_ = np.zeros(matrix.shape[1])
        model.col_upper_ = np.concatenate(self.uppers)
        model.a_matrix_.start_ = matrix.indptr
        model.a_matrix_.index_ = matrix.indices
        model.a_matrix_.value_ = matrix.data
        return model


def build(problem: str, instance: Instance) -> highspy.HighsLp:
    """The node-arc program of a problem. Zones may be passed through."""
    graph = instance.graph
    number = {node: position for position, node in enumerate(graph)}
    edges = list(graph.edges(data=True))

    def by_edge(attribute: str, missing: float = 0) -> np.ndarray:
        return np.array([data.get(attribute, missing) for *_, data in edges], float)

    tails, heads = np.array([(number[u], number[v]) for u, v, _ in edges]).T
    incidence = _differences(tails, heads, len(graph))
    edge_use = sparse.eye_array(len(edges))
    capacities = by_edge("capacity", np.inf)
    if instance.fuel_supply is not None:
        edge_use = sparse.vstack([edge_use, sparse.csr_array([by_edge("fuel")])])
        capacities = np.r_[capacities, instance.fuel_supply]
    pays_for_routing = problem in ("min_cost", *INTEGER_PROBLEMS)
    arc_costs = by_edge("weight") * pays_for_routing
    if not graph.is_directed():
        incidence = sparse.hstack([incidence, -incidence])
        edge_use = sparse.hstack([edge_use, edge_use])
        arc_costs = np.tile(arc_costs, 2)

    commodities = instance.commodities
    sources, sinks = np.array([(number[s], number[t]) for s, t, _ in commodities]).T
    demands = np.array([np.inf if d is None else d for *_, d in commodities], float)
    if problem == "unsplittable":
        # Each commodity has a flow of 0 or 1, and a unit of it weighs its demand.
        flow_of, unit = np.arange(len(commodities)), demands
        demands = np.ones(len(commodities))
    else:
        distinct, flow_of = np.unique(sources, return_inverse=True)
        unit = np.ones(len(distinct))
    first_row = flow_of * len(graph)
    row_count = len(unit) * len(graph)
    terminals = _differences(first_row + sources, first_row + sinks, row_count)

    supplies = np.zeros(row_count) if problem in MAXIMISED else terminals @ demands
    program = Program(supplies, capacities)
    program.add_columns(
        sparse.kron(sparse.eye_array(len(unit)), incidence, format="csc"),
        sparse.kron(unit[np.newaxis], edge_use, format="csc"),
        np.kron(unit, arc_costs),
        upper=1 if problem == "unsplittable" else np.inf,
    )
    if problem == "concurrent":
        program.add_columns(-(terminals @ demands)[:, np.newaxis], None, cost=1)
    elif problem in MAXIMISED:
        program.add_columns(-terminals, None, cost=1, upper=demands)
    elif problem == "expansion":
        growth = sparse.eye_array(len(capacities), len(edges))
        program.add_columns(None, -growth, by_edge("expansion_cost"))

    model = program.to_highs()
    if problem in MAXIMISED:
        model.sense_ = highspy.ObjSense.kMaximize
    if problem in INTEGER_PROBLEMS:
        model.integrality_ = [highspy.HighsVarType.kInteger] * model.num_col_
    return model


def run(problem: str, instance: Instance) -> None:
    """Time HiGHS, with its default choice of method."""
    model = build(problem, instance)

    def solve() -> highspy.Highs:
        highs = highspy.Highs()
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("threads", len(os.sched_getaffinity(0)))
        if problem in INTEGER_PROBLEMS:
            highs.setOptionValue("mip_rel_gap", instance.options["tol"])
            _report_progress(highs)
        highs.passModel(model)
        highs.run()
        return highs

    highs = timed(solve)
    status = highs.getModelStatus()
    is_optimal = status == highspy.HighsModelStatus.kOptimal
    if problem == "feasibility" and status == highspy.HighsModelStatus.kInfeasible:
        report(value=0.0)
    elif not is_optimal:
        raise RuntimeError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
    else:
        report(value=1.0 if problem == "feasibility" else highs.getObjectiveValue())
    if problem in INTEGER_PROBLEMS:
        report(bound=highs.getInfo().mip_dual_bound)


def _report_progress(highs: highspy.Highs) -> None:
    """Report each better value and bound, so that they outlive the time limit.

    HiGHS's own limit is on the wall clock, which other work would use up.
    """
    latest: dict[str, float] = {}

    def report_changes(event: Any) -> None:
        state = event.data_out
        bounds = {"value": state.mip_primal_bound, "bound": state.mip_dual_bound}
        finite = {name: x for name, x in bounds.items() if math.isfinite(x)}
        if finite != latest:
            latest.update(finite)
            report(**finite)

    highs.cbMipImprovingSolution.subscribe(report_changes)
    highs.cbMipInterrupt.subscribe(report_changes)


def _differences(plus: np.ndarray, minus: np.ndarray, rows: int) -> sparse.csc_array:
    """A matrix whose columns each hold +1 and -1 in the rows given."""
    columns = np.tile(np.arange(len(plus)), 2)
    values = np.repeat([1.0, -1.0], len(plus))
    shape = rows, len(plus)
    return sparse.csc_array((values, (np.r_[plus, minus], columns)), shape=shape)
