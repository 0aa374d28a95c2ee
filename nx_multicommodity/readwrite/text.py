"""Turn a path into lines of text."""

from typing import Any

import networkx as nx


def read_text(path: Any) -> str:
    import gzip

    with open(path, "rb") as file:
        raw = file.read()
    return (gzip.decompress(raw) if raw[:2] == b"\x1f\x8b" else raw).decode("latin-1")


def build(nodes: Any, links: list, directed: bool = True) -> nx.Graph:
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(links)
    simple = nx.DiGraph(graph) if directed else nx.Graph(graph)
    return simple if simple.number_of_edges() == len(links) else graph
