"""Start the process of a solver on a case.

This process never imports networkx or NumPy: a child's peak memory starts at its
parent's.
"""

import sys
import tempfile
from dataclasses import astuple, dataclass
from pathlib import Path

from .cases import Case
from .peers import mcfcg
from .timing import REPEATS
from .watching import Record, watch

BUILT_IN = ("ours", "node-arc", "networkx", "loop")
EXTERNAL = ("mcfcg", "pytraf", "aequilibrae")

LARGE = ("planar1000", "planar2500", "BerlinCenter", "Birmingham", "Philadelphia")
LONG_CAP = 900.0

# Threads that spin while they wait would add the length of every delay to a peer's
# CPU time.
PEER_ENVIRONMENT = {
    "OMP_WAIT_POLICY": "passive",
    "OPENBLAS_THREAD_TIMEOUT": "4",
    "AEQ_SHOW_PROGRESS": "FALSE",
}


@dataclass
class Runner:
    """Where the data and the external solvers are, and how long a run may take."""

    data: Path
    programs: dict[str, Path]
    cap: float

    def has(self, solver: str) -> bool:
        return solver in BUILT_IN or solver in self.programs

    def cap_for(self, case: Case, solver: str) -> float:
        _, has_limit, limit = case.setting.partition("time_limit=")
        if has_limit and solver != "ours":
            return float(limit)
        if case.name in LARGE and solver in ("ours", "pytraf"):
            return max(self.cap, LONG_CAP)
        return self.cap

    def run(self, case: Case, solver: str) -> Record:
        cap = self.cap_for(case, solver)
        if case.problem in ("import", "compilation"):
            return _run_overhead(case.problem, cap)
        if solver == "mcfcg":
            return mcfcg.run(self.programs[solver], case, self.data, cap)
        if solver in EXTERNAL:
            return self._run_in_own_environment(case, solver, cap)
        return watch(self._worker(case, solver), cap)[0]

    def _worker(self, case: Case, solver: str) -> list[str | Path]:
        module = "benchmarks.worker"
        return [sys.executable, "-m", module, solver, self.data, *astuple(case)]

    def _run_in_own_environment(self, case: Case, solver: str, cap: float) -> Record:
        with tempfile.TemporaryDirectory() as folder:
            arrays = Path(folder) / "roads.npz"
            record, _ = watch([*self._worker(case, "arrays"), arrays], cap)
            if record["status"] != "done":
                return record
            module = f"benchmarks.peers.{solver}"
            command = [self.programs[solver], "-m", module, arrays]
            return watch(command, cap, environment=PEER_ENVIRONMENT)[0]


def _run_overhead(problem: str, cap: float) -> Record:
    command = [sys.executable, "-m", "benchmarks.overhead", problem]
    if problem == "compilation":
        with tempfile.TemporaryDirectory() as empty:
            return watch(command, cap, environment={"NUMBA_CACHE_DIR": empty})[0]
    records = [watch(command, cap)[0] for _ in range(REPEATS)]
    return min(records, key=lambda record: record.get("wall", 0))
