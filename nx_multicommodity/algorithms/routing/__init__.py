"""The way from a checked problem through the solver to a `Flow`, or to an error."""

from nx_multicommodity.algorithms.routing.answer import Answer
from nx_multicommodity.algorithms.routing.route import route
from nx_multicommodity.algorithms.routing.stopping import Progress, Stopping

__all__ = ["Answer", "Progress", "Stopping", "route"]
