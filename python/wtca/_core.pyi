"""The compiled core. cpp/ documents each name. States and points are columns."""

import enum
from collections.abc import Callable, Iterator, Sequence
from typing import overload

import numpy as np
from numpy.typing import NDArray

from wtca._solver.runtime.checks import Floats, Ints, Longs, Mask

_Singles = NDArray[np.float32]
_Weights = Sequence[Floats]

def isa() -> str: ...
def use_isa(name: str, /) -> None: ...
def runnable_isas() -> list[str]: ...
def source_digest() -> str: ...
def bound_processors() -> int: ...
def thread_limit() -> int: ...
def parallel_seconds() -> dict[int, float]: ...

class Team:
    threads: int
    def __init__(self, threads: int, report: Callable[[float], bool], /) -> None: ...
    def set_late(self, late: bool, /) -> None: ...
    def set_progress(self, share: float, /) -> None: ...

class Purpose(enum.Enum):
    EVALUATION = ...
    VALIDATION = ...
    TRAINING = ...
    DESCENT = ...
    PILOT = ...
    SIMULATION = ...

class Key:
    def __init__(self, seed: int, purpose: Purpose, /) -> None: ...
    def part(self, part: int, /) -> Key: ...

def product(left: Floats, right: Floats, /) -> Floats: ...
def solve_positive(matrix: Floats, right: Floats, /) -> Floats: ...
def inverse_root(matrix: Floats, /) -> Floats: ...
def eigensystem(matrix: Floats, /) -> tuple[Floats, Floats]: ...

# exogenous

class Program:
    def __init__(
        self,
        inputs: int,
        stages: int,
        instructions: Ints,
        operands: Sequence[int],
        constants: Floats,
        outputs: Sequence[int],
        /,
    ) -> None: ...
    def __call__(self, t: int, inputs: Floats, /) -> Floats: ...

class Process:
    shocks: int
    def step(self, t: int, w: Floats, key: Key, team: Team, /) -> Floats: ...
    def simulate(
        self, first: int, end: int, variables: int, count: int, key: Key, team: Team, /
    ) -> Floats: ...
    def set_jump_chances(self, chances: Floats, /) -> None: ...

def gaussian_process(
    initial: Floats, mean: Program, noise: Program, lognormal: int, deviations: Floats, /
) -> Process: ...
def step_process(initial: Floats, step: Program, /) -> Process: ...
def markov_chain(transitions: Floats, initial: int, /) -> Process: ...

# control

class Rewards:
    def __init__(self, fixed: Floats, varying: Ints, by_stage: Floats, /) -> None: ...

class Stage:
    valued: int
    next_states: int
    coefficients: Floats
    states: Ints
    rows: Ints
    moves: Ints  # (moves, 3): from, to, and the row of coefficients

class Stages:
    def __len__(self) -> int: ...
    def __getitem__(self, t: int, /) -> Stage: ...
    def __iter__(self) -> Iterator[Stage]: ...
    def distinct(self) -> list[Stage]: ...
    def signal_coefficients(self) -> Floats: ...
    def size(self) -> int: ...
    def state_counts(self) -> Longs: ...
    def with_first_move(self, move: int, /) -> Stages: ...

class Table:
    def __init__(
        self,
        states: int,
        initial: int,
        source: Ints,
        target: Ints,
        reward: Ints,
        window: Ints,
        windows: Mask,
        rewards: Rewards,
        conditions: Ints,
        price: Ints,
        inflow: int,
    ) -> None: ...
    def reachable(self) -> Mask: ...
    def feasible_stages(self, reached: Mask, /) -> Stages: ...

class Problem:
    def __init__(
        self,
        process: Process,
        stages: Stages,
        signals: Program,
        knocks_out: bool,
        discounts: Floats,
        by_path: bool,
        /,
    ) -> None: ...

class Levels:
    counts: Ints
    knots: Floats

class Stock:
    last_narrowed: int
    last_needing_budget: int
    def __init__(
        self,
        stages: Stages,
        initial: float,
        terms: Floats,
        overflow: bool,
        bands: Floats,
        spans: Ints,
        limits: Ints,
        usage: Floats,
        named_by_amount: bool,
    ) -> None: ...
    def feasible(self, t: int, state: int, /) -> list[tuple[float, float]]: ...
    def place_knots(self, count: int, /) -> Levels: ...
    def place_lattice(self, step: float, /) -> Levels: ...

class BudgetAxis(enum.Enum):
    NONE = ...
    AMOUNTS = ...
    MULTIPLIERS = ...

class InnerMethod(enum.Enum):
    LATTICE = ...
    WHOLE = ...
    TANGENT = ...

class Knots:
    def __init__(
        self,
        stock: Stock,
        counts: Ints,
        knots: Floats,
        axis: BudgetAxis,
        nodes: Floats,
        method: InnerMethod,
        /,
    ) -> None: ...
    def rows(self, t: int, /) -> int: ...

class PlanBound:
    value: float
    is_exact: bool

def bound_on_plans(problem: Problem, stock: Stock, start: Floats, /) -> PlanBound: ...
def priced_segments(problem: Problem, stock: Stock, start: Floats, /) -> Floats: ...

class State:
    discrete: int
    def __init__(self, discrete: int, level: float = 0, budget: float = 0) -> None: ...

class StateSpace:
    initial: State
    def valued(self) -> Longs: ...

def finite_space(problem: Problem, /) -> StateSpace: ...
def stock_space(problem: Problem, knots: Knots, /) -> StateSpace: ...

# values

class Shape(enum.Enum):
    HINGE = ...
    COSINE = ...
    SPLINE = ...

class Splines:
    knots: list[Floats]
    def __init__(self, knots: Sequence[Floats], /) -> None: ...

class Features:
    size: int
    shape: Shape
    picks: list[int]
    centre: _Singles
    scale: _Singles
    first_linear: int
    ridges: _Singles
    splines: Splines | None
    def __init__(
        self,
        shape: Shape,
        picks: Sequence[int],
        centre: _Singles,
        scale: _Singles,
        first_linear: int,
        ridges: _Singles,
        splines: Splines | None = None,
    ) -> None: ...

class SummaryLaw:
    def __init__(self, means: Program, loadings: Sequence[Floats], normal: Sequence[bool], /) -> None: ...

class Sampling(enum.Enum):
    PLAIN = ...
    ANTITHETIC = ...
    SOBOL = ...

class Inner:
    def __init__(
        self,
        draws: int,
        sampling: Sampling = ...,
        closed_form: bool = True,
        control: bool = True,
        repeatable: bool = False,
    ) -> None: ...

class Basis:
    def __init__(self, problem: Problem, summaries: Program, law: SummaryLaw | None = None) -> None: ...
    def set_features(self, t: int, features: Features, /) -> None: ...
    def features(self, t: int, /) -> Features: ...
    def most_features(self) -> int: ...
    def most_ridges(self) -> int: ...
    def __call__(self, t: int, w: Floats, /) -> Floats: ...
    def expected(self, t: int, w: Floats, inner: Inner, key: Key, team: Team, /) -> Floats: ...

class ValueFunction:
    basis: Basis
    weights: list[Floats]
    def __init__(self, space: StateSpace, basis: Basis, weights: _Weights, /) -> None: ...
    def weights_at(self, t: int, /) -> Floats: ...
    def with_weights(self, weights: _Weights, /) -> ValueFunction: ...
    def zeroed(self) -> ValueFunction: ...
    def moved_to(self, space: StateSpace, basis: Basis, /) -> ValueFunction: ...
    def needs_draws(self, inner: Inner, /) -> bool: ...

class PolicyDraws:
    def __init__(self, inner: Inner, key: Key, /) -> None: ...

class Answers:
    moves: Ints
    rows: Ints
    amounts: Floats
    values: Floats
    marginal_values: Floats

class Policy: ...

class GreedyPolicy(Policy):
    def __init__(self, values: ValueFunction, /) -> None: ...
    def decide(
        self, t: int, state: State, w: Floats, only: int, draws: PolicyDraws, team: Team, /
    ) -> Answers: ...
    def action_values(
        self, t: int, state: State, w: Floats, draws: PolicyDraws, team: Team, /
    ) -> Answers: ...

class Intrinsic:
    value: float
    continuation: Floats

class ReplanningPolicy(Policy):
    def __init__(self, space: StateSpace, forecast: Problem, enter: Program, /) -> None: ...
    def along(self, path: Floats, team: Team, /) -> Policy: ...
    def planned_once(self, w: Floats, team: Team, /) -> Policy: ...
    def intrinsic(self, team: Team, /) -> Intrinsic: ...

# run

class ImportanceSampling:
    is_active: bool
    @overload
    def __init__(self) -> None: ...
    @overload
    def __init__(self, space: StateSpace, team: Team, /) -> None: ...

class Grouping:
    groups: int
    def __init__(self, paths: int, sharing: int = 1, fewest: int = 64) -> None: ...

def evaluate(
    policy: Policy,
    penalty: ValueFunction,
    importance: ImportanceSampling,
    inner: Inner,
    key: Key,
    grouping: Grouping,
    first: int,
    last: int,
    team: Team,
    /,
) -> Floats: ...
def rolling_intrinsic(
    policy: ReplanningPolicy, paths: int, hedged: bool, key: Key, team: Team, /
) -> Floats: ...

class Quantities:
    def __init__(self, actions: int, action: Ints, amounts: Floats, per_unit: Ints, /) -> None: ...

class Simulation:
    profits: Floats
    cash_flows: Floats
    levels: Floats
    quantities: Floats
    states: Longs
    actions: Longs
    first_taken: Ints

class Replay:
    sums: Simulation
    states: Ints
    levels: Floats
    budgets: Floats
    rows: Ints
    amounts: Floats
    cash_flows: Floats

def simulate(
    policy: Policy,
    table: Table,
    quantities: Quantities,
    paths: int,
    key: Key,
    draws: PolicyDraws,
    end: int,
    team: Team,
    /,
) -> Simulation: ...
def replay(
    policy: Policy,
    table: Table,
    quantities: Quantities,
    paths: Floats,
    draws: PolicyDraws,
    end: int,
    team: Team,
    /,
) -> Replay: ...

class PathwiseDeltas:
    counts: Floats
    sums: Floats

def pathwise_deltas(
    policy: Policy,
    variables: Sequence[int],
    relative: bool,
    paths: int,
    key: Key,
    draws: PolicyDraws,
    team: Team,
    /,
) -> PathwiseDeltas: ...

# methods

class FeaturePlacer: ...

class HingePlacer(FeaturePlacer):
    def __init__(self, ridged: int, count: int, passes: int, key: Key, /) -> None: ...

class CosinePlacer(FeaturePlacer):
    def __init__(self, offsets: Floats, thetas: Floats, /) -> None: ...

class Regression(enum.Enum):
    LATER = ...
    CLASSIC = ...

class Weighting(enum.Enum):
    EQUAL = ...
    BY_ACTION_GAP = ...

class RelativeErrors:
    @overload
    def __init__(self) -> None: ...
    @overload
    def __init__(self, floor: float, power: float) -> None: ...

class TrainingOptions:
    def __init__(self, paths: int, spread: float, jitter: float, /) -> None: ...

class LsmOptions:
    def __init__(
        self,
        training: TrainingOptions,
        inner: int,
        regression: Regression,
        weighting: Weighting,
        relative: RelativeErrors,
        keeps_grams: bool,
        solver: Callable[[Floats, Floats], Floats] | None,
    ) -> None: ...

class WarmStart:
    def __init__(self, basis: Basis | None, places: Sequence[int], /) -> None: ...

class Sweep:
    values: ValueFunction
    grams: list[Floats]
    size: float
    error: float

def least_squares_monte_carlo(
    space: StateSpace,
    basis: Basis,
    placer: FeaturePlacer,
    options: LsmOptions,
    start: WarmStart,
    importance: ImportanceSampling,
    key: Key,
    team: Team,
    /,
) -> Sweep: ...

class DesignAxes:
    exist: bool
    count: int
    def __init__(self, basis: Basis, state: Program, team: Team, /) -> None: ...

class DesignOptions:
    def __init__(self, intervals: Sequence[int], reaches: Sequence[float]) -> None: ...

def sweep_fixed_design(
    space: StateSpace, basis: Basis, axes: DesignAxes, options: DesignOptions, team: Team, /
) -> ValueFunction: ...
def learning_stages(space: StateSpace, /) -> list[bool]: ...
def regress_upper_values(
    penalty: ValueFunction, paths: int, inner: Inner, key: Key, team: Team, /
) -> ValueFunction: ...

class Form(enum.Enum):
    WTCA = ...
    PO = ...

class Objective:
    def __init__(self, form: Form, sigma: float, anchor: float = 0) -> None: ...

def blocks_by_stage(values: ValueFunction, /) -> list[Ints]: ...
def single_block(values: ValueFunction, /) -> list[Ints]: ...
def block_count(partition: Sequence[Ints], /) -> int: ...
def curvature_weights(
    problem: Problem, partition: Sequence[Ints], tau: int, objective: Objective, /
) -> Floats: ...

class Preconditioner(enum.Enum):
    WHITENING = ...
    SCALING = ...

def preconditioners(basis: Basis, grams: _Weights, kind: Preconditioner, team: Team, /) -> list[Floats]: ...
def within_unit_ball(basis: Basis, transforms: _Weights, key: Key, team: Team, /) -> list[Floats]: ...
def increment_grams(
    penalty: ValueFunction, grams: _Weights, paths: int, inner: Inner, key: Key, team: Team, /
) -> list[Floats]: ...

class DescentOptions:
    def __init__(
        self,
        objective: Objective,
        inner: Inner,
        batch: int,
        fixed_paths: int,
        tau: int,
        step: float,
        radius: float,
        curvature: Floats,
    ) -> None: ...

class Effort:
    stages: Floats
    coupled: float
    simulation: float

class PsBcd:
    iterations: int
    effort: Effort
    def __init__(
        self,
        start: ValueFunction,
        transforms: _Weights,
        partition: Sequence[Ints],
        options: DescentOptions,
        key: Key,
        /,
    ) -> None: ...
    def run(self, iterations: int, seconds: float, team: Team, /) -> float: ...
    def average(self) -> ValueFunction: ...

class FixedSample:
    def __init__(self, values: ValueFunction, paths: int, inner: Inner, key: Key, team: Team, /) -> None: ...
    def stage(self, t: int, /) -> tuple[Floats, Floats, Floats, Floats]: ...
    def differentiate(
        self, objective: Objective, beta: _Weights, team: Team, /
    ) -> tuple[float, list[Floats]]: ...
