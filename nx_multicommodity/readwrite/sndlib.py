"""The SNDlib formats of telecommunication networks."""

import re
from typing import Any

from .text import build, read_text


def read_sndlib(path: Any, *, directed: bool = False) -> tuple[Any, dict]:
    """Read an SNDlib network."""
    nodes, links, demands, section = [], [], {}, ""
    for line in read_text(path).splitlines():
        row = re.sub(r"#.*|[()]", " ", line).split()
        if len(row) == 1:
            section = row[0]
        elif row and section == "NODES":
            nodes.append((row[0], {"pos": (float(row[1]), float(row[2]))}))
        elif row and section == "LINKS":
            numbers = [float(field) for field in row[3:]]
            modules = list(zip(numbers[4::2], numbers[5::2], strict=True))
            data = {"capacity": numbers[0], "weight": numbers[2], "modules": modules}
            if modules:
                data["expansion_cost"] = min(cost / size for size, cost in modules)
            links.append((row[1], row[2], data))
        elif row and section == "DEMANDS":
            demands[row[0]] = (row[1], row[2], float(row[3]) * float(row[4]))
    return build(nodes, links, directed), demands
