"""
Throughput against fairness, and what a delay limit costs
=========================================================

An overloaded backbone cannot serve everyone. How much throughput does it lose by
sharing fairly, and how much by forbidding long detours?

The network and its 662 demands are SNDlib's ``germany50``, from the topohub package.
Every link gets the capacity 40, which is too small for the traffic.
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import topohub

import nx_multicommodity as nxm

G = nx.node_link_graph(topohub.get("sndlib/germany50", use_names=True), edges="edges")
nx.set_edge_attributes(G, 40, "capacity")
demands = {
    (source, sink): amount
    for source, row in G.graph["demands"].items()
    for sink, amount in row.items()
}
total = sum(demands.values())

# %%
# With the demands as priorities, fairness is about the share of each that is met.

flows = {
    "maximum flow": nxm.max_multicommodity_flow(G, demands)[1],
    "proportionally fair": nxm.max_utility_flow(G, demands, priority=demands)[1],
    "max-min fair": nxm.max_min_fair_flow(G, demands, priority=demands, tol=1e-4)[1],
    "concurrent flow": nxm.max_concurrent_flow(G, demands)[1],
}
shares, throughput = {}, {}
for name, flow in flows.items():
    shares[name] = np.sort([flow.routed[pair] / demands[pair] for pair in demands])
    throughput[name] = sum(flow.routed.values()) / total
    print(
        f"{name:20} {throughput[name]:.1%} of the traffic, "
        f"and at least {shares[name][0]:.1%} of each demand"
    )

# %%
# Delay is proportional to the length of a route. Let each route be only so many times
# as long as the shortest.

shortest = dict(nx.all_pairs_dijkstra_path_length(G, weight="dist"))
factors = [1, 1.05, 1.1, 1.2, 1.35, 1.5, 2]
limited = {"maximum flow": [], "proportionally fair": []}
for factor in factors:
    cutoff = {(u, v): factor * shortest[u][v] for u, v in demands}
    delay = {"cutoff": cutoff, "cutoff_weight": "dist"}
    most, _ = nxm.max_multicommodity_flow(G, demands, **delay)
    _, fair = nxm.max_utility_flow(G, demands, priority=demands, **delay)
    limited["maximum flow"].append(most / total)
    limited["proportionally fair"].append(sum(fair.routed.values()) / total)

figure, (left, right) = plt.subplots(ncols=2, figsize=(10, 4), layout="constrained")
for name, share in shares.items():
    left.plot(100 * share, label=f"{name}: {throughput[name]:.0%}")
left.set(xlabel="demands, the worst served first", ylabel="% of the demand that is met")
left.legend(loc="upper left", fontsize="small", title="delivered in all")
for name, delivered in limited.items():
    (line,) = right.plot(factors, 100 * np.array(delivered), "o-", label=name)
    right.axhline(100 * throughput[name], color=line.get_color(), linestyle=":")
right.set(xlabel="allowed delay / least delay", ylabel="% of the traffic delivered")
right.legend(title="dotted: no limit")
plt.show()
