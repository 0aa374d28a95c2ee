"""The result of every solver."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from nx_multicommodity.model.routes import Routes
from nx_multicommodity.model.topology import Edge, Topology

if TYPE_CHECKING:
    import pandas
    import scipy.sparse


class Flow(Mapping):
    """A multicommodity flow, with its paths, its prices and a proof of its quality.

    A read-only mapping from each commodity's key to a networkx ``flow_dict``:
    ``flow[key][u][v]``, or ``flow[key][u][v][k]`` in a multigraph, with every edge
    present and nothing negative. Only paths are stored, and a ``flow_dict`` is built
    each time one is asked for. Solvers make flows; the constructor is not public.

    Attributes
    ----------
    bound : number
        The proven bound on the optimum: no flow has a better value.
    gap : float
        The relative distance between the value and the bound.
    iterations : int
        Rounds of column generation, or R-V cycles.
    resource_use : dict
        Resource → amount used.
    resource_prices : dict
        Resource → marginal worth of its supply.
    resources_added : dict
        Resource → supply bought, for those that an expansion adds to.

    Examples
    --------
    >>> G = nx.DiGraph()
    >>> G.add_edge("s", "t", capacity=2, weight=1)
    >>> nx.add_path(G, ["s", "x", "t"], weight=2)
    >>> cost, flow = nxm.min_cost_multicommodity_flow(G, {"ore": ("s", "t", 3)})
    >>> flow
    <Flow of 1 commodity on 3 edges: 3 routed along 2 paths, gap 0>
    >>> flow["ore"]["s"]
    {'t': 2.0, 'x': 1.0}
    >>> flow.paths("ore")
    [(['s', 't'], 2.0), (['s', 'x', 't'], 1.0)]
    >>> flow.prices["s", "t"]
    3.0
    """

    def __init__(
        self,
        topology: Topology,
        keys: Sequence[Hashable],
        routes: Routes,
        *,
        value: Any,
        bound: Any,
        iterations: int = 0,
        routed: np.ndarray | None = None,
        prices: np.ndarray | None = None,
        travel_time: np.ndarray | None = None,
        resource_use: dict[Hashable, float] | None = None,
        resource_prices: dict[Hashable, float] | None = None,
        resources_added: dict[Hashable, float] | None = None,
    ) -> None:
        self._topology = topology
        self._keys = keys
        self._routes = routes
        if routed is None:
            routed = np.zeros(len(keys), dtype=routes.amount.dtype)
            np.add.at(routed, routes.commodity, routes.amount)
        self._routed = routed
        self._prices = np.zeros(topology.edge_count) if prices is None else prices
        self._travel_time = travel_time
        self.bound = bound
        self.gap = 0.0
        if abs(bound) == math.inf:
            self.gap = math.inf
        elif value != bound:
            self.gap = float(abs(value - bound) / max(abs(value), abs(bound)))
        self.iterations = iterations
        self.resource_use = resource_use or {}
        self.resource_prices = resource_prices or {}
        self.resources_added = resources_added or {}

    def __getitem__(self, key: Hashable) -> dict[Any, dict[Any, Any]]:
        topology = self._topology
        paths = self._routes.of(self._position[key])
        amounts = _simplest(self._routes.step_load(topology, paths)).tolist()
        flow_dict: dict[Any, dict[Any, Any]] = {node: {} for node in topology.nodes}
        count = topology.edge_count
        for edge, (u, v, *edge_key) in enumerate(topology.edges):
            ways = [(u, v, amounts[edge])]
            if not topology.directed:
                back = amounts[count + edge]
                ways = (
                    [(u, v, amounts[edge] + back)] if u == v else [*ways, (v, u, back)]
                )
            for tail, head, amount in ways:
                if edge_key:
                    flow_dict[tail].setdefault(head, {})[edge_key[0]] = amount
                else:
                    flow_dict[tail][head] = amount
        return flow_dict

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __contains__(self, key: object) -> bool:
        return key in self._position

    def __repr__(self) -> str:
        def count(number: int, one: str, many: str) -> str:
            return f"{number} {one if number == 1 else many}"

        total = self._routed.sum()
        total = float(total) if total < 1e300 else Decimal(int(total))
        return (
            f"<Flow of {count(len(self), 'commodity', 'commodities')} "
            f"on {count(self._topology.edge_count, 'edge', 'edges')}: "
            f"{total:.6g} routed "
            f"along {count(len(self._routes.amount), 'path', 'paths')}, "
            f"gap {self.gap:.2g}>"
        )

    @cached_property
    def _position(self) -> dict[Hashable, int]:
        return {key: position for position, key in enumerate(self._keys)}

    @cached_property
    def routed(self) -> dict[Hashable, Any]:
        """Commodity → amount delivered."""
        return dict(zip(self._keys, _simplest(self._routed).tolist(), strict=True))

    @cached_property
    def load(self) -> dict[Edge, Any]:
        """Edge → flow of all commodities, in both directions if it is undirected."""
        return self._topology.by_edge(_simplest(self._routes.load(self._topology)))

    @cached_property
    def prices(self) -> dict[Edge, float]:
        """Edge → marginal worth of its capacity: a dual value, never negative."""
        return self._topology.by_edge(self._prices)

    @cached_property
    def travel_time(self) -> dict[Edge, float] | None:
        """Edge → travel time at an equilibrium; None for any other flow."""
        times = self._travel_time
        return None if times is None else self._topology.by_edge(times)

    def paths(self, key: Hashable, edges: bool = False) -> list[tuple[list, Any]]:
        """List the paths of one commodity, the busiest first.

        Parameters
        ----------
        key : hashable
            The commodity.
        edges : bool, default False
            Give each path as its edges, spelled as in ``G.edges``, instead of as
            its nodes. This tells parallel edges apart.

        Returns
        -------
        list of (path, amount)
        """
        routes, topology = self._routes, self._topology
        positions = routes.of(self._position[key])
        amounts = _simplest(routes.amount[positions.start : positions.stop]).tolist()
        paths: list[list] = [
            [topology.edge(edge) for edge in topology.step_edge[routes.path(p)]]
            if edges
            else topology.walk(routes.origin[p], routes.path(p))
            for p in positions
        ]
        return sorted(zip(paths, amounts, strict=True), key=lambda pair: -pair[1])

    def to_scipy_sparse_array(self) -> scipy.sparse.csr_array:
        """Return the flow as a sparse array of commodities × edges, in floats.

        Rows follow the commodities and columns ``G.edges``. Flow that goes against
        the spelling of an undirected edge is negative.
        """
        import scipy.sparse

        routes, count = self._routes, self._topology.edge_count
        steps, owner = routes.by_step(range(len(routes.amount)))
        signed = np.where(steps < count, 1, -1) * routes.amount.astype(float)[owner]
        places = routes.commodity[owner], self._topology.step_edge[steps]
        return scipy.sparse.csr_array((signed, places), shape=(len(self), count))

    def to_pandas(self) -> pandas.DataFrame:
        """Return a table with a row for each commodity and each edge that it uses.

        The columns are ``commodity``, ``source``, ``target``, in a multigraph ``key``,
        and ``flow``, which runs from ``source`` to ``target`` and is positive.
        """
        import pandas

        routes, topology = self._routes, self._topology
        steps, owner = routes.by_step(range(len(routes.amount)))
        width = len(topology.step_tail) or 1
        cells, cell = np.unique(
            routes.commodity[owner] * width + steps, return_inverse=True
        )
        amounts = np.zeros(len(cells), dtype=routes.amount.dtype)
        np.add.at(amounts, cell, routes.amount[owner])
        commodity, step = np.divmod(cells, width)
        labels = {
            "commodity": (self._keys, commodity),
            "source": (topology.nodes, topology.step_tail[step]),
            "target": (topology.nodes, topology.step_head[step]),
        }
        if topology.edge_keys is not None:
            labels["key"] = topology.edge_keys, topology.step_edge[step]
        columns = {
            name: [values[i] for i in positions.tolist()]
            for name, (values, positions) in labels.items()
        }
        return pandas.DataFrame({**columns, "flow": _simplest(amounts).tolist()})


def _simplest(amounts: np.ndarray) -> np.ndarray:
    """Spell exact amounts as `int` where they are whole."""
    if amounts.dtype != object:
        return amounts
    whole = [
        int(x) if type(x) is Fraction and x.denominator == 1 else x for x in amounts
    ]
    return np.array(whole, dtype=object)
