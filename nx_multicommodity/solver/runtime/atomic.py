"""Atomic operations on arrays of int64, by which threads cooperate inside a kernel.

Whatever a thread wrote before an operation is visible to one that sees its result.
The Python versions serve where kernels are not compiled.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nx_multicommodity.solver.runtime.kernel import overloaded

_lock = threading.Lock()


def _instruction(operation: str) -> Callable[..., int]:
    """LLVM's atomic load, or its read-modify-write instruction with this operation."""
    from numba import int64
    from numba.extending import intrinsic

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, index, value = arguments
        data = context.make_array(signature.args[0])(context, builder, array).data
        address = builder.gep(data, [index])
        if operation == "load":
            return builder.load_atomic(address, "acquire", 8)
        return builder.atomic_rmw(operation, address, value, "acq_rel")

    def typed(context: Any, array: Any, index: Any, value: Any) -> Any:
        return int64(array, int64, int64), emit

    apply: Any = intrinsic(typed)
    return lambda array, index, value=0: apply(array, index, value)


@overloaded(partial(_instruction, "load"))
def load(array: np.ndarray, index: int) -> int:
    """Read an entry that another thread may change."""
    return int(array[index])


@overloaded(partial(_instruction, "add"))
def fetch_add(array: np.ndarray, index: int, amount: int) -> int:
    """Add to an entry, and return its earlier value."""
    with _lock:
        array[index] += amount
        return int(array[index]) - amount


@overloaded(partial(_instruction, "max"))
def fetch_max(array: np.ndarray, index: int, value: int) -> int:
    """Raise an entry to at least this value, and return its earlier value."""
    with _lock:
        before = int(array[index])
        array[index] = max(before, value)
        return before
