"""A whole problem, with every number checked."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from nx_multicommodity.model.costs import ConvexCost
from nx_multicommodity.model.demands import Demands
from nx_multicommodity.model.network import EdgeValue, Network
from nx_multicommodity.model.numbers import Floats, to_float
from nx_multicommodity.model.resources import Resource, ResourceArrays, read_resources
from nx_multicommodity.model.search_graph import SearchGraph, TransitionCost

Goal = Literal["max_flow", "concurrent", "feasible", "min_cost"]


@dataclass(eq=False)
class Problem:
    """Gaul's general form. Only the goal "min_cost" has costs.

    ``weights[weight_of[k]]`` is commodity k's cost by edge, infinite where the edge is
    hidden from it. `growth` is the cost of more capacity by edge, infinite where none
    can be bought, and None unless the problem is an expansion.
    """

    goal: Goal
    network: Network
    demands: Demands
    graph: SearchGraph
    hidden: np.ndarray
    weights: list[Floats]
    weight_of: np.ndarray
    own_capacity: dict[int, Floats]
    resources: list[ResourceArrays]
    growth: Floats | None
    convex: ConvexCost | None
    total: float | None
    integral: bool
    unsplittable: bool

    @classmethod
    def from_user(
        cls,
        goal: Goal,
        network: Network,
        demands: Demands,
        *,
        weight: EdgeValue = None,
        growth: Floats | None = None,
        convex: ConvexCost | None = None,
        total: Any = None,
        resources: Mapping[Hashable, Resource] | None = None,
        transition_cost: TransitionCost | None = None,
        integral: bool = False,
        unsplittable: bool = False,
    ) -> Problem:
        def read_weight(spec: EdgeValue) -> Floats:
            return network.edge_values(spec, "weight", negative=True)

        weights = [convex.weight if convex else read_weight(weight)]
        weight_of = np.zeros(len(demands.keys), dtype=np.int64)
        known: dict[Any, int] = {}
        own_capacity = {}
        for position, own in demands.own.items():
            if own.weight is not None and goal == "min_cost":
                spec = (
                    own.weight if isinstance(own.weight, Hashable) else id(own.weight)
                )
                if spec not in known:
                    known[spec] = len(weights)
                    weights.append(read_weight(own.weight))
                weight_of[position] = known[spec]
            if own.capacity is not None:
                role = f"capacity of commodity {demands.keys[position]!r}"
                own_capacity[position] = network.edge_values(
                    own.capacity, role, missing=math.inf, hidden=0
                )
        if convex:
            weights = [each + convex.first_unit for each in weights]
        hidden = np.isinf(weights).all(axis=0)
        return cls(
            goal,
            network,
            demands,
            SearchGraph.from_network(network, hidden, transition_cost),
            hidden,
            weights,
            weight_of,
            own_capacity,
            read_resources(resources, network, demands),
            growth,
            convex,
            None if total is None else to_float(total, "total", infinite=False),
            bool(integral),
            bool(unsplittable),
        )
