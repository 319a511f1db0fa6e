"""The seasonal mean of normal scores, with as much detail as cross-validation supports.

It is a ridge regression on harmonics of the day and the year. Every step falls in a cell of a table, so the
sums are taken by cell.
"""

from dataclasses import dataclass

import numpy as np

from wtca import _core
from wtca._datatools.calibration.marginals import with_averages
from wtca._solver.markets.cycle import cells
from wtca._solver.runtime.algebra import sums_by, times
from wtca._solver.runtime.checks import Floats, Longs, Mask
from wtca._solver.series.clocks import DAY, MINUTE, YEAR, month_numbers

PARTS = ("time of day", "weekends", "day of the week", "season")
_WEEK = 7 * DAY
_FOLDS = 4  # of cross-validation
_SEASON_WEEKS = 100  # from about two years on, a season can be validated on another year
DAILY_HARMONICS = 12  # a day; finer detail only repeats each hour
_MEMORIES = (1, 2, 4, 13, np.inf)  # half-lives of a price's weight, in weeks


@dataclass(frozen=True, eq=False)
class Shape:
    table: Floats  # of `cells`
    parts: tuple[str, ...]
    memory: float  # in weeks


def harmonics(turns: Floats, count: int) -> Floats:
    """The cosines and sines of 1..count times these, each over its frequency."""
    k = np.arange(1, count + 1)
    angles = 2 * np.pi * turns[:, None] * k
    return np.hstack([np.cos(angles) / k, np.sin(angles) / k])


def slots_of(step: int) -> int:
    return max(DAY // max(step, 5 * MINUTE), 1)


def _designs(sizes: tuple[int, int, int]) -> dict[str, Floats]:
    """Each part's columns, a row for each cell. A larger column is shrunk less."""
    month, day, slot = np.indices(sizes).reshape(3, -1)
    daily = harmonics(slot / sizes[2], min(DAILY_HARMONICS, sizes[2] // 2))
    hourly = harmonics(slot * 24 / sizes[2], sizes[2] // 48)
    level = np.column_stack([np.ones(len(day)), daily])
    smooth = np.column_stack([level[:, 0], harmonics(slot / sizes[2], min(3, sizes[2] // 2))])
    weekend = [2 * ((day >= 5) - 2 / 7), (day == 6) * 1.0 - (day == 5)]
    columns = (
        np.hstack([10 * daily, hourly]),
        np.hstack([level * each[:, None] for each in weekend]),
        np.hstack([smooth * ((day == each) - 0.2 * (day < 5))[:, None] for each in range(5)]),
        np.hstack([smooth * each[:, None] for each in harmonics(month / 12, 2).T]),
    )
    return dict(zip(PARTS, columns, strict=True))


class _Fitter:
    def __init__(self, scores: Floats, local: Longs, seen: Mask, step: int, months: int) -> None:
        self._scores, self._seen, self._per_day = scores, seen, max(DAY / step, 1)
        self.sizes = months, 7, slots_of(step)
        self._cells, self._designs = cells(local, self.sizes), _designs(self.sizes)

    def table(self, parts: tuple[str, ...], weights: Floats) -> Floats:
        count, weights = int(np.prod(self.sizes)), weights * self._seen
        design = np.hstack([np.full((count, 1), 1e3), *(self._designs[each] for each in parts)])
        masses, sums = (sums_by(self._cells, each, count) for each in (weights, weights * self._scores))
        # The ridge weighs as much as a day of prices.
        ridge = (
            self._per_day * (weights.sum() / max(np.count_nonzero(weights), 1) or 1) * np.eye(design.shape[1])
        )
        solved = _core.solve_positive(times(design.T * masses, design) + ridge, times(sums, design)[:, None])
        return times(design, solved[:, 0])

    def loss(self, table: Floats, judged: Mask, tracked: bool = True) -> float:
        """Squared errors. If `tracked`, their last day's average is taken off, as the model would do."""
        errors = ((self._scores - table[self._cells]) * self._seen)[:, None]
        level = with_averages(errors, np.array([self._per_day]))[:-1, 1] if tracked else 0
        return float(((errors[1:, 0] - level) ** 2)[(judged & self._seen)[1:]].sum())


def fit_shape(scores: Floats, local: Longs, seen: Mask, step: int, seasonal: bool = False) -> Shape:
    """`seasonal` insists on the season."""
    ages = (local[-1] - local) / _WEEK
    all_year = step < 40 * DAY and len(np.unique(month_numbers(local[seen]) % 12)) == 12
    fitter = _Fitter(scores, local, seen, step, 12 if all_year else 1)
    # A short history leaves out days, not weeks.
    folds = (ages * (1 if ages[0] > 2 else 7)).astype(int) % _FOLDS

    def cross_validated(parts: tuple[str, ...]) -> float:
        return sum(fitter.loss(fitter.table(parts, 1.0 * (folds != k)), folds == k) for k in range(_FOLDS))

    def by_years(parts: tuple[str, ...]) -> float:
        """A season in the level shows only in another year."""
        years = (ages * _WEEK // YEAR).astype(int) % _FOLDS
        return sum(
            fitter.loss(fitter.table(parts, 1.0 * (years != k)), years == k, tracked=False)
            for k in np.unique(years)
        )

    possible = (step < DAY, step <= DAY and ages[0] > 1.9, step <= DAY and ages[0] > 2.9, all_year)
    parts: tuple[str, ...] = ()
    best = cross_validated(parts)
    for part, is_possible in zip(PARTS, possible, strict=True):
        if is_possible and (loss := cross_validated((*parts, part))) < best:
            parts, best = (*parts, part), loss
    if all_year and PARTS[-1] not in parts:
        wider = (*parts, PARTS[-1])
        if seasonal or (ages[0] > _SEASON_WEEKS and by_years(wider) < by_years(parts)):
            parts = wider
    if PARTS[-1] in parts:
        return Shape(fitter.table(parts, np.ones(len(ages))).reshape(fitter.sizes), parts, np.inf)
    fitter = _Fitter(scores, local, seen, step, 1)

    def next_week_loss(memory: float) -> float:
        """From each of several days in the later half, on the week after."""
        return sum(
            fitter.loss(
                fitter.table(parts, 0.5 ** (np.abs(ages - age) / memory) * (ages >= age)),
                (age - 1 <= ages) & (ages < age),
            )
            for age in np.linspace(0, ages[0] / 2, 8)[1:]
        )

    memory = min(_MEMORIES, key=next_week_loss) if parts else np.inf
    return Shape(fitter.table(parts, 0.5 ** (ages / memory)).reshape(fitter.sizes), parts, memory)
