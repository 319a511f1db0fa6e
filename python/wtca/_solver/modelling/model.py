"""The modelling interface: named states and actions, with rewards as expressions."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from wtca._solver.expressions.graph import Expression, Value, lift, node_of
from wtca._solver.expressions.program import check_stage_lists
from wtca._solver.expressions.timed import on_schedule
from wtca._solver.markets.market import Process, market_of
from wtca._solver.markets.ownership import Owner
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.problem import Problem
from wtca._solver.modelling.remaining import Remaining
from wtca._solver.modelling.spaces import state_space
from wtca._solver.modelling.stock_draft import Period, StockDraft, final_levels
from wtca._solver.modelling.terms import amount
from wtca._solver.modelling.transitions import FORBIDDEN, Name, Transitions, as_name
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError, Mask
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import is_moment
from wtca._solver.series.schedule import Calendar, Schedule, When

MAX_STATES = 10**6
MAX_ACTIONS = 10**7
MAX_SUMMARIES = 64
_STAY = "stay"


def schedule_for(market: Process, calendar: Calendar) -> Schedule:
    """The market's curves give the start and the clock where the calendar does not."""
    return calendar.schedule(market_of(market).implied_dates())


class Model:
    """Builds a problem, action by action.

    States and actions are named by text, numbers or tuples. The problem starts in `initial`, by default the
    first state. A state that is given no action is absorbing: its one action, "stay", earns nothing.

    The schedule is `stages` and `stages_per_year`, perhaps from `start`; or `start`, `end` and a `stage` such
    as "15min", "1d" or "1mo"; or a list of `dates`. `timezone` is that of the dates.

    `today` is the valuation date, by default the start. The problem keeps the stages that start then or
    later, and waits in `initial` for the first of them. Terms by stage still count from the start.
    """

    def __init__(
        self,
        market: Process,
        states: Iterable[Name],
        *,
        initial: Name | None = None,
        stages: int | Schedule | None = None,
        stages_per_year: float | None = None,
        start: When | None = None,
        end: When | None = None,
        stage: str | None = None,
        timezone: str | None = None,
        dates: Iterable[When] | None = None,
        today: When | None = None,
    ) -> None:
        self._market = checks.instance("market", market, Process)  # type: ignore[type-abstract]
        self._schedule = (
            stages
            if isinstance(stages, Schedule)
            else schedule_for(
                market, Calendar(stages, stages_per_year, start, end, stage, timezone, dates, today)
            )
        )
        self._from_today = self._schedule.from_today(waits_in_one=market_of(market).steps_any_length)
        self._owner = Owner(self._market, self._from_today)
        names = [as_name("a state", state) for state in checks.listed("states", states, MAX_STATES)]
        self._states = {name: x for x, name in enumerate(names)}
        if not names or len(self._states) != len(names):
            raise checks.refuse("states", names, "must be one or more names, all different")
        self._initial = 0 if initial is None else self._state("initial", initial)
        self._actions: dict[Name, int] = {}
        self._rows: list[tuple[int, int, int, int, int]] = []  # source, action, target, reward, window
        self._windows_of: dict[tuple[int, int], list[int]] = {}
        self._windows: list[Mask] = [np.ones(self._schedule.stages, dtype=bool)]
        self._window_places: dict[object, int] = {None: 0}
        # Windows by the id of their tuple of stages, since a builder passes one long tuple many times.
        self._tuples_seen: dict[int, tuple[object, int]] = {}
        self._rewards: dict[bytes, tuple[int, Expression]] = {}
        self._conditions: dict[int, int] = {}  # from a reward's index to that of its condition
        self._terminal = np.full(len(names), self._reward("reward", 0), dtype=np.int32)
        self._quantities: dict[str, dict[int, float]] = {}
        self._knock_out: Expression | None = None
        self._summaries: tuple[Expression, ...] = ()
        self._draft = StockDraft(self._schedule, self._reward)

    def stock(
        self,
        *,
        most: object,
        least: object = 0,
        initial: float = 0,
        kept: object = 1,
        inflow: object = 0,
        overflow: bool = False,
        final: float | Sequence[float] | None = None,
        end_price: Value = 0.0,
        shortfall: tuple[float, Value] | None = None,
    ) -> None:
        """Add one continuous quantity, such as gas, charge or water, which actions can `move`.

        Each stage keeps the share `kept` of the level, adds `inflow`, and then makes its move. The level must
        then lie from `least` to `most`; with `overflow`, what exceeds `most` is lost. Those four terms may
        change with time, and `inflow` may be an expression. `final` is the level required after the last
        stage, or [least, most]. Each unit left is worth `end_price`, and `shortfall=(level, cost)` charges
        for each unit below that level.
        """
        if shortfall is not None:
            if not (isinstance(shortfall, tuple | list) and len(shortfall) == 2):
                raise checks.refuse("shortfall", shortfall, "must be (level, cost)")
            shortfall = amount("shortfall", shortfall[0]), lift(shortfall[1], "shortfall")
        ends, price = None if final is None else final_levels(final), lift(end_price, "end_price")
        self._draft.set_level(initial, least, most, kept, inflow, overflow)
        self._draft.set_end(ends, price, shortfall)

    def budget(self, total: object, *, per: Period | None = None, initial: float | None = None) -> None:
        """Limit what the actions may use, in all or for each "day", "month" or "year" of the calendar.

        A part of a period gets the whole `total`, and a stage that lasts several periods gets it for each. If
        `total` changes with time, a period has that of its first stage. `initial` is what is left today of
        the current period's.
        """
        self._draft.set_budget(total, per, initial)

    def action(
        self,
        name: Name,
        source: Name,
        target: Name | None = None,
        *,
        reward: Value = 0.0,
        stages: Iterable[int | When] | slice | None = None,
        quantities: Mapping[str, float] | None = None,
        when: Expression | None = None,
        move: tuple[object, object] | None = None,
        price: Value = 0.0,
        uses: float = 0,
        uses_per_unit: float = 0,
    ) -> None:
        """Allow an action in the state `source`. It earns `reward`, and leads to `target` or else stays.

        `stages` limits it to those stages: numbers, dates, or a slice from one to before another. `when`
        limits it to where that condition on the market holds. `quantities` are amounts, such as a volume
        injected, that a simulation adds up. Of equally good actions, the policy takes the one that was added
        first.

        `move=(least, most)` lets it add any amount between those to the stock, and pay `price` for each unit;
        an amount below 0 is taken out, and earns the price. A limit is a number, one for each stage, [level,
        amount] pairs or {"by_level": pairs} (straight between; a repeated level makes a step), or [date,
        value] pairs of those.

        It takes `uses` from the budget, and `uses_per_unit` for each unit moved. With a move, its
        `quantities` are for each unit moved too.
        """
        name = as_name("an action's name", name)
        x = self._state("source", source)
        to = x if target is None else self._state("target", target)
        window = self._window(stages)
        for other in self._windows_of.get((x, self._actions.get(name, -1)), []):
            if (both := self._windows[other] & self._windows[window]).any():
                raise InputError(
                    f"the state {source!r} already has the action {name!r} at stage {both.argmax()}"
                )
        if quantities is not None and not (
            isinstance(quantities, Mapping) and all(isinstance(key, str) for key in quantities)
        ):
            raise checks.refuse("quantities", quantities, "must map names, as text, to numbers")
        amounts = {key: checks.number(f"quantities[{key!r}]", v) for key, v in (quantities or {}).items()}
        if self._draft.has_level and "level" in amounts:
            raise checks.refuse(
                "quantities", quantities, 'cannot have "level", which a simulation gives the stock'
            )
        if len(self._rows) >= MAX_ACTIONS:
            raise InputError(f"a model may have at most {MAX_ACTIONS:,} actions over all its states")
        paid = self._reward("reward", reward, when)
        if move is not None or any(
            not (type(x) in (int, float) and x == 0) for x in (price, uses, uses_per_unit)
        ):
            self._draft.add(
                len(self._rows), self._draft.flow(move, price, uses, uses_per_unit), moving=move is not None
            )
        for key, size in amounts.items():
            self._quantities.setdefault(key, {})[len(self._rows)] = size
        action = self._actions.setdefault(name, len(self._actions))
        self._windows_of.setdefault((x, action), []).append(window)
        self._rows.append((x, action, to, paid, window))

    def terminal_value(self, state: Name, value: Value) -> None:
        """What ending in `state` is worth, one stage after the last, at that time's prices, in place of 0."""
        self._terminal[self._state("state", state)] = self._reward("terminal value", value)

    def forbid_end(self, state: Name) -> None:
        """No plan may be in `state` after the last stage."""
        self._terminal[self._state("state", state)] = FORBIDDEN

    def knock_out(self, condition: Expression) -> None:
        """End a path, with no more rewards, at the first stage where this or an earlier condition holds."""
        condition = self._owner.own("knock_out", checks.instance("condition", condition, Expression))
        self._knock_out = condition if self._knock_out is None else self._knock_out | condition

    def summaries(self, expressions: Iterable[Expression]) -> None:
        """Name the few functions of the market that the value depends on, the most important first.

        Without this hint they are found from the rewards and the market. The bounds hold either way.
        """
        listed = checks.listed("summaries", expressions, MAX_SUMMARIES)
        self._summaries = tuple(
            self._owner.own("a summary", checks.instance("a summary", each, Expression)) for each in listed
        )

    def build(self) -> Problem:
        """The problem as it stands. It is refused if no plan can reach an allowed end."""
        actions = dict(self._actions)
        idle = sorted(set(range(len(self._states))) - {row[0] for row in self._rows})
        rows = self._rows + [(x, actions.setdefault(_STAY, len(actions)), x, 0, 0) for x in idle]
        source, action, target, reward, window = np.array(rows, dtype=np.int32).T.copy()
        quantities = {key: np.zeros(len(rows)) for key in self._quantities}
        for key, amounts in self._quantities.items():
            quantities[key][list(amounts)] = list(amounts.values())
        stock = self._draft.built(len(rows))
        conditions = np.array(
            [self._conditions.get(r, -1) for r in range(len(self._rewards))], dtype=np.int32
        )
        table = Transitions(
            states=tuple(self._states),
            actions=tuple(actions),
            initial=self._initial,
            source=source,
            action=action,
            target=target,
            reward=reward,
            window=window,
            windows=np.array(self._windows),
            rewards=tuple(
                on_schedule([expression for _, expression in self._rewards.values()], self._schedule)
            ),
            terminal=self._terminal.copy(),
            quantities=quantities,
            conditions=conditions if self._conditions else None,
            stock=stock,
        )
        ending = on_schedule([] if self._knock_out is None else [self._knock_out], self._schedule)
        hints, schedule = on_schedule(self._summaries, self._schedule), self._from_today
        if schedule.contract is not None:
            check_stage_lists([*table.rewards, *ending, *hints], table.stages)
            left = Remaining(schedule, table.stages)
            table = left.table(table, self._draft.position(self._initial))
            ending, hints = left.while_live(ending), left.expressions(hints)
        problem = Compiled(
            market_of(self._market), schedule, state_space(table), next(iter(ending), None), tuple(hints)
        )
        problem.market.warn_of(problem.signals + problem.ending, problem.span)
        return Problem(self._market, problem)

    def _state(self, field: str, name: Name) -> int:
        return self._states[checks.choice(field, as_name(field, name), self._states)]

    def _reward(self, field: str, value: Value, when: Expression | None = None) -> int:
        if callable(value):
            rule = "must be a number or an expression, such as market.price - 40, not a function"
            raise checks.refuse(field, value, rule)
        expression = self._owner.own(field, lift(value, field))
        if when is None:
            return self._rewards.setdefault(node_of(expression).key, (len(self._rewards), expression))[0]
        condition = self._reward("when", checks.instance("when", when, Expression))
        key = node_of(expression).key + node_of(when).key
        place = self._rewards.setdefault(key, (len(self._rewards), expression))[0]
        self._conditions[place] = condition
        return place

    def _window(self, stages: Iterable[int | When] | slice | None) -> int:
        if isinstance(stages, tuple) and id(stages) in self._tuples_seen:
            return self._tuples_seen[id(stages)][1]
        schedule, field = self._schedule, "a stage in stages"
        key: object = stages
        if isinstance(stages, slice):
            key = self._sliced(field, stages)
        elif stages is not None and not isinstance(stages, range):
            listed = checks.listed("stages", stages, 10 * schedule.stages)
            key = tuple(t if type(t) is int else schedule.stage_at(field, t, exactly=True) for t in listed)
        if isinstance(key, range | tuple) and key not in self._window_places:
            mask = np.zeros(schedule.stages, dtype=bool)
            mask[[checks.integer(field, t, most=schedule.stages - 1) for t in key]] = True
            self._window_places[key] = len(self._windows)
            self._windows.append(mask)
        if isinstance(stages, tuple):
            self._tuples_seen[id(stages)] = stages, self._window_places[key]
        return self._window_places[key]

    def _sliced(self, field: str, window: slice) -> range:
        schedule, bounds = self._schedule, (window.start, window.stop)
        first, last = (None if each is None else schedule.first_from(field, each) for each in bounds)
        step = checks.integer("the step of stages", 1 if window.step is None else window.step, least=1)
        stages = range(schedule.stages)[first:last:step]
        if not stages and any(map(is_moment, bounds)):
            when = f"{window.start or 'the start'} to {window.stop or 'the end'}"
            warn(f"stages: none starts from {when}, so the action is never allowed")
        return stages


ONLY = "open"


class AmountModel(Model):
    """For contracts whose only state is the stock, and whose actions are told apart by their amounts."""

    def __init__(self, market: Process, schedule: Schedule) -> None:
        super().__init__(market, [ONLY], stages=schedule)
        self._draft.by_amount = True

    def stock(self, **terms: Any) -> None:
        super().stock(**terms)
        self.action("hold", ONLY, stages=())  # never allowed: it gives a move of 0 its name
