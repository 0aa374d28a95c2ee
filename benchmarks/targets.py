"""The targets that a suite is judged by."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass

from .comparing import Row

GIGABYTE = 1e9


@dataclass(frozen=True)
class Target:
    """A limit on a figure that sums up one measure over some rows of a suite."""

    text: str
    # None means that the row lacks a run.
    measure: Callable[[Row], float | None]
    summary: Callable[[list[float]], float]
    is_met: Callable[[float], bool]
    applies: Callable[[Row], bool] = lambda row: True

    def verdict(self, rows: list[Row], case_count: int) -> str:
        """Judge the rows, which are some of a suite's `case_count` cases."""
        measures = [self.measure(row) for row in rows if self.applies(row)]
        measured = [measure for measure in measures if measure is not None]
        if not measured:
            return f"Target: {self.text}: not measured."
        figure = self.summary(measured)
        verdict = "met" if self.is_met(figure) else "missed"
        basis = "1 case" if len(measured) == 1 else f"{len(measured)} cases"
        if missing := len(measures) - len(measured) + case_count - len(rows):
            basis += f"; {missing} of the {case_count} not measured"
        return f"Target: {self.text}: {verdict} ({figure:.3g}, from {basis})."


def all_solved() -> Target:
    return Target(
        "no case is unsolved, wrong or fails verify_flow",
        lambda row: row.ours and float(not row.is_solved),
        sum,
        lambda count: count == 0,
    )


def each_faster(times: float, peer_needs: float = 0) -> Target:
    pace = "no slower" if times == 1 else f"at least {times:g} times faster"
    return Target(
        f"{pace} on each case{_where(peer_needs)}",
        lambda row: row.speedup,
        min,
        lambda speedup: speedup >= times,
        _peer_needs(peer_needs),
    )


def mean_faster(times: float, peer_needs: float = 0) -> Target:
    return Target(
        f"at least {times:g} times faster in the geometric mean{_where(peer_needs)}",
        lambda row: row.speedup,
        lambda speedups: min(speedups) and statistics.geometric_mean(speedups),
        lambda speedup: speedup >= times,
        _peer_needs(peer_needs),
    )


def time_under(seconds: float, problem: str | None = None) -> Target:
    return Target(
        f"{problem or 'each case'} takes under {seconds:g} s",
        lambda row: row.ours and row.seconds,
        max,
        lambda longest: longest < seconds,
        lambda row: problem in (None, row.case.problem),
    )


def memory_under(gigabytes: float, name: str | None = None) -> Target:
    return Target(
        f"{name or 'each case'} needs under {gigabytes:g} GB",
        lambda row: row.ours and _memory(row) / GIGABYTE,
        max,
        lambda most: most < gigabytes,
        lambda row: name in (None, row.case.name),
    )


def time_ratio_within(times: float) -> Target:
    return Target(
        f"at most {times:g} times the baseline's time",
        lambda row: None if row.speedup is None else row.seconds / row.peer_seconds,
        max,
        lambda ratio: ratio <= times,
    )


def memory_ratio_within(times: float) -> Target:
    return Target(
        f"at most {times:g} times the baseline's memory",
        lambda row: None if row.speedup is None else _memory(row) / row.peer["memory"],
        max,
        lambda ratio: ratio <= times,
    )


def gap_within(percent: float) -> Target:
    def gap(row: Row) -> float:
        if not row.is_solved:
            return math.inf
        return 100 * (row.ours["value"] / row.ours["bound"] - 1)

    return Target(
        f"within {percent:g}% of our bound",
        lambda row: row.ours and gap(row),
        max,
        lambda widest: widest <= percent,
    )


def no_worse() -> Target:
    def is_worse(row: Row) -> bool:
        # The two sides add up the same cost in different orders.
        best = row.peer.get("value", math.inf) * (1 + 1e-12)
        return not row.is_solved or row.ours["value"] > best

    return Target(
        "no answer is worse than the peer's",
        lambda row: None if row.speedup is None else float(is_worse(row)),
        sum,
        lambda count: count == 0,
    )


def _memory(row: Row) -> float:
    return row.ours["memory"] if row.is_solved else math.inf


def _where(peer_needs: float) -> str:
    return f" where the peer needs over {peer_needs:g} s" if peer_needs else ""


def _peer_needs(seconds: float) -> Callable[[Row], bool]:
    return lambda row: row.peer_seconds is None or row.peer_seconds > seconds
