"""Solve and verify each kind of problem with this package."""

from dataclasses import dataclass, field
from typing import Any

import networkx as nx

import nx_multicommodity as nxm

from .instances import Instance, congested_grid, random_network

DEMANDS_ARE = {
    "concurrent": "proportional",
    "max_flow": "at_most",
    "two_commodity": "at_most",
}


@dataclass
class Answer:
    """What a solve returned."""

    value: float
    flow: Any = None
    added: dict[Any, float] = field(default_factory=dict)
    # Further values that another solver of the same case must agree with.
    parts: list[float] | None = None


def solve(problem: str, instance: Instance) -> Answer:
    """Call the public function for a problem, as a user would."""
    arguments = instance.graph, instance.commodities
    options = instance.options | _resources(instance)
    match problem:
        case "min_cost":
            return Answer(*nxm.min_cost_multicommodity_flow(*arguments, **options))
        case "integral" | "unsplittable":
            options[problem] = True
            return Answer(*nxm.min_cost_multicommodity_flow(*arguments, **options))
        case "concurrent":
            return Answer(*nxm.max_concurrent_flow(*arguments, **options))
        case "max_flow":
            return Answer(*nxm.max_multicommodity_flow(*arguments, **options))
        case "equilibrium":
            return Answer(*nxm.traffic_equilibrium(*arguments, **options))
        case "expansion":
            cost, added, flow = nxm.min_cost_capacity_expansion(*arguments, **options)
            return Answer(cost, flow, added)
        case "feasibility":
            try:
                return Answer(1, nxm.b_feasible_flow(*arguments, **options))
            except nxm.InfeasibleDemands:
                return Answer(0)
        case "two_commodity":
            (s1, t1, _), (s2, t2, _) = instance.commodities
            value, flow = nxm.two_commodity_max_flow(
                instance.graph, s1, t1, s2, t2, backend="igraph"
            )
            return Answer(value, flow, parts=[float(flow.routed[0])])
        case "sweep":
            values = nxm.failure_sweep(*arguments, **options)
            fractions = [values[edge] or 0.0 for edge in instance.graph.edges]
            return Answer(min(fractions), parts=fractions)
    raise ValueError(f"unknown problem {problem!r}")


def verify(problem: str, instance: Instance, answer: Answer) -> None:
    """Raise unless the answer's flow is feasible."""
    if answer.flow is None:
        return
    graph = instance.graph
    if problem == "equilibrium" or answer.added:
        graph = graph.copy()
    for edge, amount in answer.added.items():
        graph.edges[edge]["capacity"] += amount
    if problem == "equilibrium":
        # A road's capacity shapes its travel time and limits nothing.
        nx.set_edge_attributes(graph, float("inf"), "capacity")
    limits = _resources(instance)
    if "node_capacity" in instance.options:
        limits["node_capacity"] = instance.options["node_capacity"]
    if problem in ("integral", "unsplittable"):
        limits[problem] = True
    demands = DEMANDS_ARE.get(problem, "exact")
    nxm.verify_flow(graph, instance.commodities, answer.flow, demands=demands, **limits)


def warm_up(problem: str) -> None:
    """Load the modules and kernels that a problem needs, by solving generated ones."""
    if problem == "two_commodity":
        solve(problem, random_network(2000))
        return
    # This is large enough for the kernels, and least cost needs every one of them.
    solve("min_cost", congested_grid(side=15, commodity_count=1500))
    solve("min_cost", congested_grid(side=4, commodity_count=20))


def _resources(instance: Instance) -> dict[str, Any]:
    if instance.fuel_supply is None:
        return {}
    return {"resources": {"fuel": nxm.Resource("fuel", supply=instance.fuel_supply)}}
