"""The paths found so far, and the flows on them."""

from __future__ import annotations

import numpy as np

from nx_multicommodity.solver.program import Paths, Program
from nx_multicommodity.solver.shortest_paths.prefix_tree import PrefixTree
from nx_multicommodity.solver.shortest_paths.pricing import Pricing

# The arrays with an entry for each path, which are reordered together.
_BY_PATH = (
    "pair",
    "demand",
    "flow",
    "best",
    "feasible_point",
    "idle",
    "reduced_cost",
    "basic",
    "in_interior_point",
)


class Pool:
    """Paths sorted by demand. Path p is the node ``tip[p]`` of a prefix tree.

    `ColumnGeneration` writes the arrays, apart from the two that belong to a master.

    Attributes
    ----------
    flow : array
        What the master sends on each path now, feasible or not.
    best, feasible_point : array
        The best feasible flow, and a feasible one with room to spare. Zero if unknown.
    idle : array
        For how many rounds a path was neither used nor the shortest of its demand.
    reduced_cost : array
        By how much a path was longer than its demand's distance in the last pricing.
    basic, in_interior_point : array
        Whether the last basis of the simplex master has the path, and whether the
        interior-point master has included it. Only those masters use them.
    demand_order : array
        The demands by search root, the order in which their paths lie in the tree.
    """

    def __init__(self, program: Program, pricing: Pricing) -> None:
        self._demand_of, self.arc_count = program.demand, program.arc_count
        self._pricing = pricing
        self.tree, self.tip = PrefixTree.empty(pricing.root_count), np.zeros(0, "u4")
        self.pair = self.demand = np.zeros(0, np.int64)
        self.flow = self.best = self.feasible_point = self.reduced_cost = np.zeros(0)
        self.idle = np.zeros(0, np.int32)
        self.basic, self.in_interior_point = np.zeros((2, 0), bool)
        first_pair = program.demand.searchsorted(np.arange(len(program.amount)))
        root = pricing.root_of_pairs().take(first_pair, mode="clip")
        self.demand_order = root.argsort(kind="stable")

    def __len__(self) -> int:
        return len(self.pair)

    def update(
        self,
        kept: np.ndarray,
        pair: np.ndarray,
        tree: PrefixTree,
        tip: np.ndarray,
        **values: np.ndarray,
    ) -> None:
        """Drop the paths that are not `kept`, and add new ones with these `values`."""
        old = kept.nonzero()[0]
        self.tree, old_tip, tip = self.tree.joined(
            self.tip[old], tree, tip, self.arc_count
        )
        new = {"pair": pair, "demand": self._demand_of[pair], **values}
        order = np.concatenate([self.demand[old], new["demand"]]).argsort(kind="stable")
        self.tip = np.concatenate([old_tip, tip])[order]
        order = np.concatenate([old, len(self) + np.arange(len(pair))])[order]
        for name in _BY_PATH:
            known = getattr(self, name)
            if name in new or known.any():
                added = new.get(name, np.zeros(len(pair), known.dtype))
                setattr(self, name, np.concatenate([known, added])[order])
            else:
                # Zeros that are never written to take no memory.
                setattr(self, name, np.zeros(len(order), known.dtype))

    def add(self, paths: Paths) -> None:
        """Add paths with their flows."""
        pricing = self._pricing
        tree, tip = PrefixTree.from_paths(
            paths,
            np.arange(len(paths.pair)),
            pricing.root_of_pairs()[paths.pair],
            pricing.root_count,
            self.arc_count,
            backwards=not pricing.from_origins,
        )
        self.update(np.ones(len(self), bool), paths.pair, tree, tip, flow=paths.flow)

    def lengths(self, arc_length: np.ndarray) -> np.ndarray:
        return self.tree.along(arc_length)[self.tip]

    def largest(self, arc_value: np.ndarray) -> np.ndarray:
        """The largest value on each path, or 0."""
        return self.tree.along(arc_value, largest=True)[self.tip]

    def arc_load(self, flow: np.ndarray) -> np.ndarray:
        return self.tree.arc_load(self.tip, flow, self.arc_count)

    def paths(self, flow: np.ndarray) -> Paths:
        """A copy of the paths that have flow."""
        used = (flow > 0).nonzero()[0]
        start, arcs = self.tree.arcs(self.tip[used], not self._pricing.from_origins)
        return Paths(self.pair[used], start, arcs, flow[used])
