"""The integer program over links, which are whole paths or single arcs."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nx_multicommodity.solver import path_sets, tolerances
from nx_multicommodity.solver.arrays import add_up, dot, least, owners
from nx_multicommodity.solver.clock import Clock
from nx_multicommodity.solver.highs import LinearProgram, solve_integer
from nx_multicommodity.solver.program import Paths
from nx_multicommodity.solver.whole.cargo import Cargo, is_whole

# HiGHS's tolerance of 1e-6 is absolute. It is a relative 1e-9 of numbers this large.
_SPAN = 1024.0

# Beyond this HiGHS cannot tell whole numbers apart. Such amounts are left fractional,
# which keeps the bound true, and rounded afterwards.
MOST_UNITS = 1e8

# Larger costs and uses are cut down to this, which only relaxes the program.
_LARGEST = 1e13

# An interior-point method that needs more steps is stuck.
_INTERIOR_STEPS = 200


@dataclass(eq=False)
class Links:
    """What an integer program may choose from, and what it must leave as it is.

    Trips of one `bundle` have the same origin and share a flow. The links are
    `paths` whose "trip" is a bundle, and whose flow is that of the best solution.
    """

    bundle: np.ndarray
    paths: Paths
    settled: Paths


class Known(NamedTuple):
    """The best flow, if there is one, its value, and the bound."""

    paths: Paths | None
    value: float
    bound: float

    @property
    def magnitude(self) -> float:
        return max((abs(x) for x in self[1:] if np.isfinite(x)), default=0.0)


class Result(NamedTuple):
    """A flow that still has to be checked, and a bound for flows on these links."""

    paths: Paths | None
    bound: float
    finished: bool


def _power_of_two(size: Any) -> np.ndarray:
    """Scaling by these changes no digit."""
    return np.exp2(np.round(np.log2(np.where(size > 0, size, 1.0))))


class _Matrix:
    """A program that grows by blocks of columns, rows and entries."""

    def __init__(self) -> None:
        self._columns: list[tuple] = []
        self._rows: list[tuple] = []
        self._entries: list[tuple] = []

    def columns(self, cost: Any, upper: Any, whole: Any, start: Any) -> np.ndarray:
        return self._append(self._columns, cost, upper, whole, start)

    def rows(self, lower: Any, upper: Any) -> np.ndarray:
        return self._append(self._rows, lower, upper)

    def enter(self, row: Any, column: Any, value: Any) -> None:
        self._append(self._entries, row, column, value)

    @staticmethod
    def _append(blocks: list[tuple], *parts: Any) -> np.ndarray:
        first = sum(len(block[0]) for block in blocks)
        blocks.append(tuple(np.broadcast_arrays(*map(np.atleast_1d, parts))))
        return first + np.arange(len(blocks[-1][0]))

    def finish(self) -> tuple[LinearProgram, np.ndarray, np.ndarray]:
        """The program, which columns are whole, and the solution to start from."""
        from scipy.sparse import csc_array

        def joined(blocks: list[tuple]) -> Any:
            return map(np.concatenate, zip(*blocks, strict=True))

        cost, upper, whole, start = joined(self._columns)
        lowest, highest = joined(self._rows)
        row, column, value = joined(self._entries)
        shape = len(lowest), len(cost)
        matrix = csc_array((value.astype(float), (row, column)), shape=shape)
        matrix.eliminate_zeros()
        entries = matrix.indptr, matrix.indices, matrix.data
        return LinearProgram(cost, upper, lowest, highest, *entries), whole, start


class IntegerProgram:
    """Each bundle's flow is conserved at every node, and all flows share the rows.

    A link's column counts units of its bundle: the whole amount of an unsplittable
    trip that cannot vary, 1 for whole flows, and else a share of the most it sends.
    An unsplittable trip that can vary leaves each node by one chosen link.
    """

    def __init__(self, cargo: Cargo, links: Links, known: Known) -> None:
        self._cargo, self._links, self._known = cargo, links, known
        program, paths = cargo.program, links.paths
        self._matrix = _Matrix()
        self._base = cargo.load(links.settled)
        self._done = cargo.sent(links.settled)
        self._low = np.maximum(cargo.low - self._done, 0)
        self._usage = cargo.usage(paths.start, paths.arcs)
        self._user = owners(self._usage.indptr)
        self._tail = program.tail[paths.arcs[paths.start[:-1]]]
        self._head = program.head[paths.arcs[paths.start[1:] - 1]]
        self._constant = dot(program.offset, self._done + self._low)
        settled_flow = path_sets.flow_along(links.settled)
        self._constant += dot(program.cost[links.settled.arcs], settled_flow)
        self._add_flows()
        self._add_limits()
        # HiGHS does not judge a program without columns.
        self._matrix.columns(0.0, 0.0, False, 0.0)
        self._program, self._whole_columns, self._start = self._matrix.finish()
        self._scale = self._scale_costs()

    def _add_flows(self) -> None:
        cargo, program, matrix = self._cargo, self._cargo.program, self._matrix
        bundle, paths, low = self._links.bundle, self._links.paths, self._low
        ends = [(paths.trip, self._tail), (paths.trip, self._head)]
        ends += [(bundle, program.origin), (bundle, program.destination)]
        keys = [owner * program.node_count + node for owner, node in ends]
        places, place = np.unique(np.concatenate(keys), return_inverse=True)
        cuts = np.cumsum([len(key) for key in keys[:-1]])
        tail, head, origin, destination = np.split(place, cuts)

        capacity = self._link_capacity()
        arriving = add_up(head, capacity, len(places))[destination]
        most = np.where(origin == destination, np.inf, arriving)
        most = np.maximum(np.minimum(cargo.high - self._done, most), low)
        size = add_up(bundle, most, int(bundle.max(initial=-1)) + 1)
        is_binary = np.zeros(len(size), bool)
        is_binary[bundle] = cargo.is_rigid & cargo.rules.unsplittable
        whole = is_binary | (cargo.rules.integral & (size <= MOST_UNITS))
        unit = np.where(whole, 1.0, _power_of_two(size) / _SPAN)
        unit = np.where(is_binary & (size > 0), size, unit)

        self._unit, self._whole = unit[paths.trip], whole[paths.trip]
        upper = np.minimum(size[paths.trip], capacity) / self._unit
        upper = np.where(self._whole, np.floor(upper), upper)
        cost = path_sets.sum_along(paths, program.cost) * self._unit
        self._flows = matrix.columns(cost, upper, self._whole, paths.flow / self._unit)
        supply = low / unit[bundle]
        supply = add_up(origin, supply, len(places)) - add_up(
            destination, supply, len(places)
        )
        node_rows = matrix.rows(supply, supply)
        matrix.enter(node_rows[tail], self._flows, 1)
        matrix.enter(node_rows[head], self._flows, -1)

        self._varying = varying = (most > low).nonzero()[0]
        self._extra_unit = each = unit[bundle[varying]]
        self._extra_whole = whole[bundle[varying]]
        best = self._known.paths
        sent = self._done + low if best is None else cargo.sent(best)
        self._extras = matrix.columns(
            program.offset[varying] * each,
            (most - low)[varying] / each,
            self._extra_whole,
            (sent - self._done - low)[varying] / each,
        )
        matrix.enter(node_rows[origin[varying]], self._extras, -1)
        matrix.enter(node_rows[destination[varying]], self._extras, 1)
        shortage = cargo.total - float((self._done + low).sum())
        if shortage > cargo.slack(cargo.total):
            scale = 1.0 if self._extra_whole.all() else _power_of_two(shortage) / _SPAN
            row = matrix.rows(shortage / scale, np.inf)
            matrix.enter(row, self._extras, np.minimum(each / scale, _LARGEST))
        if cargo.rules.unsplittable:
            forks = ~is_binary[paths.trip] & (np.bincount(tail)[tail] > 1)
            self._add_choices(forks, tail[forks], upper[forks])

    def _link_capacity(self) -> np.ndarray:
        """The most that each link can carry in a flow no worse than the best."""
        cargo, usage = self._cargo, self._usage
        stretch = self._known.value if cargo.program.goal == "congestion" else 1.0
        room = np.maximum(cargo.ceiling * stretch - self._base, 0)
        return least(self._user, room[usage.indices] / usage.data, usage.shape[1])

    def _add_choices(
        self, forks: np.ndarray, node: np.ndarray, most: np.ndarray
    ) -> None:
        matrix = self._matrix
        chosen = matrix.columns(0.0, 1.0, True, self._links.paths.flow[forks] > 0)
        gates = matrix.rows(-np.inf, np.zeros(len(chosen)))
        matrix.enter(gates, self._flows[forks], 1)
        matrix.enter(gates, chosen, -most)
        nodes, at = np.unique(node, return_inverse=True)
        matrix.enter(matrix.rows(-np.inf, np.ones(len(nodes)))[at], chosen, 1)

    def _add_limits(self) -> None:
        cargo, program, matrix = self._cargo, self._cargo.program, self._matrix
        known, user, base = self._known, self._user, self._base
        is_congestion = program.goal == "congestion"
        stretch = known.bound if is_congestion else 1.0
        rows = np.union1d(
            self._usage.indices, (base > program.limit * stretch).nonzero()[0]
        )
        at, use = (
            rows.searchsorted(self._usage.indices),
            self._usage.data * self._unit[user],
        )
        limit, base, grows = program.limit[rows], base[rows], cargo.can_grow[rows]

        def anywhere(flags: np.ndarray) -> np.ndarray:
            return np.bincount(at[flags], minlength=len(rows)) > 0

        # A fractional flow would take the slack that is meant for rounding errors.
        is_strict = grows | anywhere(~self._whole[user]) | is_congestion
        room = np.where(is_strict, limit * stretch, cargo.ceiling[rows]) - base
        room = room if is_congestion else np.where(grows, room, np.maximum(room, 0))
        size = limit * known.value if is_congestion else np.abs(room)
        size = np.where(grows, np.maximum(size, -least(at, -use, len(rows))), size)
        is_uneven = anywhere(~self._whole[user] | ~is_whole(use) | (use > _SPAN**2))
        scale = np.where(is_uneven | is_congestion, _power_of_two(size) / _SPAN, 1.0)
        limits = matrix.rows(-np.inf, room / scale)
        matrix.enter(
            limits[at], self._flows[user], np.minimum(use / scale[at], _LARGEST)
        )

        if is_congestion:
            unit = known.value / _SPAN
            above = (known.value - known.bound) / unit
            column = matrix.columns(unit, np.inf, False, above)
            matrix.enter(limits, column, -limit * unit / scale)
            self._constant = known.bound
            return
        load = (self._usage @ self._links.paths.flow)[rows]
        bought = (np.maximum(load - room, 0) / scale)[grows]
        cost = (program.growth[rows] * scale)[grows]
        matrix.enter(limits[grows], matrix.columns(cost, np.inf, False, bought), -1)

    def _scale_costs(self) -> float:
        """Make a typical cost about 1, and the value large enough to be exact."""
        program = self._program
        typical = path_sets.typical(np.abs(program.cost))
        size = self._known.magnitude or typical
        scale = float(_power_of_two(np.clip(typical, size * 1e-11, size * 1e-5)))
        program.cost = np.minimum(program.cost / scale, _LARGEST)
        return scale

    def vertex(self, clock: Clock) -> Paths | None:
        """A best fractional flow that splits as little as the rows make it."""
        # These programs are so degenerate that a crossover beats the simplex method.
        options = {"solver": "ipm", "ipm_iteration_limit": _INTERIOR_STEPS}
        nothing = np.zeros(len(self._start), bool)
        found = solve_integer(self._program, nothing, clock, gap=0.0, options=options)
        return self._paths(found.x) if found.finished and found.x is not None else None

    def solve(self, clock: Clock, aim: float, nodes: int, *, strict: bool) -> Result:
        """Search at most this many nodes, or until the relative gap is `aim`."""
        known, whole = self._known, self._whole_columns
        nearest = max(known.bound, -known.value, 0)
        options = {"mip_abs_gap": aim * nearest / self._scale, "mip_max_nodes": nodes}
        if strict:
            options["mip_feasibility_tolerance"] = tolerances.FEASIBILITY
        start = None if known.paths is None else self._start.astype(float)
        found = solve_integer(
            self._program, whole, clock, gap=0.0, start=start, options=options
        )
        x = found.x
        paths = None if x is None else self._paths(np.where(whole, np.round(x), x))
        return Result(paths, found.bound * self._scale + self._constant, found.finished)

    def _paths(self, x: np.ndarray) -> Paths:
        """Split each bundle's flow into paths, and hand them to its trips."""
        program, links = self._cargo.program, self._links
        flow = np.maximum(x[self._flows], 0) * self._unit
        wanted = self._low.copy()
        wanted[self._varying] += np.maximum(x[self._extras], 0) * self._extra_unit
        carrying: dict[int, list[int]] = defaultdict(list)
        for link in flow.nonzero()[0].tolist():
            carrying[links.paths.trip[link]].append(link)
        waiting: dict[int, dict[int, list[int]]] = defaultdict(
            lambda: defaultdict(list)
        )
        found: list[tuple[int, np.ndarray, float]] = []
        for trip in wanted.nonzero()[0].tolist():
            if program.origin[trip] == program.destination[trip]:
                found.append((trip, links.paths.arcs[:0], wanted[trip]))
            else:
                waiting[links.bundle[trip]][int(program.destination[trip])].append(trip)
        start, arcs = links.paths.start, links.paths.arcs
        for bundle, trips_at in waiting.items():
            own = np.array(carrying[bundle], np.int64)
            origin = int(program.origin[next(iter(trips_at.values()))[0]])
            demand = {node: wanted[trips].sum() for node, trips in trips_at.items()}
            network = (part[own].tolist() for part in (self._tail, self._head, flow))
            for _, steps, amount in self._cargo.rules.split(
                *network, {origin: np.inf}, demand
            ):
                path = np.concatenate(
                    [arcs[start[i] : start[i + 1]] for i in own[steps]]
                )
                for trip in trips_at[int(program.head[path[-1]])]:
                    if (share := min(amount, wanted[trip])) > 0:
                        found.append((trip, path, share))
                        wanted[trip] -= share
                        amount -= share
        columns = zip(*found, strict=True) if found else ([], [], [])
        return path_sets.merge(links.settled, path_sets.pack(*columns))
