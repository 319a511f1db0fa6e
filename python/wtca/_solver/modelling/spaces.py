"""Gives a table of transitions its kind of state space."""

from wtca._solver.modelling.space import FiniteSpace, StateSpace
from wtca._solver.modelling.transitions import Transitions


def state_space(table: Transitions) -> StateSpace:
    if table.stock is None:
        return FiniteSpace(table)
    from wtca._solver.modelling.stock_space import StockSpace  # finite problems need not load it

    return StockSpace(table, table.stock)
