"""The shifting master: gradient projection on an augmented Lagrangian."""

from __future__ import annotations

import os

import numpy as np

from nx_multicommodity.solver.arrays import dot
from nx_multicommodity.solver.curves import RAMP, Sampled, Shapes
from nx_multicommodity.solver.master import State, Step
from nx_multicommodity.solver.restricted import Restricted
from nx_multicommodity.solver.sweep import sweep

K = lambda name, default: float(os.environ.get(name, default))


class Shifting:
    """Sweeps over the groups, and moves the rows' multipliers between sweeps."""

    patience = int(K("PAT", 1))
    nearly_full = K("FULL", 0.8)
    stall_rounds = 30
    is_elastic = False

    def __init__(self, handover: float = 0, stall_rounds: int = 30) -> None:
        self.stall_rounds = stall_rounds
        self._handover = handover
        self.patience, self.nearly_full = int(K("PAT", 1)), K("FULL", 0.8)

    def solve(self, restricted: Restricted, state: State) -> Step | None:
        if state.error < self._handover:
            return None
        program, count = state.program, len(restricted.limit)
        limit = restricted.limit
        flow, load = restricted.flow.copy(), restricted.load.copy()
        multiplier = state.price[restricted.rows[:count]]
        stretch = state.stretch
        unit_price = state.path_price / program.heaviest_use[restricted.rows[:count]]
        if program.goal == "congestion":
            if not multiplier.any():
                multiplier = (load / (stretch * limit)) ** K("P0", 8) / limit
                multiplier /= dot(multiplier, limit)
            heaviest = program.heaviest_use[restricted.rows]
            unit_price = dot(multiplier * limit, multiplier * heaviest) / heaviest
            if K("UNIT", 0):
                unit_price = dot(multiplier * limit, multiplier * heaviest) ** (1 - K("UNIT", 0)) * state.path_price ** K("UNIT", 0) / heaviest
        stiffness = K("RHO", 1) * unit_price / (stretch * limit)
        shapes = Shapes(np.full(count, RAMP), stiffness, limit.copy(), restricted.growth)
        if program.curve:
            curve = program.curve.shapes(load[count:])
            shapes = Shapes(*map(np.concatenate, zip(shapes, curve, strict=True)))
        every = np.arange(len(restricted.amount))
        groups = every
        price, excess = np.zeros(len(load)), np.zeros(len(every))
        for turn in range(int(K("SWEEPS", 30))):
            state.clock.check()
            if program.goal == "congestion":
                reach = load + multiplier / stiffness
                stretch = _stretch(reach, stiffness, limit, stretch)
            shapes.pivot[:count] = stretch * limit - multiplier / stiffness
            if turn % int(K("FULLSWEEP", 8)) == 0:
                groups = every
            sweep(restricted.columns, shapes, groups, flow, load, price, excess, K("SHARE", 0.9), K("NEG", 0.3) * excess.sum() / (len(groups) or 1))
            if groups is every and turn:
                used = np.add.reduceat(flow > 0, restricted.columns.first[:-1])
                groups = ((excess > 0) | (used > 1)).nonzero()[0]
            if not len(every):
                break
            if turn % int(K("EVERY", 2)) == int(K("EVERY", 2)) - 1:
                if program.goal == "congestion":
                    reach = load + multiplier / stiffness
                    stretch = _stretch(reach, stiffness, limit, stretch)
                    price = np.maximum(stiffness * (reach - stretch * limit), 0)
                multiplier = price[:count].copy()
                room = np.abs(stretch * limit - load[:count])
                left = excess.sum() + dot(np.where(multiplier < restricted.growth, multiplier, 0), room)
                if turn >= K("MINS", 3) and left < K("INNER", 0.03) * state.gain * state.scale:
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


def damped(
    restricted: Restricted, state: State, flow: np.ndarray, price: np.ndarray
) -> np.ndarray:
    """Go towards a model's best flow only as far as the true cost keeps falling."""
    curve, count = state.program.curve, len(restricted.limit)
    assert curve is not None
    change = restricted.load_of(flow) - restricted.load
    fixed = dot(restricted.columns.cost, flow - restricted.flow)
    fixed += dot(price[:count], change[:count])

    def slope(share: float) -> float:
        load = np.maximum(restricted.load + share * change, 0)[count:]
        return fixed + dot(curve.evaluate(load)[1], change[count:])

    at_start = slope(0)
    if not at_start < 0:
        return flow
    short, long, share = 0.0, 1.0, 1.0
    for _ in range(60):
        here = slope(share)
        if abs(here) <= -at_start / 2 or (here < 0 and share == 1):
            break
        short, long = (share, long) if here < 0 else (short, share)
        share = (short + long) / 2
    return flow if share == 1 else restricted.flow + share * (flow - restricted.flow)
