"""The TNTP format of road networks and trip tables."""

import re
from typing import Any

from .text import build, read_text

COLUMNS = ["capacity", "length", "free_flow_time", "b", "power", "speed", "toll"]


def read_tntp(net: Any, trips: Any = None, nodes: Any = None) -> tuple[Any, dict]:
    """Read a TNTP network."""
    head, body = read_text(net).split("<END OF METADATA>")
    metadata = dict(re.findall(r"<(.*?)>(.*)", head))
    links = []
    for line in body.splitlines():
        if row := line.split("~")[0].replace(";", " ").split():
            data = dict(zip(COLUMNS, map(float, row[2:]), strict=False))
            data["weight"] = data["free_flow_time"]
            links.append((int(row[0]), int(row[1]), data))
    graph = build(sorted({node for link in links for node in link[:2]}), links)
    for node in graph:
        if node < int(metadata["FIRST THRU NODE"]):
            graph.nodes[node]["node_capacity"] = 0
    if nodes is not None:
        for row in map(str.split, read_text(nodes).splitlines()[1:]):
            graph.add_node(int(row[0]), pos=(float(row[1]), float(row[2])))
    table = {}
    if trips is not None:
        for block in read_text(trips).split("Origin")[1:]:
            origin = int(block.split()[0])
            for zone, amount in re.findall(r"(\d+)\s*:\s*([^;\s]+)", block):
                if int(zone) != origin and float(amount):
                    table[origin, int(zone)] = float(amount)
    return graph, table
