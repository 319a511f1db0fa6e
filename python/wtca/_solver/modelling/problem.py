"""A problem: a market, a table of transitions with their rewards, and perhaps a knock-out."""

import datetime as dt

from wtca._solver.markets.market import Process
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.transitions import Name
from wtca._solver.runtime import checks


class Problem:
    """A finite-horizon MDP with exogenous uncertainty, from `Model.build`, a builder or `load_problem`."""

    def __init__(self, market: Process, problem: Compiled) -> None:
        self._market, self._compiled = market, problem

    @property
    def market(self) -> Process:
        return self._market

    @property
    def stages(self) -> int:
        return self._compiled.schedule.stages

    @property
    def stages_per_year(self) -> float:
        """On average, where stages differ in length."""
        return self._compiled.schedule.per_year

    @property
    def dates(self) -> tuple[dt.datetime, ...] | None:
        """The start of each stage, and then the end of the last. None if the stages have no dates."""
        return self._compiled.schedule.dates

    @property
    def states(self) -> tuple[Name, ...]:
        return self._compiled.states

    @property
    def actions(self) -> tuple[Name, ...]:
        return self._compiled.actions

    @property
    def initial(self) -> Name:
        """The state at stage 0."""
        return self._compiled.initial

    def __repr__(self) -> str:
        sizes = f"{self.stages:,} stages, {len(self.states):,} states, {len(self.actions):,} actions"
        return f"<wtca.Problem of {sizes}, on {type(self.market).__name__}>"


def compiled(problem: object) -> Compiled:
    """The package's side of a user's problem."""
    return checks.instance("problem", problem, Problem)._compiled  # noqa: SLF001
