"""The records of all runs, kept as JSON lines so that a benchmark can resume."""

import json
from dataclasses import asdict
from pathlib import Path

from .cases import Case
from .watching import Record


class Results:
    """The latest record of each case and solver."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        self.records: dict[tuple[Case, str], Record] = {}
        if path and path.exists():
            # Another benchmark may be midway through the last line.
            *lines, _ = path.read_text().split("\n")
            for record in map(json.loads, lines):
                self.records[Case(**record["case"]), record["solver"]] = record

    def get(self, case: Case, solver: str) -> Record | None:
        return self.records.get((case, solver))

    def is_settled(self, case: Case, solver: str, cap: float) -> bool:
        """Whether a run is on record that neither failed nor had a lower cap."""
        record = self.get(case, solver)
        if record is None or record["status"] == "failed":
            return False
        return record["status"] == "done" or record["cap"] >= cap

    def add(self, case: Case, solver: str, record: Record) -> None:
        record = {"case": asdict(case), "solver": solver, **record}
        self.records[case, solver] = record
        if self.path:
            # A single write keeps the lines of two benchmarks apart.
            with self.path.open("ab", buffering=0) as file:
                file.write(f"{json.dumps(record)}\n".encode())
