"""What a benchmark case is, and the values that are known for it."""

import csv
import os
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
DEFAULT_DATA = Path(os.environ.get("NXM_DATA", CHECKOUT.parent / "shared" / "data"))

# Road capacities are not meant as hard limits, so as linear problems these networks
# need the scaled demands under which mcfcg solves them.
DEMAND_DIVISORS = {
    "Winnipeg": 2000,
    "Barcelona": 5050,
    "ChicagoSketch": 2.4,
    "BerlinCenter": 0.5,
    "Birmingham": 0.9,
    "Philadelphia": 7,
}


@dataclass(frozen=True)
class Case:
    """One problem on one instance. `instances.apply_setting` defines the settings."""

    instance: str
    problem: str
    setting: str = ""

    @property
    def name(self) -> str:
        """The instance without its folder and suffix."""
        return self.instance.split("/")[-1].split(".")[0]

    def __str__(self) -> str:
        return f"{self.name} {self.problem} {self.setting}".strip()


def linear_case(name: str, problem: str, setting: str = "") -> Case:
    """A linear problem on a CommaLab instance or a road network, by its short name."""
    if name not in DEMAND_DIVISORS:
        return Case(f"commalab/{name}", problem, setting)
    scaling = f"demands/{DEMAND_DIVISORS[name]} node_capacity=None"
    return Case(f"tntp/{name}", problem, f"{scaling} {setting}".strip())


def tntp_file(data: Path, instance: str, part: str) -> Path:
    """The "net" or "trips" file of a road network, compressed or not."""
    plain = data / f"{instance}_{part}.tntp"
    return plain if plain.exists() else plain.with_suffix(".tntp.gz")


@cache
def reference_values(data: Path) -> dict[Case, float]:
    """The rows of reference.tsv."""
    with open(data / "reference.tsv", newline="") as table:
        return {
            Case(row["instance"], row["problem"], row["setting"]): float(row["value"])
            for row in csv.DictReader(table, delimiter="\t")
        }


def known_value(case: Case, data: Path) -> float | None:
    """The optimum of a case, if it is known without solving it."""
    if case.problem == "feasibility":
        return float(float(case.setting.rpartition("limit*")[2]) <= 1)
    return reference_values(data).get(replace(case, setting=_without_tol(case)))


def tolerance(case: Case) -> float:
    """The relative error allowed against a known value."""
    is_tight = case.problem == "equilibrium" and _without_tol(case) == case.setting
    return 1e-9 if is_tight else 5e-6


def _without_tol(case: Case) -> str:
    return " ".join(w for w in case.setting.split() if not w.startswith("tol="))
