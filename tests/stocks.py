"""Small random contracts with a continuous stock, and their exact values from a MILP on the scenario tree.

`Contract.problem` passes the description through `wtca.Model`. `Contract.value` shares nothing with it.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse

import wtca

CAPACITY = 10.0
BIG = 100.0
DISCOUNT = float(np.exp(-0.2 / 4))


@dataclass(frozen=True)
class Action:
    """It moves from 0 to `rate(level)` one way, pays (price + cost) a unit, and earns `fixed`."""

    name: str
    source: int
    target: int
    way: int
    ratchet: np.ndarray  # [level, rate] pairs; a repeated level is a step
    scale: float
    cost: float
    fixed: float
    uses: float
    uses_per_unit: float
    above: float | None  # allowed only where the price is above this

    def bands(self):
        return [(a, b) for a, b in itertools.pairwise(self.ratchet) if a[0] < b[0]]

    def rate(self, level):
        a, b = next(band for band in reversed(self.bands()) if band[0][0] <= level)
        return a[1] + (b[1] - a[1]) * (level - a[0]) / (b[0] - a[0])


@dataclass(frozen=True)
class Contract:
    prices: np.ndarray  # (nodes,)
    inflows: np.ndarray | None  # (nodes,), with overflow
    transitions: np.ndarray
    stages: int
    initial: float
    kept: float
    final: tuple[float, float]
    end_price: float
    budget: float | None
    actions: tuple[Action, ...]
    states: int

    def problem(self):
        inflows = 0 * self.prices if self.inflows is None else self.inflows
        market = wtca.MarkovChain(np.column_stack([self.prices, inflows]), self.transitions, 0.2)
        price, inflow = market.prices
        model = wtca.Model(market, range(self.states), stages=self.stages, stages_per_year=4)
        model.stock(
            most=CAPACITY,
            initial=self.initial,
            kept=self.kept,
            inflow=0 if self.inflows is None else inflow,
            overflow=self.inflows is not None,
            final=self.final,
            end_price=self.end_price,
        )
        if self.budget is not None:
            model.budget(self.budget)
        for a in self.actions:
            model.action(
                a.name,
                a.source,
                a.target,
                reward=a.fixed,
                move=(0, a.ratchet) if a.way > 0 else (a.ratchet * [1, -1], 0),
                price=a.scale * price + a.way * a.cost,
                uses=a.uses,
                uses_per_unit=a.uses_per_unit,
                when=None if a.above is None else price > a.above,
            )
        return model.build()

    def value(self):
        """None if there is no plan. A binary picks each tree node's action and band of levels."""
        program = _Program()
        nodes = [(0, 1.0, {0: [(None, 1.0)]}, [(None, self.initial)], [])]
        for t in range(self.stages):
            made = [
                (node, chance, *self._stage(program, node, chance * DISCOUNT**t, *rest))
                for node, chance, *rest in nodes
            ]
            if t + 1 < self.stages:
                nodes = [
                    (j, chance * p, *rest)
                    for node, chance, *rest in made
                    for j, p in enumerate(self.transitions[node])
                ]
        for _, chance, _, level, used in made:
            program.row(level, *self.final)
            program.row(used, 0, np.inf if self.budget is None else self.budget)
            program.gains[level[0][0]] += chance * DISCOUNT**self.stages * self.end_price
        return program.solve()

    def _stage(self, program, node, weight, states, level, used):
        price, sources, targets, parts, moved, used = self.prices[node], {}, {}, [], [], list(used)
        for a in self.actions:
            for (x0, r0), (x1, r1) in a.bands() if a.above is None or price > a.above else []:
                on, x = program.column(1, weight * a.fixed, whole=True), program.column(CAPACITY)
                size = program.column(BIG, -weight * (a.way * a.scale * price + a.cost))
                slope = (r1 - r0) / (x1 - x0)
                program.row([(x, 1), (on, -x0)], 0, np.inf)
                program.row([(x, 1), (on, -x1)], -np.inf, 0)
                program.row([(size, 1), (x, -slope), (on, slope * x0 - r0)], -np.inf, 0)
                sources.setdefault(a.source, []).append((on, -1))
                targets.setdefault(a.target, []).append((on, 1))
                parts.append((x, -1))
                moved += [(x, self.kept), (size, a.way)]
                used += [(on, a.uses), (size, a.uses_per_unit)]
        for state in range(self.states):
            program.row(states.get(state, []) + sources.get(state, []), 0, 0)
        program.row(level + parts, 0, 0)
        after = program.column(CAPACITY)
        if self.inflows is not None:
            spilt, full = program.column(BIG), program.column(1, whole=True)
            program.row([(spilt, 1), (full, -BIG)], -np.inf, 0)
            program.row([(after, 1), (full, -CAPACITY)], 0, np.inf)
            moved += [(None, self.inflows[node]), (spilt, -1)]
        program.row([*moved, (after, -1)], 0, 0)
        return targets, [(after, 1)], used


class _Program:
    """Rows are lists of (column, coefficient); the column None is the constant 1."""

    def __init__(self):
        self.tops, self.gains, self.whole, self.entries, self.limits = [], [], [], [], []

    def column(self, top, gain=0.0, *, whole=False):
        for values, value in ((self.tops, top), (self.gains, gain), (self.whole, whole)):
            values.append(value)
        return len(self.tops) - 1

    def row(self, terms, low, high):
        constant = sum(value for column, value in terms if column is None)
        self.entries += [(value, len(self.limits), column) for column, value in terms if column is not None]
        self.limits.append((low - constant, high - constant))

    def solve(self):
        values, rows, columns = zip(*self.entries, strict=True)
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(self.limits), len(self.tops)))
        found = optimize.milp(
            -np.array(self.gains),
            constraints=optimize.LinearConstraint(matrix, *np.transpose(self.limits)),
            integrality=self.whole,
            bounds=optimize.Bounds(0, self.tops),
            options={"mip_rel_gap": 1e-9},
        )
        return -found.fun if found.success else None


def _ratchet(rng):
    kind, (a, b) = rng.integers(3), np.sort(rng.uniform(1, 9, 2))
    rates = rng.uniform(0.5, 5, 4)
    if kind == 0:
        return np.array([[0, rates[0]], [CAPACITY, rates[0]]])
    if kind == 1:
        return np.column_stack([[0, a, b, CAPACITY], rates])
    return np.column_stack([[0, a, a, b, b, CAPACITY], np.repeat(rates[:3], 2)])


def draw(seed, nodes, stages, *, budgets=True):
    rng = np.random.default_rng([seed, nodes])
    states, flows_in, limited = int(rng.integers(1, 3)), rng.random() < 0.3, budgets and rng.random() < 0.3
    actions = []
    for source, way in itertools.product(range(states), (1, -1)):
        uses = limited and way < 0
        actions.append(
            Action(
                name="in" if way > 0 else "out",
                source=source,
                target=int(rng.integers(states)),
                way=way,
                ratchet=_ratchet(rng),
                scale=rng.uniform(0.8, 1.2),
                cost=rng.uniform(0, 1),
                fixed=rng.uniform(-2, 0) * (states > 1),
                uses=float(uses and rng.random() < 0.5),
                uses_per_unit=float(uses),
                above=rng.uniform(-3, 3) if way < 0 and not flows_in and rng.random() < 0.3 else None,
            )
        )
    free = flows_in or limited or any(a.above is not None for a in actions) or rng.random() < 0.3
    end = rng.uniform(0, CAPACITY)
    return Contract(
        prices=rng.uniform(-6, 12, nodes),
        inflows=rng.uniform(0, 4, nodes) if flows_in else None,
        transitions=rng.dirichlet(np.full(nodes, 3), nodes),
        stages=stages,
        initial=rng.uniform(0, CAPACITY),
        kept=rng.choice([1, 0.93]),
        final=(0, CAPACITY) if free else (end, end + rng.choice([0, 1])),
        end_price=rng.uniform(0, 8),
        budget=rng.uniform(1, 8) if limited else None,
        actions=tuple(actions),
        states=states,
    )


def whole(seed, nodes, stages):
    """One whose amounts are all halves, and whose limits do not depend on the level."""
    contract, rng = draw(seed, nodes, stages), np.random.default_rng([seed, 7])
    limited = seed % 3 > 0
    actions = tuple(
        replace(
            a,
            ratchet=np.array([[0, rate := rng.integers(1, 9) / 2], [CAPACITY, rate]]),
            uses=float(limited and a.way < 0 and rng.random() < 0.5),
            uses_per_unit=float(limited and a.way < 0 and seed % 3 == 1),
            above=None,
        )
        for a in contract.actions
    )
    return replace(
        contract,
        inflows=None,
        initial=rng.integers(21) / 2,
        kept=1,
        final=(0, CAPACITY),
        budget=rng.integers(2, 9) / 2 if limited else None,
        actions=actions,
    )
