"""Some stages of a problem, from any position and on another market."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wtca._solver.expressions.graph import Expression, from_nodes, lift, to_nodes
from wtca._solver.markets.market import Market
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.space import Position
from wtca._solver.modelling.spaces import state_space
from wtca._solver.modelling.stock import NO_BUDGET, Ends, Stock, Terms
from wtca._solver.modelling.transitions import FORBIDDEN, Transitions
from wtca._solver.runtime.checks import InputError
from wtca._solver.series.schedule import Schedule

_CROSSINGS = 8  # of all its positions, after which a contract has forgotten where it was


def part(problem: Compiled, market: Market, schedule: Schedule, first: int, at: Position) -> Compiled:
    """The stages of `schedule`, which start at `first`. If they stop early, any feasible end is worth 0."""
    if problem.memory.names:
        raise InputError(
            "contract: depends on a running value, such as a mean price, which a backtest cannot carry on"
        )
    table, last = problem.table, first + schedule.stages
    rewards = (*_sliced(table.rewards, first, last), lift(0))
    terminal, stock, nothing = table.terminal, table.stock, len(table.rewards)
    if last < problem.stages:
        feasible = np.isin(np.arange(len(table.states)), problem.space.stages[last].states)
        terminal = np.where(feasible, nothing, FORBIDDEN).astype(np.int32)
    if stock is not None:
        terms = Terms(*(each[first:last].copy() for each in stock.terms))
        terms.budget[0] = at.budget if stock.has_budget else NO_BUDGET
        stock = replace(stock, initial=at.level, terms=terms, spans=stock.spans[:, first:last])
        if last < problem.stages:
            unpaid = np.array([nothing], np.int32)
            stock = replace(stock, ends=Ends(terms.low[-1:], terms.high[-1:], unpaid, unpaid))
    conditions = None if table.conditions is None else np.r_[table.conditions, -1].astype(np.int32)
    table = replace(table, initial=at.state, windows=table.windows[:, first:last], rewards=rewards)
    table = replace(table, terminal=terminal, conditions=conditions, stock=stock)
    ending, hints = (_sliced(each, first, last) for each in (problem.ending, problem.hints))
    return Compiled(market, schedule, state_space(table), next(iter(ending), None), tuple(hints))


def _sliced(roots: Sequence[Expression], first: int, last: int) -> list[Expression]:
    graph, places = to_nodes(roots)
    built = from_nodes((op, args, c if len(c) == 1 else c[first:last], i) for op, args, c, i in graph)
    return [built[place] for place in places]


def memory(problem: Compiled) -> float:
    """The stages over which a choice can still matter. It is infinite where some cannot be undone."""
    stock, crossing = problem.table.stock, _diameter(problem.table)
    if stock is None:
        return _CROSSINGS * crossing
    periods = np.diff(stock.renewals, append=problem.stages)
    budget = math.inf if len(periods) == 1 else periods.max(initial=0)
    return float(max(_CROSSINGS * (crossing + _crossing(stock)), budget))


def _diameter(table: Transitions) -> float:
    """At most how many stages it takes from any state to any other."""
    from scipy import sparse

    size = len(table.states)
    graph = sparse.csr_matrix((np.ones(len(table.source)), (table.source, table.target)), (size, size))
    ways = (
        sparse.csgraph.dijkstra(each, indices=table.initial, unweighted=True) for each in (graph, graph.T)
    )
    return float(sum(each.max() for each in ways))


def _crossing(stock: Stock) -> float:
    """The stages from empty to full or back, at the slowest ratchet, an outage for some stages included."""
    if not stock.has_level:
        return 0
    bands, inflow = stock.bands, stock.terms.inflow
    middles = (bands.low + bands.high) / 2
    rates = []
    for way, at_zero, slope in ((1, bands.most, bands.most_slope), (-1, bands.least, bands.least_slope)):
        speeds = way * (at_zero + slope * middles)
        slowest = np.minimum(speeds[stock.spans[..., 0]], speeds[stock.spans[..., 1] - 1])
        rates.append(np.maximum(slowest.max(axis=0) + way * inflow, 0))
    width, moved = np.ptp([stock.terms.low, stock.terms.high]), [np.r_[0, np.cumsum(each)] for each in rates]
    if min(each[-1] for each in moved) < width:
        return math.inf
    waits = [np.searchsorted(each, each + width) - np.arange(len(each)) for each in moved]
    usual, longest = max(np.median(each) for each in waits), max(each.max() for each in waits)
    return float(max(usual, longest / _CROSSINGS))
