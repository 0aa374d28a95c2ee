"""Run the benchmarks, and print a table and a verdict for each suite."""

import argparse
import re
import sys
from pathlib import Path

from .cases import DEFAULT_DATA, Case
from .results import Results
from .running import BUILT_IN, EXTERNAL, Runner
from .suites import Suite, all_suites
from .tables import LEGEND, format_suite

SOLVERS = BUILT_IN + EXTERNAL
DEFAULT_CAP = 120.0
QUICK_CAP = 20.0


def absolute(path: str) -> Path:
    # Resolving links would lead out of a virtual environment.
    return Path(path).absolute()


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("suites", nargs="*", help="the suites to run, in this order (default: all)")
    add("--list", action="store_true", help="name the suites, and run nothing")
    add("--quick", action="store_true", help="a few cases, in under five minutes")
    add("--only", metavar="PATTERN", default="", help="a regex that cases must contain")
    add("--data", metavar="DIR", type=absolute, default=DEFAULT_DATA.absolute())
    add("--mcfcg", metavar="BINARY", type=absolute, help="its mcfcg_cli")
    add("--pytraf", metavar="PYTHON", type=absolute, help="a Python that has it")
    add("--aequilibrae", metavar="PYTHON", type=absolute, help="a Python that has it")
    cap = f"CPU seconds per run (default: {DEFAULT_CAP:g}, or {QUICK_CAP:g} if quick)"
    add("--cap", type=float, help=cap)
    add("--results", metavar="FILE", type=Path, help="JSON lines to resume and add to")
    names = {"nargs": "*", "choices": SOLVERS, "metavar": "SOLVER"}
    add("--solvers", **names, default=SOLVERS, help=f"some of {', '.join(SOLVERS)}")
    add("--redo", **names, default=(), help="run these again despite their results")
    return parser


def select_cases(suite: Suite, arguments: argparse.Namespace) -> list[Case]:
    return [
        case
        for case in suite.cases
        if re.search(arguments.only, str(case))
        and (suite.is_quick(case) or not arguments.quick)
    ]


def main() -> int:
    parser = make_parser()
    arguments = parser.parse_args()
    if not (arguments.data / "reference.tsv").is_file():
        parser.error(f"no reference.tsv in {arguments.data}: set --data or NXM_DATA")
    suites = all_suites(arguments.data)
    if arguments.list:
        print("\n".join(f"{name:15}{suite.title}" for name, suite in suites.items()))
        return 0
    if unknown := [name for name in arguments.suites if name not in suites]:
        parser.error(f"unknown suite {unknown[0]}: choose from {', '.join(suites)}")
    programs = {name: path for name in EXTERNAL if (path := getattr(arguments, name))}
    if absent := [path for path in programs.values() if not path.is_file()]:
        parser.error(f"no such program: {absent[0]}")

    cap = arguments.cap or (QUICK_CAP if arguments.quick else DEFAULT_CAP)
    runner = Runner(arguments.data, programs, cap)
    solvers = [solver for solver in arguments.solvers if runner.has(solver)]
    results = Results(arguments.results)
    fresh: set[tuple[Case, str]] = set()

    def is_due(case: Case, solver: str) -> bool:
        if solver not in solvers or (case, solver) in fresh:
            return False
        is_settled = results.is_settled(case, solver, runner.cap_for(case, solver))
        return solver in arguments.redo or not is_settled

    has_faults = False
    for name in arguments.suites or suites:
        suite = suites[name]
        cases = select_cases(suite, arguments)
        for run in suite.runs(cases):
            if is_due(*run):
                print(*run, sep=": ", file=sys.stderr, flush=True)
                results.add(*run, runner.run(*run))
                fresh.add(run)
        if rows := suite.rows(cases, results, arguments.data):
            print(format_suite(suite, rows), flush=True)
            has_faults |= any(row.faults() for row in rows)
    print(LEGEND)
    return int(has_faults)


if __name__ == "__main__":
    sys.exit(main())
