"""Programs whose flows must be whole, or keep to single paths."""

from nx_multicommodity.solver.whole.cargo import EXACT_SUMS, Rules
from nx_multicommodity.solver.whole.stages import Outcome, TooLarge, solve_whole

__all__ = ["EXACT_SUMS", "Outcome", "Rules", "TooLarge", "solve_whole"]
