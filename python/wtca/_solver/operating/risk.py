"""A solved problem's hedges and Greeks, together at the cost of a few solves.

A first derivative needs no new fit (see greeks.py). Each group of them shares the paths that the solve's own
evaluation took. A second derivative to a curve does need one, since the policy's response is of that order.
"""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from wtca import _core
from wtca._solver.fitting.bounds import FEWEST_GROUPS, Estimate, Sizes, estimate, group_sums
from wtca._solver.fitting.effort.fits import unvalidated_fit
from wtca._solver.fitting.values import values_of
from wtca._solver.markets.bumps import CurveRows, Input, Label
from wtca._solver.markets.market import Market
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.operating.explain import Explained
from wtca._solver.operating.exposures import is_continuous, row_exposures
from wtca._solver.operating.greeks import MAX_INPUTS, RATE_BUMP, Revaluer, Scales
from wtca._solver.operating.rule import Rule
from wtca._solver.operating.solution import Solution
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.running import Run
from wtca._solver.runtime.text_table import TextTable
from wtca._solver.series.clocks import DAY, format_time, month_numbers

_FEWEST_PATHS, _MOST_PATHS = 32, 32_768  # of one revaluation
_MOST_INNER = 32  # common random numbers cancel most of the inner draws' noise
# A solve can be so exact that it needs very few paths, but derivatives need more. These are paths times
# stages for a group of them, with no inner draws; and the paths with them, or of any simulation.
_QUICK_STEPS, _QUICK_PATHS = 2**18, 512
# One-sided bumps, whose bias is a fraction of these: shares of a volatility, and of the first stage.
_VOL_BUMP, _THIN_VOL_BUMP, _ELAPSED = 0.01, 0.002, 0.02
_GAMMA_DEVIATIONS = 0.25  # the shift of a curve for gamma, in its prices' usual deviations
_MOST_SHIFT = 0.2  # of a price that must stay above 0
_MOST_PERIODS = 15
_ROUNDING = 1e-9
_MOST_ROWS = 60  # of a table that is shown


@dataclass(frozen=True)
class Risk:
    """Derivatives of today's value, by name. What a market does not have is empty or None."""

    hedges: Mapping[str, Estimate]  # to each quote, with the others held
    volumes: Mapping[str, float]  # of each quote's forward contract, to buy; or to sell, if below 0
    gamma: Mapping[str, Estimate]  # the second derivative to a price, or to all the quotes of its curve
    theta: Estimate | None  # for each day that passes after today's action, at the same quotes
    vega: Mapping[str, Estimate]  # to each factor's volatility
    vega_by_period: Mapping[str, Estimate]  # the sum of those, by the period in which the prices move
    explain: Explained | None = None

    def to_dict(self) -> dict[str, Any]:
        """The keys that `wtca risk --json` adds to those of a result."""
        return {key: value for key, value in asdict(self).items() if key != "explain" or value}

    def __str__(self) -> str:
        return "\n\n".join(f"{title}\n{table}" for title, table in risk_tables(self))


def risk_tables(risk: Risk) -> Iterator[tuple[str, TextTable]]:
    """Each with its title."""
    rounding = _ROUNDING * max((abs(hedge.mean) for hedge in risk.hedges.values()), default=0)
    if names := [name for name, hedge in risk.hedges.items() if abs(hedge.mean) > rounding]:
        rows = [(name, _shown(risk.hedges[name]), _amount(risk.volumes.get(name))) for name in names]
        more = (
            f" (the first {_MOST_ROWS} of {len(rows):,}; the JSON has all)" if len(rows) > _MOST_ROWS else ""
        )
        yield f"Hedges{more}", TextTable(("Quote", "Delta", "Volume to buy"), rows[:_MOST_ROWS])
    greeks = [] if risk.theta is None else [("theta, a day", _shown(risk.theta))]
    for greek, found in (("gamma", risk.gamma), ("vega", risk.vega)):
        greeks += [(f"{greek}, {name}", _shown(each)) for name, each in list(found.items())[:_MOST_ROWS]]
    if greeks:
        yield "Greeks", TextTable(("Greek", "Value"), greeks)
    if len(risk.vega_by_period) > 1:
        periods = [(name, _shown(each)) for name, each in risk.vega_by_period.items()]
        yield "Vega by period", TextTable(("From", "Vega"), periods)
    if risk.explain is not None:
        total, *parts = asdict(risk.explain).items()
        decimals = _decimals(max(abs(change) for _, change in [total, *parts]))
        changes = [(name, f"{change:z,.{decimals}f}") for name, change in [*parts, total]]
        yield "Explained profit", TextTable(("Cause", "Change in value"), changes)


def _decimals(size: float) -> int:
    """For four digits."""
    return int(np.clip(3 - np.floor(np.log10(size)), 0, 12)) if size else 0


def _amount(number: float | None) -> str:
    return "" if number is None else f"{number:z,.{_decimals(abs(number))}f}"


def _shown(figure: Estimate) -> str:
    return str(figure) if figure.stderr > _ROUNDING * abs(figure.mean) else _amount(figure.mean)


def _named(label: Label) -> str:
    if isinstance(label, str):
        return label
    name, when = label
    return f"{name} {format_time(when) if isinstance(when, dt.datetime) else f'{when:g}y'}"


class _Measurer:
    def __init__(self, result: Solution, run: Run) -> None:
        values, self._run = values_of(result.values), run
        self._inner = min(result.inner, _MOST_INNER)
        needs_draws = values.policy.needs_draws(_core.Inner(self._inner))
        quick = _QUICK_PATHS if needs_draws else _QUICK_STEPS // values.problem.horizon
        self._paths = min(
            max(result.paths, quick // values.problem.space.path_cost, _FEWEST_PATHS), _MOST_PATHS
        )
        self._rule, self._problem = Rule(values, self._inner), values.problem
        self._market, self._span = self._problem.market, self._problem.span
        self._scales = Scales(self._problem, run)

    def _sizes(self, revaluations: int) -> Sizes:
        """For each of so many, which together take about as long as the solve's evaluation."""
        paths = max(self._paths // max(revaluations, 1), _FEWEST_PATHS)
        return Sizes(paths, self._inner, fewest_groups=FEWEST_GROUPS)

    def _revaluer(self, revaluations: int) -> Revaluer:
        return Revaluer(self._rule, self._sizes(revaluations), self._run)

    def measured(self) -> Risk:
        market, scales = self._market, self._scales
        rows = market.curve_rows(self._span, 1)
        gamma: dict[str, Estimate] = {}
        if rows is not None:
            hedges, volumes = self._curve_hedges(rows)
        else:
            inputs = market.spot_inputs(scales.sizes) if market.has_deltas else []
            hedges, gamma = self._bumped(inputs, scales.bump)
            are_traded = market.quotes_prices and market.spot_is_state
            volumes = {name: 0 - hedges[name].mean for name in market.names if are_traded and name in hedges}
        if not market.spot_is_state:
            gamma = self._refitted_gammas()
        elif not scales.shows_curvature:
            gamma = {}
        rates = self._bumped(market.rate_inputs(self._problem.schedule), RATE_BUMP)[0]
        hedges |= rates if hedges else {name.removeprefix("rate "): each for name, each in rates.items()}
        return Risk(hedges, volumes, gamma, *self._theta_and_vegas())

    def _bumped(
        self, inputs: list[Input[Market]], bump: float
    ) -> tuple[dict[str, Estimate], dict[str, Estimate]]:
        """First and second central differences, with the weights held."""
        checks.integer("the quotes to move one at a time", len(inputs), most=MAX_INPUTS)
        # Where these differences also give gamma, they get twice the paths.
        revaluer = self._revaluer(len(inputs) if self._market.spot_is_state else 2 * len(inputs))
        slopes, curvatures = {}, {}
        for i, each in enumerate(inputs):
            self._run.report("revaluing", i / len(inputs))
            name, step = _named(each.label), revaluer.safe_step(each, bump * each.size)
            up, down = revaluer.sums(each.moved(step)), revaluer.sums(each.moved(-step))
            slopes[name] = estimate(revaluer.counts, (up - down) / (2 * step))
            curvatures[name] = estimate(revaluer.counts, (up + down - 2 * revaluer.base) / step**2)
        return slopes, curvatures

    def _curve_hedges(self, rows: CurveRows[Market]) -> tuple[dict[str, Estimate], dict[str, float]]:
        """A row's delta over its discount factor is a volume for delivery, and the quotes share those out."""
        problem, quotes, commodities = self._problem, rows.quotes, range(len(rows.curves.names))
        discounts = rows.mean_by_row(np.exp(-self._interest_to_deliveries(rows)))
        hedges = {name: Estimate(0.0, 0.0) for c in commodities for name in rows.quote_names(c)}
        smooth = [c for c in commodities if is_continuous(problem, c)]
        inputs = [
            each
            for c in commodities
            if c not in smooth
            for each in rows.quote_inputs(c, self._scales.sizes[c])
        ]
        hedges |= self._bumped(inputs, self._scales.bump)[0]
        factors = np.resize(quotes.mean(discounts), len(hedges)).tolist()
        volumes = {name: 0 - hedges[name].mean / d for name, d in zip(hedges, factors, strict=True)}
        if smooth:
            counts, sums = row_exposures(self._rule, rows, max(self._paths, _QUICK_PATHS), self._run)
        for c in smooth:
            names, delivered = rows.quote_names(c), sums[c].sum(axis=1) / counts.sum() / discounts
            hedges |= zip(names, (estimate(counts, each) for each in quotes.shared(sums[c])), strict=True)
            volumes |= zip(names, (0 - quotes.shared(delivered)).tolist(), strict=True)
        return hedges, volumes

    def _interest_to_deliveries(self, rows: CurveRows[Market]) -> Floats:
        """A future that a reward refers to can deliver after the last stage."""
        years = self._problem.schedule.years(int(rows.blend.stages[-1]) + 1)
        return self._span.interest(self._market.rate, years)

    def _refitted_gammas(self) -> dict[str, Estimate]:
        """Second differences of the lower bounds of new fits, all on the same random numbers."""
        scales, run = self._scales, self._run
        inputs = self._market.level_inputs(self._span, scales.sizes) if scales.deviations.any() else []
        revaluer = self._revaluer(1 + 2 * len(inputs))
        if not inputs or revaluer.is_knocked_out:
            return {}

        def sums(market: Market) -> Floats:
            values = unvalidated_fit(revaluer.moved(market), run, like=self._rule.values)
            return group_sums(values, revaluer.sizes, run.key(_core.Purpose.EVALUATION), run)[:, :2]

        (counts, middle), found = sums(self._market).T, {}
        for each, deviation in zip(inputs, scales.deviations.tolist(), strict=True):
            if step := revaluer.safe_step(each, min(_GAMMA_DEVIATIONS * deviation, _MOST_SHIFT * each.size)):
                sides = sums(each.moved(step))[:, 1] + sums(each.moved(-step))[:, 1]
                found[_named(each.label)] = estimate(counts, (sides - 2 * middle) / step**2)
        return found

    def _theta_and_vegas(self) -> tuple[Estimate | None, dict[str, Estimate], dict[str, Estimate]]:
        market, span = self._market, self._span
        inputs = [each for each in market.factor_inputs() if each.size]
        bump = _THIN_VOL_BUMP if market.is_thin() else _VOL_BUMP
        revaluer, theta, by_period = self._revaluer(2 + len(inputs)), None, {}
        if market.follows_stage_lengths:
            days = _ELAPSED * 365 * span.calendar[1]
            theta = revaluer.slope(market, replace(span, elapsed=_ELAPSED), days)
        vega = {
            _named(each.label): revaluer.slope(each.moved(bump * each.size), span, bump * each.size)
            for each in inputs
        }
        if inputs and market.shifts_vols:
            periods, step = _periods(self._problem), bump * min(each.size for each in inputs)
            revaluer = self._revaluer(1 + len(periods))
            for i, (name, stages) in enumerate(periods.items()):
                self._run.report("revaluing", i / len(periods))
                shifts = np.where(np.isin(np.arange(span.horizon), stages), step, 0.0)
                by_period[name] = revaluer.slope(market, replace(span, vol_shifts=shifts), step)
        return theta, vega, by_period


def _periods(problem: Compiled) -> dict[str, range]:
    """The stages that take a step, by the day, month, quarter or year: the finest of which there are few."""
    steps, dates = problem.span.priced - 1, problem.schedule.dates
    numbers = np.arange(steps) * _MOST_PERIODS // max(steps, 1)
    if dates is not None:
        local = dates.clock.local(dates.ticks[:steps])
        months = month_numbers(local)
        units = (local // DAY, months, months // 3, months // 12)
        numbers = next((each for each in units if len(np.unique(each)) <= _MOST_PERIODS), numbers)
    firsts = np.unique(numbers, return_index=True)[1].tolist()
    return {
        f"stage {first}" if dates is None else format_time(dates[first]): range(first, stop)
        for first, stop in zip(firsts, [*firsts[1:], steps], strict=False)
    }


def measure(result: Solution, run: Run) -> Risk:
    return _Measurer(result, run).measured()
