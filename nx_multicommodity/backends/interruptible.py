"""Long maximum flows in a child process, so that Ctrl-C or a time limit stops them.

igraph and SciPy hold the GIL and check for no signal until a flow is done, so a thread
would not help.
"""

from __future__ import annotations

import _thread
import atexit
import contextlib
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

# The child stays this long for the next call, since starting it takes half a second.
_IDLE_SECONDS = 5.0
# The length of one wait. On Windows, Ctrl-C cannot end a wait for a pipe.
_POLL_SECONDS = 0.1

# Python's start-up may print anything. Answers follow this mark, on a private copy of
# the standard output.
_MARK = "nx-multicommodity answers"
_SERVE = """
import os, pickle, signal, sys, threading
signal.signal(signal.SIGINT, signal.SIG_DFL)
answers = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
answers.write(sys.argv[1].encode() + b"\\n")
sys.path[:] = pickle.load(sys.stdin.buffer)
while True:
    idle = threading.Timer(float(sys.argv[2]), os._exit, [0])
    idle.daemon = True
    idle.start()
    sys.stdin.buffer.peek(1)
    idle.cancel()
    function, arguments = pickle.load(sys.stdin.buffer)
    pickle.dump(function(*arguments), answers)
    answers.flush()
"""

# The children that wait for a call. A thread takes one out while it uses it.
_idle: list[subprocess.Popen] = []

Check = Callable[[], None]


class Interruptible:
    """A function that runs in a child, unless `is_quick` accepts its arguments.

    `check` is called before each call and while a child works. It may raise to give up.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        is_quick: Callable[..., bool],
        check: Check | None = None,
    ) -> None:
        self._function, self._is_quick, self._check = function, is_quick, check
        self._child_failed = False

    def __call__(self, *arguments: Any) -> Any:
        if self._check:
            self._check()
        # Only the main thread gets Ctrl-C.
        may_stop = self._check or threading.current_thread() is threading.main_thread()
        can_ask = may_stop and not self._child_failed and _has_interpreter()
        if can_ask and not self._is_quick(*arguments):
            if answer := _ask((self._function, arguments), self._check):
                return answer[0]
            # This process can still give the answer, or the real error.
            self._child_failed = True
        return self._function(*arguments)


def _has_interpreter() -> bool:
    """In a frozen or embedding application, `sys.executable` is the application."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and not getattr(sys, "frozen", False)


def _ask(call: tuple, check: Check | None) -> list[Any]:
    """A child's answer in a list, which is empty if the child fails."""
    answer: list[Any] = []
    done: SimpleQueue = SimpleQueue()

    def exchange(child: Any, is_new: bool) -> None:
        with contextlib.suppress(Exception):
            for message in [sys.path, call] if is_new else [call]:
                pickle.dump(message, child.stdin)
            child.stdin.flush()
            if is_new:
                next(line for line in child.stdout if _MARK.encode() in line)
            answer.append(pickle.load(child.stdout))
        done.put(True)

    child = None
    try:
        try:
            child, is_new = _take_child()
            # Unlike `Thread.start`, this takes no lock that Ctrl-C could leave held.
            _thread.start_new_thread(exchange, (child, is_new))
        except (OSError, RuntimeError):
            # No process or no thread can be started.
            return []
        while True:
            with contextlib.suppress(Empty):
                done.get(timeout=_POLL_SECONDS)
                return answer
            if check:
                check()
    finally:
        if child and answer:
            _idle.append(child)
        elif child:
            _end(child)


def _take_child() -> tuple[subprocess.Popen, bool]:
    """An idle child or a new one, and whether it is new."""
    with contextlib.suppress(IndexError):
        # In a forked process, `poll` reports the original process's children as ended.
        while (child := _idle.pop()).poll() is not None:
            _end(child)
        return child, False
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVE, _MARK, str(_IDLE_SECONDS)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    return child, True


def _end(child: subprocess.Popen) -> None:
    child.kill()
    # Leaving the block closes the pipes and waits for the process.
    with contextlib.suppress(OSError), child:
        pass


@atexit.register
def _stop() -> None:
    """End the idle children."""
    with contextlib.suppress(IndexError):
        while True:
            _end(_idle.pop())
