"""The gate for graphs: a networkx graph and its attributes as checked arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress
from typing import Any

import networkx as nx
import numpy as np

from nx_multicommodity.model.exceptions import TerminalNotFound, listing, warn
from nx_multicommodity.model.numbers import Floats, Indices, to_floats
from nx_multicommodity.model.topology import Topology

EdgeValue = Hashable | Callable[[Any, Any, dict], Any] | None


@dataclass(eq=False)
class Network:
    """A graph with its limits. It holds the graph's own dicts, and only reads them.

    A hidden edge keeps its position, with capacity 0. `given_capacity` has the
    user's own numbers, for the methods that compute exactly.
    """

    topology: Topology
    position: dict[Hashable, int]
    edge_data: list[dict]
    hidden: np.ndarray
    given_capacity: list[Any] = field(init=False)
    capacity: Floats = field(init=False)
    node_capacity: Floats = field(init=False)

    @classmethod
    def from_graph(
        cls,
        G: nx.Graph,
        capacity: EdgeValue,
        node_capacity: Hashable | None = None,
        *,
        any_size: bool = False,
    ) -> Network:
        if not isinstance(G, nx.Graph):
            raise nx.NetworkXError(f"G is a {type(G).__name__}, not a networkx graph")
        topology, position, edge_data = _read_edges(G)
        network = cls(topology, position, edge_data, np.zeros(len(edge_data), bool))
        given = network._look_up(capacity, "capacity", math.inf)
        if callable(capacity):
            network.hidden = np.array([value is None for value in given], dtype=bool)
            given = [0 if value is None else value for value in given]
        network.given_capacity = given
        describe = network._describer(capacity, "capacity")
        network.capacity = to_floats(given, describe, any_size=any_size)
        network.node_capacity = _read_node_capacity(G, topology.nodes, node_capacity)
        return network

    @classmethod
    def from_arrays(cls, topology: Topology, capacity: Floats) -> Network:
        """A network of our own making, with edge capacities and no attributes."""
        position = {node: at for at, node in enumerate(topology.nodes)}
        count = topology.edge_count
        network = cls(topology, position, [{}] * count, np.zeros(count, bool))
        network.capacity, network.given_capacity = capacity, capacity.tolist()
        network.node_capacity = np.full(len(position), math.inf)
        return network

    def edge_values(
        self,
        spec: EdgeValue,
        role: str,
        *,
        missing: float = 0.0,
        hidden: float = math.inf,
        negative: bool = False,
        infinite: bool = True,
        none_hides: bool = False,
    ) -> Floats:
        """Read an attribute, or call a function, for each edge.

        `role` is the argument's name, and also its default attribute. Edges without
        the attribute get `missing`, and those that a function hides get `hidden`.
        With `none_hides`, so do those whose attribute is None.
        """
        values = self._look_up(spec, role, missing)
        unseen = self.hidden
        if callable(spec) or none_hides:
            unseen = unseen | np.array([value is None for value in values], dtype=bool)
        for edge in np.flatnonzero(unseen).tolist():
            values[edge] = 0
        describe = self._describer(spec, role)
        array = to_floats(values, describe, negative=negative, infinite=infinite)
        array[unseen] = hidden
        return array

    def edge_limits(self, spec: EdgeValue, role: str = "capacity") -> Floats:
        """Read a further capacity: infinite where missing, and 0 where hidden."""
        return self.edge_values(spec, role, missing=math.inf, hidden=0)

    def require_floats(self) -> None:
        """Refuse what `any_size` let in, before a method that computes in floats."""
        if (self.capacity == np.finfo(float).max).any():
            edge = self.topology.edge
            to_floats(
                self.given_capacity, lambda e: f"the capacity of edge {edge(e)!r}"
            )

    def locate(
        self, nodes: Sequence[Hashable], describe: Callable[[int], str]
    ) -> Indices:
        """The positions of terminals, each of which `describe` can name."""
        try:
            found = map(self.position.__getitem__, nodes)
            return np.fromiter(found, dtype=np.int64, count=len(nodes))
        except (KeyError, TypeError):
            at, node = next((i, v) for i, v in enumerate(nodes) if not self.has(v))
        message = f"{describe(at)}, {node!r}, is not in the graph"
        spellings = {str(node), str(node).removesuffix(".0")}
        for twin in self.position:
            if str(twin) in spellings and type(twin) is not type(node):
                message += (
                    f", but the {type(twin).__name__} {twin!r} is: "
                    "convert the labels to one type"
                )
                break
        raise TerminalNotFound(message)

    def has(self, node: Any) -> bool:
        try:
            return node in self.position
        except TypeError:
            return False

    def _look_up(self, spec: EdgeValue, role: str, missing: float) -> list[Any]:
        if spec is None:
            return [missing] * len(self.edge_data)
        if callable(spec):
            edges = zip(self.topology.edges, self.edge_data, self.hidden, strict=True)
            return [None if no else spec(e[0], e[1], data) for e, data, no in edges]
        _check_name(spec, role, self.edge_data, "edge")
        return [data.get(spec, missing) for data in self.edge_data]

    def _describer(self, spec: EdgeValue, role: str) -> Callable[[int], str]:
        name = f"the {role}" if callable(spec) else f"the attribute {spec!r}"
        return lambda edge: f"{name} of edge {self.topology.edge(edge)!r}"


def _read_edges(G: nx.Graph) -> tuple[Topology, dict[Hashable, int], list[dict]]:
    """List the edges in the order of ``G.edges``, several times faster than it."""
    adjacency = dict(G.adjacency())
    nodes = list(adjacency)
    position = dict(zip(nodes, range(len(nodes)), strict=True))
    rows = [row if type(row) is dict else dict(row) for row in adjacency.values()]
    tail = np.repeat(np.arange(len(nodes)), list(map(len, rows)))
    heads: Iterable[Any] = chain.from_iterable(rows)
    # Nodes that are their own positions need no look-up, the dearest step here.
    if set(map(type, nodes)) != {int} or nodes != list(position.values()):
        heads = map(position.__getitem__, list(heads))
    head = np.fromiter(heads, dtype=np.int64, count=len(tail))
    entries = chain.from_iterable(map(dict.values, rows))
    if G.is_directed():
        data = list(entries)
    else:
        # G.edges gives an undirected edge from whichever end comes first.
        first = tail <= head
        tail, head = tail[first], head[first]
        data = list(compress(entries, first.tolist()))
    keys = None
    if G.is_multigraph():
        parallel = list(map(len, data))
        tail, head = np.repeat(tail, parallel), np.repeat(head, parallel)
        keys = list(chain.from_iterable(data))
        data = [edge for edges in data for edge in edges.values()]
    return Topology(nodes, tail, head, keys, G.is_directed()), position, data


def _read_node_capacity(
    G: nx.Graph, nodes: list[Hashable], name: Hashable | None
) -> Floats:
    if name is None:
        return np.full(len(nodes), math.inf)
    data = list(map(dict(G.nodes(data=True)).__getitem__, nodes))
    _check_name(name, "node_capacity", data, "node")
    return to_floats(
        [attributes.get(name, math.inf) for attributes in data],
        lambda node: f"the attribute {name!r} of node {nodes[node]!r}",
    )


def _check_name(name: Any, role: str, data: list[dict], holder: str) -> None:
    """Warn of a misspelled attribute, which would silently take its default."""
    if not isinstance(name, Hashable) or callable(name):
        forms = "or a function (u, v, data)" if holder == "edge" else "or None"
        raise nx.NetworkXError(
            f"{role} must be an attribute name {forms}, not a {type(name).__name__}"
        )
    if name != role and data and not any(name in attributes for attributes in data):
        names = [repr(other) for other in dict.fromkeys(chain.from_iterable(data))]
        warn(
            f"no {holder} has the attribute {name!r}, given as {role}; "
            f"the {holder}s have {listing(names, 20) or 'no attributes'}"
        )
