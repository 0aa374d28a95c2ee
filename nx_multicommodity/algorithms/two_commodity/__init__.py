"""Two commodities: the array methods in `core`, and what joins them to graphs."""

from nx_multicommodity.algorithms.two_commodity.max_flow import (
    two_commodity_max_flow,
    two_commodity_max_flow_value,
)

__all__ = ["two_commodity_max_flow", "two_commodity_max_flow_value"]
