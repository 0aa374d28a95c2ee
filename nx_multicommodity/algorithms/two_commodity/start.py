"""The gate for `initial_flow`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import networkx as nx
import numpy as np

from nx_multicommodity.algorithms.two_commodity.core.net import Net
from nx_multicommodity.model.exact import WholeNumbers
from nx_multicommodity.model.numbers import Floats, to_floats
from nx_multicommodity.model.routes import Routes
from nx_multicommodity.model.topology import Edge, Topology
from nx_multicommodity.solver import tolerances


@dataclass(eq=False)
class InitialFlow:
    """The entries of a ``flow_dict`` that are not 0, each on a step of the topology."""

    topology: Topology
    steps: np.ndarray
    given: list[Any]
    amounts: Floats

    @classmethod
    def from_user(cls, flow_dict: Any, topology: Topology) -> InitialFlow:
        depth = 2 if topology.edge_keys is None else 3
        entries = dict(_flatten(flow_dict, depth, ()))
        edges, given = list(entries), list(entries.values())
        amounts = to_floats(
            given,
            lambda at: f"initial_flow on edge {edges[at]!r}",
            infinite=False,
            any_size=True,
        )
        position: dict[Edge, int] = {}
        for edge, (u, v, *key) in enumerate(topology.edges):
            position[v, u, *key] = topology.edge_count + edge
            position[u, v, *key] = edge
        used = [at for at, amount in enumerate(given) if amount]
        for at in used:
            if edges[at] not in position:
                raise nx.NetworkXError(
                    f"initial_flow uses {edges[at]!r}, which is not an edge"
                )
        steps = np.array([position[edges[at]] for at in used], dtype=np.int64)
        return cls(topology, steps, [given[at] for at in used], amounts[used])

    def on_edges(self, net: Net, whole: WholeNumbers) -> np.ndarray:
        """The signed flow, from `given` in the units of `net`, if it is a valid one."""
        topology, count = self.topology, self.topology.edge_count
        flow = np.zeros_like(net.capacity)
        signed = np.where(self.steps < count, whole.counts, -whole.counts)
        np.add.at(flow, self.steps % count, signed)
        excess, passing = np.zeros((2, net.node_count), dtype=flow.dtype)
        for nodes, sign in (net.head, 1), (net.tail, -1):
            np.add.at(excess, nodes, sign * flow)
            np.add.at(passing, nodes, abs(flow))
        excess[list(net.terminals[0])] = 0

        slack = Fraction(tolerances.FEASIBILITY) * whole.has_floats
        overloaded = np.flatnonzero(abs(flow) > net.capacity).tolist()
        for edge in overloaded:
            if int(abs(flow[edge])) > int(net.capacity[edge]) * (1 + slack):
                raise nx.NetworkXError(
                    f"initial_flow exceeds the capacity of edge {topology.edge(edge)!r}"
                )
        for node in np.flatnonzero(excess).tolist():
            if int(abs(excess[node])) > int(passing[node]) * slack:
                raise nx.NetworkXError(
                    f"initial_flow is not conserved at node {topology.nodes[node]!r}"
                )
        if not overloaded and not excess.any():
            return flow
        # Paths leave behind what rounding has added or lost.
        flow = np.minimum(np.maximum(flow, -net.capacity), net.capacity)
        paths = Routes.from_edge_flows(topology, [flow], net.terminals[:1], flow.dtype)
        load = paths.step_load(topology)
        return load[:count] - load[count:]


def _flatten(table: Any, depth: int, keys: Edge) -> Iterator[tuple[Edge, Any]]:
    if not depth:
        yield keys, table
        return
    if not isinstance(table, Mapping):
        place = "".join(f"[{key!r}]" for key in keys)
        raise nx.NetworkXError(
            f"initial_flow{place} is {table!r}, not a dict: expected a flow_dict, "
            "flow[u][v], or flow[u][v][k] in a multigraph"
        )
    for key, inner in table.items():
        yield from _flatten(inner, depth - 1, (*keys, key))
