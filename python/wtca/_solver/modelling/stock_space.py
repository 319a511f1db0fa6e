"""Finite states beside a continuous stock and perhaps a budget.

Users name a state by those of (state, level, budget left) that the problem has, and an action by
(name, amount).
"""

import copy
import itertools
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from wtca import _core
from wtca._solver.modelling import stock_grid
from wtca._solver.modelling.lattice import lattice
from wtca._solver.modelling.space import KNOCKED_OUT, Names, Pilot, Position, StateSpace
from wtca._solver.modelling.stock import NO_BUDGET, Grid, Stock
from wtca._solver.modelling.terms import amount
from wtca._solver.modelling.transitions import FORBIDDEN, EndRows, Name, Transitions
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Ints

_MAX_RANGE = 1e8  # of a level over the largest move, which must stand out from the level's rounding
_SAME_LEVEL = 2e-9  # of the largest level: a user's level that is this near a feasible one is that one
_RANDOM_INFLOW_WORK = 16  # each path then has transitions of its own to list


class NeedsBudgetError(InputError):
    """Some level can keep the later limits only by using the budget. A builder says so in its own keys."""


class StockSpace(StateSpace):
    node_word, grid_share, path_cost = "knots", 0.5, 8

    def __init__(self, table: Transitions, stock: Stock) -> None:
        self.stock = stock
        self.grid: Grid | None = None
        _check_range(stock)
        super().__init__(table)
        self.core_stock = self._core_stock()
        self._check_plans()
        self._parts = len(table.states) > 1, stock.has_level, stock.has_budget

    def _end_rows(self) -> EndRows:
        """A row for each allowed state and each range of levels, which sells the whole level."""
        allowed, ends = np.flatnonzero(self.table.terminal != FORBIDDEN), self.stock.ends
        states, ranges = np.repeat(allowed, len(ends.low)), np.tile(np.arange(len(ends.low)), len(allowed))
        fixed = self.rewards.add_sums(self.table.terminal[states], ends.fixed[ranges])
        return EndRows(states, fixed, np.r_[self.stock.price, ends.per_unit[ranges]], self.stock.inflow)

    def _core_stock(self) -> _core.Stock:
        stock, ranges = self.stock, np.arange(len(self.stock.ends.low))
        ends = np.tile(ranges, np.count_nonzero(self.table.terminal != FORBIDDEN))
        sell_all = np.tile([0.0, -1, 0, -1], (len(ranges), 1))
        spans = np.zeros((len(stock.spans) + len(ranges), self.table.stages + 1, 2), np.int32)
        spans[: len(stock.spans), :-1] = stock.spans
        spans[len(stock.spans) :, -1] = len(stock.bands.low) + ranges[:, None] + [0, 1]
        return _core.Stock(
            self.stages,
            initial=stock.initial,
            terms=np.vstack([np.transpose(stock.terms), [0, 0, 1, 0, NO_BUDGET]]),
            overflow=stock.overflow,
            bands=np.vstack([np.transpose(stock.bands), np.c_[stock.ends.low, stock.ends.high, sell_all]]),
            spans=spans.reshape(len(spans), -1),
            limits=np.r_[stock.limits, len(stock.spans) + ends].astype(np.int32),
            usage=np.pad(np.c_[stock.uses, stock.uses_per_unit], ((0, len(ends)), (0, 0))),
            named_by_amount=stock.by_amount,
        )

    def _check_plans(self) -> None:
        """Refuses a stock for which no policy is sure to keep every limit."""
        core, stock = self.core_stock, self.stock
        if core.last_needing_budget >= 0:
            raise NeedsBudgetError(
                f"every plan must be able to go on when its budget is spent, and at stage "
                f"{core.last_needing_budget} some cannot: allow an action that uses none, "
                "or loosen the final level"
            )
        near = 1e-12 * stock.largest_level
        if not any(low - near <= stock.initial <= high + near for low, high in core.feasible(0, 0)):
            raise InputError(self._why_no_plan())
        if stock.inflow >= 0 and core.last_narrowed >= 0:
            raise InputError(
                "with an inflow from the market, every level must be able to go on if none comes, and at "
                f"stage {core.last_narrowed} some cannot: put a price on missing that limit, in place of the "
                "limit"
            )

    def _why_no_plan(self) -> str:
        counts, parts = self.stages.state_counts(), []
        for t in reversed(range(1, len(counts))):
            if not (parts := [part for x in range(counts[t]) for part in self.core_stock.feasible(t, x)]):
                when = "after the last stage" if t + 1 == len(counts) else f"at stage {t}"
                return (
                    "no plan exists: "
                    f"no level that the limits allow {when} can keep the later limits and the final level"
                )
        return (
            f"initial = {self.stock.initial:g}: no plan exists from there. To keep the later limits and the "
            f"final level, the first move must end from {np.min(parts):.9g} to {np.max(parts):.9g}"
        )

    # Nodes

    def with_grid(self, grid: Grid) -> Self:
        other = copy.copy(self)
        other.grid = grid
        other._knots = _core.Knots(  # noqa: SLF001
            self.core_stock, grid.counts, grid.knots, grid.axis, grid.budget_nodes, grid.method
        )
        return other

    _knots: _core.Knots

    def core(self, problem: _core.Problem) -> _core.StateSpace:
        return _core.stock_space(problem, self._knots)

    def refined(self, fineness: int, pilot: Pilot, most_nodes: float = np.inf) -> Self:
        if self.grid is not None:
            return self

        def pilot_values(grid: Grid) -> Floats:
            return pilot.values(self.with_grid(grid))

        placer = stock_grid.GridPlacer(self.stock, self.core_stock, self.stages.state_counts())
        return self.with_grid(placer.grid(fineness, most_nodes, pilot, pilot_values))

    def coarse(self) -> Self:
        return self.with_grid(stock_grid.coarse(self.core_stock, np.zeros((len(self.stages), 1))))

    @property
    def fineness(self) -> int:
        return (
            0 if self.grid is None else max(int(math.log2(self.grid.counts.max() / stock_grid.INTERVALS)), 0)
        )

    def node_labels(self, t: int) -> Ints:
        return np.arange(self._knots.rows(t), dtype=np.int32)

    def node_names(self, t: int) -> Sequence[Name]:
        return range(self._knots.rows(t))

    @property
    def work_per_node(self) -> int:
        return 8 * (_RANDOM_INFLOW_WORK if self.stock.inflow >= 0 else 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.table, self.stock, self.grid)

    # Plans

    @property
    def terminal_rewards(self) -> set[int]:
        return super().terminal_rewards | {
            *self.stock.ends.fixed.tolist(),
            *self.stock.ends.per_unit.tolist(),
        }

    @property
    def has_fixed_actions(self) -> bool:
        return self.stock.inflow < 0

    def best_plan_value(self, forecast: _core.Problem, start: Floats) -> float | None:
        stock, states = self.stock, self.stages.state_counts()
        if not stock.has_budget or stock.most_used() == 0:
            bound = _core.bound_on_plans(forecast, self.core_stock, start)
            if bound.is_exact:
                return bound.value
        if not stock.has_budget or stock.overflow or lattice(stock, self.core_stock, states, 0, np.inf):
            return None
        from wtca._solver.modelling.plan_program import MOST_SEGMENTS, Segments, best_plan_value

        segments = _core.priced_segments(forecast, self.core_stock, start)
        return (
            best_plan_value(stock, states, Segments(*segments.T)) if len(segments) <= MOST_SEGMENTS else None
        )

    # Names

    @property
    def initial(self) -> Position:
        return Position(self.table.initial, self.stock.initial, max(float(self.stock.terms.budget[0]), 0))

    @property
    def has_level(self) -> bool:
        return self.stock.has_level

    @property
    def per_unit(self) -> Ints:
        return self.stock.moving.astype(np.int32)

    @property
    def unit_prices(self) -> Ints:
        return self.stock.price

    def state_names(self, states: Ints, levels: Floats, budgets: Floats) -> Names:
        names = super().state_names(states, levels, budgets)
        every: list[Names | Floats] = [names, levels, budgets]
        return _tuples(list(itertools.compress(every, self._parts)) or [names], states)

    def action_names(self, rows: Ints, amounts: Floats) -> Names:
        names = super().action_names(rows, amounts)
        if not self.has_level:
            return names
        return _tuples([amounts + 0.0] if self.stock.by_amount else [names, amounts + 0.0], rows)

    def state(self, t: int, name: object) -> _core.State:
        fields = list(itertools.compress(["state", "level", "budget left"], self._parts)) or ["state"]
        given = list(name) if len(fields) > 1 and isinstance(name, tuple | list) else [name]
        if len(given) != len(fields):
            raise checks.refuse("state", name, f"must be ({', '.join(fields)})")
        parts = dict(zip(fields, given, strict=True))
        x = super().state(t, parts["state"]).discrete if "state" in parts else 0
        level = amount("state: the level", parts.get("level", 0))
        left = amount("state: the budget left", parts.get("budget left", 0), least=0)
        if self.stock.has_budget and left > (total := self._period_budget(t)):
            raise checks.refuse("state", name, f"the budget left must be at most {total:.9g} at stage {t}")
        nearest = self._nearest_level(t, x, level)
        if abs(nearest - level) > _SAME_LEVEL * self.stock.largest_level:
            ranges = [f"from {low:.9g} to {high:.9g}" for low, high in self.core_stock.feasible(t, x)]
            rule = f"no feasible plan is there at stage {t}; its levels are {' or '.join(ranges) or 'none'}"
            raise checks.refuse("state", name, rule)
        return _core.State(x, nearest, left)

    def typical_state(self) -> Name:
        """The initial state at the feasible level nearest the middle, about half-way through."""
        terms, stages = self.stock.terms, self.table.stages
        middle = float(np.mean([terms.low, terms.high]))
        left = float(terms.budget[self.stock.renewals].min(initial=np.inf)) / 2
        for t in sorted(range(stages), key=lambda t: abs(t - stages // 2)):
            for x in np.flatnonzero(self.stages[t].states == self.table.initial).tolist():
                if math.isfinite(level := self._nearest_level(t, x, middle)):
                    return self.name_of(Position(self.table.initial, level, left))
        return self.name_of(self.initial)

    def _period_budget(self, t: int) -> float:
        renewals = self.stock.renewals
        return float(self.stock.terms.budget[renewals[renewals <= t][-1]])

    def _nearest_level(self, t: int, x: int, level: float) -> float:
        nearest = (min(max(level, low), high) for low, high in self.core_stock.feasible(t, x))
        return min(nearest, key=lambda y: abs(y - level), default=math.inf)


def _tuples(parts: Sequence[Names | Floats], places: Ints) -> Names:
    """The parts side by side, or the only one. They are None where `places` has KNOCKED_OUT."""
    columns = [each.ravel().tolist() for each in parts]
    cells = zip(*columns, strict=True) if len(columns) > 1 else columns[0]
    joined: Names = np.fromiter(cells, dtype=object, count=places.size).reshape(places.shape)
    joined[places == KNOCKED_OUT] = None
    return joined


def _check_range(stock: Stock) -> None:
    level, move = np.abs([stock.terms.low, stock.terms.high]).max(), stock.largest_moves().max()
    if 0 < _MAX_RANGE * move < level:
        raise InputError(
            f"the stock's limit of {level:g} is more than {_MAX_RANGE:g} times its largest move, {move:g}; "
            "give a limit that can be reached"
        )


def _restored(table: Transitions, stock: Stock, grid: Grid | None) -> StockSpace:
    space = StockSpace(table, stock)
    return space if grid is None else space.with_grid(grid)
