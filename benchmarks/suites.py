"""Which cases are run against which peer, and what they should show."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from . import targets
from .cases import Case, linear_case, reference_values
from .comparing import Row, make_row
from .results import Results
from .targets import Target

# Ordered by the size of their node-arc programs.
MEDIUM = ["planar100", "grid5", "planar150", "Winnipeg", "planar300", "grid7"]
MEDIUM += ["grid8", "grid9", "planar500", "grid10", "grid12", "planar800"]
LEAST_COST = [f"grid{n}" for n in (7, 8, 9, 10, 12, 13, 15)]
LEAST_COST += [f"planar{n}" for n in (100, 150, 300, 500, 800, 1000)]
LEAST_COST += ["Winnipeg", "Barcelona", "ChicagoSketch", "BerlinCenter"]
WHOLE = [f"grid{n}" for n in (1, 2, 3, 5, 7, 8, 9)]
WHOLE += [f"planar{n}" for n in (30, 50, 100, 150, 300)]

# `limit` is the largest multiple of the demands that fits.
VARIATIONS = [
    ("concurrent", ""),
    ("max_flow", "demands*2"),
    ("max_flow", "demands*10"),
    ("max_flow", "demands=none"),
    ("expansion", "limit*1.5 expansion_cost=weight"),
    ("feasibility", "limit*0.99"),
    ("feasibility", "limit*1.01"),
]


@dataclass
class Suite:
    """Cases for one table. `quick` lists text, one of which a quick case contains."""

    title: str
    cases: list[Case]
    targets: list[Target]
    peer: str | None = None
    # Instead of a peer: the case whose run by this package is the yardstick.
    baseline: Callable[[Case], Case] | None = None
    quick: tuple[str, ...] = ()
    # The order in which to run the cases, if not that of the table.
    schedule: list[Case] | None = None

    def is_quick(self, case: Case) -> bool:
        return any(f" {words} " in f" {case} " for words in self.quick)

    def runs(self, cases: list[Case]) -> Iterator[tuple[Case, str]]:
        """The cases and solvers that some rows need."""
        for case in sorted(cases, key=(self.schedule or self.cases).index):
            yield case, "ours"
            if self.baseline:
                yield self.baseline(case), "ours"
            if self.peer:
                yield case, self.peer

    def rows(self, cases: list[Case], results: Results, data: Path) -> list[Row]:
        return [
            make_row(c, self.peer, self.baseline and self.baseline(c), results, data)
            for c in cases
        ]


def all_suites(data: Path) -> dict[str, Suite]:
    """Every suite by its name, with the longest tables last."""
    return {
        **_least_cost_and_scale(),
        **_equilibrium(),
        **_two_commodities(),
        **_whole_flows_and_failures(),
        "overhead": Suite(
            "Overhead: import after networkx, ten edges, and first-time compilation",
            [
                Case("package", "import"),
                Case("generated/ten-edges", "min_cost"),
                Case("package", "compilation"),
            ],
            [
                targets.time_under(0.15, "import"),
                targets.time_under(0.005, "min_cost"),
                targets.time_under(15, "compilation"),
            ],
            quick=("import", "ten-edges", "compilation"),
        ),
        **_against_node_arc(),
        "reference": Suite(
            "Known optima",
            list(reference_values(data)),
            [targets.all_solved(), targets.memory_under(1, "ChicagoSketch")],
            quick=("grid3", "planar50", "germany50", "SiouxFalls", "Anaheim"),
        ),
    }


def _linear(names: list[str], problem: str, setting: str = "") -> list[Case]:
    return [linear_case(name, problem, setting) for name in names]


def _variations_evenly_mixed() -> list[Case]:
    """Every variation on every instance, so that a run cut short is a fair sample.

    The two counts share no factor, so stepping through both lists at once meets each
    pair once. A stride of 5 alternates small and large instances.
    """
    return [
        linear_case(MEDIUM[5 * step % len(MEDIUM)], *VARIATIONS[step % len(VARIATIONS)])
        for step in range(len(MEDIUM) * len(VARIATIONS))
    ]


def _against_node_arc() -> dict[str, Suite]:
    pair = ["grid7", "planar150"]
    return {
        "lp-least-cost": Suite(
            "Least cost against the node-arc LP",
            _linear(["grid7", "planar300"], "min_cost"),
            [targets.each_faster(50)],
            peer="node-arc",
            quick=("grid7",),
        ),
        "lp-concurrent": Suite(
            "Concurrent flow against the node-arc LP",
            _linear(pair, "concurrent"),
            [targets.each_faster(20)],
            peer="node-arc",
        ),
        "lp-general": Suite(
            "A binding resource, and expansion, against the node-arc LP",
            _linear(pair, "min_cost", "fuel")
            + _linear(pair, "expansion", "demands*2 expansion_cost=weight"),
            [targets.each_faster(10)],
            peer="node-arc",
        ),
        "lp-variations": Suite(
            "Maximum flow, concurrent flow, expansion and feasibility against the LP",
            [linear_case(name, *varied) for name in MEDIUM for varied in VARIATIONS],
            [targets.all_solved(), targets.mean_faster(100, peer_needs=10)],
            peer="node-arc",
            quick=("planar100 concurrent", "planar100 expansion"),
            schedule=_variations_evenly_mixed(),
        ),
    }


def _least_cost_and_scale() -> dict[str, Suite]:
    return {
        "mcfcg": Suite(
            "Least cost against mcfcg",
            _linear(LEAST_COST, "min_cost"),
            [targets.mean_faster(10), targets.each_faster(1, peer_needs=1)],
            peer="mcfcg",
            quick=("grid7", "grid8", "planar100", "Winnipeg"),
        ),
        "huge": Suite(
            "Least cost on the largest instances",
            _linear(["planar2500", "Birmingham", "Philadelphia"], "min_cost"),
            [targets.time_under(900), targets.memory_under(6)],
        ),
        "concurrent": Suite(
            "Concurrent flow, with least cost as the baseline",
            _linear(["grid15", "planar1000", "ChicagoSketch"], "concurrent"),
            [targets.time_ratio_within(5)],
            baseline=lambda case: replace(case, problem="min_cost"),
        ),
        "commodities": Suite(
            "All commodities, with every tenth as the baseline",
            [linear_case("ChicagoSketch", p) for p in ("min_cost", "concurrent")],
            [targets.time_ratio_within(12), targets.memory_ratio_within(12)],
            baseline=lambda case: replace(case, setting=f"{case.setting} every=10"),
            quick=("min_cost",),
        ),
    }


def _equilibrium() -> dict[str, Suite]:
    def on(names: list[str], setting: str = "") -> list[Case]:
        return [Case(f"tntp/{name}", "equilibrium", setting) for name in names]

    return {
        "pytraf": Suite(
            "Equilibrium to a gap of 1e-10 against pytraf",
            on(["ChicagoSketch", "BerlinCenter"]),
            [targets.each_faster(1)],
            peer="pytraf",
            quick=("ChicagoSketch",),
        ),
        "aequilibrae": Suite(
            "Equilibrium to a gap of 1e-6 against AequilibraE",
            on(["Barcelona", "Winnipeg", "ChicagoSketch"], "tol=1e-6"),
            [targets.each_faster(20), targets.memory_under(1, "ChicagoSketch")],
            peer="aequilibrae",
            quick=("Barcelona",),
        ),
    }


def _two_commodities() -> dict[str, Suite]:
    def on(edge_count: int) -> list[Case]:
        return [Case(f"generated/random{edge_count}", "two_commodity")]

    return {
        "two-lp": Suite(
            "Two commodities on 20,000 edges against the node-arc LP",
            on(20_000),
            [targets.each_faster(100)],
            peer="node-arc",
            quick=("two_commodity",),
        ),
        "two-networkx": Suite(
            "Two commodities on 20,000 edges against one nx.maximum_flow",
            on(20_000),
            [targets.each_faster(10)],
            peer="networkx",
            quick=("two_commodity",),
        ),
        "two-large": Suite(
            "Two commodities on 200,000 edges against one nx.maximum_flow",
            on(200_000),
            [targets.each_faster(15)],
            peer="networkx",
        ),
        "two-million": Suite(
            "Two commodities on a million edges",
            on(1_000_000),
            [targets.memory_under(2)],
        ),
    }


def _whole_flows_and_failures() -> dict[str, Suite]:
    # With so small a tol, both sides search until the optimum or the time limit.
    germany50 = "topohub/germany50"
    return {
        "integral": Suite(
            "Whole flows against the node-arc integer program",
            _linear(WHOLE, "integral", "tol=1e-9 time_limit=60"),
            [targets.gap_within(0.01), targets.no_worse()],
            peer="node-arc",
            quick=("grid2", "planar30"),
        ),
        "unsplittable": Suite(
            "Unsplittable flow against the node-arc integer program",
            [Case(germany50, "unsplittable", "tol=1e-9 time_limit=30")],
            [targets.gap_within(0.1), targets.no_worse()],
            peer="node-arc",
        ),
        "sweep": Suite(
            "Concurrent flow after each link's failure, against a loop of solves",
            [Case(germany50, "sweep"), linear_case("planar100", "sweep")],
            [targets.each_faster(5)],
            peer="loop",
            quick=("germany50",),
        ),
    }
