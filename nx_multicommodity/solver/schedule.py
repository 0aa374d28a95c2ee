"""Which master works when: the first that suits the problem, until it stalls."""

from __future__ import annotations

import math
import os

import numpy as np

from nx_multicommodity.solver import goals, kernel
from nx_multicommodity.solver.interior import Interior
from nx_multicommodity.solver.master import Master, State
from nx_multicommodity.solver.pricing import Pricing
from nx_multicommodity.solver.program import Program, Stalled
from nx_multicommodity.solver.shifting import Shifting
from nx_multicommodity.solver.simplex import Simplex

K = lambda name, default: float(os.environ.get(name, default))

# Up to this many arcs and trips in a round of pricing, Python is done before numba
# has started. Sweeps do more work on the same network than pricing does.
_SMALL_LINEAR, _SMALL_CONVEX = 20_000, 300


def choose_masters(program: Program, is_small: bool) -> list[Master]:
    if program.curve:
        return [Shifting(stall_rounds=6), Interior(), Shifting(stall_rounds=200)]
    if is_small:
        return [Simplex()]
    return [Shifting(handover=K("HAND", 1e-4)), Interior(), Simplex()]


class Schedule:
    """Watches the progress of the current master, and replaces it."""

    def __init__(self, program: Program, pricing: Pricing) -> None:
        work = pricing.work + 5 * len(program.group)
        self.is_small = work <= _SMALL_LINEAR
        if work > (_SMALL_CONVEX if program.curve else _SMALL_LINEAR):
            kernel.compile_from_now_on()
        self._masters = choose_masters(program, self.is_small)
        self._is_convex = program.curve is not None
        self.found = 0
        self._overloaded_rounds = 0
        self.pardon()

    @property
    def master(self) -> Master:
        return self._masters[0]

    @property
    def is_last(self) -> bool:
        return len(self._masters) == 1

    @property
    def memory(self) -> int:
        """For how many rounds the pool keeps an idle path."""
        return max(master.patience for master in self._masters[:2])

    def nearly_full(self, state: State) -> float:
        """The share of its limit from which a row is shown to the master."""
        if self.is_small or state.error > K("E0", 0.05):
            return K("FULL0", 0) * (not self.is_small)
        return self.master.nearly_full

    def pardon(self) -> None:
        """Forget the rounds without progress."""
        self._record, self._stalled_rounds, self._barren_rounds = math.inf, 0, 0
        self._rounds = 0

    def give_way(self, state: State) -> None:
        if self.is_last:
            raise Stalled(math.inf)
        del self._masters[0]
        dearest = float((state.price * state.program.heaviest_use).max(initial=0))
        state.penalty = max(state.penalty, 4 * dearest)
        self._overloaded_rounds = 0
        self.pardon()

    def observe(self, state: State, gap: float, load: np.ndarray) -> None:
        """Take note of a round, and replace a master that has stalled."""
        program = state.program
        overloaded = program.goal != "congestion" and goals.is_overloaded(program, load)
        penalised = (state.price * state.program.heaviest_use).max(initial=0) >= 0.99 * state.penalty
        if overloaded and self.master.is_elastic and penalised:
            state.penalty *= 4
            self._overloaded_rounds += 1
        measure = min(gap, state.error) if not self.master.is_elastic and not self.is_last else gap
        if measure < self._record / 2:
            self._record, self._stalled_rounds = measure, 0
        else:
            self._stalled_rounds += 1
        self._barren_rounds = 0 if self.found or overloaded or not self._stalled_rounds else self._barren_rounds + 1
        if self._stalled_rounds > self.master.stall_rounds or (
            self.master.is_elastic and self._barren_rounds > 3
        ):
            self.give_way(state)

    def doubts_feasibility(self, state: State) -> bool:
        """Whether to look for any feasible flow before going on towards the best."""
        clock = state.clock
        return (
            clock.elapsed > clock.limit / 3
            or self._overloaded_rounds >= 4
            or self._stalled_rounds >= 8
        )
