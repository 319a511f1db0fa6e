"""A history beside paths of a market, by the measures that a trader would look at."""

from dataclasses import dataclass, replace

import numpy as np

from wtca import _core
from wtca._datatools.calibration.grid import Grid
from wtca._solver.markets.market import Market
from wtca._solver.markets.span import Span
from wtca._solver.runtime.checks import Floats, Longs
from wtca._solver.runtime.running import running
from wtca._solver.series.clocks import DAY, YEAR, Clock

_PATHS = 32
_MOST_STAGES = 35_136  # a year of quarter-hours
_FAR = 1.5  # the ratio to the history's figure from which a model is off


@dataclass(frozen=True, eq=False)
class Sample:
    prices: Floats  # (paths, stages); NaN in a hole of the history
    local: Longs
    step: int

    @property
    def block(self) -> str:
        return "day" if self.step < DAY else "week" if self.step == DAY else "run of 12 stages"

    def spreads(self) -> Floats:
        """(paths, blocks)."""
        count = len(self.local)
        firsts = np.arange(0, count, 7 if self.step == DAY else 12)
        if self.step < DAY:
            firsts = np.flatnonzero(np.diff(self.local // DAY, prepend=-(2**62)))
        spreads = np.fmax.reduceat(self.prices, firsts, axis=1) - np.fmin.reduceat(
            self.prices, firsts, axis=1
        )
        sizes = np.diff(np.r_[firsts, count])
        return np.asarray(spreads[:, sizes > 0.9 * np.median(sizes)])

    def autocorrelations(self) -> Floats:
        """(paths, lags), from lag 0 to a week or 24 stages."""
        count = len(self.local)
        centred = np.nan_to_num(self.prices - np.nanmean(self.prices, axis=1, keepdims=True))
        sums = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * count)) ** 2)
        return np.asarray(
            sums[:, : min(max(7 * DAY // self.step, 24), count // 3) + 1] / np.maximum(sums[:, :1], 1e-300)
        )

    def measures(self) -> dict[str, Floats]:
        """For each path. None is negative."""
        distances = np.abs(self.prices - np.nanmedian(self.prices, axis=1, keepdims=True))
        changes = np.abs(np.diff(self.prices))
        return {
            f"mean spread in a {self.block}": np.nanmean(self.spreads(), axis=1),
            "mean change in a stage": np.nansum(changes, axis=1) / np.maximum((changes >= 0).sum(axis=1), 1),
            "mean distance from the median": np.nanmean(distances, axis=1),
        }


@dataclass(frozen=True, eq=False)
class Diagnosis:
    real: Sample
    model: Sample

    def measures(self) -> list[tuple[str, float, Floats]]:
        """The history's, and each path's."""
        paths = self.model.measures()
        return [(name, float(own[0]), paths[name]) for name, own in self.real.measures().items()]

    def notes(self, name: str = "") -> list[str]:
        """Where no path is like the history, and their mean is far from it."""
        wrong = [
            f"its {measure} is {paths.mean():.3g} where the history's is {own:.3g}"
            for measure, own, paths in self.measures()
            if not (paths.min() <= own <= paths.max() or own / _FAR <= paths.mean() <= own * _FAR)
        ]
        advice = "Its valuations may be far off; a backtest shows what its policy earns."
        return (
            [f"The model{name and ' of ' + name} fits badly: {', and '.join(wrong)}. {advice}"]
            if wrong
            else []
        )


def diagnose(grid: Grid, market: Market, price: int = 0) -> Diagnosis:
    """Of one price, on the history's last year, or its last four at a day or more."""
    total, step, clock = grid.schedule.stages, grid.step, grid.schedule.clock
    count = min(total, _MOST_STAGES, max((1 if step < DAY else 4) * YEAR // step, 2))
    last = grid.part(total - count, total)
    start = clock.moments(grid.edges[-1:])[0]
    schedule = replace(last.schedule, start=start, clock=clock if clock.anchored else Clock())
    dynamics = market.on(schedule).dynamics(Span(schedule, count, count, 0))
    with running(0, 1) as run:
        paths = np.column_stack(
            [w[price] for w in dynamics.paths(count, _PATHS, run.key(_core.Purpose.PILOT), run)]
        )
    return Diagnosis(
        Sample(np.where(last.seen, last.values, np.nan)[None, :, price], clock.local(last.edges[:-1]), step),
        Sample(paths, schedule.clock.local(schedule.edges(count)), step),
    )
