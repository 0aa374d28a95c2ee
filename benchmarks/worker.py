"""The process in which one solver runs one case.

Usage: python -m benchmarks.worker SOLVER DATA INSTANCE PROBLEM SETTING [ARRAYS]
"""

import sys
from pathlib import Path

from . import ours
from .cases import Case
from .instances import Instance, load
from .peers import by_hand, roads
from .timing import report, timed

# So small a problem is its own warm-up: a user's process would not have loaded numba.
SMALL_EDGES = 10


def run_ours(problem: str, instance: Instance) -> None:
    if len(instance.graph.edges) <= SMALL_EDGES:
        ours.solve(problem, instance)
    else:
        ours.warm_up(problem)
    answer = timed(lambda: ours.solve(problem, instance))
    report(value=float(answer.value), parts=answer.parts)
    if problem in ("integral", "unsplittable"):
        report(bound=float(answer.flow.bound))
    ours.verify(problem, instance, answer)


def main(solver: str, data: str, *words: str) -> None:
    case = Case(*words[:3])
    instance = load(case, Path(data))
    match solver:
        case "ours":
            run_ours(case.problem, instance)
        case "node-arc":
            # Importing HiGHS and SciPy here keeps them out of the others' memory.
            from .peers import node_arc

            node_arc.run(case.problem, instance)
        case "networkx":
            by_hand.run_maximum_flow(instance)
        case "loop":
            ours.warm_up("concurrent")
            by_hand.run_failure_loop(instance)
        case "arrays":
            roads.save(instance, words[3])
        case _:
            raise ValueError(f"unknown solver {solver!r}")


if __name__ == "__main__":
    main(*sys.argv[1:])
