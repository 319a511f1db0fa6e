"""Explained profit: the change in value between two runs, by making one kind of change after another.

All steps are solved with one seed and one effort, at most the default, so that most of their errors cancel.
"""

from dataclasses import dataclass, replace

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import Expression, Node
from wtca._solver.expressions.memory import memories_in, replaced
from wtca._solver.fitting.bounds import bounds_from, group_sums
from wtca._solver.fitting.effort.controller import DEFAULT_SIZES
from wtca._solver.fitting.effort.fits import unvalidated_fit
from wtca._solver.fitting.values import values_of
from wtca._solver.markets.as_of import carried, have_same_quotes, with_quotes
from wtca._solver.markets.market import Market
from wtca._solver.markets.ownership import same
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.problem import compiled
from wtca._solver.modelling.remaining import Remaining
from wtca._solver.modelling.spaces import state_space
from wtca._solver.modelling.transitions import Transitions
from wtca._solver.operating.solution import Solution
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.notes import warn
from wtca._solver.runtime.running import Run
from wtca._solver.series.schedule import Schedule


@dataclass(frozen=True)
class Explained:
    """The change in the lower bound, and its parts in the order in which they are taken."""

    total: float
    time: float  # the later date, with the earlier quotes and position
    curve: float  # prices and interest rates
    volatility: float  # and the market's other parameters
    position: float  # and any change in the terms
    unexplained: float  # by which the two runs' own fits and samples differ from the steps'


def check_comparable(old: Compiled, new: Compiled) -> None:
    if (old.market.kind, old.market.names) != (new.market.kind, new.market.names):
        ours = f"{new.market.kind} market of {checks.shown(list(new.market.names))}"
        theirs = f"{old.market.kind} market of {checks.shown(list(old.market.names))}"
        raise InputError(f"since: is for a {theirs}, and this problem is on a {ours}")
    before, after = old.schedule, new.schedule
    if before.dates is None or after.dates is None:
        if not _are_alike(before, after):
            raise InputError(
                "since: has other stages; to compare two days, give both a `start` and a `today`"
            )
        return
    theirs_start, ours_start = before.dates.on(after.clock), after.dates.ticks
    if theirs_start[0] > ours_start[0]:
        dates = (after.clock.format_time(each[0]) for each in (theirs_start, ours_start))
        raise InputError("since: is as of {}, which is after this problem's {}".format(*dates))
    left = ours_start[_waiting(before, after) : -1]
    if not len(left) or not np.array_equal(theirs_start[before.waiting : -1][-len(left) :], left):
        raise InputError("since: its last stages are not this problem's, so it is for another contract")


def _waiting(before: Schedule, after: Schedule) -> int:
    """Listed dates may begin with today's, as a swaption's do. That stage then counts as a wait."""
    if after.listed is None or before.dates is None:
        return after.waiting
    return max(after.waiting, int(after.edges(1)[0] not in before.dates.on(after.clock)[:-1]))


def _are_alike(a: Schedule, b: Schedule) -> bool:
    return (a.stages, a.dates) == (b.stages, b.dates) and np.array_equal(
        a.lengths(a.stages), b.lengths(b.stages)
    )


def _on(problem: Compiled, market: Market) -> Compiled:
    return Compiled(market, problem.schedule, state_space(problem.table), problem.knock_out, problem.hints)


def _with_fixings(old: Compiled, new: Compiled) -> tuple[Transitions, list[Expression], list[Expression]]:
    """The earlier table, knock-out and hints, with the later running values, if they have the same ones."""
    before, after = ([*each.table.rewards, *each.ending, *each.hints] for each in (old, new))
    if len(memories_in(before)) == len(later := memories_in(after)) > 0:
        starts = (node.constants for node in later)
        before = replaced(
            before, lambda n: Node(n.op, n.args, next(starts), n.index) if n.op == "memory" else n
        )
    first, second = np.cumsum([len(old.table.rewards), len(old.ending)])
    return replace(old.table, rewards=tuple(before[:first])), before[first:second], before[second:]


def _later(old: Compiled, new: Compiled) -> Compiled:
    """The earlier problem on the later stages. Nothing has been done meanwhile."""
    schedule, at, stock = new.schedule, old.space.initial, old.table.stock
    market, waiting = (
        carried(old.market, old.schedule, new.market, schedule),
        _waiting(old.schedule, schedule),
    )
    if stock is not None and stock.has_budget:
        renewals = stock.renewals[stock.renewals <= old.stages - schedule.stages + waiting]
        at = replace(at, budget=float(stock.terms.budget[renewals[-1]]))
    left, (table, ending, hints) = (
        Remaining(replace(schedule, waiting=waiting), old.stages),
        _with_fixings(old, new),
    )
    try:
        space = state_space(left.table(table, at))
    except InputError:
        warn("since: no plan is left from the earlier position, so the change in position counts as time")
        return _on(new, market)
    return Compiled(
        market, schedule, space, next(iter(left.while_live(ending)), None), tuple(left.expressions(hints))
    )


def explain(earlier: Solution, later: Solution, run: Run) -> Explained:
    old, new = compiled(earlier.problem), compiled(later.problem)

    sizes = replace(
        DEFAULT_SIZES,
        paths=min(later.paths, DEFAULT_SIZES.paths),
        inner=min(later.inner, DEFAULT_SIZES.inner),
    )

    def value(problem: Compiled) -> float:
        values = unvalidated_fit(problem, run, like=values_of(later.values))
        return bounds_from(
            group_sums(values, sizes, run.key(_core.Purpose.EVALUATION), run), sizes
        ).lower.mean

    problem = _on(old, old.market)
    first = timed = value(problem)
    if not _are_alike(old.schedule, new.schedule):
        timed = value(problem := _later(old, new))
    quoted = timed
    if not have_same_quotes(problem.market, new.market):
        quoted = value(problem := _on(problem, with_quotes(problem.market, new.market)))
    moved = quoted if same(problem.market, new.market) else value(_on(problem, new.market))
    last, total = value(_on(new, new.market)), later.lower.mean - earlier.lower.mean
    return Explained(
        total, timed - first, quoted - timed, moved - quoted, last - moved, total - (last - first)
    )
