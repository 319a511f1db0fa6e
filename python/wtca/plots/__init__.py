"""Pictures of results. They need the extra `plot`, which is loaded at the first call.

Each function draws on `ax`, or on a new figure that pyplot does not know of, and returns the figure.
"""

from wtca.plots._outcomes import profit, states
from wtca.plots._quality import bounds, convergence
from wtca.plots._regions import triggers

__all__ = ["bounds", "convergence", "profit", "states", "triggers"]
