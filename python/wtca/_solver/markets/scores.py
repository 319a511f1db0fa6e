"""A Gaussian copula process. Prices are rising functions of normal scores: price = Q(shape + r) + offset.

The quantile function Q holds spikes and negative prices.
The state is the prices, then the x of `score_steps`.
"""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wtca._solver.expressions.functions import sqrt, staged
from wtca._solver.expressions.graph import Expression, combination, lift, node_of, shock, substitute, variable
from wtca._solver.expressions.program import with_stages
from wtca._solver.markets.bumps import CurveRows, Input
from wtca._solver.markets.cycle import MAX_SERIES, MAX_STEPS, Cycle, ForecastSteps, powers, transition_of
from wtca._solver.markets.gaussian import correlation_and_root, step_dynamics
from wtca._solver.markets.jumps import Shocks
from wtca._solver.markets.law import Law
from wtca._solver.markets.market import FileForm, Market, Process
from wtca._solver.markets.prices import MAX_PRICE, Prices, as_prices
from wtca._solver.markets.quantiles import MAX_SCORE, Quantiles
from wtca._solver.markets.score_steps import ScoreSteps
from wtca._solver.markets.seen import SeenPrices
from wtca._solver.markets.span import Dynamics, Forecast, Span
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.series.clocks import Dates, as_moment, zone_clock
from wtca._solver.series.curves import Curves, as_curves, dates_of, fitted_to, saved_curves, write_curves
from wtca._solver.series.pillars import saved_rate
from wtca._solver.series.readers import readers
from wtca._solver.series.record import Record
from wtca._solver.series.schedule import Schedule, When, usual_length

_ARRAYS = ("shape", "means", "transitions", "gains", "roots", "initial")
_LEAST_DEVIATION = 1e-6  # of a score, since Bachelier's formula divides by it
_MAX_COEFFICIENT = 1e4  # in a saved result; scores are of order 1


class NormalScores(Process):
    """A market that `calibrate_spot` or `calibrate_scenarios` has fitted."""

    def __init__(
        self, names: Sequence[str], source: Cycle | ScoreSteps, curves: Curves | None, rate: object
    ) -> None:
        super().__init__(names, len(names), rate)
        self._source, self._curves = source, curves

    def _market(self) -> Market:
        return Scores(self.names, self.rate, self._source, self._curves)


def on_curve(cycle: Cycle, names: Sequence[str], curves: object, rate: object) -> NormalScores:
    """With the prices of `curves`, if there are any, as its means."""
    if curves is None:
        return NormalScores(names, cycle, None, rate)
    quoted = as_curves("curves", curves)
    if len(names) > 1:
        quoted = quoted.select("curves", names)
    elif len(quoted.names) > 1:
        raise checks.refuse("curves", list(quoted.names), "must have one price here; choose its `column`")
    checks.array("curves", quoted.prices, ndim=(2,), least=-MAX_PRICE, most=MAX_PRICE)
    return NormalScores(quoted.names, cycle, quoted, rate)


def _knots(field: str, scores: ArrayLike) -> Floats:
    knots = np.atleast_2d(checks.array(field, scores, ndim=(1, 2), least=-MAX_SCORE, most=MAX_SCORE))
    checks.integer(f"the number of {field}", knots.shape[1], most=200)
    return knots


def _from_file(
    step: str,
    scores: ArrayLike,
    quantiles: ArrayLike,
    shape: object,
    half_lives: Sequence[float],
    weights: ArrayLike,
    state: ArrayLike,
    as_of: When,
    rate: object,
    timezone: str | None = None,
    curves: object = None,
    names: Sequence[str] | None = None,
    correlation: object = 0,
    forecast: Mapping[str, object] | None = None,
) -> NormalScores:
    """With `names`, `scores`, `quantiles` and `weights` have a row for each."""
    lives = np.array(
        [checks.number("half_lives", each, least=0.1) for each in checks.listed("half_lives", half_lives, 8)]
    )
    count = 1 if names is None else len(checks.listed("names", names, MAX_SERIES))
    knots, prices = (
        [given] if names is None else checks.listed(field, given, MAX_SERIES)
        for field, given in (("scores", scores), ("quantiles", quantiles))
    )
    shapes, vols = readers().shape_in("shape", shape)
    if {len(knots), len(prices), shapes.shape[-1]} != {count}:
        raise InputError(f"scores, quantiles and shape: each must be for {count} price(s), as `names` says")
    size = count * (1 + len(lives))
    cycle = Cycle(
        usual_length("step", step),
        tuple(
            Quantiles(
                _knots("scores", checks.array("scores", own, ndim=(1,))),
                as_prices("quantiles", each, (1,))[None],
            )
            for own, each in zip(knots, prices, strict=True)
        ),
        shapes,
        vols,
        correlation_and_root(correlation, count)[0],
        lives,
        _weights("weights", weights, lives, count),
        _table("state", state, 1, size)[0],
        as_moment("as_of", as_of),
        None if timezone is None else zone_clock("timezone", timezone),
        None if forecast is None else _forecast_steps(forecast, lives, count),
    )
    return on_curve(cycle, ["price"] if names is None else names, curves, rate)


def _table(field: str, value: object, rows: int | None, columns: int, least: float = -100) -> Floats:
    table = np.atleast_2d(checks.array(field, value, ndim=(1, 2), least=least, most=100))
    if table.shape != (rows or len(table), columns):
        each = "one for each price" if rows is None else "one more than half_lives for each price"
        raise checks.refuse(field, value, f"must be {rows or 'some'} row(s) of {columns} number(s), {each}")
    return table


def _weights(field: str, value: object, half_lives: Floats, count: int) -> Floats:
    weights = _table(field, value, count, count * (1 + len(half_lives)))
    if not is_stable(transition_of(half_lives, weights)):
        raise checks.refuse(field, value, "let the score grow without limit; their sum must be below 1")
    return weights


def _forecast_steps(given: object, half_lives: Floats, count: int) -> ForecastSteps:
    keys = [each.name for each in fields(ForecastSteps)]
    if not isinstance(given, Mapping) or set(given) != set(keys):
        raise checks.refuse("forecast", given, f"must be a table with the keys {', '.join(keys)}")
    drifts = _table("forecast.drifts", given["drifts"], None, count)
    vols = _table("forecast.vols", given["vols"], None, count, least=0)
    if len(vols) != len(drifts):
        raise InputError("forecast.drifts and forecast.vols: must have equally many rows, one for each step")
    weights = _weights("forecast.weights", given["weights"], half_lives, count)
    return ForecastSteps(drifts, vols, weights, correlation_and_root(given["correlation"], count)[0])


def is_stable(transition: Floats) -> bool:
    """Whether a shock has faded after as many steps as a market can take."""
    with np.errstate(all="ignore"):
        for _ in range(MAX_STEPS.bit_length()):
            transition = powers(transition, 3)[2]
    return bool((np.abs(transition) < 1).all())


@dataclass(frozen=True, eq=False)
class Scores(Market):
    kind, title = "scores", "NormalScores"

    source: Cycle | ScoreSteps
    forward: Curves | None

    @property
    def curves(self) -> Curves | None:
        return self.forward

    @property
    def steps(self) -> ScoreSteps:
        assert isinstance(self.source, ScoreSteps)
        return self.source

    def implied_dates(self) -> Dates | None:
        dates, clock = super().implied_dates(), self.source.clock if isinstance(self.source, Cycle) else None
        return (
            dates if dates is None or clock is None or dates.clock.anchored else Dates(dates.on(clock), clock)
        )

    def on(self, schedule: Schedule) -> Market:
        if isinstance(self.source, Cycle):
            forward = self.forward and fitted_to(self.forward, schedule)
            return replace(self, source=self.source.on(schedule, forward), forward=forward)
        if (count := len(self.source.shape) - 1) < schedule.stages:
            raise InputError(
                f"market: its scenarios have {count:,} stages, and the problem has {schedule.stages:,}"
            )
        dates = dates_of(self.forward)
        if dates is not None and len(self.source.quantiles[0].prices) > 1:  # fitted stage by stage
            ours, theirs = dates.on(schedule.clock)[: schedule.stages], schedule.edges(schedule.stages)
            if len(wrong := np.flatnonzero(ours != theirs)):
                say, t = schedule.clock.format_time, wrong[0]
                raise InputError(
                    f"market: stage {t} starts on {say(theirs[t])}, and the scenarios' on {say(ours[t])}; "
                    "give the problem the scenarios' dates"
                )
        return replace(self, forward=self.forward and fitted_to(self.forward, schedule))

    def _offsets(self, span: Span) -> Floats:
        offsets = self.steps.offsets[: span.horizon]
        return offsets if self.forward is None else offsets + span.curve(self.forward)

    def _prices(
        self, span: Span, lead: int, x: list[Expression], deviations: list[Expression] | None = None
    ) -> list[Expression]:
        """The prices at stage t + `lead` as functions of x or, given `deviations` of x, their means."""
        rows, offsets = np.minimum(np.arange(span.horizon) + lead, span.horizon - 1), self._offsets(span)
        return [
            q.at(rows).expression(
                x[p] + staged(self.steps.shape[rows, p]), deviations[p] if deviations else None
            )
            + staged(offsets[rows, p])
            for p, q in enumerate(self.steps.quantiles)
        ]

    def dynamics(self, span: Span) -> Dynamics:
        steps, count, horizon = self.steps, len(self.names), span.horizon
        x = [variable(count + i) for i in range(len(steps.initial))]
        means, loadings = _applied(steps.transitions[:horizon], x), steps.loadings[:horizon]
        noises = _applied(loadings, [shock(j) for j in range(count)])
        moved = [mean + noise for mean, noise in zip(means, noises, strict=True)]
        sizes = np.maximum(np.sqrt((loadings[:, :count] ** 2).sum(axis=2)), _LEAST_DEVIATION)
        expected = self._prices(span, 1, means, list(map(staged, sizes.T)))
        alone = [variable(i) for i in range(len(x))]
        others = {node_of(variable(p)).key: each for p, each in enumerate(expected)}
        law = Law(x, means, loadings, self._prices(span, 0, alone) + alone, others)
        today = steps.means[0] + self._offsets(span)[0] - steps.offsets[0]
        following = self._prices(span, 1, moved) + moved
        return replace(step_dynamics(span, np.r_[today, steps.initial], following, Shocks(count)), law=law)

    def forecast(self, span: Span) -> Forecast:
        """Its variables are E x, the covariances of x since it was seen, and each price's residual."""
        steps, count, size = self.steps, len(self.names), len(self.steps.initial)
        transitions, pairs = (
            steps.transitions[: span.horizon],
            list(itertools.combinations_with_replacement(range(size), 2)),
        )
        x, covariances = [variable(i) for i in range(size)], [variable(size + k) for k in range(len(pairs))]
        i, j = np.transpose(pairs)
        later = [
            combination(
                covariances,
                transitions[:, a, i] * transitions[:, b, j]
                + (i != j) * transitions[:, a, j] * transitions[:, b, i],
                steps.noises[: span.horizon, a, b],
            )
            for a, b in pairs
        ]
        deviations = [sqrt(abs(covariances[pairs.index((p, p))]) + _LEAST_DEVIATION**2) for p in range(count)]
        state = self._prices(span, 0, x, deviations) + x
        # Scores are clipped, so the residual price − Q(score) restores an extreme price at its own stage.
        seen = [variable(count + k) for k in range(size)]
        residuals = [variable(p) - each for p, each in enumerate(self._prices(span, 0, seen))]
        state[:count] = [state[p] + variable(size + len(pairs) + p) for p in range(count)]
        return Forecast(
            [*seen, *[lift(0)] * len(pairs), *residuals],
            _applied(transitions, x) + later + [lift(0)] * count,
            lambda roots: substitute(with_stages(roots, span.horizon), lambda leaf: state[leaf.index]),
        )

    def is_thin(self) -> bool:
        return True

    def reader(self, span: Span, dimension: int) -> Prices:
        return SeenPrices(self.names, span, self.steps, self._offsets(span))

    def curve_rows(self, span: Span, bucket: int) -> CurveRows[Market] | None:
        if self.forward is None:
            return None
        return CurveRows(self.forward, lambda new: replace(self, forward=new), False, span, 0, bucket)

    def spot_inputs(self, sizes: Floats) -> list[Input[Market]]:
        def moved(p: int, by: float) -> Market:
            means = self.steps.means + by * (np.arange(len(self.names)) == p)
            return replace(self, source=replace(self.steps, means=means))

        return [Input(name, sizes[p], functools.partial(moved, p)) for p, name in enumerate(self.names)]

    def volatility_inputs(self) -> list[Input[Market]]:
        """A factor on each score's shocks. The prices' means stay."""

        def moved(p: int, by: float) -> Market:
            factors = 1 + by * (np.arange(len(self.names)) == p)
            return replace(self, source=replace(self.steps, roots=self.steps.roots * factors[:, None]))

        return [Input(name, 1.0, functools.partial(moved, p)) for p, name in enumerate(self.names)]

    def saved(self) -> dict[str, Any]:
        return {key: getattr(self.steps, key) for key in _ARRAYS} | {
            "quantiles": [
                {"scores": q.scores[0], "prices": q.prices}
                | ({"stage_scores": q.scores} if len(q.scores) > 1 else {})
                for q in self.steps.quantiles
            ],
            "forward": self.forward and write_curves(self.forward),
        }

    @staticmethod
    def loaded(record: Record, names: tuple[str, ...], stages: int) -> Process:
        rows = len(record.array("shape", np.float64, None, count := len(names)))
        size = len(record.array("initial", np.float64, None))
        sizes = (
            (rows, count),
            (rows, count),
            (rows, size, size),
            (rows, size, count),
            (rows, count, count),
            (size,),
        )
        arrays = [record.array(key, np.float64, *each) for key, each in zip(_ARRAYS, sizes, strict=True)]
        for key, each in zip(_ARRAYS, arrays, strict=True):
            most = MAX_PRICE if key == "means" else _MAX_COEFFICIENT
            checks.array(record.place(key), each, ndim=(each.ndim,), least=-most, most=most)
        quantiles = tuple(map(_saved_quantiles, record.records("quantiles")))
        if size < count or len(quantiles) != count or any(len(q.prices) not in (1, rows) for q in quantiles):
            raise record.refuse("quantiles", "must fit the prices and the stages")
        forward = record.optional("forward")
        return NormalScores(
            names,
            ScoreSteps(quantiles, *arrays),
            None if forward is None else saved_curves(forward, names),
            saved_rate(record),
        )

    @staticmethod
    def file_form() -> FileForm:
        return FileForm(_from_file, ("curves", "shape"))


def _saved_quantiles(record: Record) -> Quantiles:
    key, sizes = ("stage_scores", (None, None)) if record.has("stage_scores") else ("scores", (None,))
    return Quantiles(
        _knots(record.place(key), record.array(key, np.float64, *sizes)),
        as_prices(record.place("prices"), record.array("prices", np.float64, None, None), (2,)),
    )


def _applied(matrices: Floats, vector: list[Expression]) -> list[Expression]:
    return [combination(vector, row) for row in matrices.transpose(1, 0, 2)]
