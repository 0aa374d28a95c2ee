"""mcfcg's command line program, in whichever of its variants is fastest."""

import csv
from pathlib import Path

from ..cases import DEMAND_DIVISORS, Case, tntp_file
from ..timing import REPEATS, is_short
from ..watching import Record, peer_time, watch

VARIANTS = [
    ("path", "pricer-light"),
    ("tree", "pricer-light"),
    ("path", "pricer-heavy"),
    ("tree", "pricer-heavy"),
]
# It stops at this relative gap.
TOLERANCE = 1e-4


def run(binary: Path, case: Case, data: Path, cap: float) -> Record:
    """The record of the fastest variant."""
    command = [binary, data / case.instance]
    if case.name in DEMAND_DIVISORS:
        net, trips = (tntp_file(data, case.instance, p) for p in ("net", "trips"))
        divisor = str(DEMAND_DIVISORS[case.name])
        command = [binary, net, "--trips", trips, "--coef", divisor]
    records = []
    for formulation, strategy in VARIANTS:
        options = ["--formulation", formulation, "--strategy", strategy]
        for _ in range(REPEATS):
            record = _run_once([*command, *options], cap)
            records.append(record | {"variant": f"{formulation}, {strategy}"})
            if record["status"] != "done":
                break
            # A run that is slower than the best so far need not finish.
            cap = min(cap, peer_time(record))
            if not is_short(record):
                break
    done = [record for record in records if record["status"] == "done"]
    capped = [record for record in records if record["status"] == "capped"]
    return min(done, key=peer_time) if done else (capped or records)[0]


def _run_once(command: list[str | Path], cap: float) -> Record:
    # It prints this line after parsing, and its own clock covers only the solve.
    record, output = watch(command, cap, starts_at="Instance:")
    if record["status"] != "done":
        return record
    (row,) = csv.DictReader(output[-2:])
    if row["optimal"] != "1":
        return record | {"status": "failed", "error": "stopped short of the optimum"}
    return record | {"wall": float(row["time"]), "value": float(row["objective"])}
