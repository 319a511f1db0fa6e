"""Sets up and drives PS-BCD, whose loop is in cpp/fitting/ps_bcd.cpp."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wtca import _core
from wtca._solver.fitting.bases.basis import Features
from wtca._solver.fitting.bounds import MAX_INNER
from wtca._solver.fitting.methods.blocks import Blocks, block_labels, curvature_weights
from wtca._solver.fitting.values import Checkpoint, Values
from wtca._solver.runtime import checks
from wtca._solver.runtime.algebra import times
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.running import Run, stopwatch

_WHITENING_RIDGE = 1e-4
_LEAST_HINGE = 1e-4  # a mean square: about that of a hinge which one point in a thousand reaches
_NORM_PATHS = 512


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
    pathwise: bool  # PO's objective, not WTCA's
    sigma: float
    anchor: float
    grams: list[Floats]  # by stage, the matrices to whiten
    step: float  # in money: how far an early adaptive step moves a state's value
    size: float  # in money: the values themselves


class Solver:
    """A descent that can be paused and read."""

    def __init__(self, setting: Setting, options: Descent, run: Run) -> None:
        start = self._start = setting.start
        self._run, self._seconds = run, 0.0
        self.history: list[Checkpoint] = []
        labels, count = block_labels(start, options.blocks)
        tau = checks.integer("tau", options.tau or count, least=1, most=count)
        if options.whiten:
            grams = list(map(_floored, setting.grams, start.features))
            transforms = _core.whiteners(grams, _WHITENING_RIDGE, run.team)
        else:
            transforms = [np.eye(len(gram)) / math.sqrt(np.trace(gram) or 1) for gram in setting.grams]
        if options.steps == "curvature":
            transforms = _within_unit_ball(start, transforms, run)
            curvature = curvature_weights(
                labels, count, tau, start.problem.discounts, setting.sigma, setting.anchor, setting.pathwise
            )
            step = options.step or 0.5
        else:
            # Steps are lengths of blocks. Whatever the partition, a state's value should move about as far.
            rows = sum(len(weights) for weights in start.weights)
            curvature, step = (
                np.zeros(0),
                options.step or setting.step * math.sqrt(max(rows, 1) / count),
            )
        form = _core.Form.PO if setting.pathwise else _core.Form.WTCA
        settings = _core.DescentOptions(
            objective=_core.Objective(form, setting.sigma, setting.anchor),
            inner=_core.Inner(options.inner, control=False),  # the time is better spent on iterations
            batch=options.batch,
            fixed_paths=options.fixed_paths or 0,
            tau=tau,
            step=step,
            radius=options.radius or 1e3 * setting.size,
            curvature=curvature,
        )
        key = run.key(_core.Purpose.DESCENT)
        self.core = _core.PsBcd(start.recursion, start.penalty, transforms, labels, settings, key)

    def advance(self, iterations: int) -> None:
        """Goes on until that many iterations are done in all, or until the deadline. Checkpoints thin out."""
        while (done := self.core.iterations) < iterations and (self._run.seconds_left() > 0 or done == 0):
            seconds = stopwatch()
            share = max(
                done / iterations, self._seconds / (self._seconds + max(self._run.seconds_left(), 1e-9))
            )
            self._run.report("descending", share)
            chunk = max(24, done // 8)
            chunk = chunk if 2 * chunk <= iterations - done else iterations - done  # no short, noisy last one
            objective = self.core.run(chunk, max(self._run.seconds_left(), 1e-9), self._run.team)
            self._seconds += seconds()
            self.history.append(Checkpoint(self.core.iterations, self._seconds, objective))

    def values(self, method: str, stopped_by: str = "iterations") -> Values:
        """At the average of the iterates so far."""
        weights = self.core.average()
        history = tuple(self.history)
        return replace(
            self._start,
            method=method,
            weights=weights,
            penalty=weights,
            stopped_by=stopped_by,
            history=history,
        )


def _floored(gram: Floats, features: Features) -> Floats:
    """A hinge that the sample hardly reached would be scaled up without limit, and its weight with it."""
    floors = np.zeros(len(gram))
    if features.shape == "hinge":
        floors[len(gram) - features.ridges.shape[1] :] = _LEAST_HINGE
    return np.asarray(gram + np.diag(np.maximum(floors - gram.diagonal(), 0)))


def _within_unit_ball(values: Values, transforms: list[Floats], run: Run) -> list[Floats]:
    """Scaled so that ‖W φ‖ ≤ 1 on a pilot sample, as the curvature weights assume."""
    states = values.problem.paths(_NORM_PATHS, run.key(_core.Purpose.PILOT), run)
    return [
        transform / (np.sqrt((times(transform, values.basis(t, w)) ** 2).sum(axis=0).max()) or 1)
        for t, (transform, w) in enumerate(zip(transforms, states, strict=True))
    ]
