"""The process that times what is paid once: the import, or numba's compilation.

Usage: python -m benchmarks.overhead import|compilation
"""

import importlib
import sys
import time
from collections.abc import Callable

from .timing import report

PROBLEMS = [
    "min_cost",
    "concurrent",
    "max_flow",
    "feasibility",
    "expansion",
    "equilibrium",
]


def seconds(action: Callable[[], object]) -> tuple[float, float]:
    """The wall and CPU time of an action."""
    wall, cpu = time.perf_counter(), time.process_time()
    action()
    return time.perf_counter() - wall, time.process_time() - cpu


def time_import() -> tuple[float, float]:
    importlib.import_module("networkx")
    return seconds(lambda: importlib.import_module("nx_multicommodity"))


def time_compilation() -> tuple[float, float]:
    """What solving every kind of problem costs more the first time than the second."""
    from . import ours
    from .instances import congested_grid

    instance = congested_grid(side=15, commodity_count=1500)

    def solve_everything() -> None:
        for problem in PROBLEMS:
            ours.solve(problem, instance)

    first, second = seconds(solve_everything), seconds(solve_everything)
    return first[0] - second[0], first[1] - second[1]


if __name__ == "__main__":
    wall, cpu = {"import": time_import, "compilation": time_compilation}[sys.argv[1]]()
    report(wall=wall, cpu=cpu)
