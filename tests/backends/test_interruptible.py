"""The child process in which long maximum flows run."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest

import nx_multicommodity as nxm
from nx_multicommodity.backends import interruptible


def in_child(function):
    return interruptible.Interruptible(function, is_quick=lambda *_: False)


@pytest.fixture(autouse=True)
def children(monkeypatch):
    """The processes that are started."""
    started, start = [], subprocess.Popen

    def record(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    interruptible._stop()
    monkeypatch.setattr(subprocess, "Popen", record)
    yield started
    interruptible._stop()


def press_ctrl_c_when(condition):
    def press():
        for _ in range(6000):
            if condition():
                return signal.raise_signal(signal.SIGINT)
            time.sleep(0.01)

    threading.Thread(target=press, daemon=True).start()


def test_calls_share_one_child():
    assert in_child(os.getpid)() == in_child(os.getpid)() != os.getpid()


def test_an_idle_child_ends_and_is_replaced(children, monkeypatch):
    monkeypatch.setattr(interruptible, "_IDLE_SECONDS", 0.3)
    # A busy child is not idle.
    assert in_child(eval)("__import__('time').sleep(0.5) or 7") == 7
    assert children[0].wait(60) == 0
    assert in_child(os.getpid)() != os.getpid()
    assert len(children) == 2


def test_ctrl_c_ends_the_child(children):
    # The signal goes to another thread, so that it does not end a wait, as on Windows.
    with pytest.raises(KeyboardInterrupt):
        press_ctrl_c_when(lambda: children)
        in_child(time.sleep)(600)
    assert children[0].poll() is not None


def test_a_check_ends_the_child_in_any_thread(children):
    def give_up():
        if children:
            raise TimeoutError

    sleep = interruptible.Interruptible(time.sleep, lambda *_: False, give_up)
    with ThreadPoolExecutor(1) as pool, pytest.raises(TimeoutError):
        pool.submit(sleep, 600).result()
    assert [child.poll() is None for child in children] == [False]


def test_ctrl_c_ends_a_small_flow_of_many_phases(children):
    G = nx.path_graph(19_000)
    nx.set_edge_attributes(G, len(G), "capacity")
    G.add_edges_from([(node, "t") for node in G], capacity=1)
    G.add_edge("a", "b", capacity=1)
    with pytest.raises(KeyboardInterrupt):
        press_ctrl_c_when(lambda: children)
        nxm.two_commodity_max_flow_value(G, 0, "t", "a", "b", backend="scipy")
    assert [child.poll() is None for child in children] == [False]


@pytest.mark.parametrize(
    "code", ["print('I am here')", "import os; os.write(1, b'\\\\x80 no newline')"]
)
def test_output_of_the_child_is_ignored(code, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(code)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert in_child(os.write)(1, b"more") == 4
    assert in_child(os.getpid)() != os.getpid()


def test_an_error_in_the_child_is_raised_here():
    with pytest.raises(ValueError, match="seven"):
        in_child(int)("seven")


@pytest.mark.parametrize("python", ["/nowhere/python", "/nowhere/editor", None])
def test_without_an_interpreter_the_call_runs_here(python, monkeypatch):
    monkeypatch.setattr(sys, "executable", python)
    assert in_child(os.getpid)() == os.getpid()


def test_a_frozen_application_does_not_start_itself(children, monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    assert in_child(os.getpid)() == os.getpid()
    assert not children


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_starts_its_own_child():
    first = in_child(os.getpid)()
    if not (pid := os.fork()):
        try:
            os._exit(in_child(os.getppid)() != os.getpid())
        finally:
            os._exit(2)
    assert os.waitpid(pid, 0)[1] == 0
    assert in_child(os.getpid)() == first
