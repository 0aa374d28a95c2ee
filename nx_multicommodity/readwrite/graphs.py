"""The graph of a file's nodes and links."""

from collections.abc import Iterable
from typing import Any

import networkx as nx

Link = tuple[Any, Any, dict[str, Any]]


def build_graph(nodes: Iterable, links: list[Link], *, directed: bool) -> nx.Graph:
    """Make a multigraph only if links are parallel."""
    if directed:
        is_simple = len({link[:2] for link in links}) == len(links)
        graph = nx.DiGraph() if is_simple else nx.MultiDiGraph()
    else:
        is_simple = len({frozenset(link[:2]) for link in links}) == len(links)
        graph = nx.Graph() if is_simple else nx.MultiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(links)
    return graph
