"""What is left of a contract on a valuation date: its past stages are dropped, and it waits for the next."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wtca._solver.expressions.functions import staged
from wtca._solver.expressions.graph import Expression, Node, lift, node_of
from wtca._solver.expressions.memory import PREVIOUS, replaced
from wtca._solver.modelling.space import Position
from wtca._solver.modelling.stock import NO_BUDGET, Bands, Stock, Terms
from wtca._solver.modelling.transitions import Name, Transitions
from wtca._solver.runtime.checks import Longs
from wtca._solver.series.schedule import Schedule


class Remaining:
    """The stages of `schedule`, whose last is the last of a table with that many `stages`."""

    def __init__(self, schedule: Schedule, stages: int) -> None:
        self._waiting, self._is_live = schedule.waiting, np.arange(schedule.stages) >= schedule.waiting
        # The old stage of each new one. A waiting stage copies the first that follows.
        self._old: Longs = np.maximum(np.arange(schedule.stages), self._waiting) + stages - schedule.stages

    def expressions(self, roots: Sequence[Expression]) -> list[Expression]:
        """Running values stand still while the contract waits."""
        live = staged(self._is_live.astype(float))

        def moved(node: Node) -> Node:
            args = node.args
            if node.op == "memory":
                args = (node_of(node.operands[0] * live + PREVIOUS * (1 - live)),)
            return Node(
                node.op,
                args,
                node.constants if len(node.constants) == 1 else node.constants[self._old],
                node.index,
            )

        return replaced(roots, moved)

    def while_live(self, roots: Sequence[Expression]) -> list[Expression]:
        """The same, but 0 while the contract waits."""
        return [each * staged(self._is_live.astype(float)) for each in self.expressions(roots)]

    def table(self, table: Transitions, at: Position) -> Transitions:
        """`at` is the position as the first stage that is left starts."""
        rewards, stock = self.expressions(table.rewards), table.stock
        if stock is not None and stock.inflow >= 0:
            rewards += self.while_live([table.rewards[stock.inflow]])
            stock = replace(stock, inflow=len(rewards) - 1)
        rewards.append(lift(0))
        more = np.full(len(rewards) - len(table.rewards), -1, np.int32)
        table = replace(
            table,
            initial=at.state,
            windows=table.windows[:, self._old] & self._is_live,
            rewards=tuple(rewards),
            conditions=None if table.conditions is None else np.r_[table.conditions, more],
            stock=None if stock is None else self._stock(stock, at),
        )
        return self._with_waiting(table) if self._waiting else table

    def _stock(self, stock: Stock, at: Position) -> Stock:
        terms, waiting = Terms(*(each[self._old] for each in stock.terms)), slice(self._waiting)
        terms.low[waiting] = terms.high[waiting] = at.level
        terms.kept[waiting], terms.inflow[waiting] = 1, 0
        terms.budget[: self._waiting + 1] = NO_BUDGET
        terms.budget[0] = at.budget if stock.has_budget else NO_BUDGET
        return replace(stock, initial=at.level, terms=terms, spans=stock.spans[:, self._old])

    def _with_waiting(self, table: Transitions) -> Transitions:
        """With one more row, which stays in the initial state and earns the last reward, 0."""
        name, nothing = _name_of_waiting(table), len(table.rewards) - 1
        actions = table.actions if name in table.actions else (*table.actions, name)
        return replace(
            table,
            actions=actions,
            source=np.append(table.source, np.int32(table.initial)),
            action=np.append(table.action, np.int32(actions.index(name))),
            target=np.append(table.target, np.int32(table.initial)),
            reward=np.append(table.reward, np.int32(nothing)),
            window=np.append(table.window, np.int32(len(table.windows))),
            windows=np.vstack([table.windows, ~self._is_live]),
            quantities={key: np.append(amounts, 0) for key, amounts in table.quantities.items()},
            stock=None if table.stock is None else _with_still_row(table.stock, nothing),
        )


def _name_of_waiting(table: Transitions) -> Name:
    """The contract's own name for doing nothing, if it has one."""
    if all(isinstance(each, int | float) for each in table.actions):
        return 0
    return next((name for name in ("continue", "hold") if name in table.actions), "wait")


def _with_still_row(stock: Stock, price: int) -> Stock:
    """With the terms of one more row, which moves nothing and uses nothing."""
    band = min(stock.bands.low.min(), stock.initial), max(stock.bands.high.max(), stock.initial), 0, 0, 0, 0
    span = np.full_like(stock.spans[:1], len(stock.bands.low)) + np.array([0, 1], np.int32)
    return replace(
        stock,
        moving=np.append(stock.moving, False),
        price=np.append(stock.price, np.int32(price)),
        uses=np.append(stock.uses, 0),
        uses_per_unit=np.append(stock.uses_per_unit, 0),
        limits=np.append(stock.limits, np.int32(len(stock.spans))),
        spans=np.concatenate([stock.spans, span]),
        bands=Bands(*map(np.append, stock.bands, band)),
    )
