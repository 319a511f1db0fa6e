"""`calibrate_scenarios`: from a user's own simulated paths to a market that the engine can step."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from wtca._datatools.calibration.scenarios import fit_steps, scenario_market
from wtca._datatools.readers.scenario_tables import read_scenarios
from wtca._datatools.readers.summary import summary
from wtca._datatools.tables.choices import Choices
from wtca._solver.fitting.bounds import Estimate
from wtca._solver.markets.market import Process
from wtca._solver.markets.score_steps import ScoreSteps
from wtca._solver.modelling.problem import compiled
from wtca._solver.operating.solution import Solution
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.series.clocks import format_time
from wtca._solver.series.curves import Curves

_MIN_PATHS = 40
_MAX_PRICES = 8
_MAX_NUMBERS = 2 * 10**7
_COVER = (
    "The bounds hold for the market that was fitted to the scenarios, and not for the model that made them. "
    "The held-back figure is what the policy earns there, so the best value there is at least that. "
    "Nothing here bounds it from above."
)


@dataclass(frozen=True)
class ScenarioCheck:
    """The bounds for the fitted market and, apart from them, what the policy earns on the paths held back."""

    lower: Estimate
    upper: Estimate
    held_back: Estimate
    paths: int  # held back
    notes: tuple[str, ...]
    read: str  # what the scenarios were

    def to_dict(self) -> dict[str, Any]:
        """What `wtca solve --scenarios --json` adds."""
        return {"held_back": asdict(self.held_back) | {"paths": self.paths}, "notes": list(self.notes)}

    def __str__(self) -> str:
        facts = [
            ("scenarios", self.read),
            ("fitted market", f"between {self.lower} and {self.upper}"),
            ("held back", f"the policy earns {self.held_back} on {self.paths:,} scenarios"),
        ]
        return summary("Value on scenarios", facts, self.notes)


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioCalibration:
    """A market of normal scores, fitted to some of the scenarios. `check` tries a policy on the others."""

    curves: Curves  # the mean of those that were fitted to
    held_back: Floats  # (paths, stages, prices)
    paths: int  # that were fitted to
    notes: tuple[str, ...]
    _steps: ScoreSteps = field(kw_only=True)

    def market(self, *, rate: object = 0.0) -> Process:
        """It has a stage for each of the scenarios'."""
        return scenario_market(self._steps, self.curves, rate)

    def check(self, result: Solution, *, threads: int | None = None) -> ScenarioCheck:
        """Run the policy of a result on the scenarios that were held back."""
        problem = compiled(checks.instance("result", result, Solution).problem)
        if problem.market.names != self.curves.names:
            raise checks.refuse("result", result.problem, "must be for a problem on this market")
        earned = result.policy.run(self.held_back[:, : problem.horizon], threads=threads).profit
        notes = [*self.notes, _COVER]
        allowed = 3 * np.hypot(earned.stderr, result.lower.stderr) + 0.01 * abs(result.lower.mean)
        if abs(earned.mean - result.lower.mean) > allowed:
            notes.append(
                "The two differ by more than chance, so the market misses something of the scenarios."
            )
        return ScenarioCheck(
            result.lower, result.upper, earned, len(self.held_back), tuple(notes), self._read()
        )

    def _read(self) -> str:
        dates = self.curves.dates
        span = f", from {format_time(dates[0])} to {format_time(dates[-1])}" if dates else ""
        return f"{self.paths + len(self.held_back):,} paths of {len(self.curves.prices):,} stages{span}"

    def __repr__(self) -> str:
        facts = [("scenarios", self._read()), ("held back", f"{len(self.held_back):,}")]
        return summary(f"Market of normal scores: {', '.join(self.curves.names)}", facts, self.notes)


def calibrate_scenarios(
    scenarios: object,
    *,
    hold_back: float = 0.25,
    column: str | None = None,
    where: Mapping[str, object] | None = None,
    timezone: str | None = None,
    date_column: str | None = None,
    stamps: Literal["start", "end"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> ScenarioCalibration:
    """Fit a market to equally likely, simulated paths of up to 8 prices.

    scenarios: an array (paths, stages) or (paths, stages, prices), a table, or a mapping from names to those.
        A table has a row for each stage, for each scenario, or for each pair of them.
    hold_back: the share of the paths that the fit does not see.

    The other choices are those of `read_curves`.
    """
    share = checks.number("hold_back", hold_back, least=0.05, most=0.75)
    read = read_scenarios(
        scenarios, Choices(column, where, timezone, date_column, stamps, date_order, decimal)
    )
    paths, stages, count = read.prices.shape
    if paths < _MIN_PATHS or stages < 2:
        raise InputError(
            f"scenarios: are read as {paths:,} paths of {stages:,} stages; "
            f"at least {_MIN_PATHS} paths of 2 are needed"
        )
    checks.integer("scenarios: the prices of a stage", count, most=_MAX_PRICES)
    checks.integer("scenarios: the prices in all", read.prices.size, most=_MAX_NUMBERS)
    # At random, since paths may be sorted or come in pairs. The stream of RandomState never changes.
    held = np.random.RandomState(0).permutation(paths) < max(round(share * paths), 2)
    prices = read.prices[~held]
    notes = list(read.notes)
    if np.ptp(prices[:, 0], axis=0).any():
        notes.append("The scenarios start at different prices; the market starts at their mean.")
    curves = Curves(read.names, prices.mean(axis=0), read.dates)
    return ScenarioCalibration(curves, read.prices[held], len(prices), tuple(notes), _steps=fit_steps(prices))
