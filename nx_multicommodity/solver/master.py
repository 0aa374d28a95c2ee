"""What column generation asks of a master, and what it tells it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from nx_multicommodity.solver.clock import Clock
from nx_multicommodity.solver.pool import Pool
from nx_multicommodity.solver.program import Program
from nx_multicommodity.solver.restricted import Restricted


@dataclass(eq=False)
class State:
    """Where the solve stands.

    Attributes
    ----------
    price : array
        The master's last price of each row, above the row's base price.
    path_price : float
        What a unit pays on average, which gives prices their scale.
    stretch : float
        The factor on all limits: the congestion, if that is the goal, and else 1.
    scale : float
        The size of the objective. The next three are shares of it.
    gain, residual : float
        What the last round's new paths promised, and what its master left undone.
    aim : float
        The gap at which the solve ends.
    penalty : float
        What a linear master pays for passing a hard limit, by a unit of flow.
    anchor_load : array, optional
        The row loads of a feasible flow on the pool's paths, once one is known.
    """

    program: Program
    pool: Pool
    clock: Clock
    price: np.ndarray
    aim: float
    path_price: float = 1.0
    stretch: float = 1.0
    scale: float = 1.0
    gain: float = 1.0
    residual: float = 0.0
    penalty: float = 0.0
    anchor_load: np.ndarray | None = None

    @property
    def error(self) -> float:
        """An estimate of the gap that needs no feasible flow."""
        return self.gain + self.residual

    def excess_cost(self, restricted: Restricted) -> np.ndarray:
        """The cost of passing each limit by one unit: its growth, or the penalty."""
        penalty = self.penalty / self.program.heaviest_use[restricted.rows[: len(restricted.limit)]]
        return np.where(np.isinf(restricted.growth), penalty, restricted.growth)


class Step(NamedTuple):
    """A master's answer: the columns' flows and the active rows' prices."""

    flow: np.ndarray
    price: np.ndarray


class Master(Protocol):
    """A solver of restricted problems.

    Attributes
    ----------
    patience : int
        For how many rounds it wants to see a path that is idle.
    nearly_full : float
        The share of its limit from which it wants to see a row.
    stall_rounds : int
        In how many rounds it must halve the gap, or give way.
    is_elastic : bool
        Whether it passes hard limits at the state's penalty.
    """

    patience: int
    nearly_full: float
    stall_rounds: int
    is_elastic: bool

    def solve(self, restricted: Restricted, state: State) -> Step | None:
        """Improve the flow and price the rows. None gives way to the next master."""
