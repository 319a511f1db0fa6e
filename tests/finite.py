"""Small random problems on a Markov chain, and their exact values.

`draw` makes a plain description. `Finite.problem` passes it through `wtca.Model`, and `Finite.value` solves
it by dynamic programming on the description itself, so the two share none of the engine's tables.
"""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np

import wtca

STAGES_PER_YEAR = 4
TWISTS = ("knock_out", "terminal", "forbidden", "windows", "absorbing", "by_stage")


@dataclass(frozen=True, eq=False)
class Action:
    """It earns `fixed[t] + slopes[t] · prices + kink · max(prices[0] − prices[1], 0)` at stage t."""

    name: str
    source: int
    target: int
    stages: tuple[int, ...]
    fixed: np.ndarray  # (stages,)
    slopes: np.ndarray  # (stages, 2)
    kink: float


@dataclass(frozen=True, eq=False)
class Finite:
    """It starts in state 0, at node 0. A state with no action stays put and earns nothing."""

    prices: np.ndarray  # (nodes, 2)
    transitions: np.ndarray  # (nodes, nodes)
    rate: float
    stages: int
    states: int
    actions: tuple[Action, ...]
    terminal: np.ndarray  # (states, 2): a constant, and a multiple of the first price
    forbidden: tuple[int, ...]
    barrier: float | None  # a path ends where the first price is at least this

    @property
    def discount(self):
        return float(np.exp(-self.rate / STAGES_PER_YEAR))

    @property
    def alive(self):
        """(nodes,): 1 where a path goes on."""
        return (self.prices[:, 0] < (np.inf if self.barrier is None else self.barrier)).astype(float)

    def model(self):
        market = wtca.MarkovChain(self.prices, self.transitions, self.rate)
        first, second = market.prices
        model = wtca.Model(market, range(self.states), stages=self.stages, stages_per_year=STAGES_PER_YEAR)
        for a in self.actions:
            linear = wtca.by_stage(a.slopes[:, 0]) * first + wtca.by_stage(a.slopes[:, 1]) * second
            reward = wtca.by_stage(a.fixed) + linear + a.kink * wtca.maximum(first - second, 0)
            model.action(a.name, a.source, a.target, reward=reward, stages=a.stages)
        for x, (constant, slope) in enumerate(self.terminal):
            if x in self.forbidden:
                model.forbid_end(x)
            else:
                model.terminal_value(x, constant + slope * first)
        if self.barrier is not None:
            model.knock_out(first >= self.barrier)
        return model

    @functools.cached_property
    def problem(self):
        return self.model().build()

    def moves(self, t, x):
        """(name, target, rewards by node) for each action of state x at stage t, knock-out aside."""
        own = [a for a in self.actions if a.source == x]
        if not own:
            return [("stay", x, np.zeros(len(self.prices)))]
        spread = np.maximum(self.prices[:, 0] - self.prices[:, 1], 0)
        return [
            (a.name, a.target, a.fixed[t] + self.prices @ a.slopes[t] + a.kink * spread)
            for a in own
            if t in a.stages
        ]

    @functools.cached_property
    def values(self):
        """V[t][x], by node, for t = 0..stages. A state that can reach no allowed end is left out."""
        ends = [x for x in range(self.states) if x not in self.forbidden]
        table = [
            {
                x: self.alive * (self.terminal[x] @ [np.ones(len(self.prices)), self.prices[:, 0]])
                for x in ends
            }
        ]
        for t in reversed(range(self.stages)):
            after, now = table[0], {}
            for x in range(self.states):
                q = [
                    r + self.discount * self.transitions @ after[y]
                    for _, y, r in self.moves(t, x)
                    if y in after
                ]
                if q:
                    now[x] = self.alive * np.max(q, axis=0)
            table.insert(0, now)
        return table

    @property
    def value(self):
        """The optimal value."""
        return float(self.values[0][0][0])


def draw(seed, *, stages=5, states=3, nodes=4, **twists):
    """A feasible problem. Each of `TWISTS` is off unless it is given as true."""
    assert set(twists) <= set(TWISTS), twists
    on = {twist for twist, wanted in twists.items() if wanted}
    for attempt in itertools.count():
        finite = _attempt(np.random.default_rng([seed, attempt]), stages, states, nodes, on)
        if 0 in finite.values[0]:
            return finite


def varied(seed, **sizes):
    """A problem whose twists are the bits of the seed: seeds 0 to 63 give every combination."""
    return draw(seed, **sizes, **{twist: seed >> bit & 1 for bit, twist in enumerate(TWISTS)})


def _attempt(random, stages, states, nodes, on):
    prices = random.uniform(1, 3, (nodes, 2))
    prices = prices[np.argsort(prices[:, 0])]  # so the last node alone is knocked out
    transitions = 0.7 * random.dirichlet(np.ones(nodes), nodes) + 0.3 / nodes
    rows = stages if "by_stage" in on else 1
    actions = []
    for x in range(states - ("absorbing" in on and states > 1)):
        for i in range(random.integers(2, 4)):
            window = np.flatnonzero(random.random(stages) < (0.7 if "windows" in on else 1))
            slopes = np.broadcast_to(random.normal(size=(rows, 2)), (stages, 2))
            # Rewards are centred, so that the best action depends on the node.
            fixed = random.normal(0.1, 0.3, rows) - 2 * slopes.sum(axis=1)
            target = int(random.integers(states)) if i else (x + 1) % states
            actions.append(Action(f"a{i}", x, target, tuple(window.tolist()), fixed, slopes, random.normal()))
    finite = Finite(
        prices=prices,
        transitions=transitions,
        rate=random.uniform(-0.1, 0.4),
        stages=stages,
        states=states,
        actions=tuple(actions),
        terminal=random.normal(size=(states, 2)) * ("terminal" in on),
        forbidden=(int(random.integers(states)),) if "forbidden" in on and states > 1 else (),
        barrier=None,
    )
    return (
        replace(finite, barrier=float(prices[-2:, 0].mean())) if "knock_out" in on and nodes > 1 else finite
    )
