"""
Braess's paradox
================

Can a new road make everyone slower?

4,000 cars drive from A to B. Each of two routes has a wide road that takes 45
minutes, and a bridge that takes 1 minute, and 1 more for every 100 cars. A shortcut
then joins the bridges.
"""

import matplotlib.pyplot as plt
import networkx as nx

import nx_multicommodity as nxm

CARS = 4000

# A road takes free_flow_time * (1 + b * (load / capacity) ** power), and one without a
# capacity never congests.
before = nx.DiGraph()
bridge = {"free_flow_time": 1, "capacity": 100, "b": 1, "power": 1}
before.add_edges_from([("A", "N"), ("S", "B")], **bridge)
before.add_edges_from([("N", "B"), ("A", "S")], free_flow_time=45)
after = before.copy()
after.add_edge("N", "S", free_flow_time=1)

cases = {
    "Without the shortcut": (before, "user"),
    "With the shortcut": (after, "user"),
    "With it, and planned routes": (after, "system"),
}
pos = {"A": (0, 0), "N": (1, 1), "S": (1, -1), "B": (2, 0)}

figure, axes = plt.subplots(ncols=3, figsize=(10, 4), layout="constrained")
for ax, (name, (G, objective)) in zip(axes, cases.items(), strict=True):
    _, flow = nxm.traffic_equilibrium(G, {("A", "B"): CARS}, objective=objective)
    minutes = sum(flow.load[road] * flow.travel_time[road] for road in G.edges) / CARS
    print(f"{name}: {minutes:.1f} minutes on average")

    labels = {
        road: f"{flow.load[road]:.0f} cars\n{flow.travel_time[road]:.0f} min"
        for road in G.edges
    }
    nxm.draw_flow(
        G, flow, pos, commodities=flow, edge_labels=labels, legend=False, ax=ax
    )
    ax.set_title(f"{name}\n{minutes:.1f} minutes")
plt.show()

# %%
# The shortcut is quickest for each driver, so all take it and both bridges jam. The
# system optimum shows that the road itself does no harm.
