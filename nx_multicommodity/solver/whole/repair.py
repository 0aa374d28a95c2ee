"""From a fractional flow to a whole one nearby: round down, then place what is left."""

from __future__ import annotations

import random
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np

from nx_multicommodity.solver import path_sets, tolerances
from nx_multicommodity.solver.clock import Clock, OutOfTime
from nx_multicommodity.solver.pricing import Pricing
from nx_multicommodity.solver.program import Paths
from nx_multicommodity.solver.whole.cargo import Cargo
from nx_multicommodity.solver.whole.packing import Packing

# An amount this close to a whole one is taken for it. Loads are checked afterwards.
_NEARLY = 1e-6

# Work is limited by counts, not by time, so that the same call gives the same flow.
_EVICTIONS, _EVICTIONS_PER_TRIP, _MOST_EVICTIONS = 20, 10, 5000
_MOST_STRAIGHTENED = 2000

# In units of a typical arc's length: a hop, a row without room, and what each
# overload adds to a row for good.
_HOP, _FULL, _GRUDGE = 1e-4, 5.0, 0.3


class Repair:
    """Rounds flows, guided by the prices of the relaxation.

    Whatever finds no path with room is forced through, and evicts others. Rows get
    longer each time that they are overloaded, until the trips have settled who gives
    way. Results list every path that was tried, and may still be infeasible.
    """

    def __init__(
        self, cargo: Cargo, pricing: Pricing, price: np.ndarray, clock: Clock
    ) -> None:
        self._cargo, self._pricing, self._clock = cargo, pricing, clock
        self._price = price
        self._typical = path_sets.typical(cargo.program.arc_length(price))
        self._random = random.Random(0)

    def round(self, guide: Paths, stretch: float = 1.0) -> Paths:
        """A flow near the guide, within the limits times `stretch`."""
        cargo, kept = self._cargo, self._whole_part(guide)
        packing = Packing(cargo, kept, stretch)
        self._evicted: Counter[int] = Counter()
        self._grudge = np.zeros(len(packing.load))
        self._relieve(packing, np.arange(len(packing.load)))
        left = guide.flow - packing.flow
        order = np.lexsort((-left, -cargo.piece[guide.trip]))
        order = order[left[order] > 0].tolist()
        for path in order:
            self._place(packing, path, float(np.ceil(left[path])))
        with suppress(OutOfTime):
            if self._place_required(packing):
                self._place_optional(packing, order)
        return packing.paths()

    def straighten(self, paths: Paths, stretch: float = 1.0) -> Paths:
        """Move flows to cheaper or shorter paths that have room for them."""
        program = self._cargo.program
        packing = Packing(self._cargo, paths, stretch)
        typical = self._typical if program.cost.any() else 1.0
        length = program.cost + tolerances.FEASIBILITY * typical
        endless = np.full(len(program.origin), np.inf)
        found, distance = self._pricing.shorter_paths(length, endless)
        endless[found.trip] = distance * (1 + tolerances.ROUNDING)
        detour = (path_sets.sum_along(paths, length) - endless[paths.trip]) * paths.flow
        worst = (-detour).argsort(kind="stable")[:_MOST_STRAIGHTENED]
        with suppress(OutOfTime):
            for path in worst[detour[worst] > 0].tolist():
                self._reroute(packing, path, length)
        return packing.paths()

    def _reroute(self, packing: Packing, path: int, length: np.ndarray) -> None:
        self._clock.check()
        amount = packing.flow[path]
        packing.put(path, -amount)
        open_length = length + self._obstacles(packing, amount)
        for other in self._search(packing, np.array([packing.trip[path]]), open_length):
            is_cheaper = packing.cost(other, amount) <= packing.cost(path, amount)
            if is_cheaper and packing.fit(other) >= amount:
                path = other
        packing.put(path, amount)

    def _whole_part(self, guide: Paths) -> Paths:
        cargo, flow = self._cargo, guide.flow.copy()
        if cargo.rules.integral:
            nudge = np.minimum(_NEARLY + tolerances.EXACT * flow, 0.5)
            flow = np.floor(flow + nudge)
        main = path_sets.heaviest(guide)
        trip = guide.trip[main]
        if cargo.rules.unsplittable:
            low, amount = cargo.low[trip], flow[main]
            flow = np.zeros(len(flow))
            flow[main] = np.clip(amount, low, cargo.high[trip])
            flow[main[amount < low * (1 - _NEARLY)]] = 0
        else:
            surplus = cargo.sent(replace(guide, flow=flow)) - cargo.high
            flow[main] -= np.clip(surplus[trip], 0, flow[main])
        return replace(guide, flow=flow)

    def _lacking(self, packing: Packing) -> np.ndarray:
        low = self._cargo.low
        return (packing.sent < low - self._cargo.slack(low)).nonzero()[0]

    def _place(self, packing: Packing, path: int, most: float = np.inf) -> bool:
        """Put on a path what fits of the amount that its trip lacks."""
        cargo, trip = self._cargo, packing.trip[path]
        lacking = cargo.low[trip] - packing.sent[trip]
        if lacking <= 0 or (cargo.rules.unsplittable and packing.sent[trip]):
            return False
        amount = min(lacking, packing.fit(path), max(most, cargo.piece[trip]))
        if amount >= cargo.piece[trip]:
            packing.put(path, amount)
        return amount >= cargo.piece[trip]

    def _place_required(self, packing: Packing) -> bool:
        """Route what trips lack, the largest pieces first. Tell whether all is."""
        piece = self._cargo.piece
        evictions = _EVICTIONS + _EVICTIONS_PER_TRIP * len(self._lacking(packing))
        evictions = min(evictions, _MOST_EVICTIONS)
        while len(trips := self._lacking(packing)):
            self._clock.check()
            size = float(piece[trips].max())
            trips = trips[piece[trips] == size]
            length = self._length() + self._obstacles(packing, size)
            found = self._search(packing, trips, length)
            if not sum(self._place(packing, path) for path in found):
                evictions -= 1
                if evictions < 0 or not self._force(
                    packing, self._random.choice(trips)
                ):
                    return False
        return True

    def _force(self, packing: Packing, trip: int) -> bool:
        """Route a trip over few full rows, and make room there."""
        cargo = self._cargo
        size = float(cargo.piece[trip])
        length = self._length()
        length[cargo.blocked(packing.room(), size)] += _FULL * self._typical
        length[cargo.blocked(packing.ceiling, size)] = np.inf
        for path in self._search(packing, np.array([trip]), length):
            half = np.floor((cargo.low[trip] - packing.sent[trip]) / 2)
            packing.put(path, max(size, half))
            self._relieve(packing, packing.uses(path)[0], spared=path)
            return True
        return False

    def _relieve(self, packing: Packing, rows: np.ndarray, spared: int = -1) -> None:
        """Take flow off paths until these rows hold their loads."""
        cargo = self._cargo
        for row in rows[packing.load[rows] > packing.ceiling[rows]].tolist():
            self._grudge[row] += (
                _GRUDGE * self._typical / cargo.program.heaviest_use[row]
            )
            while packing.load[row] > packing.ceiling[row]:
                if not (crossing := packing.crossing(row)):
                    # Only rounding errors are left.
                    packing.load[row] = 0
                    break
                over = packing.load[row] - packing.limit[row]
                others = [path for path in crossing if path != spared] or crossing
                self._evict(packing, self._victim(packing, others, over), row, over)

    def _victim(self, packing: Packing, paths: list[int], over: float) -> int:
        """A path whose pieces are about as large as the overload, and seldom moved."""
        trips = [packing.trip[path] for path in paths]
        misfit = np.abs(np.log(np.maximum(self._cargo.piece[trips], over / 1e3) / over))
        chance = [self._evicted[trip] / 2 + self._random.random() for trip in trips]
        return paths[int((misfit + chance).argmin())]

    def _evict(self, packing: Packing, path: int, row: int, over: float) -> None:
        cargo, trip, flow = self._cargo, packing.trip[path], packing.flow[path]
        rows, use = packing.uses(path)
        amount = over / use[rows.searchsorted(row)]
        amount = max(amount, tolerances.DUST * flow)
        amount = float(np.ceil(amount)) if cargo.rules.integral else amount
        packing.put(path, -amount if flow - amount >= cargo.piece[trip] else -flow)
        if cargo.rules.unsplittable:
            packing.sent[trip] = packing.flow[path]
        self._evicted[trip] += 1

    def _place_optional(self, packing: Packing, first: list[int]) -> None:
        """Send more where that earns, or where the total asks for it."""
        cargo, program = self._cargo, self._cargo.program
        if cargo.is_rigid.all():
            return
        carrying = [path for path, flow in enumerate(packing.flow) if flow > 0]
        self._shortage = cargo.total - float(packing.sent.sum())
        for path in first + carrying:
            self._add(packing, path)
        while True:
            self._clock.check()
            is_short = self._shortage > cargo.slack(cargo.total)
            is_open = (packing.sent < cargo.high) & (is_short | (program.offset < 0))
            if cargo.rules.unsplittable:
                is_open &= packing.sent == 0
            room = packing.room(growing=is_short)
            if not cargo.rules.integral:
                room -= 2 * tolerances.FEASIBILITY * packing.limit
            length = self._length()
            length[cargo.blocked(room, float(cargo.rules.integral))] = np.inf
            found = self._search(packing, is_open.nonzero()[0], length)
            if not sum(self._add(packing, path) for path in found):
                return

    def _add(self, packing: Packing, path: int) -> bool:
        cargo, trip = self._cargo, packing.trip[path]
        most = cargo.high[trip] - packing.sent[trip]
        is_elsewhere = packing.sent[trip] > 0 and not packing.flow[path]
        if most <= cargo.slack(cargo.high[trip]) or (
            cargo.rules.unsplittable and is_elsewhere
        ):
            return False
        amount = min(most, packing.spare(path, growing=False))
        if amount and packing.cost(path, amount) >= 0:
            amount = 0
        if self._shortage > max(amount, cargo.slack(cargo.total)):
            amount = min(most, self._shortage, packing.spare(path, growing=True))
        if amount <= tolerances.DUST * packing.sent[trip]:
            return False
        packing.put(path, amount)
        self._shortage -= amount
        return True

    def _length(self) -> np.ndarray:
        length = self._cargo.program.arc_length(self._price + self._grudge)
        return length + _HOP * self._typical

    def _obstacles(self, packing: Packing, amount: float) -> np.ndarray:
        """By arc: infinite without room for the amount, else a unit's growth cost."""
        cargo, program = self._cargo, self._cargo.program
        extra = np.zeros(len(program.tail))
        if cargo.can_grow.any():
            is_short = packing.room(growing=False) < amount * program.heaviest_use
            price = np.where(is_short & cargo.can_grow, program.growth, 0)
            extra = program.arc_length(price) - program.cost
        extra[cargo.blocked(packing.room(), amount)] = np.inf
        return extra

    def _search(
        self, packing: Packing, trips: np.ndarray, length: np.ndarray
    ) -> list[int]:
        """The shortest path of each of these trips that has one, the shortest first."""
        wanted = np.zeros(len(packing.sent))
        wanted[trips] = np.inf
        found = path_sets.shortest(self._pricing, length, wanted)
        return list(map(packing.find, found.trip.tolist(), path_sets.unpack(found)))
