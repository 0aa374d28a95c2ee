import importlib
_WHERE = {
 "algorithms.two_commodity": "two_commodity_max_flow two_commodity_max_flow_value",
 "algorithms.multicut": "minimum_multicut multicommodity_min_cut_bound",
 "algorithms.feasibility": "is_b_feasible b_feasible_flow",
 "algorithms.max_flow": "max_multicommodity_flow",
 "algorithms.concurrent": "max_concurrent_flow",
 "algorithms.min_cost": "min_cost_multicommodity_flow",
 "algorithms.expansion": "min_cost_capacity_expansion",
 "algorithms.convex": "convex_cost_multicommodity_flow",
 "algorithms.equilibrium": "traffic_equilibrium",
 "algorithms.failures": "failure_sweep",
 "algorithms.verify": "verify_flow",
 "algorithms.decompose": "decompose_flow",
 "drawing": "draw_flow",
 "readwrite.commalab": "read_commalab", "readwrite.tntp": "read_tntp", "readwrite.sndlib": "read_sndlib",
 "model.commodities": "Commodity", "model.resources": "Resource", "model.flow": "Flow",
 "model.costs": "Quadratic Kleinrock BPR",
 "model.exceptions": "InfeasibleDemands SolveIncomplete TerminalNotFound",
}
def __getattr__(name):
    for module, names in _WHERE.items():
        if name in names.split():
            return getattr(importlib.import_module("nx_multicommodity." + module), name)
    raise AttributeError(name)
