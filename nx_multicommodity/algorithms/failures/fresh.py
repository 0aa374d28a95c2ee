"""A user's own solver, called on a copy of the graph for each loss."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx

from nx_multicommodity.algorithms.failures.batches import Remainder
from nx_multicommodity.algorithms.failures.losses import Loss
from nx_multicommodity.model.topology import Edge


class FreshStudy:
    """Nothing is known of the solver, so no loss is skipped."""

    def __init__(
        self,
        solver: Callable[..., Any],
        G: nx.Graph,
        edges: list[Edge],
        commodities: Any,
        options: dict[str, Any],
    ) -> None:
        self._solver, self._options, self._edges = solver, options, edges
        # A view may hold functions that do not pickle; its copy does not.
        self._graph = G.copy()
        is_read_once = isinstance(commodities, Iterator)
        self._commodities = list(commodities) if is_read_once else commodities

    def known(self, loss: Loss) -> None:
        return None

    def after(self, loss: Loss) -> Remainder:
        damaged = self._graph.copy()
        damaged.remove_edges_from(self._edges[edge] for edge in loss)
        try:
            result = self._solver(damaged, self._commodities, **self._options)
        except nx.NetworkXUnfeasible:
            return Remainder(None)
        if not isinstance(result, tuple | list) or not result:
            raise nx.NetworkXError(
                f"solver must return (value, ..., flow), not {result!r:.100}"
            )
        return Remainder(result[0])
