"""AequilibraE's biconjugate Frank-Wolfe on all cores. Only the assignment is timed.

Usage: python -m benchmarks.peers.aequilibrae ARRAYS
"""

import os
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

from ..timing import report, timed
from .roads import beckmann_objective, load

# It refuses a free-flow time of 0, and this is too small to change the objective.
LEAST_TIME = 1e-9


def make_graph(roads: SimpleNamespace, centroids: np.ndarray) -> Graph:
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": np.arange(len(roads.tails)) + 1,
            "a_node": roads.tails + 1,
            "b_node": roads.heads + 1,
            "direction": 1,
            "free_flow_time": np.maximum(roads.free_flow_time, LEAST_TIME),
            "capacity": roads.capacity,
            "b": roads.b,
            # It refuses powers below 1, and where b is 0 the power has no effect.
            "power": np.where(roads.b == 0, 1, roads.power),
        }
    )
    # Roads into a dead end carry nothing, but with them its value misses the optimum.
    leads_on = np.isin(roads.heads, np.r_[roads.tails, centroids])
    graph.network = graph.network[leads_on].reset_index(drop=True)
    graph.prepare_graph(centroids + 1)
    graph.set_graph("free_flow_time")
    graph.set_blocked_centroid_flows(bool(roads.is_zone.any()))
    return graph


def make_matrix(roads: SimpleNamespace, centroids: np.ndarray) -> AequilibraeMatrix:
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(centroids), matrix_names=["trips"], memory_only=True)
    matrix.index[:] = centroids + 1
    rows, columns = np.searchsorted(centroids, [roads.origins, roads.destinations])
    matrix.matrix["trips"][:] = 0
    matrix.matrix["trips"][rows, columns] = roads.trips
    matrix.computational_view(["trips"])
    return matrix


def main(path: str) -> None:
    roads = load(path)
    zones = np.flatnonzero(roads.is_zone)
    centroids = np.unique(np.r_[roads.origins, roads.destinations, zones])
    graph, matrix = make_graph(roads, centroids), make_matrix(roads, centroids)

    def assign() -> TrafficAssignment:
        assignment = TrafficAssignment()
        assignment.set_classes([TrafficClass("cars", graph, matrix)])
        assignment.set_vdf("BPR")
        assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
        assignment.set_capacity_field("capacity")
        assignment.set_time_field("free_flow_time")
        assignment.set_cores(len(os.sched_getaffinity(0)))
        assignment.set_algorithm("bfw")
        assignment.max_iter = 10**6
        assignment.rgap_target = float(roads.gap)
        assignment.execute(log_specification=False)
        return assignment

    loads = timed(assign).results()["PCE_tot"]
    loads = loads.reindex(np.arange(len(roads.tails)) + 1).fillna(0).to_numpy()
    report(value=beckmann_objective(roads, loads))


if __name__ == "__main__":
    main(sys.argv[1])
