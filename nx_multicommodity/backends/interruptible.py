"""Large flows in a second process, so that Ctrl-C stops them.

igraph and SciPy hold the interpreter's lock and look at no signal until a flow is
done, so a thread would not help.
"""

from __future__ import annotations

import contextlib
import pickle
import subprocess
import sys
import threading
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from nx_multicommodity.backends.exact import RawFlow

_SERVE = """
import pickle, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
sys.path[:] = pickle.load(sys.stdin.buffer)
while True:
    function, arguments = pickle.load(sys.stdin.buffer)
    pickle.dump(function(*arguments), sys.stdout.buffer)
    sys.stdout.flush()
"""


class Interruptible:
    """A backend's function. Its process starts at need, and ends with this object."""

    def __init__(self, maximum_flow: RawFlow, most_edges_in_place: float) -> None:
        self._maximum_flow, self._most_edges = maximum_flow, most_edges_in_place
        self._process: Any = None

    def __call__(self, *problem: Any) -> tuple[np.ndarray, np.ndarray]:
        if len(problem[1]) > self._most_edges and _is_worthwhile():
            try:
                return self._ask(problem)
            except (OSError, EOFError, pickle.PickleError):
                # The answer, or the real error, is still to be had in this process.
                self._most_edges = np.inf
        return self._maximum_flow(*problem)

    def _ask(self, problem: tuple) -> tuple[np.ndarray, np.ndarray]:
        messages: list[Any] = [(self._maximum_flow, problem)]
        if self._process is None:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVE],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
            self._stop = weakref.finalize(self, _stop, self._process)
            messages.insert(0, sys.path)
        try:
            for message in messages:
                pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except BaseException:
            self._stop()
            self._process = None
            raise


def _is_worthwhile() -> bool:
    """Only the main thread gets Ctrl-C, and an embedding program is no interpreter."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and threading.current_thread() is threading.main_thread()


def _stop(process: subprocess.Popen) -> None:
    process.kill()
    with contextlib.suppress(OSError), process:
        pass
