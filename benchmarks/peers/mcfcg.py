"""mcfcg's command line program, in whichever of its variants is fastest."""

import csv
from pathlib import Path

from ..cases import DEMAND_DIVISORS, Case, tntp_file
from ..timing import REPEATS, is_short
from ..watching import Record, peer_time, watch

# It stops at this relative gap.
TOLERANCE = 1e-4


def run(binary: Path, case: Case, data: Path, cap: float) -> Record:
    """The record of the fastest variant."""
    command = [binary, data / case.instance]
    # The likelier winner goes first, so that the other can be cut short.
    formulations = ["path", "tree"]
    if case.name in DEMAND_DIVISORS:
        net, trips = (tntp_file(data, case.instance, p) for p in ("net", "trips"))
        divisor = str(DEMAND_DIVISORS[case.name])
        command = [binary, net, "--trips", trips, "--coef", divisor]
        formulations.reverse()
    records: list[Record] = []

    def attempt(*options: str) -> None:
        for _ in range(REPEATS):
            times = [peer_time(r) for r in records if r["status"] == "done"]
            record = _run_once([*command, *options], min([cap, *times]))
            records.append(record | {"options": options})
            if record["status"] != "done" or not is_short(record):
                return

    for formulation in formulations:
        attempt("--formulation", formulation)
    best = _fastest(records)
    # This preset is meant for instances on which pricing takes most of the time.
    if best["status"] != "failed" and best["serial_share"] < 0.5:
        attempt(*best["options"], "--strategy", "pricer-heavy")
    return _fastest(records)


def _fastest(records: list[Record]) -> Record:
    done = [record for record in records if record["status"] == "done"]
    capped = [record for record in records if record["status"] == "capped"]
    return min(done, key=peer_time) if done else (capped or records)[0]


def _run_once(command: list[str | Path], cap: float) -> Record:
    # It prints this line after parsing, and its own clock covers only the solve.
    record, output = watch(command, cap, starts_at="Instance:", serial_share=_lp_share)
    if record["status"] != "done":
        return record
    (row,) = csv.DictReader(output[-2:])
    if row["optimal"] != "1":
        return record | {"status": "failed", "error": "stopped short of the optimum"}
    return record | {"wall": float(row["time"]), "value": float(row["objective"])}


def _lp_share(log: list[str]) -> float:
    """The share of its logged rounds spent in the simplex method, which is serial."""
    # A round's line has its number first, and four times last: from LP to total.
    rounds = [words for words in map(str.split, log) if words and words[0].isdigit()]
    total = sum(float(words[-1]) for words in rounds)
    return min(1, sum(float(words[-4]) for words in rounds) / total) if total else 0
