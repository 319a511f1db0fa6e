"""Log returns that follow each contract through the rolls, laid out by months to delivery."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wtca._datatools.calibration.history import MIN_STEPS, History
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.series.clocks import DAY, Clock, month_numbers

MEAN_YEAR = 1461 * DAY // 4
_LONGEST_DAYS = 45  # of a step, so that it belongs to one month


@dataclass(frozen=True)
class Returns:
    values: Floats  # (steps, commodities, maturities 1..K)
    years: Floats  # (steps,): the length of each
    months: Longs  # (steps,): the calendar month at its middle, 0..11
    notes: tuple[str, ...]


def _shifted(rows: Floats, by: Longs, width: int) -> Floats:
    """result[i, k] = rows[i, k + by[i]] for k < width, and NaN outside `rows`."""
    columns = np.arange(width) + by[:, None]
    inside = (columns >= 0) & (columns < rows.shape[1])
    return np.where(inside, np.take_along_axis(rows, columns * inside, axis=1), np.nan)


def _roughness(returns: Floats) -> Floats:
    """For each step, the mean size of the second differences along the curve; NaN if there are few."""
    bends = np.abs(np.diff(returns, 2, axis=1))
    counts = np.count_nonzero(~np.isnan(bends), axis=1)
    return np.where(counts >= 6, np.nansum(bends, axis=1) / np.maximum(counts, 1), np.nan)


def _check_rolls(history: History, steps: Longs, before: Floats, after: Floats) -> None:
    """Neighbouring contracts move alike, so a roll on the wrong date leaves the curve's shape in a return."""
    rough = _roughness(after - before)
    smooth = np.fmin(_roughness(after[:, 1:] - before[:, :-1]), _roughness(after[:, :-1] - before[:, 1:]))
    if len(wrong := steps[rough > 4 * smooth + 1e-3]):
        first, second = (each.date() for each in Clock().moments(history.dates[wrong[0] : wrong[0] + 2]))
        raise InputError(
            f"{history.source}: from {first} to {second} the prices of {history.name!r} do not roll as the "
            f"expiry rule says ({len(wrong):,} of {len(steps):,} steps); set the expiry day, give the "
            "columns date, delivery and price, or remove the row"
        )


def contract_returns(histories: Sequence[History]) -> Returns:
    """The returns between neighbouring dates, which all the histories share."""
    dates = histories[0].dates
    spans, dated = np.diff(dates), month_numbers(dates)
    steps = np.flatnonzero(spans // DAY <= _LONGEST_DAYS)
    # Maturity counts from the month that holds most of the step: 31 January to 28 February is February's.
    middle = month_numbers(dates[steps] + spans[steps] // 2)
    width = min(each.prices.shape[2] for each in histories)
    parts = []
    for each in histories:
        returns = np.full((len(steps), width - 1), np.nan)
        for logs in np.log(each.prices):  # a month moves as the shortest contract that it has on both dates
            before, after = (
                _shifted(logs[ends], middle - dated[ends] + 1, logs.shape[1]) for ends in (steps, steps + 1)
            )
            if each.has_nearbys:
                _check_rolls(each, steps, before, after)
            returns = np.where(np.isnan(returns), (after - before)[:, : width - 1], returns)
        parts.append(returns)
    values = np.stack(parts, axis=1)
    usable = np.all(np.any(~np.isnan(values), axis=2), axis=1)
    if usable.sum() < MIN_STEPS:
        raise InputError(
            f"history: has {usable.sum()} usable steps; at least {MIN_STEPS} are needed. A step joins two "
            f"dates at most {_LONGEST_DAYS} days apart that price the same contract, for every commodity"
        )
    mixed = any(len(each.prices) > 1 for each in histories)  # longer contracts are often quoted less often
    values, notes = _completed(values[usable], [each.name for each in histories], 0.5 if mixed else 0.1)
    if skipped := len(spans) - len(values):
        notes.append(
            f"{skipped:,} steps are left out: over {_LONGEST_DAYS} days long, or with no shared contract."
        )
    years = spans[steps[usable]] / MEAN_YEAR
    return Returns(values, years, middle[usable] % 12, tuple(notes))


def _completed(values: Floats, names: Sequence[str], short: float) -> tuple[Floats, list[str]]:
    """The maturities that all but the share `short` of steps reach. Missing returns are their neighbours'."""
    missing = np.isnan(values)
    reach = values.shape[2] - np.argmin(missing[:, :, ::-1], axis=2)
    count = int(np.quantile(reach, short, axis=0, method="lower").min())
    maturities = np.arange(values.shape[2])
    for step, c in np.argwhere(missing[:, :, :count].any(axis=2)):
        known = ~missing[step, c]
        values[step, c] = np.interp(maturities, maturities[known], values[step, c, known])
    notes = []
    for c, name in enumerate(names):
        if share := missing[:, c, 0].mean():
            notes.append(
                f"{name}: maturity 1 has no return in {share:.0%} of the steps and takes the next one's, "
                "which tends to understate its volatility."
            )
        if gaps := missing[:, c, 1:count].sum():
            notes.append(f"{name}: {gaps:,} missing returns are interpolated from neighbouring maturities.")
    return values[:, :, :count], notes
