"""pytraf's gradient projection on all cores. Only the assignment is timed.

Usage: python -m benchmarks.peers.pytraf ARRAYS
"""

import sys

import pytraf

from ..timing import report, timed
from .roads import beckmann_objective, load


def main(path: str) -> None:
    roads = load(path)
    node_count = len(roads.is_zone)
    network = pytraf.Network(
        node_count,
        roads.tails,
        roads.heads,
        roads.free_flow_time,
        roads.capacity,
        roads.b,
        roads.power,
        roads.is_zone,
    )
    demand = pytraf.Demand(node_count, roads.origins, roads.destinations, roads.trips)
    result = timed(lambda: network.assign(demand, gap=float(roads.gap), max_iter=10**6))
    if not result.converged:
        raise RuntimeError(f"stopped at a gap of {result.relative_gap}")
    report(value=beckmann_objective(roads, result.links.flow))


if __name__ == "__main__":
    main(sys.argv[1])
