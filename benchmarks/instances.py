"""Turn a case into a graph, commodities and options, the same for every solver."""

import random
import re
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import networkx as nx

import nx_multicommodity as nxm

from .cases import Case, linear_case, reference_values, tntp_file

Commodities = list[tuple[Hashable, Hashable, float | None]]


@dataclass
class Instance:
    """The arguments of one solve."""

    graph: nx.Graph
    commodities: Commodities
    options: dict[str, Any] = field(default_factory=dict)
    fuel_supply: float | None = None

    def scale_demands(self, factor: float) -> None:
        self.commodities = [(s, t, d * factor) for s, t, d in self.commodities]


def load(case: Case, data: Path) -> Instance:
    """Read or generate the instance of a case, and apply its setting."""
    instance = _read(case, data)
    if case.problem == "equilibrium":
        instance.options["tol"] = 1e-10
    for word in case.setting.replace("+smallest module", "+module").split():
        apply_setting(instance, word, case, data)
    return instance


def apply_setting(instance: Instance, word: str, case: Case, data: Path) -> None:
    """Change an instance as one word of a setting says."""
    edges = [attributes for *_, attributes in instance.graph.edges(data=True)]
    match re.split(r"([=*/])", word, maxsplit=1):
        case ["demands", "*", factor]:
            instance.scale_demands(float(factor))
        case ["demands", "/", divisor]:
            instance.scale_demands(1 / float(divisor))
        case ["demands", "=", "none"]:
            instance.commodities = [(s, t, None) for s, t, _ in instance.commodities]
        case ["limit", "*", factor]:
            limit = _concurrent_limit(instance, case, data)
            instance.scale_demands(limit * float(factor))
        case ["every", "=", step]:
            instance.commodities = instance.commodities[:: int(step)]
        case ["node_capacity", "=", "None"]:
            instance.options["node_capacity"] = None
        case ["weight", "=", attribute]:
            instance.options["weight"] = attribute
        case [("tol" | "time_limit") as option, "=", number]:
            instance.options[option] = float(number)
        case ["+module"]:
            for edge in edges:
                edge["capacity"] += min(edge["modules"], default=(0, 0))[0]
        case ["expansion_cost", "=", attribute]:
            for edge in edges:
                edge["expansion_cost"] = edge[attribute]
        case ["fixed_cost", "=", formula]:
            terms = [term.split("*") for term in formula.split("+")]
            for edge in edges:
                edge["fixed_cost"] = sum(float(x) * edge[name] for x, name in terms)
            instance.options["fixed_cost"] = "fixed_cost"
        case ["fuel"]:
            ration_fuel(instance)
        case _:
            raise ValueError(f"unknown setting {word!r} in {case}")


def ration_fuel(instance: Instance) -> None:
    """Give each edge a fuel use unrelated to its cost, and a supply that binds.

    The supply lies halfway between what the thriftiest and the cheapest paths burn.
    """
    graph = instance.graph
    for u, v, edge in graph.edges(data=True):
        edge["fuel"] = random.Random(f"{u} {v}").randint(1, 10)
    by_source = defaultdict(list)
    for source, sink, demand in instance.commodities:
        by_source[source].append((sink, demand))
    burnt = 0.0
    for weight in ("fuel", "weight"):
        for source, sinks in by_source.items():
            paths = nx.single_source_dijkstra_path(graph, source, weight=weight)
            burnt += sum(d * nx.path_weight(graph, paths[t], "fuel") for t, d in sinks)
    instance.fuel_supply = round(burnt / 2)


def random_network(edge_count: int) -> Instance:
    """An undirected graph of mean degree 10 with two unlimited commodities."""
    graph = nx.gnm_random_graph(edge_count // 5, edge_count, seed=1)
    draw = random.Random(1)
    for *_, edge in graph.edges(data=True):
        edge["capacity"] = draw.randint(1, 100)
    return Instance(graph, [(0, 1, None), (2, 3, None)])


def congested_grid(side: int, commodity_count: int) -> Instance:
    """A directed grid with the attributes of every problem, feasible but tight."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    graph = graph.to_directed()
    draw = random.Random(1)
    commodities = [
        (*draw.sample(range(len(graph)), 2), draw.randint(1, 9))
        for _ in range(commodity_count)
    ]
    for *_, edge in graph.edges(data=True):
        cost = draw.randint(1, 20)
        edge.update(weight=cost, free_flow_time=cost, expansion_cost=cost)
        edge.update(capacity=10, b=0.15, power=4)
    # Room for one routing that ignores costs makes sure that the demands fit.
    for source, sink, demand in commodities:
        for u, v in nx.utils.pairwise(nx.shortest_path(graph, source, sink)):
            graph[u][v]["capacity"] += demand
    return Instance(graph, commodities)


def _read(case: Case, data: Path) -> Instance:
    match case.instance.split("/"):
        case ["commalab", _]:
            graph, commodities = nxm.read_commalab(data / case.instance)
        case ["sndlib", _]:
            graph, named = nxm.read_sndlib(data / case.instance)
            commodities = list(named.values())
        case ["tntp", _]:
            files = [tntp_file(data, case.instance, part) for part in ("net", "trips")]
            graph, trips = nxm.read_tntp(*files)
            commodities = [(s, t, demand) for (s, t), demand in trips.items()]
        case ["topohub", "germany50"]:
            return _germany50()
        case ["generated", "ten-edges"]:
            return _ten_edges()
        case ["generated", name]:
            return random_network(int(name.removeprefix("random")))
        case _:
            raise ValueError(f"unknown instance {case.instance!r}")
    return Instance(graph, commodities)


def _germany50() -> Instance:
    import topohub

    topology = topohub.get("sndlib/germany50")
    graph = nx.Graph()
    for link in topology["edges"]:
        graph.add_edge(link["source"], link["target"], weight=link["dist"])
    nx.set_edge_attributes(graph, 160, "capacity")
    demands: Mapping[int, Mapping[int, float]] = topology["graph"]["demands"]
    commodities = [(s, t, d) for s, row in demands.items() for t, d in row.items()]
    return Instance(graph, commodities)


def _ten_edges() -> Instance:
    graph = nx.complete_graph(5)
    for u, v, edge in graph.edges(data=True):
        edge.update(capacity=4, weight=u + v)
    return Instance(graph, [(0, 1, 6), (2, 3, 5), (0, 4, 3)])


def _concurrent_limit(instance: Instance, case: Case, data: Path) -> float:
    """The largest factor on the demands that fits."""
    limit = reference_values(data).get(linear_case(case.name, "concurrent"))
    if limit is None:
        limit, _ = nxm.max_concurrent_flow(
            instance.graph, instance.commodities, **instance.options
        )
    # Rounding keeps the solver's last digits from changing the instance.
    return float(f"{limit:.4g}")
