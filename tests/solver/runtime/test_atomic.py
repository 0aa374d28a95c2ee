"""Atomic operations, in Python and in compiled kernels."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from nx_multicommodity.solver.runtime import atomic, kernel


@kernel.kernel
def take_each_once(counters, count):
    """Count up, and return how many of the numbers this caller was first to reach."""
    taken = 0
    for number in range(count):
        atomic.fetch_add(counters, 0, 1)
        taken += atomic.fetch_max(counters, 1, number + 1) <= number
    return taken if atomic.load(counters, 1) == count else -1


@pytest.mark.parametrize(("is_compiled", "count"), [(False, 2000), (True, 500_000)])
def test_threads_lose_no_update(is_compiled, count, monkeypatch):
    monkeypatch.setattr(kernel, "_compiling", is_compiled)
    counters = np.zeros(2, np.int64)
    with ThreadPoolExecutor(4) as pool:
        taken = list(pool.map(take_each_once, [counters] * 4, [count] * 4))
    assert min(taken) >= 0
    assert [*counters, sum(taken)] == [4 * count, count, count]
