"""Whole amounts on paths, put on and taken off one at a time."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from nx_multicommodity.solver import path_sets, tolerances
from nx_multicommodity.solver.arrays import dot, spans
from nx_multicommodity.solver.program import Paths
from nx_multicommodity.solver.whole.cargo import Cargo


class Packing:
    """Paths with their `flow`, the `load` of each row and what each trip has `sent`.

    All limits are stretched by a factor, which is 1 unless the goal is congestion.
    """

    def __init__(self, cargo: Cargo, paths: Paths, stretch: float) -> None:
        self.cargo, self._given = cargo, paths
        self.limit, self.ceiling = (
            cargo.program.limit * stretch,
            cargo.ceiling * stretch,
        )
        self.trip: list[int] = paths.trip.tolist()
        self.flow: list[float] = paths.flow.tolist()
        self.arcs = path_sets.unpack(paths)
        self.load, self.sent = cargo.load(paths), cargo.sent(paths)
        self._uses: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._added_on: dict[int, list[int]] = defaultdict(list)
        self._of_trip: dict[int, list[int]] = defaultdict(list)
        for path, trip in enumerate(self.trip):
            self._of_trip[trip].append(path)

    def paths(self) -> Paths:
        """All paths that were tried, with or without flow."""
        if len(self.trip) == len(self._given.trip):
            return replace(self._given, flow=np.array(self.flow, float))
        return path_sets.pack(self.trip, self.arcs, self.flow)

    def find(self, trip: int, arcs: np.ndarray) -> int:
        """The position of a path, which is added if it is new."""
        for path in self._of_trip[trip]:
            if np.array_equal(self.arcs[path], arcs):
                return path
        path = len(self.trip)
        self.trip.append(trip)
        self.arcs.append(arcs.copy())
        self.flow.append(0.0)
        self._of_trip[trip].append(path)
        for row in self.uses(path)[0].tolist():
            self._added_on[row].append(path)
        return path

    def uses(self, path: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows of a path, each once, and what a unit uses of them."""
        if path not in self._uses:
            program, arcs = self.cargo.program, self.arcs[path]
            first = program.use_start[arcs]
            uses = spans(first, program.use_start[arcs + 1] - first)
            rows, at = np.unique(program.use_row[uses], return_inverse=True)
            self._uses[path] = rows, np.bincount(at, program.use_amount[uses])
        return self._uses[path]

    def crossing(self, row: int) -> list[int]:
        """The paths that put flow on a row."""
        start = self._by_row.indptr
        given = self._by_row.indices[start[row] : start[row + 1]].tolist()
        return [path for path in given + self._added_on[row] if self.flow[path] > 0]

    @cached_property
    def _by_row(self) -> Any:
        return self.cargo.usage(self._given.start, self._given.arcs).tocsr()

    def put(self, path: int, amount: float) -> None:
        """Add to a path's flow, or with a negative amount take from it."""
        rows, use = self.uses(path)
        self.load[rows] += amount * use
        self.sent[self.trip[path]] += amount
        self.flow[path] += amount

    def room(self, *, growing: bool = True) -> np.ndarray:
        """What each row still takes. Without `growing`, what it takes for free."""
        return self._room(slice(None), growing)

    def _room(self, rows: Any, growing: bool) -> np.ndarray:
        ceiling, limit = self.ceiling[rows], self.limit[rows]
        most = ceiling if growing else np.where(np.isinf(ceiling), limit, ceiling)
        return most - self.load[rows]

    def fit(self, path: int, *, growing: bool = True) -> float:
        """The most that a path can take on top of its flow."""
        rows, use = self.uses(path)
        fit = float((self._room(rows, growing) / use).min(initial=np.inf))
        return max(float(np.floor(fit)) if self.cargo.rules.integral else fit, 0.0)

    def spare(self, path: int, *, growing: bool) -> float:
        """Like `fit`, but an amount that is free to vary stops at the limits."""
        fit = self.fit(path, growing=growing)
        if self.cargo.rules.integral or math.isinf(fit):
            return fit
        rows, use = self.uses(path)
        binds = np.isfinite(self.ceiling[rows]) | (not growing)
        room = self.limit[rows] - self.load[rows]
        room[room <= tolerances.FEASIBILITY * self.limit[rows]] = 0
        return float((room / use)[binds].min())

    def cost(self, path: int, amount: float) -> float:
        """What this much more on a path costs, with the growth that it needs."""
        program = self.cargo.program
        rows, use = self.uses(path)
        grows = self.cargo.can_grow[rows]
        room = np.maximum(self.limit[rows] - self.load[rows], 0)
        bought = np.maximum(amount * use - room, 0)[grows]
        unit = program.cost[self.arcs[path]].sum() + program.offset[self.trip[path]]
        return amount * unit + dot(program.growth[rows][grows], bought)
