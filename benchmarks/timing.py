"""Time a solve from inside its process, and report to the process that watches.

Only the standard library is imported, since peers run this in their own environments.
"""

import json
import resource
import time
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")

REPORT_PREFIX = "report "
REPEAT_UNDER_SECONDS = 1.0
REPEATS = 3


def report(**fields: Any) -> None:
    """Add fields to this run's record."""
    print(f"\n{REPORT_PREFIX}{json.dumps(fields)}", flush=True)


def timed(solve: Callable[[], Result]) -> Result:
    """Report the best time of a solve, and return its result."""
    runs: list[dict[str, float]] = []
    while True:
        report(timing=True)
        wall, cpu, main = time.perf_counter(), time.process_time(), time.thread_time()
        result = solve()
        run = {
            "main_cpu": time.thread_time() - main,
            "cpu": time.process_time() - cpu,
            "wall": time.perf_counter() - wall,
        }
        report(timing=False)
        runs.append(run)
        if len(runs) == REPEATS or not is_short(runs[0]):
            break
        del result
    best = {clock: min(run[clock] for run in runs) for clock in run}
    report(**best, memory=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)
    return result


def is_short(run: dict[str, float]) -> bool:
    """Whether a run is short enough for noise to matter."""
    return min(run["wall"], run["cpu"]) < REPEAT_UNDER_SECONDS
