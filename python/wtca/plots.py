"""Pictures of results. They need the extra `plot`, which is loaded at the first call.

Each function draws on `ax`, or on a new figure that pyplot does not know of, and returns the figure.
"""

from wtca._solver.reporting.outcomes import profit, states
from wtca._solver.reporting.quality import bounds, convergence
from wtca._solver.reporting.regions import triggers

__all__ = ["bounds", "convergence", "profit", "states", "triggers"]
