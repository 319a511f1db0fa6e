"""Factor loadings by principal components.

Over a step of dt years, the log returns r of all commodities and maturities have the covariance L·Lᵀ·dt.
With T = Σ dt and e = r − dt·Σr/T, the matrix Σ e·eᵀ / (T − Σ dt²/T) estimates L·Lᵀ without bias, however
the dates are spaced. Its leading eigenvectors, times the roots of their eigenvalues, are the columns of L.
"""

import calendar
import datetime as dt
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wtca._calibration.folder import write_market
from wtca._calibration.history import History, read_histories
from wtca._calibration.returns import MIN_STEPS, Returns, contract_returns, on_shared_dates
from wtca._calibration.summary import summary
from wtca._data.curves import Curves
from wtca._data.loadings import Loadings
from wtca._data.schedule import add_months
from wtca._runtime import checks
from wtca._runtime.algebra import dot, principal_axes
from wtca._runtime.checks import Floats, InputError

# Storage and plants earn from spreads, which are a small part of the variance: 95% would drop most of them.
_DEFAULT_SHARE = 0.99


@dataclass(frozen=True, eq=False, repr=False)
class CurveCalibration:
    """A forward-curve market fitted to a history of futures curves."""

    curves: Curves  # the last curve of the history, by delivery month
    loadings: Loadings
    explained: Floats  # (factors,): the share of all variance that factors 1..j explain
    explained_by_commodity: Mapping[str, float]  # by all the factors
    by_month: bool
    steps: int  # the returns behind the estimate
    first_date: dt.datetime
    last_date: dt.datetime
    notes: tuple[str, ...]  # what was left out or filled in

    def write(self, folder: str | os.PathLike[str], *, rate: float = 0.0) -> Path:
        """Write curves.csv, loadings.csv and market.toml into `folder`; return market.toml's path."""
        return write_market(folder, {"model": "forward-curve"}, rate, self.curves, self.loadings)

    def __repr__(self) -> str:
        dates, values = self.curves.dates or (), self.loadings.values
        vols = np.sqrt((values**2).sum(axis=3).mean(axis=1))  # (commodities, maturities)
        shown = sorted({k for k in (1, 3, 6, 12, vols.shape[1]) if k <= vols.shape[1]})
        counts = sorted({*range(1, min(len(self.explained), 5)), len(self.explained)})
        facts = [
            ("history", f"{self.steps:,} steps, {self.first_date.date()} to {self.last_date.date()}"),
            ("curve", f"{len(dates)} delivery months, {dates[0]:%Y-%m} to {dates[-1]:%Y-%m}"),
            ("factors", f"{len(self.explained)}, " + ("by calendar month" if self.by_month else "all year")),
            ("variance explained", ", ".join(f"{self.explained[j - 1]:.1%} by {j}" for j in counts)),
        ]
        for (name, share), vol in zip(self.explained_by_commodity.items(), vols, strict=True):
            levels = ", ".join(f"{vol[k - 1]:.0%} at {k}" for k in shown)
            facts.append((f"{name} volatility", f"{levels} months to delivery"))
            if len(vols) > 1:
                facts.append((f"{name} explained", f"{share:.1%}"))
        return summary(f"Forward-curve market: {', '.join(self.curves.names)}", facts, self.notes)


def calibrate_curves(
    history: object,
    *,
    factors: int | None = None,
    by_month: bool = False,
    expiry_day: int | Mapping[str, int] | None = None,
) -> CurveCalibration:
    """Fit factor loadings to a history of futures curves.

    history: a path, a DataFrame or a list of them, with the columns `date, NG01, NG02, ...` (nearest
        contract first, for any number of commodities) or `date, [commodity,] delivery, price`.
    factors: how many to keep. By default, the fewest that explain 99% of each commodity's variance.
    by_month: fit each calendar month apart.
    expiry_day: for numbered columns, about which day of the month before delivery a contract expires,
        for all commodities or by name. By default, the third-last business day, as for NYMEX gas.
    """
    factors = None if factors is None else checks.integer("factors", factors, least=1)
    by_month = checks.instance("by_month", by_month, bool)
    histories, notes = on_shared_dates(read_histories(history, expiry_day))
    returns = contract_returns(histories)
    names = tuple(each.name for each in histories)
    groups = [_components(returns, month) for month in (range(12) if by_month else [None])]
    loadings = np.zeros((len(names), len(groups), returns.values.shape[2], max(g.shape[2] for g in groups)))
    for m, group in enumerate(groups):
        loadings[:, m, :, : group.shape[2]] = group
    variance = np.cumsum((loadings**2).sum(axis=(1, 2)), axis=1)  # (commodities, factors)
    factors = _factor_count(variance, names, factors)
    curves, gaps = _last_curves(histories, loadings.shape[2] + 1)
    kept = loadings[..., :factors]
    return CurveCalibration(
        curves=curves,
        loadings=Loadings(names, np.broadcast_to(kept, (len(names), 12, *kept.shape[2:]))),
        explained=variance.sum(axis=0)[:factors] / variance[:, -1].sum(),
        explained_by_commodity={
            n: float(v[factors - 1] / v[-1]) for n, v in zip(names, variance, strict=True)
        },
        by_month=by_month,
        steps=len(returns.years),
        first_date=histories[0].dates[0],
        last_date=histories[0].dates[-1],
        notes=(*notes, *returns.notes, *gaps),
    )


def _components(returns: Returns, month: int | None) -> Floats:
    """(commodities, maturities, all factors), largest first, from one calendar month's steps or all."""
    chosen = slice(None) if month is None else returns.months == month
    values, years = returns.values[chosen], returns.years[chosen]
    if month is not None and len(years) < MIN_STEPS:
        raise InputError(
            f"history: has {len(years)} steps in {calendar.month_name[month + 1]}; calibrating by month "
            f"needs at least {MIN_STEPS} in each; give a longer history, or calibrate the whole year together"
        )
    flat, total = values.reshape(len(years), -1), years.sum()
    surprises = flat - np.outer(years, flat.sum(axis=0) / total)
    roots, vectors = principal_axes(surprises / np.sqrt(total - dot(years, years) / total))
    vectors *= np.where(vectors.sum(axis=1) < 0, -1, 1)[:, None]  # a factor raises prices on average
    components: Floats = (vectors.T * roots).reshape(*values.shape[1:], -1)
    return components


def _factor_count(variance: Floats, names: Sequence[str], asked: int | None) -> int:
    for name, total in zip(names, variance[:, -1], strict=True):
        if total < 1e-20:
            raise InputError(f"history: the contracts of {name!r} never change in price; remove it")
    if asked is None:
        return int(np.argmax((variance >= _DEFAULT_SHARE * variance[:, -1:]).all(axis=0))) + 1
    if asked > variance.shape[1]:
        rule = f"must be at most {variance.shape[1]}: there are no more steps, or contracts, than that"
        raise checks.refuse("factors", asked, rule)
    return asked


def _last_curves(histories: Sequence[History], most: int) -> tuple[Curves, list[str]]:
    """The last date's prices, over at most `most` of the delivery months that every commodity spans."""
    today = histories[0].dates[-1]
    quoted = [np.flatnonzero(~np.isnan(each.prices[-1])) for each in histories]
    ahead = np.arange(max(each[0] for each in quoted), min(each[-1] for each in quoted) + 1)[:most]
    if len(ahead) < 2 or today.year > 9900:
        raise InputError(
            f"history: the last date, {today.date()}, gives no curve of two or more delivery months for "
            "every commodity; complete it or remove it"
        )
    prices, notes = [], []
    for each, known in zip(histories, quoted, strict=True):
        prices.append(np.interp(ahead, known, each.prices[-1, known]))
        if gaps := len(np.setdiff1d(ahead, known)):
            notes.append(f"{each.name}: {gaps} prices of the last curve are interpolated between contracts.")
    dates = tuple(add_months(dt.datetime(today.year, today.month, 1), int(months)) for months in ahead)
    return Curves(tuple(each.name for each in histories), np.transpose(prices), dates), notes
