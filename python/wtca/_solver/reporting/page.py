"""One HTML page on a result, for a reader who has only used LSM."""

import os
from collections.abc import Iterator

import numpy as np

from wtca._solver.fitting.bounds import bound_rows, percent
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.problem import compiled
from wtca._solver.modelling.transitions import Name
from wtca._solver.operating.policy import rule_of
from wtca._solver.operating.simulation import Simulation
from wtca._solver.operating.solution import Solution, run_rows
from wtca._solver.reporting.axes import are_numbers, label
from wtca._solver.reporting.hedge import hedge, split
from wtca._solver.reporting.outcomes import is_store, profit, quick_simulation, states
from wtca._solver.reporting.quality import bounds, convergence
from wtca._solver.reporting.regions import triggers
from wtca._solver.reporting.sheet import figure, write_page
from wtca._solver.runtime import markup
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.markup import escaped, table
from wtca._solver.runtime.threads import thread_count
from wtca._solver.series.clocks import format_time
from wtca._solver.series.time_series import TimeSeries

_MEANING = """
<p>The <b>lower bound</b> is what the policy that was found earns on average, on simulated price paths that it
was not fitted to. The best policy earns at least as much. This is the kind of figure that least squares Monte
Carlo reports.</p>
<p>The <b>upper bound</b> is what a trader would earn who knew all future prices, but paid a penalty for that
knowledge. The penalty averages zero for anyone who cannot see ahead, so no real policy earns more.</p>
<p>The <b>gap</b> is the most that any better policy could add. Values are discounted to the start, and ±
is one standard error of the simulation. Both bounds take the model of the market as true: they do not cover
an error in its prices or volatilities.</p>
"""
_MOST_ROWS = 8
# With more prices than this, a market with all but one at their means is too unlikely to tell anything.
_MOST_PRICES = 8
_NAMES_SHOWN = 6
_STORE_TERMS = "A state is an inventory, and an action a volume: injected above 0, withdrawn below. "


def write_report(result: Solution, path: str | os.PathLike[str], title: str) -> None:
    write_page(path, title, _body(result))


def _body(result: Solution) -> Iterator[str]:
    threads = min(result.threads, thread_count(None))
    simulation = quick_simulation(rule_of(result.policy), threads)
    yield from _value(result)
    yield from split(result)
    yield from _policy(result, simulation)
    yield from _profit(result, simulation)
    yield from hedge(result, simulation.paths, threads)
    yield from _method(result)


def _interval(result: Solution) -> tuple[str, str]:
    """Two standard errors beyond each bound, rounded outward to two digits of its width."""
    low, high = result.lower.mean - 2 * result.lower.stderr, result.upper.mean + 2 * result.upper.stderr
    decimals = 1 - int(np.floor(np.log10(max(high - low, 1e-6 * abs(high), 1e-30))))
    if decimals > 12:
        return f"{low:.6g}", f"{high:.6g}"
    unit, places = 10.0**-decimals, max(decimals, 0)
    return f"{np.floor(low / unit) * unit:,.{places}f}", f"{np.ceil(high / unit) * unit:,.{places}f}"


def _value(result: Solution) -> Iterator[str]:
    low, high = _interval(result)
    yield (
        f'<p class="answer">Run in the best way, this is worth between <b>{low}</b> and <b>{high}</b>, '
        "allowing two standard errors on each side. The policy that was found falls short of the best by "
        f"at most about <b>{percent(max(result.relative_gap, 0))}</b>.</p>"
    )
    yield table(bound_rows(result))
    yield "<h2>What the two bounds mean</h2>" + _MEANING
    yield figure(lambda: bounds(result), "Up to sampling error, the best value lies on the grey bar.")


def _states_to_show(problem: Compiled, simulation: Simulation) -> list[Name]:
    """The middle one of numbers, or else the two most visited of those that offer a choice."""
    if are_numbers(problem.states) or problem.initial not in problem.states:
        return [problem.space.typical_state()]
    choosing = [problem.states[x] for x in np.flatnonzero(np.bincount(problem.table.source) > 1)]
    visits = {state: simulation.states[state][:-1].sum() for state in choosing}
    most = sorted(visits, key=lambda state: -visits[state])[:2]
    return [state for state in choosing if state in most and visits[state] > 0]


def _policy(result: Solution, simulation: Simulation) -> Iterator[str]:
    problem = compiled(result.problem)
    yield "<h2>The policy</h2>"
    if simulation.knocked_out[0]:
        yield "<p>The problem is knocked out at the start, so there is nothing to decide.</p>"
        return
    values = result.policy.action_values(0, problem.initial)
    ranked = sorted(values, key=lambda action: -values[action])
    terms = _STORE_TERMS if is_store(problem) else ""
    yield (
        f"<p>{terms}The policy starts in the state <b>{escaped(problem.initial)}</b> with the action "
        f"<b>{escaped(ranked[0])}</b>. An action's value is its reward plus the fitted value of what "
        "follows: an estimate, and no bound.</p>"
    )
    yield table((f"Value of {each}", f"{values[each]:,.6g}") for each in ranked[:_MOST_ROWS])
    if len(problem.market.names) <= _MOST_PRICES:
        yield from (_triggers(result, state) for state in _states_to_show(problem, simulation))
    else:
        yield "<p>No triggers are drawn: with this many prices, no single one decides the action.</p>"
    caption = f"The policy on {simulation.paths:,} simulated paths."
    yield figure(lambda: states(result, simulation), caption)


def _triggers(result: Solution, state: Name) -> str:
    rule = rule_of(result.policy)
    market, curved = rule.problem.market, rule.reader.whole_curves
    caption = "The edges between colours are the trigger prices. Blank areas are impossible or very unlikely."
    if rule.reader.levels(0) is not None:
        caption = "Each price of the chain fills the space up to halfway to its neighbours."
    elif rule.problem.dimension > 1:
        caption += f" Only {label(market.names[0])} moves here; all else is at its expected value."
    try:
        return figure(lambda: triggers(result, state, move="curve" if curved else "spot"), caption)
    except InputError as error:  # such as a reward that is not defined off the market's own paths
        return f"<p>The triggers cannot be drawn: {escaped(error)}</p>"


def _profit(result: Solution, simulation: Simulation) -> Iterator[str]:
    yield "<h2>Profit</h2>"
    caption = (
        "What single paths earn, with no hedge. Their mean estimates the same thing as the lower bound, "
        "less precisely. The quantiles leave out how the market changes from year to year, so they give no "
        "lender's P90."
    )
    yield figure(lambda: profit(result, simulation), caption)
    totals = [(f"Mean total of {name}", f"{each.sum():,.6g}") for name, each in simulation.quantities.items()]
    losses = f"{(simulation.profits < 0).mean():.1%}"
    yield table([("Mean profit", simulation.profit), ("Paths with a loss", losses), *totals[:_MOST_ROWS]])


def _method(result: Solution) -> Iterator[str]:
    yield "<h2>How it was solved</h2>"
    yield table(_problem_rows(compiled(result.problem)) + run_rows(result))
    if result.rounds:
        caption = "Candidates are compared on validation paths, which play no part in the final bounds."
        yield figure(lambda: convergence(result), caption)
    if result.values.history:
        caption = "The objective that the fit minimised, averaged over recent training paths."
        yield figure(lambda: convergence(result.values), caption)


def _problem_rows(problem: Compiled) -> list[markup.Row]:
    market, dates = problem.market, problem.schedule.dates
    span = "" if dates is None else f", from {format_time(dates[0])} to {format_time(dates[-2])}"
    rate = (
        "a discount curve" if isinstance(market.rate, TimeSeries) else f"interest rate {100 * market.rate:g}%"
    )
    others = len(market.names) - _NAMES_SHOWN
    prices = ", ".join(market.names[:_NAMES_SHOWN]) + (f" and {others:,} more" if others > 0 else "")
    return [
        ("Stages", f"{problem.stages:,}, at {problem.schedule.per_year:g} a year{span}"),
        ("Size", f"{len(problem.states):,} states, {len(problem.actions):,} actions"),
        ("Market", f"{market.title} of {prices}; {rate}"),
    ]
