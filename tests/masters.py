"""Running the solver on one master, whatever the size of the problem."""

from contextlib import contextmanager
from unittest import mock

from nx_multicommodity.solver import kernel, schedule
from nx_multicommodity.solver.interior import Interior
from nx_multicommodity.solver.shifting import Shifting
from nx_multicommodity.solver.simplex import Simplex

# Each is followed by the masters that the solver itself falls back on.
_CHAINS = {
    "simplex": lambda: [Simplex()],
    "shifting": lambda: [Shifting(), Simplex()],
    "interior": lambda: [Interior(), Simplex()],
}
MASTERS = list(_CHAINS)


@contextmanager
def forced(name):
    """Start linear problems on this master. Convex ones only have one."""
    choose = schedule.choose_masters

    def chosen(program, is_small):
        return choose(program, is_small) if program.curve else _CHAINS[name]()

    if name != "simplex":
        kernel.compile_from_now_on()
    with mock.patch.object(schedule, "choose_masters", chosen):
        yield
