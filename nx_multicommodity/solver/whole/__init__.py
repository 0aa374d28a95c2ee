"""Programs whose flows must be whole, or keep to single paths."""

from nx_multicommodity.solver.whole.cargo import Rules
from nx_multicommodity.solver.whole.stages import Outcome, TooLarge, solve_whole

__all__ = ["Outcome", "Rules", "TooLarge", "solve_whole"]
