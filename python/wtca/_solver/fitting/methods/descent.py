"""Sets up and drives PS-BCD, whose loop is in cpp/methods/ps_bcd.cpp."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from wtca import _core
from wtca._solver.fitting.bounds import MAX_INNER
from wtca._solver.fitting.values import Checkpoint, Values
from wtca._solver.modelling.transitions import Name
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, Ints
from wtca._solver.runtime.running import Run, stopwatch

Blocks: TypeAlias = Literal["stages", "single"] | Callable[[int, Name, int], Hashable]
_RADIUS = 1e3  # times the size of the values: the default box is there for the theory, and never binds
_LEAST_CHUNK = 24  # iterations between checkpoints; later they are an eighth of those done


@dataclass(frozen=True)
class Descent:
    """Options of parallel stochastic block coordinate descent (PS-BCD). The defaults are its fast form.

    An iteration draws `batch` paths with `inner` draws a stage, from `fixed_paths` paths if that is given and
    else fresh, and updates `tau` blocks (by default all). `blocks` is "stages", "single" (which is SGD), or a
    function of (stage, state, feature) that names each weight's block.

    `steps="adaptive"` divides each block's gradient by its recent size, so `step` is a length in money, by
    default set from the problem. `steps="curvature"` divides by the closed-form curvature weights, and `step`
    is α_0 ≤ 1/2. `whiten` decorrelates each stage's features. No coordinate moves further than `radius`.
    """

    iterations: int | None = None
    batch: int = 128
    inner: int = 32
    steps: Literal["adaptive", "curvature"] = "adaptive"
    step: float | None = None
    whiten: bool = True
    blocks: Blocks = "stages"
    tau: int | None = None
    fixed_paths: int | None = None
    radius: float | None = None

    def __post_init__(self) -> None:
        limits = {
            "iterations": 10**12,
            "batch": 4096,
            "inner": MAX_INNER,
            "tau": 10**9,
            "fixed_paths": 10**12,
        }
        for name, most in limits.items():
            if getattr(self, name) is not None or name in ("batch", "inner"):
                object.__setattr__(self, name, checks.integer(name, getattr(self, name), least=1, most=most))
        checks.choice("steps", self.steps, ("adaptive", "curvature"))
        checks.instance("whiten", self.whiten, bool)
        if not callable(self.blocks):
            checks.choice("blocks", self.blocks, ("stages", "single"))
        if self.step is not None:
            checks.number("step", self.step, above=0, most=0.5 if self.steps == "curvature" else 1e30)
        if self.radius is not None:
            checks.number("radius", self.radius, above=0, most=1e40)

    @classmethod
    def literal(cls, iterations: int, *, inner: int = 500) -> "Descent":
        """Algorithm 1 to the letter: one path an iteration, curvature weights, projection and averaging."""
        return cls(iterations, batch=1, inner=inner, steps="curvature", whiten=False)


@dataclass(frozen=True)
class Setting:
    """What a descent minimises, from where, and at what scale."""

    start: Values
    objective: _core.Objective
    grams: list[Floats]  # by stage, the matrices to whiten
    step: float  # in money: how far an early adaptive step moves a state's value
    size: float  # in money: the values themselves


class Solver:
    """A descent that can be paused and read."""

    def __init__(self, setting: Setting, options: Descent, run: Run) -> None:
        start = self._start = setting.start
        self._run, self._seconds = run, 0.0
        self.history: list[Checkpoint] = []
        labels = partition(start, options.blocks)
        count = _core.block_count(labels)
        tau = checks.integer("tau", options.tau or count, least=1, most=count)
        kind = _core.Preconditioner.WHITENING if options.whiten else _core.Preconditioner.SCALING
        transforms = _core.preconditioners(start.basis, setting.grams, kind, run.team)
        if options.steps == "curvature":
            transforms = _core.within_unit_ball(
                start.basis, transforms, run.key(_core.Purpose.PILOT), run.team
            )
            curvature = _core.curvature_weights(start.problem.core, labels, tau, setting.objective)
            step = options.step or 0.5
        else:
            # Steps are lengths of blocks. Whatever the partition, a state's value should move about as far.
            curvature = np.zeros(0)
            step = options.step or setting.step * math.sqrt(max(start.problem.valued.sum(), 1) / count)
        settings = _core.DescentOptions(
            objective=setting.objective,
            inner=_core.Inner(options.inner, control=False),  # the time is better spent on iterations
            batch=options.batch,
            fixed_paths=options.fixed_paths or 0,
            tau=tau,
            step=step,
            radius=options.radius or _RADIUS * setting.size,
            curvature=curvature,
        )
        self.core = _core.PsBcd(start.penalty, transforms, labels, settings, run.key(_core.Purpose.DESCENT))

    def advance(self, iterations: int) -> None:
        """Goes on until that many iterations are done in all, or until the deadline. Checkpoints thin out."""
        while (done := self.core.iterations) < iterations and (self._run.seconds_left() > 0 or done == 0):
            seconds = stopwatch()
            share = max(
                done / iterations, self._seconds / (self._seconds + max(self._run.seconds_left(), 1e-9))
            )
            self._run.report("descending", share)
            chunk = max(_LEAST_CHUNK, done // 8)
            chunk = chunk if 2 * chunk <= iterations - done else iterations - done  # no short, noisy last one
            objective = self.core.run(chunk, max(self._run.seconds_left(), 1e-9), self._run.team)
            self._seconds += seconds()
            self.history.append(Checkpoint(self.core.iterations, self._seconds, objective))

    def values(self, method: str, stopped_by: str = "iterations") -> Values:
        """At the average of the iterates so far."""
        report = {"method": method, "stopped_by": stopped_by, "history": tuple(self.history)}
        return self._start.with_both(self.core.average(), **report)


def partition(values: Values, blocks: Blocks) -> list[Ints]:
    """Each weight's block, stage by stage."""
    if not callable(blocks):
        return (_core.blocks_by_stage if blocks == "stages" else _core.single_block)(values.policy)
    numbers: dict[Hashable, int] = {}
    labels = _core.single_block(values.policy)
    for t, table in enumerate(labels):
        names = values.problem.space.node_names(t)
        for x, b in np.ndindex(table.shape):
            if not isinstance(name := blocks(t, names[x], b), Hashable):
                raise checks.refuse("a block's name", name, "must be a number, text or a tuple")
            table[x, b] = numbers.setdefault(name, len(numbers))
    return labels
