"""What markets of shares have in common: dividends in cash, and Merton's jumps.

A stage is cut into pieces at the dates of dividends, and the price drops at the end of a piece.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wtca._solver.expressions.functions import exp, maximum, sqrt, staged
from wtca._solver.expressions.graph import Expression, variable
from wtca._solver.markets.bumps import Input
from wtca._solver.markets.jumps import Shocks, saved_terms
from wtca._solver.markets.market import Market, warn_if_heavy_tailed
from wtca._solver.markets.prices import MAX_PRICE
from wtca._solver.markets.span import Span, evenly
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.series.axes import ByTenor
from wtca._solver.series.pillars import Pillars, as_pillars, saved_pillars, saved_rate, write_pillars
from wtca._solver.series.record import Record
from wtca._solver.series.units import USUAL_RATES, warn_if_percent

JUMP_KEYS = {"per_year": (0, 1e6), "mean": (-5, 2), "deviation": (0, 2)}
_MAX_PIECES = 64
_ROUNDING = 1e-12  # years
_FLOOR = 1e-9  # of today's price: a dividend cannot take more than there is


def as_dividends(value: object, names: tuple[str, ...]) -> Pillars | None:
    if value is None or (isinstance(value, list | tuple) and not value):
        return None
    if (dividends := as_pillars("cash_dividends", value)) is None or len(dividends.names) not in (
        1,
        len(names),
    ):
        raise checks.refuse(
            "cash_dividends", value, "must be [date, amount] pairs, with one amount or one for each asset"
        )
    checks.array("cash_dividends", dividends.values, ndim=(2,), least=0, most=MAX_PRICE)
    return dividends.for_each(names, "asset")


@dataclass(frozen=True, eq=False)
class Pieces:
    """Every stage has as many, so some have no length. Arrays are (stages or 1, pieces, ...)."""

    times: Floats  # on the calendar: the start, and each piece's end
    lengths: Floats
    growths: Floats  # by asset: the log of the expected growth
    paid: Floats  # by asset, at the end


@dataclass(frozen=True, eq=False)
class Shares(Market):
    spot_is_state = follows_stage_lengths = True

    spot: Floats
    dividend: Floats
    cash_dividends: Pillars | None
    jumps: dict[str, Floats] | None

    def warn_of(self, roots: list[Expression], span: Span) -> None:
        super().warn_of(roots, span)
        warn_if_percent("dividend", np.abs(self.dividend), USUAL_RATES)
        if self.jumps is not None:
            rate, mean, deviation = (self.jumps[key] for key in JUMP_KEYS)
            squares = (
                np.exp(2 * mean + 2 * deviation**2) - 2 * np.exp(mean + deviation**2 / 2) + 1
            )  # E (e^J − 1)²
            warn_if_heavy_tailed("jumps", "the last price", (rate * squares).max() * span.years[-2])

    def _dividends(self, span: Span) -> tuple[Floats, Floats]:
        """The times of those after stage 0 and up to the last stage, and their amounts by asset."""
        if (table := self.cash_dividends) is None:
            return np.zeros(0), np.zeros((0, len(self.names)))
        edges, axis = span.calendar, table.axis
        due = axis.years if isinstance(axis, ByTenor) else span.schedule.years_to(table.field, axis.dates)
        # One that misses a stage's start by a rounding is paid then.
        edge = edges[np.minimum(np.searchsorted(edges, due - _ROUNDING), len(edges) - 1)]
        due = np.where(np.abs(due - edge) <= _ROUNDING, edge, due)
        counted = (due > 0) & (due <= edges[-2])
        return np.maximum(due[counted], edges[0] + _ROUNDING), table.values[counted]

    def pieces(self, span: Span, cuts: Floats | None = None) -> Pieces:
        """`cuts` are more times at which to cut."""
        edges, (due, amounts) = span.calendar, self._dividends(span)
        more = [] if cuts is None else cuts[(cuts > edges[0]) & (cuts < edges[-2])]
        inside = np.setdiff1d(np.r_[due, more], edges)
        # Each cut's stage, and its place there, from 1.
        stages = np.searchsorted(edges, inside) - 1
        places = np.arange(len(inside)) - np.searchsorted(stages, stages) + 1
        if (count := places.max(initial=0) + 1) > _MAX_PIECES:
            raise InputError(
                f"cash_dividends and vol: a stage has {count - 1:,} of their dates, "
                f"and the limit is {_MAX_PIECES - 1}"
            )
        times = np.column_stack([edges[:-1], *[edges[1:]] * count])
        times[stages, places] = inside
        paid, stages = np.zeros((span.horizon, count, len(self.names))), np.searchsorted(edges, due) - 1
        np.add.at(paid, (stages, (times[stages, 1:] < due[:, None]).sum(axis=1)), amounts)
        if count == 1:  # so that even stages stay exactly even
            lengths, interest = span.lengths[:, None], span.stage_interest(self.rate)[:, None]
        else:
            lengths, interest = np.diff(span.model_time(times)), np.diff(span.interest(self.rate, times))
        growths = evenly(interest)[..., None] - evenly(lengths)[..., None] * self.dividend
        return Pieces(times, evenly(lengths), growths, paid)

    def log_jumps(self, pieces: Pieces, shocks: Shocks) -> tuple[list[Expression], Floats]:
        """The log prices' jumps, by piece and then by asset, and the log of each one's mean factor."""
        assert self.jumps is not None
        rate, mean, deviation = (self.jumps[key] for key in JUMP_KEYS)
        expected = pieces.lengths[..., None] * rate
        counts, _ = shocks.counts("jumps", expected.reshape(len(expected), -1))
        sizes = [
            count * mean[i % len(mean)] + sqrt(count) * deviation[i % len(mean)] * shocks.draw()
            for i, count in enumerate(counts)
        ]
        happens = shocks.any_jump()
        return [size * happens for size in sizes], expected * np.expm1(mean + deviation**2 / 2)

    def stepped(self, pieces: Pieces, moves: Sequence[Expression] | None = None) -> list[Expression]:
        """The prices one stage on.

        `moves` are the logs of factors with a mean of 1, in the order of `log_jumps`.
        """
        prices = []
        for i, spot in enumerate(self.spot):
            price = variable(i)
            for p in range(pieces.paid.shape[1]):
                move = 0 if moves is None else moves[p * len(self.spot) + i]
                price *= exp(staged(pieces.growths[:, p, i]) + move)
                if pieces.paid[:, p, i].any():
                    price = maximum(price - staged(pieces.paid[:, p, i]), _FLOOR * spot)
            prices.append(price)
        return prices

    def with_jumps(self, pieces: Pieces, moves: list[Expression], shocks: Shocks) -> list[Expression]:
        if self.jumps is None:
            return moves
        jumps, compensations = self.log_jumps(pieces, shocks)
        columns = compensations.reshape(len(compensations), -1).T
        return [move + jump - staged(mean) for move, jump, mean in zip(moves, jumps, columns, strict=True)]

    def spot_inputs(self, sizes: Floats) -> list[Input[Market]]:
        return self.entry_inputs("spot", self.names)

    def saved(self) -> dict[str, Any]:
        dividends = None if self.cash_dividends is None else write_pillars(self.cash_dividends)
        return {
            "spot": self.spot,
            "dividend": self.dividend,
            "cash_dividends": dividends,
            "jumps": self.jumps,
        }


def saved_shares(record: Record, count: int) -> dict[str, Any]:
    """The keyword arguments that `Shares.saved` wrote."""
    dividends = record.optional("cash_dividends")
    return {
        "spot": record.array("spot", np.float64, count),
        "rate": saved_rate(record),
        "dividend": record.array("dividend", np.float64, count),
        "cash_dividends": dividends and saved_pillars(dividends),
        "jumps": saved_terms(record, "jumps", JUMP_KEYS, count),
    }
