"""The shifting master: gradient projection on an augmented Lagrangian."""

from __future__ import annotations

import os

import numpy as np

from nx_multicommodity.solver.arrays import dot
from nx_multicommodity.solver.curves import RAMP, Sampled, Shapes
from nx_multicommodity.solver.damping import damped
from nx_multicommodity.solver.master import Step
from nx_multicommodity.solver.restricted import Restricted
from nx_multicommodity.solver.state import State
from nx_multicommodity.solver.sweep import sweep

RHO = 1
RHO_EARLY = 1
UNIT = 0
SWEEPS = 30
MORE = 30
MINS = 3
EVERY = 2
FULLSWEEP = 8
INNER = 0.03
SHARE = 0.9
NEG = 0.3
HAND = 1e-4
HANDG = 0
HANDZ = 1e-4
E0 = 0.05
FULL0 = 0.0
FULL = 0.8
PAT = 1
P0 = 8
RC = 1e9


class Shifting:
    """Sweeps over the groups, and moves the rows' multipliers between sweeps."""

    is_exact = False

    def __init__(self, stall_rounds: int = 30, hands_over: bool = False) -> None:
        self.stall_rounds, self._hands_over = stall_rounds, hands_over
        self.patience = int(PAT)
        self._errors: list[float] = []

    def nearly_full(self, state: State) -> float:
        return FULL0 if state.error > E0 else FULL

    def live_paths(self, state: State) -> np.ndarray:
        return (state.pool.idle <= self.patience) & (state.pool.dearer <= RC * state.error**0.5 * state.path_price)

    def _is_crawling(self, state: State) -> bool:
        self._errors.append(state.error)
        if state.program.goal == "cost":
            return state.error < HAND or (state.gain < HANDG and state.error < 100 * HANDG)
        return state.error < HANDZ and len(self._errors) > 3 and state.error > self._errors[-4] / 4

    def solve(self, restricted: Restricted, state: State) -> Step | None:
        if self._hands_over and self._is_crawling(state):
            return None
        program, count = state.program, len(restricted.limit)
        limit = restricted.limit
        flow, load = restricted.flow.copy(), restricted.load.copy()
        multiplier = state.price[restricted.rows[:count]]
        stretch = state.stretch
        heaviest = program.heaviest_use[restricted.rows[:count]]
        unit = state.path_price
        if program.goal == "congestion" and not multiplier.any():
            multiplier = (load / (stretch * limit)) ** P0 / limit
            multiplier /= dot(multiplier, limit)
        if multiplier.any():
            mean = dot(multiplier * limit, multiplier * heaviest) / dot(multiplier, limit)
            weight = 1 if program.goal == "congestion" else UNIT
            unit = mean ** weight * unit ** (1 - weight)
        stiffness = (RHO if state.error < E0 else RHO_EARLY) * unit / heaviest / (stretch * limit)
        shapes = Shapes(np.full(count, RAMP), stiffness, limit.copy(), restricted.growth)
        if program.curve:
            curve = program.curve.shapes(load[count:])
            shapes = Shapes(*map(np.concatenate, zip(shapes, curve, strict=True)))
        every = np.arange(len(restricted.amount))
        groups = every
        price, excess = np.zeros(len(load)), np.zeros(len(every))
        for turn in range(int(SWEEPS if state.gain > 0.1 * state.residual else MORE)):
            state.clock.check()
            if program.goal == "congestion":
                reach = load + multiplier / stiffness
                stretch = _stretch(reach, stiffness, limit, stretch)
            shapes.pivot[:count] = stretch * limit - multiplier / stiffness
            if turn % FULLSWEEP == 0:
                groups = every
            sweep(restricted.columns, shapes, groups, flow, load, price, excess, float(SHARE), NEG * excess.sum() / (len(groups) or 1))
            if groups is every and turn:
                used = np.add.reduceat(flow > 0, restricted.columns.first[:-1])
                groups = ((excess > 0) | (used > 1)).nonzero()[0]
            if not len(every):
                break
            if turn % EVERY == EVERY - 1:
                if program.goal == "congestion":
                    reach = load + multiplier / stiffness
                    stretch = _stretch(reach, stiffness, limit, stretch)
                    price = np.maximum(stiffness * (reach - stretch * limit), 0)
                multiplier = price[:count].copy()
                room = np.abs(stretch * limit - load[:count])
                left = excess.sum() + dot(np.where(multiplier < restricted.growth, multiplier, 0), room)
                if turn >= MINS and left < INNER * state.gain * state.scale:
                    break
        if isinstance(program.curve, Sampled):
            flow = damped(restricted, state, flow, price)
        state.stretch = max(stretch, state.stretch / 10)
        return Step(restricted.balanced(flow), price)


def _stretch(
    reach: np.ndarray, stiffness: np.ndarray, limit: np.ndarray, stretch: float
) -> float:
    """Solve Σ limit·price = 1 for the stretch, by Newton's method on its pieces."""
    ratio, weight = reach / limit, stiffness * limit * limit
    priced = ratio >= min(stretch, ratio.max())
    for _ in range(len(limit) + 1):
        stretch = (dot(ratio[priced], weight[priced]) - 1) / weight[priced].sum()
        priced, before = ratio >= min(stretch, ratio.max()), priced
        if (priced == before).all():
            break
    return stretch
