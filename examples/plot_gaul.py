"""
Gaul's example, cycle by cycle
==============================

How does a second commodity get through when the first one blocks all its paths?

Commodity 1 has its maximum of 6, and fills both edges at ``s2``. Each R-V cycle
reroutes some of it, and sends commodity 2 through the room that this makes: see
:ref:`two-commodities`. Hu's rule needs two cycles here, and Gaul's one.

The graph is a reconstruction, which has every number in the text of the paper's §4.2.
"""

import matplotlib.pyplot as plt
import networkx as nx

import nx_multicommodity as nxm

G = nx.Graph()
G.add_edges_from([("s1", "a"), ("s1", "b"), ("s1", "e"), ("a", "t1")], capacity=2)
G.add_edges_from([("b", "s2"), ("s2", "t1")], capacity=4)
G.add_edge("e", "b", capacity=6)
G.add_edges_from([("e", "t2"), ("t1", "t2")], capacity=8)

first_flow = {
    "s1": {"a": 2, "b": 2, "e": 2},
    "a": {"t1": 2},
    "e": {"b": 2},
    "b": {"s2": 4},
    "s2": {"t1": 4},
}

for method in "hu", "gaul":
    value, flow = nxm.two_commodity_max_flow(
        G, "s1", "t1", "s2", "t2", method=method, initial_flow=first_flow
    )
    print(f"{method}: maximum {value}, cycles {flow.iterations}")

# %%
# To see the states between, feed ``s2`` through a tap that stops the method early. The
# widest opening that takes *n* cycles gives the flow after cycle *n*.

tapped = G.copy()


def flows_by_cycle(method):
    flows = {}
    for opening in range(0, 10, 2):
        tapped.add_edge("tap", "s2", capacity=opening)
        _, flow = nxm.two_commodity_max_flow(
            tapped, "s1", "t1", "tap", "t2", method=method, initial_flow=first_flow
        )
        flows[flow.iterations] = flow
    return flows


hu, gaul = flows_by_cycle("hu"), flows_by_cycle("gaul")
panels = {
    "The start": hu[0],
    "Gaul, cycle 1": gaul[1],
    "Hu, cycle 1": hu[1],
    "Hu, cycle 2": hu[2],
}
pos = {"s1": (0, 0), "b": (2, 0), "s2": (4, 0), "tap": (3.8, -1.2), "t1": (6, 0)}
pos |= {"a": (3, 1.6), "e": (1.4, -2.4), "t2": (4.8, -2.4)}

figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), layout="constrained")
for ax, (title, flow) in zip(axes.flat, panels.items(), strict=True):
    nxm.draw_flow(
        tapped,
        flow,
        pos,
        commodities=[0, 1],
        edge_labels=True,
        legend=False,
        ax=ax,
    )
    ax.set_title(f"{title}: {flow.routed[0]} + {flow.routed[1]}")
plt.show()
