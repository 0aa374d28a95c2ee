"""One set of tests for every backend, held to the certificate that it returns."""

import random
import sys
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from nx_multicommodity.backends import BACKENDS, Backend, interruptible

FLOW_FUNCS = [
    nx.flow.preflow_push,
    nx.flow.dinitz,
    nx.flow.edmonds_karp,
    nx.flow.shortest_augmenting_path,
]


@pytest.fixture(params=[*BACKENDS, *FLOW_FUNCS])
def send(request):
    if callable(request.param):
        return Backend(flow_func=request.param)
    return Backend(request.param)


def delivered(send, node_count, rows, supply):
    """Send along rows (tail, head, forward, backward), and check flow against cut."""
    fits = sum(row[2] + row[3] for row in rows) + sum(map(abs, supply.values())) < 2**60
    columns = [[row[i] for row in rows] for i in range(4)]
    ends = (np.array(column, dtype=np.int64) for column in columns[:2])
    rooms = (np.array(c, dtype=np.int64 if fits else object) for c in columns[2:])
    flow, side = send(node_count, *ends, *rooms, supply)
    outflow = Counter()
    for (u, v, forward, backward), amount in zip(rows, flow.tolist(), strict=True):
        assert type(amount) is int
        assert -backward <= amount <= forward
        outflow[u] += amount
        outflow[v] -= amount
    for node in range(node_count):
        limits = sorted([0, supply.get(node, 0)])
        assert limits[0] <= outflow[node] <= limits[1]
    value = sum(amount for amount in outflow.values() if amount > 0)
    offered = sum(amount for amount in supply.values() if amount > 0)
    assert (side is None) == (value == offered)
    if side is not None:
        cut = sum(row[2] for row in rows if side[row[0]] and not side[row[1]])
        cut += sum(row[3] for row in rows if side[row[1]] and not side[row[0]])
        cut += sum(abs(b) for node, b in supply.items() if side[node] != (b > 0))
        assert cut == value
    return value, side


def random_problem(seed, bits):
    """Loops, parallel and empty edges, one-way and two-way, of very different sizes."""
    draw = random.Random(seed)
    count = draw.randint(4, 9)

    def size():
        return draw.getrandbits(draw.choice([1, bits // 2, bits, bits]))

    rows = []
    for _ in range(draw.randint(0, 30)):
        forward = size()
        backward = draw.choice([0, size()]) if seed % 2 else forward
        rows.append((draw.randrange(count), draw.randrange(count), forward, backward))
    a, b, c, d = draw.sample(range(count), 4)
    first, second = 2 * size(), size()
    return count, rows, {a: first, b: -first, c: second, d: -second}


@pytest.mark.parametrize("bits", [4, 30, 32, 53, 64, 200, 1100])
def test_flow_meets_cut(send, bits):
    for seed in range(12):
        delivered(send, *random_problem(seed, bits))


@pytest.mark.parametrize("bits", [4, 70])
def test_all_backends_find_the_same_cut(bits):
    for seed in range(20):
        problem = random_problem(seed, bits)
        first, *others = (delivered(Backend(b), *problem)[1] for b in BACKENDS)
        assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize("power", [28, 29, 30, 31, 32, 51, 52, 53, 63])
def test_sizes_around_each_limit(send, power):
    for size in 2**power - 1, 2**power, 2**power + 1:
        # The shortest path takes the edge 1-2, which must then turn around fully.
        arcs = [(0, 1), (2, 3), (0, 4), (4, 5), (5, 2), (1, 6), (6, 7), (7, 3)]
        rows = [(1, 2, size, size)] + [(u, v, size, 0) for u, v in arcs[:2]]
        rows += [(u, v, 2 * size, 0) for u, v in arcs[2:]]
        assert delivered(send, 8, rows, {0: 4 * size, 3: -4 * size})[0] == 3 * size


def test_agrees_with_networkx(send):
    for seed in range(5):
        G = nx.gnm_random_graph(15, 60, seed=seed, directed=True)
        rows = [(u, v, (7 * u + 3 * v) % 11, 0) for u, v in G.edges]
        G.add_weighted_edges_from((row[:3] for row in rows), weight="capacity")
        value, _ = delivered(send, 15, rows, {0: 999, 1: -999})
        assert value == nx.maximum_flow_value(G, 0, 1)


def test_nothing_to_send_and_nowhere_to_go(send):
    assert delivered(send, 2, [(0, 1, 3, 3)], {0: 0})[0] == 0
    assert delivered(send, 2, [], {0: 1, 1: -1})[0] == 0
    assert delivered(send, 2, [(1, 0, 5, 0), (0, 0, 5, 5)], {0: 1, 1: -1})[0] == 0


@pytest.mark.parametrize("name", ["igraph", "scipy"])
def test_flows_in_the_child_process(name, monkeypatch):
    monkeypatch.setattr(BACKENDS[name], "is_quick", lambda *_: False)
    for seed in range(3):
        delivered(Backend(name), *random_problem(seed, 70))
    assert interruptible._idle[-1].poll() is None


def test_missing_igraph_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "igraph", None)
    with pytest.raises(nx.NetworkXError, match="pip install igraph") as caught:
        Backend("igraph")
    assert isinstance(caught.value, ImportError)
    assert delivered(Backend(), 2, [(0, 1, 3, 3)], {0: 5, 1: -5})[0] == 3


@pytest.mark.parametrize(
    ("backend", "flow_func", "message"),
    [
        ("boost", None, "'igraph', 'scipy', 'networkx', not 'boost'"),
        (None, "dinitz", "callable"),
        ("scipy", nx.flow.dinitz, "flow_func needs backend='networkx'"),
    ],
)
def test_bad_choices(backend, flow_func, message):
    with pytest.raises(nx.NetworkXError, match=message):
        Backend(backend, flow_func)


def test_a_flow_func_that_stops_early_is_an_error():
    def lazy(G, source, sink, **options):
        return nx.flow.edmonds_karp(G, source, sink, cutoff=1, **options)

    rows = [(0, 1, 1, 1), (0, 2, 1, 1), (2, 1, 1, 1)]
    with pytest.raises(nx.NetworkXError, match="not a maximum"):
        delivered(Backend(flow_func=lazy), 3, rows, {0: 2, 1: -2})
