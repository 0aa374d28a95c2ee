"""Write the results as reStructuredText tables, and plot them against the peers.

Usage: python -m benchmarks.render RESULTS [--tables FILE] [--plot FILE] [--data DIR]
"""

import argparse
from collections import defaultdict
from pathlib import Path

from .cases import DEFAULT_DATA
from .comparing import Row
from .results import Results
from .suites import Suite, all_suites
from .tables import LEGEND, format_suite

Measured = list[tuple[Suite, list[Row]]]

PEER_LABELS = {
    "node-arc": "node-arc LP in HiGHS",
    "mcfcg": "mcfcg",
    "pytraf": "pytraf",
    "aequilibrae": "AequilibraE",
    "networkx": "one nx.maximum_flow",
    "loop": "a loop of solves",
}


def measured_suites(results: Results, data: Path) -> Measured:
    """Each suite with the rows that either side has run."""
    suites = []
    for suite in all_suites(data).values():
        rows = suite.rows(suite.cases, results, data)
        if rows := [row for row in rows if row.ours or row.peer]:
            suites.append((suite, rows))
    return suites


def tables(suites: Measured) -> str:
    """The legend, and a section for each suite."""
    return "\n".join([LEGEND, "", *(format_suite(*measured) for measured in suites)])


def plot(suites: Measured, path: Path) -> None:
    """Draw our time against the peer's, for every case that both sides ran."""
    from matplotlib.figure import Figure

    by_peer: dict[str, dict[object, Row]] = defaultdict(dict)
    for suite, rows in suites:
        for row in rows:
            # Integer programs are compared by their answers in equal time.
            if suite.peer and row.speedup is not None and not row.is_integer:
                by_peer[suite.peer][row.case] = row
    if not by_peer:
        raise SystemExit("nothing to plot: no case was run by both sides")

    figure = Figure(figsize=(7, 5.5), layout="constrained")
    axes = figure.subplots()
    for peer, by_case in by_peer.items():
        colour = f"C{list(PEER_LABELS).index(peer)}"
        axes.plot([], [], "o", color=colour, label=PEER_LABELS[peer])
        for row in by_case.values():
            marker = ">" if row.peer["status"] == "capped" else "o"
            seconds = row.seconds
            if not row.is_solved:
                marker, seconds = "x", row.ours["cap"]
            axes.loglog(row.peer_seconds, seconds, marker, color=colour, alpha=0.7)
    axes.plot([], [], ">", color="grey", label="the peer hit the cap")
    if not all(row.is_solved for rows in by_peer.values() for row in rows.values()):
        axes.plot([], [], "x", color="grey", label="we did not solve it")

    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    for times in (1, 10, 100, 1000):
        style = "-" if times == 1 else ":"
        axes.plot([left, right], [left / times, right / times], style, c="grey", lw=1)
        # In the margin a label covers no case.
        end = min(right, top * times)
        text = "equal" if times == 1 else f"{times}× faster"
        place = {"xytext": (4, 2), "textcoords": "offset points", "c": "grey"}
        if end / times > bottom:
            axes.annotate(text, (end, end / times), annotation_clip=False, **place)
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.set(xlabel="the peer, seconds", ylabel="nx-multicommodity, seconds")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.render")
    parser.add_argument("results", type=Path, help="the file given to --results")
    parser.add_argument("--tables", metavar="FILE", type=Path, help="default: print")
    parser.add_argument("--plot", metavar="FILE", type=Path, help="an SVG or PNG")
    parser.add_argument("--data", metavar="DIR", type=Path, default=DEFAULT_DATA)
    arguments = parser.parse_args()
    if not arguments.results.is_file():
        parser.error(f"no such file: {arguments.results}")
    suites = measured_suites(Results(arguments.results), arguments.data)
    if arguments.tables:
        arguments.tables.write_text(tables(suites))
    else:
        print(tables(suites))
    if arguments.plot:
        plot(suites, arguments.plot)


if __name__ == "__main__":
    main()
