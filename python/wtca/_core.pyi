"""The compiled core. cpp/ documents each name. States and points are columns."""

import enum
from collections.abc import Callable, Sequence
from typing import overload

import numpy as np
from numpy.typing import NDArray

from wtca._solver.runtime.checks import Floats, Ints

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
    def __init__(self, threads: int, report: Callable[[float], None], /) -> None: ...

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

class Sampling(enum.Enum):
    PLAIN = ...
    ANTITHETIC = ...
    SOBOL = ...

class Inner:
    def __init__(
        self, draws: int, sampling: Sampling = ..., closed_form: bool = True, control: bool = True
    ) -> None: ...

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
    def step(self, t: int, w: Floats, key: Key, team: Team, /) -> Floats: ...
    def set_jump_chances(self, chances: Floats, /) -> None: ...

def gaussian_process(
    initial: Floats, mean: Program, noise: Program, lognormal: int, deviations: Floats, /
) -> Process: ...
def step_process(initial: Floats, step: Program, /) -> Process: ...
def markov_chain(transitions: Floats, initial: int, /) -> Process: ...

class Stage:
    def __init__(
        self, moves: Ints, coefficients: Floats, valued: int, next_states: int, gates: Ints, /
    ) -> None: ...

class Discount:
    def __init__(self, by_stage: Floats, by_path: bool, /) -> None: ...

class Problem:
    def __init__(
        self,
        process: Process,
        stages: Sequence[Stage],
        signals: Program,
        knocks_out: bool,
        discount: Discount,
        /,
    ) -> None: ...

class Shape(enum.Enum):
    HINGE = ...
    COSINE = ...

class Features:
    size: int
    def __init__(
        self,
        shape: Shape,
        picks: Sequence[int],
        centre: _Singles,
        scale: _Singles,
        first_linear: int,
        ridges: _Singles,
        /,
    ) -> None: ...
    def parts(self) -> tuple[bool, Ints, _Singles, _Singles, int, _Singles]: ...

class SummaryLaw:
    def __init__(self, means: Program, loadings: Sequence[Floats], normal: Sequence[bool], /) -> None: ...

class Basis:
    def __init__(self, problem: Problem, summaries: Program, law: SummaryLaw | None = None) -> None: ...
    def set_features(self, t: int, features: Features, /) -> None: ...
    def __call__(self, t: int, w: Floats, /) -> Floats: ...

def expected_features(basis: Basis, t: int, w: Floats, inner: Inner, key: Key, team: Team, /) -> Floats: ...

class Decisions:
    moves: Ints
    rewards: Floats
    alive: Floats
    discounts: Floats

class Policy:
    def __init__(self, basis: Basis, weights: _Weights, /) -> None: ...
    def action_values(self, t: int, w: Floats, inner: Inner, key: Key, team: Team, /) -> Floats: ...
    def decide(
        self, t: int, w: Floats, states: Ints, alive: Floats, inner: Inner, key: Key, team: Team, /
    ) -> Decisions: ...

class Grouping:
    groups: int
    def __init__(self, paths: int, sharing: int = 1, /) -> None: ...

class Tilt:
    is_active: bool
    @overload
    def __init__(self) -> None: ...
    @overload
    def __init__(self, problem: Problem, team: Team, /) -> None: ...

def evaluate(
    policy: Policy,
    penalty: _Weights,
    grouping: Grouping,
    first: int,
    last: int,
    inner: Inner,
    key: Key,
    team: Team,
    tilt: Tilt,
    /,
) -> Floats: ...

class StockTerms:
    def __init__(
        self,
        initial: float,
        by_stage: Floats,
        inflow: int,
        overflow: bool,
        flows: Ints,
        usage: Floats,
        bands: Floats,
        /,
    ) -> None: ...

class Stock:
    last_narrowed: int
    last_needing_budget: int
    def __init__(self, stages: Sequence[Stage], terms: StockTerms, /) -> None: ...
    def feasible(self, t: int, state: int, /) -> list[tuple[float, float]]: ...

class Knots:
    def __init__(
        self, stock: Stock, counts: Ints, levels: Floats, layers: Floats, priced: bool, lattice: bool, /
    ) -> None: ...

class StockRule:
    def decide(
        self, t: int, w: Floats, positions: Floats, only: int, inner: Inner, key: Key, team: Team, /
    ) -> Floats: ...

class StockPolicy(StockRule):
    def __init__(self, basis: Basis, knots: Knots, weights: _Weights, /) -> None: ...

class StockPlanner(StockRule):
    def __init__(self, problem: Problem, forecast: Problem, enter: Program, knots: Knots, /) -> None: ...

def place_lattice(stock: Stock, step: float, /) -> tuple[Ints, Floats]: ...
def place_knots(stock: Stock, count: int, /) -> tuple[Ints, Floats]: ...
def stock_targets(
    basis: Basis,
    knots: Knots,
    cloud: Cloud,
    next_weights: Floats,
    classic: bool,
    inner: Inner,
    key: Key,
    team: Team,
    /,
) -> _Singles: ...
def evaluate_stock(
    policy: StockPolicy,
    penalty: StockPolicy,
    tangent: bool,
    grouping: Grouping,
    first: int,
    last: int,
    inner: Inner,
    key: Key,
    team: Team,
    /,
) -> Floats: ...
def plan_value(problem: Problem, stock: Stock, start: Floats, tolls: Sequence[float], /) -> float: ...
def lattice_plan_value(problem: Problem, knots: Knots, start: Floats, /) -> float: ...
def planned_values(
    forecast: Problem, enter: Program, knots: Knots | None, path: Floats, team: Team, /
) -> list[Floats]: ...
def intrinsic_value(problem: Problem, forecast: Problem, enter: Program, /) -> float: ...
def rolling_intrinsic(
    problem: Problem, forecast: Problem, enter: Program, grouping: Grouping, key: Key, team: Team, /
) -> Floats: ...

class Cloud:
    stage: int
    size: int
    survival: float
    def __init__(self, problem: Problem, /) -> None: ...
    def next(
        self, problem: Problem, size: int, spread: float, key: Key, team: Team, tilt: Tilt, /
    ) -> Cloud: ...
    def jitter(self, deviation: float, key: Key, /) -> None: ...

def summaries_at(basis: Basis, cloud: Cloud, team: Team, /) -> _Singles: ...
def bellman_targets(
    basis: Basis, cloud: Cloud, next_weights: Floats, inner: Inner, key: Key, team: Team, leads: bool, /
) -> _Singles: ...
def successor_values(
    basis: Basis, cloud: Cloud, next_weights: Floats, key: Key, team: Team, /
) -> _Singles: ...
def regressed_targets(basis: Basis, cloud: Cloud, continuation: Floats, team: Team, /) -> _Singles: ...
def linear_features(summaries: _Singles, ridged: int, team: Team, /) -> Features: ...

class HingePlacer:
    def __init__(self, ridged: int, count: int, key: Key, /) -> None: ...
    def place(
        self,
        summaries: _Singles,
        targets: _Singles,
        passes: int,
        team: Team,
        start: Features | None,
        scale: _Singles = ...,
        /,
    ) -> Features: ...

class Moments:
    gram: Floats
    def __init__(self, gram: Floats, cross: Floats, /) -> None: ...

def moments(
    features: Features, summaries: _Singles, targets: _Singles, team: Team, scale: _Singles = ..., /
) -> Moments: ...

class Fit:
    weights: Floats
    size: float
    error: float

class NormalEquations:
    matrix: Floats
    right: Floats
    def __init__(self, features: Features, sums: Moments, /) -> None: ...
    def fit(self, x: Floats, /) -> Fit: ...
    def solve(self) -> Fit: ...

def product(left: Floats, right: Floats, /) -> Floats: ...
def solve_positive(matrix: Floats, right: Floats, /) -> Floats: ...
def inverse_root(matrix: Floats, /) -> Floats: ...
def eigensystem(matrix: Floats, /) -> tuple[Floats, Floats]: ...
def whiteners(grams: Sequence[Floats], ridge: float, team: Team, /) -> list[Floats]: ...

class Recursion:
    def __init__(self, basis: Basis, knots: Knots | None, /) -> None: ...

class PathwiseMoments:
    gram: Floats
    cross: Floats
    increments: Floats

def pathwise_moments(
    recursion: Recursion, weights: _Weights, paths: int, inner: Inner, key: Key, team: Team, /
) -> list[PathwiseMoments]: ...

class Form(enum.Enum):
    WTCA = ...
    PO = ...

class Objective:
    def __init__(self, form: Form, sigma: float, anchor: float = 0.0) -> None: ...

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
        recursion: Recursion,
        start: _Weights,
        transforms: Sequence[Floats],
        labels: Sequence[Ints],
        options: DescentOptions,
        key: Key,
        /,
    ) -> None: ...
    def run(self, iterations: int, seconds: float, team: Team, /) -> float: ...
    def average(self) -> list[Floats]: ...

class FixedSample:
    def __init__(self, recursion: Recursion, paths: int, inner: Inner, key: Key, team: Team, /) -> None: ...
    def stage(self, t: int, /) -> tuple[Floats, Floats, Floats, Floats]: ...
    def differentiate(
        self, objective: Objective, weights: _Weights, team: Team, /
    ) -> tuple[float, list[Floats]]: ...
