"""The kernels of PDHG. `docs/solver.rst` has the formulas.

All variables lie in one vector z: the flows x, the potentials p, the prices y and the
congestion θ. Blocks of layers share only the rows, so they can step in parallel.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nx_multicommodity.solver.runtime import atomic
from nx_multicommodity.solver.runtime.kernel import kernel, kernel_in_place, subroutine

# The counters that threads share: of the steps that are done, of the blocks that are
# done, and for each block, of the steps for which a thread has taken it. They are a
# cache line apart.
_LINE = 8
_STEPS_DONE, _BLOCKS_DONE, _TAKEN = 0, _LINE, 2 * _LINE

# A thread looks this often whether the others have finished a step: for about 0.2 ms,
# and for as long as half of all columns take.
_PATIENCE, _PATIENCE_PER_COLUMN = 400_000, 4


class Vectors(NamedTuple):
    """The iterate, its value at the restart, the last step's result, and step sizes."""

    z: np.ndarray
    start: np.ndarray
    result: np.ndarray
    step: np.ndarray


class Network(NamedTuple):
    """Columns and nodes, where each block's begin, and scratch space for the nodes.

    A column pays ``toll[slot]`` and adds its flow to ``load[block, slot]``.
    """

    first_column: np.ndarray
    first_node: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    slot: np.ndarray
    cost: np.ndarray
    upper: np.ndarray
    supply: np.ndarray
    outflow: np.ndarray


class Rows(NamedTuple):
    """The rows, and the slots through which columns use them.

    The first slots are the rows themselves. Each further one stands for a sparse
    combination of rows, given by `start`, `row` and `amount`.
    """

    limit: np.ndarray
    scaled_limit: np.ndarray
    least_price: np.ndarray
    most_price: np.ndarray
    start: np.ndarray
    row: np.ndarray
    amount: np.ndarray


@subroutine
def _step_flows(
    vectors: Vectors,
    network: Network,
    block: int,
    toll: np.ndarray,
    load: np.ndarray,
    age: int,
    with_result: bool,
) -> None:
    z, start, result, step = vectors
    first_column, first_node, tail, head, slot, cost, upper, supply, outflow = network
    weight, nodes = (age + 1) / (age + 2), slice(len(tail), len(tail) + len(supply))
    potential, load = z[nodes], load[block]
    for j in range(np.uint64(first_column[block]), np.uint64(first_column[block + 1])):
        u, v, s = tail[j], head[j], slot[j]
        x = z[j] - step[j] * (cost[j] + toll[s] + potential[u] - potential[v])
        # These compile to single instructions, unlike min and max.
        x = x if x > 0 else 0.0
        x = x if x < upper[j] else upper[j]
        reflected = 2 * x - z[j]
        z[j] = weight * reflected + (1 - weight) * start[j]
        if with_result:
            result[j] = x
        outflow[u] += reflected
        outflow[v] -= reflected
        load[s] += reflected
    start, result, step = start[nodes], result[nodes], step[nodes]
    for v in range(np.uint64(first_node[block]), np.uint64(first_node[block + 1])):
        change = step[v] * (outflow[v] - supply[v])
        result[v], outflow[v] = potential[v] + change, 0.0
        potential[v] = weight * (potential[v] + 2 * change) + (1 - weight) * start[v]


@subroutine
def _step_prices(
    vectors: Vectors, rows: Rows, toll: np.ndarray, loads: np.ndarray, age: int
) -> None:
    limit, scaled_limit, least_price, most_price, first, row, amount = rows
    count, weight, load = len(limit), (age + 1) / (age + 2), loads[0]
    last = slice(len(vectors.z) - count - 1, None)
    z, start = vectors.z[last], vectors.start[last]
    result, step = vectors.result[last], vectors.step[last]
    for block in range(1, len(loads)):
        for s in range(len(load)):
            load[s] += loads[block, s]
            loads[block, s] = 0.0
    for s in range(len(first) - 1):
        for i in range(first[s], first[s + 1]):
            load[row[i]] += amount[i] * load[count + s]
        load[count + s] = 0.0

    congestion = 0.0
    if step[count] > 0:
        worth = 0.0
        for r in range(count):
            worth += scaled_limit[r] * z[r]
        result[count] = max(z[count] - step[count] * (1 - worth), 0.0)
        congestion = 2 * result[count] - z[count]
        z[count] = weight * congestion + (1 - weight) * start[count]
    for r in range(count):
        y = z[r] + step[r] * (load[r] - limit[r] - congestion * scaled_limit[r])
        y = y if y > least_price[r] else least_price[r]
        y = y if y < most_price[r] else most_price[r]
        result[r], load[r] = y, 0.0
        toll[r] = z[r] = weight * (2 * y - z[r]) + (1 - weight) * start[r]
    for s in range(len(first) - 1):
        toll[count + s] = 0.0
        for i in range(first[s], first[s + 1]):
            toll[count + s] += amount[i] * z[row[i]]


def new_counters(blocks: int) -> np.ndarray:
    """The counters for `take_steps` at a restart."""
    return np.zeros(_TAKEN + _LINE * blocks, np.int64)


@kernel_in_place
def take_steps(
    vectors: Vectors,
    network: Network,
    rows: Rows,
    toll: np.ndarray,
    load: np.ndarray,
    counters: np.ndarray,
    last_age: int,
    with_result: bool,
    first_block: int,
) -> None:
    """Step until `last_age` steps have been taken since the restart.

    Any number of threads may call this at once. Each takes the blocks that no other
    has taken, from its `first_block` on, and the last to finish updates the prices.
    A thread that waits long leaves the rest to the others, since cores may be scarce.

    Memory limits the speed, so the flows' result is stored only on request.
    """
    blocks = len(load)
    age = atomic.load(counters, _STEPS_DONE)
    while age < last_age:
        for i in range(blocks):
            block = (first_block + i) % blocks
            if atomic.fetch_max(counters, _TAKEN + _LINE * block, age + 1) > age:
                continue
            _step_flows(vectors, network, block, toll, load, age, with_result)
            if atomic.fetch_add(counters, _BLOCKS_DONE, 1) % blocks == blocks - 1:
                _step_prices(vectors, rows, toll, load, age)
                atomic.fetch_add(counters, _STEPS_DONE, 1)
        for _ in range(_PATIENCE + _PATIENCE_PER_COLUMN * len(network.tail)):
            if atomic.load(counters, _STEPS_DONE) > age:
                break
        else:
            return
        age = atomic.load(counters, _STEPS_DONE)


@kernel
def reduced_costs(
    tail: np.ndarray,
    head: np.ndarray,
    arc: np.ndarray,
    length: np.ndarray,
    potential: np.ndarray,
) -> np.ndarray:
    result = np.empty(len(arc))
    for j in range(len(arc)):
        result[j] = length[arc[j]] + potential[tail[j]] - potential[head[j]]
    return result


@kernel
def lower_labels(
    first: np.ndarray,
    tail: np.ndarray,
    head: np.ndarray,
    arc: np.ndarray,
    length: np.ndarray,
    label: np.ndarray,
    most_passes: int,
) -> None:
    """Turn labels into distances, by Bellman-Ford passes up and down each layer."""
    for layer in range(len(first) - 1):
        begin, end = first[layer], first[layer + 1]
        for turn in range(most_passes):
            has_changed = False
            for i in range(end - begin):
                j = np.uint64(end - 1 - i if turn % 2 else begin + i)
                reached = label[tail[j]] + length[arc[j]]
                if reached < label[head[j]]:
                    label[head[j]], has_changed = reached, True
            if not has_changed:
                break
