"""What every method offers."""

import abc

from wtca._bases import Basis
from wtca._problem import Problem
from wtca._running import Run
from wtca._values import ValueFunction


class Method(abc.ABC):
    """A way to choose a value function's weights."""

    @abc.abstractmethod
    def _fit(self, problem: Problem, basis: Basis | None, run: Run) -> ValueFunction:
        """With its own default basis if none is given. It ends near `run.deadline` at the latest."""
