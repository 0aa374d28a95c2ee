"""What a user would write in a few lines: one networkx flow, or a loop of solves."""

import networkx as nx

import nx_multicommodity as nxm

from ..instances import Instance
from ..timing import report, timed


def run_maximum_flow(instance: Instance) -> None:
    """Time the first commodity alone, whose maximum a two-commodity flow keeps."""
    source, sink, _ = instance.commodities[0]
    value, _ = timed(lambda: nx.maximum_flow(instance.graph, source, sink))
    report(parts=[value])


def run_failure_loop(instance: Instance) -> None:
    """Time a fresh concurrent flow for each edge that fails."""
    damaged = instance.graph.copy()

    def fraction_without(u: int, v: int, attributes: dict[str, float]) -> float:
        damaged.remove_edge(u, v)
        try:
            return nxm.max_concurrent_flow(damaged, instance.commodities)[0]
        except nx.NetworkXUnfeasible:
            return 0.0
        finally:
            damaged.add_edge(u, v, **attributes)

    edges = instance.graph.edges(data=True)
    fractions = timed(lambda: [fraction_without(*edge) for edge in edges])
    report(value=min(fractions), parts=fractions)
