"""Set our run of a case beside a peer's, and check both values."""

import math
from dataclasses import dataclass
from pathlib import Path

from .cases import Case, known_value, tolerance
from .peers import mcfcg
from .results import Results
from .watching import Record, peer_time


@dataclass
class Row:
    """One case of a suite. A record is None until its solver has run."""

    case: Case
    ours: Record | None
    peer: Record | None
    known: float | None
    # The peer is this package on another case, so the values differ.
    is_baseline: bool = False

    @property
    def is_solved(self) -> bool:
        """Whether our run finished, passed verify_flow and has the right value."""
        finished = self.ours is not None and self.ours["status"] == "done"
        return finished and not self._our_value_is_wrong()

    @property
    def seconds(self) -> float:
        """Our wall time, which is infinite unless the case is solved."""
        return self.ours["wall"] if self.is_solved else math.inf

    @property
    def peer_seconds(self) -> float | None:
        if self.peer is None or self.peer["status"] == "failed":
            return None
        if self.is_baseline:
            return self.peer["wall"] if self.peer["status"] == "done" else None
        return peer_time(self.peer)

    @property
    def speedup(self) -> float | None:
        if self.ours is None or self.peer_seconds is None:
            return None
        return self.peer_seconds / self.seconds

    @property
    def is_integer(self) -> bool:
        return self.case.problem in ("integral", "unsplittable")

    def faults(self) -> list[str]:
        """Everything that went wrong on either side."""
        faults = [
            f"{record['solver']} failed: {record['error']}"
            for record in (self.ours, self.peer)
            if record and record["status"] == "failed"
        ]
        if self.ours and self.ours["status"] == "capped":
            faults.append("ours hit the cap")
        if self._our_value_is_wrong():
            faults.append("our value differs")
        if self._peer_has_answer() and not self._matches_known(self.peer):
            faults.append("the peer's value differs")
        return faults

    def checked_against(self) -> str:
        """What vouches for our value."""
        if self.known is not None:
            return "reference"
        return "peer" if self._peer_has_answer() else "flow only"

    def _peer_has_answer(self) -> bool:
        if self.peer is None or self.is_baseline:
            return False
        return self.peer["status"] == "done" or "bound" in self.peer

    def _our_value_is_wrong(self) -> bool:
        if self.ours is None or "value" not in self.ours:
            return False
        if self.known is not None or not self._peer_has_answer():
            return not self._matches_known(self.ours)
        if self.is_integer:
            return _exceeds(self.ours, self.peer) or _exceeds(self.peer, self.ours)
        pairs = list(zip(_parts(self.ours), _parts(self.peer), strict=False))
        if "value" in self.peer:
            pairs.append((self.ours["value"], self.peer["value"]))
        return not all(self._is_close(*pair, self.peer) for pair in pairs)

    def _matches_known(self, record: Record) -> bool:
        return self.known is None or self._is_close(record["value"], self.known, record)

    def _is_close(self, value: float, other: float, record: Record) -> bool:
        is_mcfcg = record["solver"] == "mcfcg"
        allowed = mcfcg.TOLERANCE if is_mcfcg else tolerance(self.case)
        return math.isclose(value, other, rel_tol=allowed, abs_tol=1e-9)


def make_row(
    case: Case, peer: str | None, baseline: Case | None, results: Results, data: Path
) -> Row:
    other = results.get(baseline, "ours") if baseline else results.get(case, peer)
    known = known_value(case, data)
    return Row(case, results.get(case, "ours"), other, known, baseline is not None)


def _parts(record: Record) -> list[float]:
    return record.get("parts") or []


def _exceeds(record: Record, other: Record) -> bool:
    """Whether one run's lower bound contradicts the other's solution."""
    return record.get("bound", -math.inf) > other.get("value", math.inf) * (1 + 1e-6)
