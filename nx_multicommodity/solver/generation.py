"""Column generation: a master moves flow and sets prices, pricing finds new paths."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nx_multicommodity.solver import goals, tolerances
from nx_multicommodity.solver.arrays import add_up, dot, least
from nx_multicommodity.solver.clock import Clock, OutOfTime
from nx_multicommodity.solver.master import State
from nx_multicommodity.solver.pool import Pool
from nx_multicommodity.solver.pricing import Pricing
from nx_multicommodity.solver.program import Infeasible, Program, Solution, Stalled
from nx_multicommodity.solver.restricted import restrict
from nx_multicommodity.solver.schedule import Schedule

K = lambda name, default: float(os.environ.get(name, default))

Report = Callable[[int, float, float], None]


def relative_gap(value: float, bound: float) -> float:
    if value <= bound:
        return 0.0
    is_known = math.isfinite(value - bound)
    return (value - bound) / max(abs(value), abs(bound)) if is_known else math.inf


class Generation:
    """One solve of a program, on a pool that may have paths and flow already.

    With `room` it only asks whether a congestion program fits. It then ends with a flow
    that has this share of the largest possible room, or raises `Infeasible`.
    """

    def __init__(
        self,
        program: Program,
        pool: Pool,
        pricing: Pricing,
        clock: Clock,
        tol: float,
        report: Report | None = None,
        room: float | None = None,
    ) -> None:
        self._program, self._pool, self._pricing = program, pool, pricing
        self._tol, self._report, self._room = tol, report, room
        self._schedule = Schedule(program, pricing)
        aim = tolerances.EXACT if self._schedule.is_small else max(tol, tolerances.EXACT)
        self._state = State(program, pool, clock, np.zeros(program.row_count), aim)
        self._load = np.zeros(program.row_count)
        self._last_active = np.full(program.row_count, -np.inf)
        self._free_distance = np.zeros(len(program.group))
        self._is_free_of_cost = not program.cost.any() and not program.curve
        # An equilibrium's gap is that of one flow under its own prices.
        self._is_equilibrium = bool(program.curve) and not len(program.limit)
        self._is_priced = False
        self._plain_price = self._state.price
        self._rounds = 0
        self._current = 0.0
        self._value = math.inf
        self._proof = goals.Proof(-math.inf, self._state.price)

    def run(self, price: np.ndarray | None = None, bound: float = -math.inf) -> Solution:
        """Solve, starting from these prices and from a bound that they have proven."""
        self._t0 = time.perf_counter()
        if price is not None:
            self._state.price = self._plain_price = price
            self._proof = goals.Proof(bound, price)
        self._start()
        try:
            while not self._is_done():
                self._move()
                if not self._is_done():
                    self._price(self._state.clock)
                self._end_round()
        except OutOfTime:
            if self._value == math.inf or self._room is not None:
                raise
            return self._solution(timed_out=self._gap > self._tol)
        except Stalled:
            slack = tolerances.ROUNDING * self._proof.magnitude
            gap = relative_gap(self._value, self._proof.bound + slack)
            if self._room is not None and self._fits:
                return self._solution()
            if self._room is not None or gap > max(self._tol, tolerances.SIMPLEX):
                raise Stalled(self._gap) from None
        return self._solution()

    @property
    def _gap(self) -> float:
        return relative_gap(self._value, self._proof.bound)

    @property
    def _fits(self) -> bool:
        return self._value <= 1 + tolerances.FEASIBILITY

    def _is_done(self) -> bool:
        if self._room is None:
            is_proven = self._is_priced or not self._is_equilibrium
            if self._schedule.is_small and not self._schedule.master.is_elastic:
                is_proven &= relative_gap(self._proof.bound, self._value) <= tolerances.EXACT
            return is_proven and self._gap <= self._state.aim
        if self._fits:
            most = 1 - self._proof.bound
            return not self._room or most < self._tol or 1 - self._value >= self._room * most
        if self._proof.bound > 1 + tolerances.INFEASIBILITY:
            raise self._infeasible()
        return False

    def _infeasible(self) -> Infeasible:
        """The proof, without the prices that only break ties if it holds that way."""
        program = self._program
        for price in self._plain_price, self._proof.price:
            distance = self._distances(price)
            bound = goals.prove(program, price, distance, self._load).bound
            if bound > 1 + tolerances.INFEASIBILITY:
                break
        return Infeasible(price, 2 * float(distance.max()))

    def _start(self) -> None:
        """Give every group a path, and put the flow that it lacks on its shortest."""
        program, pool, state = self._program, self._pool, self._state
        is_cold = not len(pool) and not state.price.any()
        length, distance = self._price(None)
        if (unroutable := np.isinf(distance)).any():
            raise Infeasible(np.zeros(program.row_count), 1.0, tuple(unroutable.nonzero()[0]))
        if is_cold and program.goal == "cost":
            self._free_distance[pool.trip] = length - program.offset[pool.trip]
        rank = np.where(program.null[pool.trip], -np.inf, length)
        count = len(program.amount)
        shortest = (rank == least(pool.group, rank, count)[pool.group]).nonzero()[0]
        lacking = program.amount - add_up(pool.group, pool.flow, count)
        chosen = np.zeros(count, np.int64)
        chosen[pool.group[shortest]] = shortest
        pool.flow[chosen] += np.where(lacking > tolerances.DUST * program.amount, lacking, 0)
        if program.curve and np.isinf(program.growth).any():
            # A curve need not be defined beyond the limits.
            self._find_anchor()
            pool.flow = pool.anchor.copy()
        arc_load = pool.arc_load(pool.flow)
        self._record(arc_load, program.row_load(arc_load))
        if program.goal == "flow":
            # No more is routed than has a path, which needs no prices.
            routable = np.unique(pool.group[~program.null[pool.trip]])
            bound = -float(program.amount[routable].sum())
            if bound >= self._proof.bound:
                self._proof = goals.Proof(bound, np.zeros(program.row_count))
        if program.goal == "congestion":
            state.stretch = self._current
        state.gain, state.residual = min(self._gap, 1), 0.0
        self._rescale(distance)
        state.penalty = 2 * max(state.path_price, float(np.ptp(length)))
        self._end_round()

    def _end_round(self) -> None:
        self._rounds += 1
        if self._report:
            self._report(self._rounds, self._value, self._proof.bound)

    def _move(self) -> None:
        """Let a master move the flow."""
        program, pool, state = self._program, self._pool, self._state
        state.clock.check()
        schedule = self._schedule
        schedule.observe(state, self._gap, self._load)
        if self._value == math.inf and schedule.doubts_feasibility(state):
            self._find_anchor()
        t = time.perf_counter()
        self._mark_active(self._load, schedule.nearly_full(state))
        while True:
            master = schedule.master
            if program.goal == "congestion" and master.is_elastic:
                state.stretch = self._current
            live = (pool.idle <= master.patience) | (pool.flow > 0)
            if master.is_elastic and not master.is_vertex:
                live &= (pool.dearer <= K("RC", 1e9) * math.sqrt(state.error) * state.path_price) | (pool.flow > 0)
            if master.is_elastic:
                live |= pool.anchor > 0
            is_active = self._last_active >= self._rounds - master.patience
            rows = is_active.nonzero()[0]
            restricted = restrict(program, pool, live, rows, self._load)
            t1 = time.perf_counter()
            if not (step := master.solve(restricted, state)):
                if self._value == math.inf and schedule.is_last:
                    self._find_anchor()
                else:
                    schedule.give_way(state)
                    self._mark_active(self._load, schedule.nearly_full(state))
                continue
            flow = pool.flow.copy()
            flow[restricted.path] = step.flow
            arc_load = pool.arc_load(flow)
            load = program.row_load(arc_load)
            if not master.is_elastic or not self._passes(load, ~is_active):
                break
            # The prices of a flow that ignores a limit are not worth a search.
            self._mark_active(load, schedule.nearly_full(state))
            if os.environ.get("TRACE"):
                print("      again")
        t2 = time.perf_counter()
        pool.flow = flow
        state.price = np.zeros(program.row_count)
        state.price[rows] = step.price
        self._record(arc_load, load)
        if os.environ.get("TRACE"):
            print(f"{self._rounds:3d} {t2-self._t0:7.3f} {type(master).__name__[:5]} rows {len(rows)} priced {(step.price>0).sum()} open {len(restricted.amount)} cols {len(restricted.path)} nnz {len(restricted.columns.index)} pool {len(pool)} gain {state.gain:.1e} res {state.residual:.1e} gap {self._gap:.1e} cong {goals.congestion(program, self._load[:len(program.limit)]):.6f} | price {self._tp*1e3:.1f} restr {(t1-t)*1e3:.1f} master {(t2-t1)*1e3:.1f}")

    def _passes(self, load: np.ndarray, unseen: np.ndarray) -> bool:
        """Whether a row that the master has not seen is now overloaded."""
        program = self._program
        count = len(program.limit)
        unseen = unseen[:count] & (program.limit > 0)
        ratio = load[:count] / program.limit
        allowed = 1.0
        if program.goal == "congestion":
            allowed = ratio[~unseen & (program.limit > 0)].max(initial=0)
        if passes := (passed := unseen & (ratio > allowed)).any():
            self._last_active[:count][passed] = self._rounds
        return bool(passes)

    def _mark_active(self, load: np.ndarray, nearly_full: float) -> None:
        """Mark the rows that are priced or nearly full, and those of the curve."""
        program, state = self._program, self._state
        count = len(program.limit)
        full = load[:count] >= nearly_full * state.stretch * program.limit
        needed = np.ones(program.row_count, bool)
        needed[:count] = (full | (state.price[:count] > 0)) & (program.limit > 0)
        self._last_active[needed] = self._rounds

    def _record(self, arc_load: np.ndarray, load: np.ndarray) -> None:
        """Measure the master's flow, and keep the best feasible one."""
        program, pool, state = self._program, self._pool, self._state
        self._load = load
        if program.goal == "congestion":
            self._current = goals.congestion(program, load)
        else:
            self._current = goals.cost_of(state, pool.flow, arc_load, load)
        if program.curve:
            count = len(program.limit)
            state.price[count:] = program.curve.evaluate(load[count:])[1]
        candidate = goals.repair(state, load, self._current)
        self._is_priced = False
        if not math.isfinite(self._current):
            raise Stalled(math.inf)
        # A value below the bound comes from using up the tolerance of feasibility.
        is_replaced = self._is_equilibrium or self._value < self._proof.bound
        if candidate and (candidate.value < self._value or is_replaced):
            self._value, pool.best = candidate.value, candidate.flow.copy()

    def _price(self, clock: Clock | None) -> tuple[np.ndarray, np.ndarray]:
        """Add the paths that beat their group's, and improve the bound.

        Returns the length of each path in the pool, and each group's distance.
        """
        t = time.perf_counter()
        program, pool, state = self._program, self._pool, self._state
        count = len(program.amount)
        price = self._breaking_ties(state.price)
        arc_length = program.arc_length(price + program.base_price)
        length = pool.lengths(arc_length) + program.offset[pool.trip]
        known = least(pool.group, length, count)
        wanted = known[program.group]
        margin = tolerances.DUST * (np.abs(wanted) + np.abs(program.offset))
        wanted = np.where(np.isinf(wanted), np.inf, wanted - program.offset - margin)
        wanted[wanted <= self._free_distance] = 0
        found, new_length = self._pricing.shorter_paths(arc_length, wanted, clock)
        new_length += program.offset[found.trip]
        distance = np.minimum(known, least(program.group[found.trip], new_length, count))

        proof = goals.prove(program, price, distance, self._load)
        self._is_priced = True
        if proof.bound > self._proof.bound or self._is_equilibrium:
            self._proof = proof
            self._plain_price = state.price if state.price.any() else price
        if clock:
            self._rescale(distance)
            state.gain = dot(program.amount, known - distance) / state.scale
            state.residual = self._residual(length - known[pool.group]) / state.scale
            # Amounts far above what fits make the estimate worse than the true gap.
            shrink = min(min(self._gap, 1) / (state.error or 1), 1)
            state.gain, state.residual = shrink * state.gain, shrink * state.residual
        is_needed = (pool.flow > 0) | (length <= known[pool.group])
        pool.dearer = length - distance[pool.group]
        pool.idle = np.where(is_needed, 0, pool.idle + 1)
        kept = (pool.idle <= self._schedule.memory) | (pool.best > 0) | (pool.anchor > 0)
        pool.update(found, self._pricing.from_origins, kept)
        self._schedule.found = len(found.trip)
        self._tp = time.perf_counter() - t
        if clock:
            return length, distance
        return pool.lengths(arc_length) + program.offset[pool.trip], distance

    def _residual(self, dearer: np.ndarray) -> float:
        """By how much the master's flow and prices fail to be optimal for each other."""
        program, state = self._program, self._state
        count = len(program.limit)
        room = state.stretch * program.limit - self._load[:count]
        price = state.price[:count]
        buys = (room < 0) & np.isfinite(program.growth) & (program.limit > 0)
        unpaid = np.where(buys, program.growth - price, price)
        used = self._pool.flow > 0
        return dot(self._pool.flow[used], dearer[used]) + dot(unpaid, np.abs(room))

    def _breaking_ties(self, price: np.ndarray) -> np.ndarray:
        """Where paths cost nothing, add small prices that favour roomy rows."""
        program, state = self._program, self._state
        if not self._is_free_of_cost:
            return price
        per_limit = np.where(program.limit > 0, 1 / program.limit, 0)
        worth = dot(program.limit, price)
        if not worth and program.goal != "cost":
            return per_limit / (dot(per_limit, program.heaviest_use) or 1)
        if program.goal == "cost":
            worth = min(worth, state.scale)
        share = K("FLOOR", 0.01) * min(self._gap, state.error, 1) ** K("FEXP", 1)
        if self._schedule.is_small:
            share = tolerances.DUST**2
        full = np.minimum(self._load * per_limit / state.stretch, 1) ** K("FPOW", 0) + K("FBASE", 0)
        extra = share * worth * per_limit * full / (full.sum() or 1)
        return np.minimum(price + extra, np.where(program.limit > 0, program.growth, 0))

    def _rescale(self, distance: np.ndarray) -> None:
        program, state = self._program, self._state
        total = float(program.amount.sum())
        if program.goal == "congestion":
            state.scale, state.path_price = state.stretch, state.stretch / total
            return
        sizes = abs(self._current), abs(self._proof.bound)
        if program.goal == "flow":
            state.scale = sizes[0] or sizes[1] or 1.0
            return
        real = ~program.null[program.group.searchsorted(np.arange(len(distance)))]
        offset = least(program.group, program.offset, len(distance))
        paid = dot(program.amount[real], (distance - offset)[real])
        growth = program.growth[np.isfinite(program.growth)]
        state.path_price = (
            paid / (program.amount[real].sum() or 1)
            or float(program.cost.max(initial=0))
            or float(growth.max(initial=0))
            or float(np.abs(program.offset).max())
            or 1.0
        )
        state.scale = min(max(sizes), abs(self._value)) or state.path_price * total

    def _find_anchor(self) -> None:
        """Find a feasible flow among all paths, or the proof that there is none."""
        pool, state = self._pool, self._state
        program, rows = self._program.as_congestion()
        pool.anchor = pool.flow.copy()
        before = self._rounds

        def report(*_: float) -> None:
            self._end_round()

        room = 0.5 if self._program.curve else 0
        check = Generation(program, pool, self._pricing, state.clock, self._tol, report, room)
        try:
            check.run()
        except Infeasible as proof:
            price = np.zeros(self._program.row_count)
            price[rows] = proof.price
            proof.price = price
            raise
        pool.flow, pool.anchor, pool.best = pool.anchor, pool.best, pool.best.copy()
        pool.idle[pool.flow > 0] = 0
        self._schedule.pardon()
        self._last_active += self._rounds - before
        arc_load = pool.arc_load(pool.anchor)
        state.anchor_load = self._program.row_load(arc_load)
        self._value = goals.cost_of(state, pool.anchor, arc_load, state.anchor_load)

    def _distances(self, price: np.ndarray) -> np.ndarray:
        program = self._program
        arc_length = program.arc_length(price + program.base_price)
        wanted = np.full(len(program.group), np.inf)
        found, length = self._pricing.shorter_paths(arc_length, wanted)
        return least(program.group[found.trip], length, len(program.amount))

    def _solution(self, timed_out: bool = False) -> Solution:
        program, pool = self._program, self._pool
        bound = self._value if self._gap <= tolerances.EXACT else self._proof.bound
        return Solution(
            pool.paths(pool.best),
            program.row_load(pool.arc_load(pool.best)),
            self._value,
            bound,
            np.where(self._plain_price > 0, self._proof.price, 0) + program.base_price,
            self._rounds,
            timed_out,
        )
