"""A model's stock and budget while it is being written."""

import numbers
from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from wtca._solver.expressions.graph import Expression, Value, lift
from wtca._solver.modelling.bands import Limit, bands_between, limit_of
from wtca._solver.modelling.space import Position
from wtca._solver.modelling.stock import NO_BUDGET, Bands, Ends, Stock, Terms
from wtca._solver.modelling.terms import MAX_AMOUNT, amount, each_stage
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.schedule import Schedule

Period: TypeAlias = Literal["day", "month", "year"]


class StockDraft:
    """`reward_of(field, value)` gives a value's place among the model's rewards."""

    def __init__(self, schedule: Schedule, reward_of: Callable[[str, Value], int]) -> None:
        self._schedule, self._reward_of = schedule, reward_of
        self.has_level = self.by_amount = self._overflow = False
        self._initial, self._inflow = 0.0, -1
        zeros = np.zeros(schedule.stages)
        self._terms = Terms(low=zeros, high=zeros, kept=zeros + 1, inflow=zeros, budget=zeros + NO_BUDGET)
        self._ends = [(0.0, 0.0, 0, 0)]  # levels from and to, and the rewards that they earn
        self._limits: dict[tuple[bytes, ...], int] = {}
        self._spans: list[Longs] = []
        self._bands: list[Floats] = []
        self._moving: list[int] = []
        self._rows: dict[int, tuple[int, int, float, float]] = {}  # price, limits, usage

    @property
    def has_budget(self) -> bool:
        return bool(self._terms.budget[0] >= 0)

    def set_level(
        self, initial: float, least: object, most: object, kept: object, inflow: object, overflow: bool
    ) -> None:
        if self.has_level or self._rows:
            raise InputError("a model has one stock, which comes before its actions")
        schedule = self._schedule
        low, high = each_stage("least", least, schedule), each_stage("most", most, schedule)
        if (crossed := low > high).any():
            t = crossed.argmax()
            raise checks.refuse("least", float(low[t]), f"must be at most {high[t]:g}, the most at stage {t}")
        random = isinstance(inflow, Expression)
        if random and not checks.instance("overflow", overflow, bool):
            raise InputError("an inflow from the market can exceed any limit: it needs overflow=True")
        fixed = each_stage("inflow", 0 if random else inflow, schedule, is_flow=True)
        shares = each_stage("kept", kept, schedule, least=0, most=2)
        self._initial, self._overflow = (
            amount("initial", initial),
            checks.instance("overflow", overflow, bool),
        )
        self._terms = self._terms._replace(low=low, high=high, kept=shares, inflow=fixed)
        self._inflow = self._reward_of("inflow", inflow) if isinstance(inflow, Expression) else -1
        self._ends, self.has_level = [(low[-1], high[-1], 0, 0)], True

    def set_end(self, final: object, price: Value, shortfall: tuple[float, Value] | None) -> None:
        """`shortfall` is a level, and the cost of each unit that the end lies below it."""
        least, most = self._terms.low[-1], self._terms.high[-1]
        low, high = (least, most) if final is None else final_levels(final)
        if low > most or high < least:
            rule = f"cannot be met, since the limits at the last stage are {least:.9g} and {most:.9g}"
            raise checks.refuse("final", low if low == high else [low, high], rule)
        each = lift(price, "end_price")
        self._ends = [(low, high, 0, self._reward_of("end_price", each))]
        if shortfall is not None and shortfall[0] > low:
            level, cost = shortfall[0], lift(shortfall[1], "shortfall")
            below = self._reward_of("shortfall", -level * cost), self._reward_of("shortfall", each + cost)
            self._ends = [(low, min(level, high), *below)] + [(level, *self._ends[0][1:])] * bool(
                level < high
            )

    def set_budget(self, total: object, per: Period | None, initial: float | None) -> None:
        if self.has_budget:
            raise InputError("a model has one budget")
        totals = each_stage("total", total, self._schedule, least=0)
        periods = self._schedule.periods(checks.choice("per", per, (None, "day", "month", "year")))
        if per is None and (totals != totals[0]).any():
            warn("total: changes with time, but with no `per` there is one period, which has the first value")
        firsts = np.flatnonzero(np.diff(periods[:-1], prepend=periods[0] - 1))
        spanned = np.maximum(
            np.diff(periods[np.r_[firsts, -1]]), 1
        )  # periods until the budget is next renewed
        self._terms.budget[firsts] = totals[firsts] * spanned
        past = self._schedule.past
        began = firsts[firsts <= past][-1]
        whole = float(self._terms.budget[began])
        if initial is None and began < past:
            warn(
                f"today: lies inside a period of the budget, and all of its {whole:g} is taken to be left; "
                "say what is left with `initial` (for a battery, initial = [charge, cycles left])"
            )
        left = (
            whole if initial is None else checks.number("initial: what is left", initial, least=0, most=whole)
        )
        self._terms.budget[past] = left

    def position(self, state: int) -> Position:
        """As the first stage from today on starts."""
        return Position(state, self._initial, max(float(self._terms.budget[self._schedule.past]), 0))

    def flow(
        self, move: object, price: Value, uses: float, uses_per_unit: float
    ) -> tuple[int, int, float, float]:
        """An action's terms, checked. They count once they are given to `add`."""
        fixed, each = amount("uses", uses, least=0), amount("uses_per_unit", uses_per_unit, least=0)
        if (fixed or each) and not self.has_budget:
            raise InputError("uses needs a budget: call budget(...) before the action")
        if move is None:
            if each or not (isinstance(price, numbers.Real) and price == 0):
                raise InputError(
                    "move is missing: price and uses_per_unit are for each unit that an action moves"
                )
            move = 0, 0
        elif not self.has_level:
            raise InputError("move needs a stock: call stock(...) before the action")
        if not (isinstance(move, tuple | list) and len(move) == 2):
            raise checks.refuse("move", move, "must be (least, most); an amount below 0 is taken out")
        least, most = (limit_of("move", each, self._schedule) for each in move)
        takes_out = any((table[:, 1] < 0).any() for table in least.tables)
        if each and takes_out and any((table[:, 1] > 0).any() for table in most.tables):
            raise InputError("uses_per_unit needs a move that goes one way: write two actions")
        return (
            self._reward_of("price", price),
            self._limits_of(least, most),
            fixed,
            -each if takes_out else each,
        )

    def add(self, row: int, flow: tuple[int, int, float, float], *, moving: bool) -> None:
        self._rows[row] = flow
        self._moving += [row] * moving

    def _limits_of(self, least: Limit, most: Limit) -> int:
        key = tuple(part.tobytes() + b"/" for each in (least, most) for part in (each.by_stage, *each.tables))
        if key not in self._limits:
            kinds, kind_of = np.unique(least.by_stage * len(most.tables) + most.by_stage, return_inverse=True)
            levels = np.r_[self._terms.low, self._terms.high, self._initial]
            ends = levels.min(), levels.max()
            made = [
                bands_between(least.tables[a], most.tables[b], *ends)
                for a, b in zip(*divmod(kinds, len(most.tables)), strict=True)
            ]
            edges = sum(map(len, self._bands)) + np.cumsum([0, *map(len, made)])
            self._limits[key] = len(self._spans)
            self._spans.append(np.column_stack([edges[kind_of], edges[kind_of + 1]]))
            self._bands += made
        return self._limits[key]

    def built(self, rows: int) -> Stock | None:
        if not (self.has_level or self.has_budget):
            return None
        still = self.flow(None, 0, 0, 0)
        price, limits, uses, uses_per_unit = np.transpose([self._rows.get(row, still) for row in range(rows)])
        low, high, fixed, per_unit = np.transpose(self._ends).astype(float)
        return Stock(
            initial=self._initial,
            terms=Terms(*np.array(self._terms, dtype=float)),
            inflow=self._inflow,
            overflow=self._overflow,
            by_amount=self.by_amount,
            moving=np.isin(np.arange(rows), self._moving),
            price=price.astype(np.int32),
            uses=uses.astype(float),
            uses_per_unit=uses_per_unit.astype(float),
            limits=limits.astype(np.int32),
            spans=np.array(self._spans, dtype=np.int32),
            bands=Bands(*np.vstack(self._bands).T),
            ends=Ends(low, high, fixed.astype(np.int32), per_unit.astype(np.int32)),
        )


def final_levels(final: object, least: float = -MAX_AMOUNT, most: float = MAX_AMOUNT) -> tuple[float, float]:
    given = checks.array("final", final, least=least, most=most)
    if given.ndim and (len(given) != 2 or given[0] > given[1]):
        raise checks.refuse("final", final, "must be one level, or [least, most]")
    return float(given.min()), float(given.max())
