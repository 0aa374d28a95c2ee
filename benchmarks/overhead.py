"""The process that times what is paid once: the import, or numba's compilation.

Usage: python -m benchmarks.overhead import|compilation
"""

import importlib
import sys
import time
from collections.abc import Callable

from .timing import report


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

    def solve_everything() -> None:
        for problem in ours.ON_GRIDS:
            ours.warm_up(problem)
        ours.warm_up("min_cost", with_fuel=True)

    first, second = seconds(solve_everything), seconds(solve_everything)
    return first[0] - second[0], first[1] - second[1]


if __name__ == "__main__":
    wall, cpu = {"import": time_import, "compilation": time_compilation}[sys.argv[1]]()
    report(wall=wall, cpu=cpu)
