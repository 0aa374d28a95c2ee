"""What is left after each failure of edges or nodes."""

from nx_multicommodity.algorithms.failures.sweep import failure_sweep

__all__ = ["failure_sweep"]
