"""
Flow against multicut
=====================

Is the most that can flow equal to the cheapest way to stop it?

For one commodity it is, and for two in an undirected graph. With three, or with
directed edges, the multicut can cost more. All capacities here are 1.
"""

import matplotlib.pyplot as plt
import networkx as nx

import nx_multicommodity as nxm

ring = nx.cycle_graph("abcd")
star = nx.star_graph(["hub", "a", "b", "c"])
one_way = nx.DiGraph([("a", "b"), ("b", "c"), ("c", "a")])

square = {"a": (0, 1), "b": (1, 0), "c": (0, -1), "d": (-1, 0)}
triangle = {"a": (0, 1), "b": (1, -0.7), "c": (-1, -0.7), "hub": (0, -0.1)}
cases = {
    "Two commodities": (ring, [("a", "c"), ("b", "d")], square),
    "Three on a star": (star, [("a", "b"), ("b", "c"), ("c", "a")], triangle),
    "Three on a one-way ring": (
        one_way,
        [("a", "c"), ("b", "a"), ("c", "b")],
        triangle,
    ),
}

figure, axes = plt.subplots(ncols=3, figsize=(10, 4), layout="constrained")
for ax, (name, (G, pairs, pos)) in zip(axes, cases.items(), strict=True):
    nx.set_edge_attributes(G, 1, "capacity")
    # A limit of 1 on each commodity costs nothing here, and gives all a share.
    value, flow = nxm.max_multicommodity_flow(G, dict.fromkeys(pairs, 1))
    cut_value, cut = nxm.minimum_multicut(G, pairs)
    print(f"{name}: flow {value:g}, multicut {cut_value:g} by {sorted(cut)}")

    marks = dict.fromkeys(cut, "cut")
    nxm.draw_flow(G, flow, pos, commodities=flow, edge_labels=marks, ax=ax)
    ax.set_title(f"{name}\nflow {value:g}, multicut {cut_value:g}")
plt.show()
