"""The interior-point master, which finishes large linear problems."""

from __future__ import annotations

import os
from typing import NamedTuple

import numpy as np

from nx_multicommodity.solver import tolerances
from nx_multicommodity.solver.arrays import dot, owners
from nx_multicommodity.solver.master import Step
from nx_multicommodity.solver.state import State
from nx_multicommodity.solver.newton import NewtonSystem
from nx_multicommodity.solver.restricted import Restricted
from nx_multicommodity.solver.damping import damped
from nx_multicommodity.solver.curves import Sampled

IPAT = 5
IFULL = 0.9
RC = 1e9
ACC = 0.01
ACC2 = 0.01
SIG = 1
SIGR = 1
MU = 1
POW = 3
FRAC = 0.995
GONDZIO = 0
ZERO = 1e3

# The Schur complement is dense: this many rows take 300 MB, and about a second.
_MOST_ROWS = 6000
_MOST_ITERATIONS = 100


class Interior:
    """Mehrotra's predictor-corrector method, started beside the last flow."""

    stall_rounds = 15
    is_exact = True

    def __init__(self) -> None:
        self._model: Sampled | None = None
        self.patience = int(IPAT)

    def nearly_full(self, state: State) -> float:
        return IFULL if state.error < 0.05 else 0

    def live_paths(self, state: State) -> np.ndarray:
        pool = state.pool
        is_close = pool.dearer <= RC * state.error**0.5 * state.path_price
        return is_close | (pool.anchor > 0)

    def solve(self, restricted: Restricted, state: State) -> Step | None:
        if len(restricted.rows) > _MOST_ROWS:
            return None
        if not len(restricted.rows) + len(restricted.path):
            return Step(restricted.flow, restricted.load)
        limit, slope = restricted.limit, np.zeros(len(restricted.limit))
        if curve := state.program.curve:
            self._model = self._model or Sampled(curve.size, curve.evaluate)
            ramps = self._model.shapes(restricted.load[len(limit) :], flat=1e-4)
            limit, slope = np.append(limit, ramps.pivot), np.append(slope, ramps.scale)
        point = _Point(restricted, state, limit, slope)
        accuracy = max(ACC * state.gain, ACC2 * state.aim)
        accuracy = min(accuracy, max(ACC * state.error, ACC2 * state.aim))
        for it in range(_MOST_ITERATIONS):
            state.clock.check()
            if point.error() <= accuracy * state.scale and (
                accuracy > state.aim or point.overload() <= tolerances.SIMPLEX
            ):
                break
            if not point.advance():
                break
        if os.environ.get("TRACE"):
            print("      ipm its", it, "err", point.error() / state.scale, "over", point.overload())
        step = point.purified()
        if state.program.curve:
            step = Step(damped(restricted, state, *step), step.price)
        return step if all(np.isfinite(part).all() for part in step) else None


class _Direction(NamedTuple):
    primal: np.ndarray
    dual: np.ndarray
    stretch: float


class _Point:
    """An iterate: flows, slacks and excesses in `primal`, their costs in `dual`.

    The dual of a row's slack is its price. Flows always add up to their amounts.
    """

    def __init__(
        self, restricted: Restricted, state: State, limit: np.ndarray, slope: np.ndarray
    ) -> None:
        self._limit, self._slope = limit, slope
        self._restricted = restricted
        self._system = NewtonSystem(restricted.columns, len(restricted.rows))
        self._stretches = state.program.goal == "congestion"
        self._stretch = state.stretch
        columns, rows = len(restricted.path), len(restricted.rows)
        self._flows, self._slacks = slice(columns), slice(columns, columns + rows)
        self._excesses = slice(columns + rows, None)
        count = len(restricted.limit)
        over = slice(0 if self._stretches else rows)
        self._excess_cost = np.append(state.excess_cost(restricted.rows[:count]), np.zeros(rows - count))[over]
        self._slope = slope[over]
        self._base = restricted.load - self._system.load(restricted.flow)
        first = restricted.columns.first
        self._group = owners(first)

        price = state.price[restricted.rows]
        room = limit * self._stretch - restricted.load
        curved = np.maximum(restricted.load[count:], restricted.amount.min(initial=np.inf if columns else 1))
        limit = np.append(restricted.limit * self._stretch, curved)
        reduced = restricted.columns.cost + self._system.paid(price)
        reduced -= np.minimum.reduceat(reduced, first[:-1])[self._group]
        unit = state.path_price / state.program.heaviest_use[restricted.rows]
        size = np.minimum(restricted.amount[self._group], limit.max(initial=0) or np.inf)
        excess = np.append(np.where(np.isinf(restricted.growth), 0, -room[:count]), -room[count:])[over]
        primal = np.concatenate([restricted.flow, room, excess])
        dual = np.concatenate([reduced, price, self._excess_cost + self._slope * np.maximum(excess, 0) - price[over]])
        self._ratio = SIG * np.concatenate(
            [size / state.path_price, SIGR * limit / unit, SIGR * (limit / unit)[over]]
        )
        # Each pair moves along its natural ratio until its product is the same μ.
        mu = MU * max(state.error, state.aim) * state.scale / len(primal)
        lead = primal - self._ratio * dual
        larger = (np.abs(lead) + np.hypot(lead, 2 * np.sqrt(self._ratio * mu))) / 2
        self._primal = np.where(lead > 0, larger, self._ratio * mu / larger)
        self._primal[self._flows] = restricted.balanced(self._primal[self._flows])
        self._dual = mu / self._primal
        self._measure()

    def _measure(self) -> None:
        """Compute by how much the rows and the dual equations miss."""
        primal, dual = self._primal, self._dual
        price = dual[self._slacks]
        self._row_miss = self._room(primal) - primal[self._slacks]
        cost = self._restricted.columns.cost + self._system.paid(price)
        self._flow_miss = self._system.centred(
            cost - dual[self._flows], primal[self._flows]
        )
        over = slice(len(self._excess_cost))
        marginal = self._excess_cost + self._slope * primal[self._excesses]
        self._excess_miss = marginal - price[over] - dual[self._excesses]

    def _room(self, primal: np.ndarray) -> np.ndarray:
        load = self._base + self._system.load(primal[self._flows])
        room = self._stretch * self._limit - load
        return room if self._stretches else room + primal[self._excesses]

    def error(self) -> float:
        """The duality gap, and what the misses could add to it."""
        primal, dual = self._primal, self._dual
        return (
            dot(primal, dual)
            + dot(np.abs(self._row_miss), dual[self._slacks])
            + dot(np.abs(self._flow_miss), primal[self._flows])
            + dot(np.abs(self._excess_miss), primal[self._excesses])
        )

    def overload(self) -> float:
        """The largest share by which a load passes its limit, excess included."""
        limit = self._restricted.limit
        over = -self._row_miss - self._primal[self._slacks]
        return float((over[: len(limit)] / limit).max(initial=0) / self._stretch)

    def _factor(self, weight: np.ndarray) -> bool:
        diagonal = weight[self._slacks].copy()
        if not self._stretches:
            # An excess whose cost rises yields less.
            weight[self._excesses] /= 1 + self._slope * weight[self._excesses]
            diagonal += weight[self._excesses]
        self._weight = weight
        if not self._system.factor(weight[self._flows], diagonal):
            return False
        if self._stretches:
            self._per_stretch = self._system.solve(self._restricted.limit)
        return True

    def _direction(self, wish: np.ndarray) -> _Direction:
        """Newton's step, for which Δprimal = weight·(wish − Δdual)."""
        system, weight = self._system, self._weight
        flows, slacks, excesses = self._flows, self._slacks, self._excesses
        pull = self._flow_miss - wish[flows]
        right = weight[slacks] * wish[slacks] - self._row_miss
        right -= system.load(weight[flows] * system.centred(pull, weight[flows]))
        if not self._stretches:
            right -= weight[excesses] * (wish[excesses] - self._excess_miss)
        price, stretch = system.solve(right), 0.0
        if self._stretches:
            limit = self._restricted.limit
            surplus = dot(limit, self._dual[slacks] + price) - 1
            stretch = surplus / dot(limit, self._per_stretch)
            price -= stretch * self._per_stretch
        push = system.centred(pull + system.paid(price), weight[flows])
        excess = self._excess_miss - price[: len(self._excess_miss)]
        dual = np.concatenate([push + wish[flows], price, excess])
        primal = weight * (wish - dual)
        primal[flows] = -weight[flows] * push
        dual[excesses] += self._slope * primal[excesses]
        return _Direction(primal, dual, stretch)

    def _lengths(self, direction: _Direction) -> tuple[float, float]:
        """How far each side can go before something reaches 0."""
        primal = -(direction.primal / self._primal).min()
        dual = -(direction.dual / self._dual).min()
        return 1 / max(primal, 1e-3), 1 / max(dual, 1e-3)

    def advance(self) -> bool:
        """Take one step; False if rounding allows none."""
        primal, dual = self._primal, self._dual
        if not self._factor(primal / dual):
            return False
        affine = self._direction(-dual)
        forth, back = (min(length, 1) for length in self._lengths(affine))
        gap = dot(primal, dual)
        reached = dot(primal + forth * affine.primal, dual + back * affine.dual)
        target = min(reached / gap, 1) ** POW * gap / len(primal)
        wish = (target - affine.primal * affine.dual) / primal - dual
        step = self._direction(wish)
        forth, back = (min(FRAC * length, 1) for length in self._lengths(step))
        for _ in range(int(GONDZIO)):
            if min(forth, back) > 0.9:
                break
            f, b = min(1, forth + 0.3), min(1, back + 0.3)
            product = (primal + f * step.primal) * (dual + b * step.dual)
            push = np.maximum(np.clip(product, 0.1 * target, 10 * target) - product, -10 * target)
            other = self._direction(wish + push / primal)
            f, b = (min(FRAC * length, 1) for length in self._lengths(other))
            if f + b < forth + back + 0.02:
                break
            wish, step, forth, back = wish + push / primal, other, f, b
        if os.environ.get("TRACE") == "2":
            print(f"         gap {gap:.2e} err {self.error():.2e} steps {forth:.3f} {back:.3f} over {self.overload():.1e}")
        if not min(forth, back) > 1e-8 or not np.isfinite(step.primal).all():
            return False
        self._primal, self._dual = primal + forth * step.primal, dual + back * step.dual
        self._stretch += forth * step.stretch
        self._measure()
        return True

    def purified(self) -> Step:
        """The flow without the traces that the method leaves on every path.

        The paths that stay make up for them, so that no load passes its limit.
        """
        restricted, flows, slacks = self._restricted, self._flows, self._slacks
        primal, dual = self._primal, self._dual
        vanishing = primal < self._ratio * dual
        price, count = dual[slacks].copy(), len(restricted.limit)
        price[:count] = np.minimum(price[:count], restricted.growth)
        price[primal[slacks] > ZERO * self._ratio[slacks] * dual[slacks]] = 0
        largest = np.maximum.reduceat(primal[flows], restricted.columns.first[:-1])
        vanishing[flows] &= primal[flows] < largest[self._group]
        vanishing[slacks] = False
        vanishing[self._excesses] &= self._slope == 0
        raw = restricted.balanced(primal[flows])
        allowed = np.maximum(self.overload(), tolerances.SIMPLEX)
        self._primal = np.where(vanishing, 0, primal)
        self._primal[flows] = restricted.balanced(self._primal[flows])
        if self._factor(np.where(vanishing, 0, primal / dual)):
            for _ in range(2):
                self._measure()
                self._flow_miss[:] = self._excess_miss[:] = 0
                step = self._direction(np.zeros(len(primal)))
                self._primal += step.primal
                self._stretch += step.stretch
            self._primal[flows] = restricted.balanced(np.maximum(self._primal[flows], 0))
            self._measure()
            if os.environ.get("TRACE"):
                print("      purified over", self.overload(), "kept", (~vanishing[flows]).sum() - len(largest))
            if self.overload() <= allowed:
                return Step(self._primal[flows], price)
        return Step(raw, price)
