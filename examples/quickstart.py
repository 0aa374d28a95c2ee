"""Route the traffic of a German backbone network, and solve Gaul's example."""

import networkx as nx
import topohub

import nx_multicommodity as nxm

# topohub ships the networks of SNDlib, with demands as {source: {sink: amount}}.
G = nx.node_link_graph(topohub.get("sndlib/germany50", use_names=True), edges="edges")
nx.set_edge_attributes(G, 160, "capacity")
demands = G.graph["demands"]

fraction, flow = nxm.max_concurrent_flow(G, demands)
print(f"germany50: {len(G)} cities, {G.size()} links, {len(flow)} demands")
print(f"All demands can grow by {fraction - 1:.1%}.")

cost, flow = nxm.min_cost_multicommodity_flow(G, demands, weight="dist")
nxm.verify_flow(G, demands, flow)
print(f"The cheapest routing costs {cost:,.1f} (traffic × km).")

print("\nOne more unit of capacity would save most on:")
for u, v in sorted(flow.prices, key=flow.prices.get, reverse=True)[:3]:
    print(f"  {flow.prices[u, v]:6.1f}  {u} - {v}")

source, sink = max(flow, key=lambda pair: len(flow.paths(pair)))
print(f"\nThe {demands[source][sink]:g} units from {source} to {sink} take:")
for path, amount in flow.paths((source, sink)):
    print(f"  {amount:6.1f}  {' - '.join(path)}")

gaul = nx.Graph()
gaul.add_edges_from([("s1", "a"), ("s1", "b"), ("s1", "e"), ("a", "t1")], capacity=2)
gaul.add_edges_from([("b", "s2"), ("s2", "t1")], capacity=4)
gaul.add_edge("e", "b", capacity=6)
gaul.add_edges_from([("e", "t2"), ("t1", "t2")], capacity=8)

value, flow = nxm.two_commodity_max_flow(gaul, "s1", "t1", "s2", "t2")
cut, _ = nxm.minimum_multicut(gaul, [("s1", "t1"), ("s2", "t2")])
print(f"\nGaul's example: maximum flow {value} = {flow.routed[0]} + {flow.routed[1]},")
print(f"and the minimum multicut is {cut}.")
