"""Sets of edges that separate every source from its sink."""

from nx_multicommodity.algorithms.multicut.minimum import (
    minimum_multicut,
    multicommodity_min_cut_bound,
)

__all__ = ["minimum_multicut", "multicommodity_min_cut_bound"]
