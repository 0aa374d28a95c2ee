"""Hand a road network to a peer in another environment, which has only NumPy."""

from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ..instances import Instance

LINK_FIELDS = ("free_flow_time", "capacity", "b", "power")


def save(instance: "Instance", path: str) -> None:
    """Write an equilibrium problem as arrays, with nodes numbered from 0."""
    graph = instance.graph
    nodes = sorted(graph)
    number = {node: position for position, node in enumerate(nodes)}
    links = list(graph.edges(data=True))
    np.savez(
        path,
        tails=[number[u] for u, _, _ in links],
        heads=[number[v] for _, v, _ in links],
        is_zone=[graph.nodes[node].get("node_capacity") == 0 for node in nodes],
        origins=[number[s] for s, _, _ in instance.commodities],
        destinations=[number[t] for _, t, _ in instance.commodities],
        trips=[float(trips) for *_, trips in instance.commodities],
        gap=instance.options["tol"],
        **{name: [float(link[name]) for *_, link in links] for name in LINK_FIELDS},
    )


def load(path: str) -> SimpleNamespace:
    """The arrays that `save` wrote."""
    return SimpleNamespace(**np.load(path))


def beckmann_objective(roads: SimpleNamespace, loads: np.ndarray) -> float:
    """The sum over links of travel time integrated up to the load."""
    delay = roads.b * (loads / roads.capacity) ** roads.power / (roads.power + 1)
    return float((roads.free_flow_time * loads * (1 + delay)).sum())
