"""S_(t+1) = S_t · exp((rate − dividend − vol²/2) dt + vol √dt Z), with correlated Z, before any jumps."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wtca._solver.expressions.functions import staged
from wtca._solver.expressions.graph import Expression, combination, lift, node_of, shock, variable, walk
from wtca._solver.expressions.program import MAX_VARIABLES
from wtca._solver.markets.bumps import Input
from wtca._solver.markets.gaussian import check_spread, correlation_and_root, gaussian_dynamics, step_dynamics
from wtca._solver.markets.jumps import Shocks, jump_terms
from wtca._solver.markets.market import MAX_VOL, FileForm, Market, Process, for_each
from wtca._solver.markets.prices import MAX_PRICE, Prices
from wtca._solver.markets.shares import JUMP_KEYS, Pieces, Shares, as_dividends, saved_shares
from wtca._solver.markets.span import Dynamics, Forecast, Span
from wtca._solver.markets.summaries import MAX_RAW, Payoffs, Summaries, state_summaries
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.series.pillars import (
    Pillars,
    accrued,
    as_pillars,
    saved_pillars,
    warn_if_short,
    write_pillars,
    years_to,
)
from wtca._solver.series.record import Record
from wtca._solver.series.schedule import Schedule
from wtca._solver.series.time_series import TimeSeries, numbers_of
from wtca._solver.series.units import USUAL_VOLS, warn_if_percent


class GBM(Process):
    """Correlated geometric Brownian motions.

    `spot`, `vol` and `dividend` are one number for every asset, or a list with one for each. `correlation` is
    one number for every pair, or a matrix. Rates and volatilities are by the year, continuously compounded.

    `vol` may also be implied volatilities, and `rate` a discount curve: a table, or [date, value] pairs.
    `cash_dividends` are [date, amount] pairs. `jumps` has Merton's `per_year`, and the `mean` and `deviation`
    of a jump in the log price. Each asset jumps by itself, and its drift makes up for that.
    """

    def __init__(
        self,
        spot: ArrayLike,
        vol: object,
        rate: object,
        *,
        dividend: ArrayLike = 0.0,
        correlation: ArrayLike = 0.0,
        assets: int | None = None,
        names: Sequence[str] | None = None,
        cash_dividends: object = None,
        jumps: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        spots = checks.array("spot", spot, above=0, least=1 / MAX_PRICE, most=MAX_PRICE)
        implied = as_pillars("vol", vol)
        if implied is None:
            vols = checks.array("vol", vol, least=0)
            checks.no_percentage("vol", vols.max(), MAX_VOL)
        else:
            vols = checks.array("vol", implied.values, ndim=(2,), least=0)
            for row in np.flatnonzero(vols.max(axis=1) > MAX_VOL).tolist():
                checks.no_percentage(f"vol at {implied.axis.label(row)}", vols[row].max(), MAX_VOL)
        dividends = checks.array("dividend", dividend, least=-2, most=2)
        if assets is None:
            width = vols.size if implied is None else len(implied.names)
            assets = max(spots.size, width, dividends.size, len(names) if isinstance(names, Sequence) else 1)
        count = checks.integer("assets", assets, least=1, most=MAX_VARIABLES)
        super().__init__(names, count, rate)
        self.spot = for_each("spot", spots, count, "asset")
        self.vol: Any = (
            for_each("vol", vols, count, "asset")
            if implied is None
            else implied.for_each(self.names, "asset")
        )
        self.dividend = for_each("dividend", dividends, count, "asset")
        self.correlation, self._root = correlation_and_root(correlation, count)
        self._cash_dividends = as_dividends(cash_dividends, self.names)
        self._jumps = jump_terms("jumps", jumps, JUMP_KEYS, count, "asset")

    def _market(self) -> Market:
        shares = self.spot, self.dividend, self._cash_dividends, self._jumps
        return Lognormals(self.names, self.rate, *shares, self.vol, self.correlation, self._root)


@dataclass(frozen=True, eq=False)
class Lognormals(Shares):
    kind, title = "gbm", "GBM"
    shifts_vols = True

    vol: Floats | Pillars  # implied: total variance is linear between the pillars
    correlation: Floats
    root: Floats  # of the correlation

    @property
    def steps_any_length(self) -> bool:
        return self.jumps is None and self.cash_dividends is None

    def on(self, schedule: Schedule) -> Market:
        """Checks the quotes. A bump skips this, since it may take a period's variance just below 0."""
        if isinstance(self.vol, TimeSeries):
            totals = self.vol.values**2 * years_to(self.vol, schedule)[:, None]
            if len(falls := np.argwhere(np.diff(totals, axis=0) < -1e-9 * totals[1:])):
                first, second = (self.vol.axis.label(falls[0, 0] + i) for i in (0, 1))
                rule = "implied volatilities cannot do that"
                raise InputError(
                    f"vol: the total variance, vol² · years, falls from {first} to {second}; {rule}"
                )
        return self

    def warn_of(self, roots: list[Expression], span: Span) -> None:
        super().warn_of(roots, span)
        warn_if_percent("vol", numbers_of(self.vol), USUAL_VOLS)
        if isinstance(self.vol, TimeSeries):
            warn_if_short(self.vol, span.schedule, span.calendar[-2])

    def _deviations(self, span: Span) -> tuple[Pieces, Floats]:
        """(stages or 1, pieces, assets), of the log prices."""
        if not isinstance(self.vol, TimeSeries):
            pieces = self.pieces(span)
            return pieces, np.sqrt(pieces.lengths)[..., None] * self.vol
        years, vols = years_to(self.vol, span.schedule), self.vol.values
        totals = vols**2 * years[:, None]
        # Correlated assets need a piece for each period over which their volatilities hold.
        needs_cuts = (vols != vols[:, :1]).any() and np.triu(self.correlation, 1).any()
        pieces = self.pieces(span, years if needs_cuts else None)
        variances = np.stack([np.diff(accrued(years, each, pieces.times)) for each in totals.T], axis=-1)
        return pieces, np.sqrt(np.maximum(variances, 0))

    def dynamics(self, span: Span) -> Dynamics:
        pieces, deviations = self._deviations(span)
        if span.vol_shifts is not None:
            deviations = deviations + (span.vol_shifts[:, None] * np.sqrt(pieces.lengths))[..., None] * (
                deviations > 0
            )
        count, rows = len(self.names), len(deviations)
        total = np.broadcast_to((deviations**2).sum(axis=1), (span.horizon, count))[:-1].sum(axis=0)
        check_spread("vol", np.max(numbers_of(self.vol)), np.sqrt(total.max()))
        checks.integer(
            "correlation: its entries times the stages and their pieces",
            int(np.count_nonzero(self.root)) * deviations[..., 0].size,
            most=10**8,
        )
        shocks = Shocks(deviations.shape[1] * self.root.shape[1])
        if pieces.paid.any():
            moves = self.with_jumps(pieces, self._moves(deviations), shocks)
            return step_dynamics(span, np.array(self.spot), self.stepped(pieces, moves), shocks)
        growths, jumps = pieces.growths.sum(axis=1), None
        if self.jumps is not None:
            sizes, compensations = self.log_jumps(pieces, shocks)
            growths = growths - compensations.sum(axis=1)
            jumps = [sum(sizes[i::count], lift(0)) for i in range(count)], shocks
        means = [variable(i) * staged(np.exp(growths[:, i])) for i in range(count)]
        loadings = ((deviations[:, :, i, None] * row).reshape(rows, -1) for i, row in enumerate(self.root))
        return gaussian_dynamics(span, np.array(self.spot), means, loadings, count, jumps)

    def _moves(self, deviations: Floats) -> list[Expression]:
        """By piece and then by asset, the logs of lognormal factors with a mean of 1."""
        moves = []
        for p, i in np.ndindex(deviations.shape[1:]):
            row, deviation = self.root[i], deviations[:, p, i]
            z = [shock(p * len(row) + j) for j in np.flatnonzero(row).tolist()]
            moves.append(combination(z, np.outer(deviation, row[row != 0]), -(deviation**2) / 2))
        return moves

    def forecast(self, span: Span) -> Forecast:
        pieces = self.pieces(span)
        return Forecast.of_state(self.stepped(pieces), exact=not pieces.paid.any())

    def summaries(self, payoffs: Payoffs) -> Summaries:
        traits, ranked = self._traits(), self._only_ranks(payoffs)
        pairs = self.correlation[~np.eye(len(self.names), dtype=bool)]
        tables = [numbers_of(each) for each in (self.vol, self.cash_dividends) if each is not None]
        alike = all(
            (each == each[..., :1]).all()
            for each in (*tables, self.dividend, pairs, *(self.jumps or {}).values())
        )
        return state_summaries(
            payoffs, ranks_say_all=ranked and (alike or len(self.names) > MAX_RAW), traits=traits
        )

    def _traits(self) -> Floats:
        """(traits, assets): the parameters in which two assets at the same price can differ."""
        vols = np.atleast_2d(numbers_of(self.vol)).mean(axis=0)
        return np.array([vols, self.dividend, self.correlation.mean(axis=1).round(9)])

    def _only_ranks(self, payoffs: Payoffs) -> bool:
        """Whether the assets count only through their ranks."""
        prices = [node_of(variable(i)).key for i in range(len(self.names))]
        negated = [node_of(-variable(i)).key for i in range(len(self.names))]
        roots, singles = [*payoffs.signals, *payoffs.ending], {*prices, *negated}
        return not any(node_of(root).key in singles for root in roots) and all(
            node.op == "rank" and [arg.key for arg in node.args] in (prices, negated)
            for node in walk(roots)
            if node.key not in singles and any(arg.key in singles for arg in node.args)
        )

    def index_says_all(self, kind: str) -> bool:
        return kind == "geometric" and self.cash_dividends is None  # its log has independent increments

    def reader(self, span: Span, dimension: int) -> Prices:
        return Prices(self.names, len(self.names), span)

    def is_thin(self) -> bool:
        return len(self.root.T) < len(self.names)

    def volatility_inputs(self) -> list[Input[Market]]:
        if not isinstance(implied := self.vol, TimeSeries):
            return self.entry_inputs("vol", self.names)

        def shifted(i: int, by: float) -> Market:
            moved = implied.values + by * (np.arange(len(self.names)) == i)
            return replace(self, vol=replace(implied, values=moved))

        return [
            Input(name, implied.values[:, i].min(), functools.partial(shifted, i))
            for i, name in enumerate(self.names)
        ]

    def saved(self) -> dict[str, Any]:
        vol = write_pillars(self.vol) if isinstance(self.vol, TimeSeries) else self.vol
        return super().saved() | {"vol": vol, "correlation": self.correlation}

    @staticmethod
    def loaded(record: Record, names: tuple[str, ...], stages: int) -> Process:
        count = len(names)
        vol = (
            saved_pillars(record.record("vol"))
            if isinstance(record["vol"], dict)
            else record.array("vol", np.float64, count)
        )
        correlation = record.array("correlation", np.float64, count, count)
        return GBM(vol=vol, correlation=correlation, names=names, **saved_shares(record, count))

    @staticmethod
    def file_form() -> FileForm:
        return FileForm(GBM, ("vol", "cash_dividends"))
