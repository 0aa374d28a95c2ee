"""The format of the CommaLab grid and planar instances."""

import math
from typing import Any

from .text import build, read_text


def read_commalab(path: Any) -> tuple[Any, list]:
    """Read a CommaLab instance."""
    rows = [line.split() for line in read_text(path).splitlines() if line.strip()]
    nodes, arcs = int(rows[0][0]), int(rows[1][0])
    links = []
    for tail, head, cost, limit in rows[3 : 3 + arcs]:
        capacity = float(limit) if float(limit) >= 0 else math.inf
        data = {"weight": float(cost), "capacity": capacity}
        links.append((int(tail), int(head), data))
    commodities = [(int(s), int(t), float(d)) for s, t, d in rows[3 + arcs :]]
    return build(range(1, nodes + 1), links), commodities
