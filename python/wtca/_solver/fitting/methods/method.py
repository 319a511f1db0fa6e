"""What every method offers."""

import functools

from wtca._solver.fitting.bases.basis import Basis
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime import checks
from wtca._solver.runtime.running import Run


class Method:
    """A way to choose a value function's weights. Each kind registers its own `fit_by`."""


@functools.singledispatch
def fit_by(method: Method, problem: Compiled, basis: Basis | None, run: Run) -> Values:
    """With the method's own default basis if none is given. It ends near `run.deadline` at the latest."""
    raise checks.refuse("method", method, "must be one of the package's methods")
