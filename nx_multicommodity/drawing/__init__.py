"""Pictures of flows. Matplotlib is imported with `canvas`, at the first one."""

from nx_multicommodity.drawing.draw import draw_flow

__all__ = ["draw_flow"]
