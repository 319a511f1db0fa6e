"""The policy as an object that answers in the user's own terms."""

import functools
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from wtca import _core
from wtca._solver.fitting.bounds import MAX_INNER, Estimate, Sizes
from wtca._solver.fitting.values import ValueFunction, values_of
from wtca._solver.markets.bumps import Label
from wtca._solver.markets.prices import MAX_PRICE
from wtca._solver.modelling.problem import Problem
from wtca._solver.modelling.transitions import Name
from wtca._solver.operating import greeks, simulation
from wtca._solver.operating.bids import bid_amounts, in_megawatts, market_states
from wtca._solver.operating.reach import Reach
from wtca._solver.operating.rule import Rule
from wtca._solver.operating.simulation import Replay, Simulation
from wtca._solver.operating.triggers import Trigger, along_line, over_nodes
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.running import running
from wtca._solver.series.schedule import When


class Policy:
    """Takes the action with the largest reward plus expected later value, by a fitted value function.

    Expectations with no closed form take `inner` draws. They are the same in every call, so one question
    always has one answer.

    `prices` is a number, a list in the order of the market's names, a mapping by name or a pandas object.
    A forward-curve market takes the remaining curves, as (deliveries, commodities) with the spot first. A
    market with more state than prices also takes that: "factor_2" and so on, "spike" or "variance", as
    `expected_prices` shows. A Markov chain takes one node's prices, or {"node": index}. At stage 0, `prices`
    may be left out. A market of normal scores also takes the prices of all the stages so far. Prices far
    outside the market's reach get a warning.

    `stage` is a number or, where the stages have dates, any date or time in that stage.

    With a stock or a budget, `state` is those of (state, level, budget left) that the problem has, and an
    action is (name, amount). A built-in contract's action is the amount alone.
    """

    def __init__(self, values: ValueFunction, *, inner: int = 256) -> None:
        fitted = values_of(values)
        self._values, self._inner = values, checks.integer("inner", inner, least=1, most=MAX_INNER)
        self._rule = Rule(fitted, self._inner)
        self._reach = Reach(self._rule.problem, self._rule.reader)

    @property
    def values(self) -> ValueFunction:
        return self._values

    @property
    def problem(self) -> Problem:
        return self._values.problem

    def action(self, stage: int | When, state: Name, prices: object = None) -> Name:
        """The best action."""
        values = self.action_values(stage, state, prices)
        return max(values, key=values.__getitem__)

    def action_values(self, stage: int | When, state: Name, prices: object = None) -> dict[Name, float]:
        """Each feasible action's reward plus the estimated value of what follows, in that stage's money."""
        t, x, w = self._asked(stage, state, prices)
        with running(0, 1) as run:
            values = self._rule.action_values(t, x, w, run)
        if not values:
            given = "today's" if prices is None else prices
            raise checks.refuse("prices", given, f"knock the problem out at stage {t}: no action is left")
        return values

    def decide(
        self, stage: int | When, states: Iterable[Name | None], prices: object, *, threads: int | None = None
    ) -> tuple[NDArray[np.object_], Floats]:
        """The best action and its value, as in `action_values`, for each of many states and their prices.

        `prices` is an array (paths, prices), or has an array (paths,) for each name. Futures have their
        deliveries as the second axis. A path that is knocked out, or whose state is None, gets None and 0.
        """
        t, listed = self._rule.stage(stage), checks.listed("states", states, simulation.MAX_CELLS)
        w = self._rule.reader.points(t, prices)
        if w.shape[1] != len(listed):
            raise InputError(f"states: there are {len(listed):,}, but prices for {w.shape[1]:,} paths")
        self._reach.check("prices", t, w)
        with running(0, threads) as run:
            return self._rule.decisions(t, listed, w, run)

    def marginal_value(self, stage: int | When, state: Name, prices: object = None) -> float:
        """What one more unit of the stock is worth after the best move: the water value.

        It is in that stage's money, and is a slope of the fitted values over the spacing of their knots.
        """
        rule, (t, x, w) = self._with_level("marginal_value"), self._asked(stage, state, prices)
        with running(0, 1) as run:
            return float(rule.decide(t, x, w, run).marginal_values[0])

    def bid_curve(
        self,
        stage: int | When,
        state: Name,
        price: str | None = None,
        *,
        prices: object = None,
        between: tuple[float, float] | None = None,
        points: int = 101,
        unit: Literal["stock", "MW"] = "stock",
    ) -> tuple[Floats, Floats]:
        """Evenly spaced values of the spot price, and the amount to add to the stock at each.

        Where the moves trade at that price, the amount bought never rises with it. It is the policy's amount
        if those are monotone, and otherwise the curve gives up as little expected value as it can.

        With `unit="MW"` the amounts are the power sold at the meter, and below 0 where it is bought. The
        other arguments are those of `triggers`.
        """
        rule, t, i = self._with_level("bid_curve"), self._rule.stage(stage), self._moving(price)
        x, count = rule.space.state(t, state), checks.integer("points", points, least=2, most=10**6)
        limits = None if between is None else _limits(between, positive=i < rule.reader.lognormal)
        if rule.reader.levels(t) is not None:
            raise InputError(
                "bid_curve needs a price that can take any value: ask a chain's policy node by node"
            )
        w = np.tile(self._held(t, prices), count)
        low, high = limits or rule.outlook.ranges[t, i]
        w[i] = np.linspace(low, high, count)
        w = market_states(rule, t, w, i)
        with running(0, 1) as run:
            amounts = bid_amounts(rule, t, x, w, i, run)
            if checks.choice("unit", unit, ("stock", "MW")) == "MW":
                amounts = in_megawatts(rule, t, x, w, i, amounts, run)
            return w[i], amounts

    def _with_level(self, what: str) -> Rule:
        if not self._rule.space.has_level:
            raise InputError(
                f"{what} needs a continuous stock, such as a battery or a storage with no volume_step"
            )
        return self._rule

    def _asked(self, stage: int | When, state: Name, prices: object) -> tuple[int, _core.State, Floats]:
        t = self._rule.stage(stage)
        x = self._rule.space.state(t, state)
        if prices is None and t > 0:
            raise InputError(f"prices are missing: give the market at stage {t}, or expected_prices({t})")
        today = self._rule.problem.dynamics.initial[:, None]
        return t, x, today if prices is None else self._given(t, prices)

    def _given(self, t: int, prices: object) -> Floats:
        w = self._rule.reader.point(t, prices)
        self._reach.check("prices", t, w)
        return w

    def _held(self, t: int, prices: object) -> Floats:
        """The market's state while one price moves."""
        return (
            self._rule.reader.point(t, self.expected_prices(t)) if prices is None else self._given(t, prices)
        )

    def _moving(self, price: str | None) -> int:
        names = self.problem.market.names
        if price is None and len(names) > 1:
            raise InputError(f"price is missing: name the one that moves, of {checks.shown(list(names))}")
        return 0 if price is None else names.index(checks.choice("price", price, names))

    def expected_prices(self, stage: int | When) -> dict[str, Any]:
        """Today's expectation of the prices at that stage, by name. Knock-outs are ignored."""
        return self._rule.expected_prices(self._rule.stage(stage))

    def triggers(
        self,
        stage: int | When,
        state: Name,
        price: str | None = None,
        *,
        prices: object = None,
        between: tuple[float, float] | None = None,
        move: Literal["spot", "curve"] = "spot",
    ) -> list[Trigger]:
        """The values of the spot price named `price` at which the best action changes, in rising order.

        All else stays at `prices`, by default `expected_prices(stage)`. In a forward-curve market the futures
        stay too, unless `move="curve"` scales that commodity's whole curve with its spot. The search covers
        `between`, by default the price's 0.1% to 99.9% quantiles at that stage. A Markov chain moves over the
        nodes that it can reach.
        """
        t, names, reader = self._rule.stage(stage), self.problem.market.names, self._rule.reader
        x, i = self._rule.space.state(t, state), self._moving(price)
        whole_curve = self._rule.moves_curve(move)
        limits = None if between is None else _limits(between, positive=i < reader.lognormal)
        with running(0, 1) as run:
            decide = functools.partial(self._rule.rows, t, x, run=run)
            if (levels := reader.levels(t)) is not None:
                if prices is not None:
                    raise checks.refuse("prices", prices, "must be left out: a chain's prices move together")
                changes = over_nodes(decide, levels[0][:, i], levels[1], limits)
            else:
                base = self._held(t, prices)
                rows = list(range(i, self._rule.problem.memory.first, len(names))) if whole_curve else [i]
                changes = along_line(decide, base, rows, *(limits or self._rule.outlook.ranges[t, i]))
                if limits is not None and changes:
                    found = np.tile(self._held(t, None), len(changes))
                    found[i] = [at for at, _, _ in changes]
                    self._reach.check("a trigger", t, found)
        return [Trigger(at, self._rule.name(below), self._rule.name(above)) for at, below, above in changes]

    def simulate(
        self, *, paths: int = 10_000, record: bool = False, seed: int = 0, threads: int | None = None
    ) -> Simulation:
        """The policy on fresh paths of the market. With `record` it is a `Replay`, which keeps each path."""
        with running(seed, threads) as run:
            if checks.instance("record", record, bool):
                return simulation.recorded(self._rule, paths, run)
            return simulation.simulate(self._rule, paths, run)

    def run(self, paths: object, *, threads: int | None = None) -> Replay:
        """The policy on your own prices, given as (paths, stages, prices) or as (paths, stages) by name.

        One path needs no first axis, and one price no last. A DataFrame with a column for each price is one
        path. A forward-curve market takes (paths, stages, deliveries, commodities), the spot first at every
        stage. A terminal value that depends on prices needs one more stage.

        A table with dates, or the path of one, is one path, and is matched to the stages by date.
        """
        with running(0, threads) as run:
            return simulation.replay(self._rule, self._rule.reader.paths(paths), run)

    def deltas(
        self,
        *,
        bucket: int = 1,
        bump: float | None = None,
        paths: int = 4096,
        inner: int = 64,
        seed: int = 0,
        threads: int | None = None,
    ) -> dict[Label, Estimate]:
        """The change in today's value per unit of each price, with today's action and the weights held fixed.

        Keys are the prices' names. For a curve they are (name, date), or (name, row) if it has no dates, and
        `bucket` consecutive rows move together. A discount curve adds ("rate", date) for each of its zero
        rates.

        A curve's deltas come from one simulation, with each path's actions held fixed, unless a reward can
        jump or `bump` is given. Any other delta is a central difference of the lower bound, which takes two
        evaluations. `bump` is a share of the price, by default at most 1%.
        """
        sizes = Sizes(paths, inner)
        with running(seed, threads) as run:
            return greeks.deltas(self._rule, bucket, bump, sizes, run)

    def vega(
        self,
        *,
        bump: float | None = None,
        paths: int = 4096,
        inner: int = 64,
        seed: int = 0,
        threads: int | None = None,
    ) -> dict[str, Estimate]:
        """The change in today's value per unit of each `vol` that is not 0: one point is a hundredth of it.

        In a forward-curve market it is per unit of a factor on all of a commodity's loadings. `bump` is a
        share of the volatility, by default at most 2%. Each vega is a central difference of the lower bound.
        """
        sizes = Sizes(paths, inner)
        with running(seed, threads) as run:
            return greeks.vegas(self._rule, bump, sizes, run)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.values, self._inner)

    def __repr__(self) -> str:
        return f"<wtca.Policy by {self.values.method}, for {self.problem.stages:,} stages>"


def rule_of(policy: Policy) -> Rule:
    """The package's side of a user's policy."""
    return policy._rule  # noqa: SLF001


def _restored(values: ValueFunction, inner: int) -> Policy:
    return Policy(values, inner=inner)


def _limits(between: object, positive: bool) -> tuple[float, float]:
    ends = checks.array("between", between, ndim=(1,), above=0 if positive else -MAX_PRICE, most=MAX_PRICE)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise checks.refuse("between", between, "must be two prices, the lower first")
    return float(ends[0]), float(ends[1])
