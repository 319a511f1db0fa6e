"""The fits that the controller chooses among: `auto`'s, or a named method's with growing samples."""

import abc
import contextlib
import math
from dataclasses import replace

from wtca import _core
from wtca._solver.fitting.bases.basis import Basis
from wtca._solver.fitting.bounds import BATCH, Bounds
from wtca._solver.fitting.effort.levels import (
    DEFAULT_LEVEL,
    FITS_IN_MEMORY,
    Level,
    effort_levels,
)
from wtca._solver.fitting.effort.model import Target, has_cheap_errors
from wtca._solver.fitting.effort.validation import Candidate, Validator, first_paths
from wtca._solver.fitting.methods.fixed_design import (
    LONG_HORIZON,
    DesignLevel,
    FixedDesign,
    UndefinedOnDesignError,
    fixed_design,
)
from wtca._solver.fitting.methods.lsm import (
    SweepOptions,
    backward_sweep,
    grown,
    nodes_for,
    timed_sweep,
    weight_bytes,
    with_nodes,
)
from wtca._solver.fitting.methods.method import Method, fit_by
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.memory import memory_limit
from wtca._solver.runtime.running import Run

# Of the time left, for a fit that cannot be dropped. The rest validates it.
_FIRST_FIT_SHARE, _METHOD_SHARE = 0.7, 0.9
# For a rare event, validation chooses among the default and these.
_RELATIVE_ERRORS = (_core.RelativeErrors(1e-5, 1), _core.RelativeErrors(1e-7, 0.75))
# A warm fit is like the earlier one if its value is within that share, and its gap within that of the target.
_SAME_VALUE, _WELL_WITHIN = 0.1, 0.9
_COSTLY_EVALUATION = 10  # times the next fit's work

# On a fixed design:
_FIRST_STEPS = 4096  # paths times stages, of a first validation
_DEFAULT_STEPS = 2**16  # paths times stages, of an evaluation with no target
_FEWEST_PATHS = 8  # of a first validation, over the longest horizons
_NODES_PER_COARSE = 8  # about how many more a grid has at fineness 0, with a budget, than its coarse form
_PATHS_PER_FEATURE = 4  # a fit and its validation take about as long as an evaluation on that many
_LEAST_COSTLY = 4  # times the first paths: twice the smallest evaluation


class Fits(abc.ABC):
    """A sequence of effort levels."""

    levels: range
    takes_part_steps: bool
    first_paths: int  # of a validation
    is_noisy = True  # if so, the gaps of its first levels cannot show that it has stalled
    fewest_per_first = 4  # an evaluation to a target takes at least this many times `first_paths`
    spare_paths = 0.5  # the share of paths added to what a first validation asks for: it can miss a tail
    default_paths = math.inf  # at most, of an evaluation with no target

    @abc.abstractmethod
    def attempt(self, level: int, step: float, best: Candidate | None, validator: Validator) -> Candidate:
        """Fits at that share of the step from the level before, and validates."""

    def may_pay(self, level: int, paths: float, inner: int) -> bool:
        """Whether that fit may pay for itself, by less variance in an evaluation of these sizes."""
        return False


def _extensions(level: int) -> int:
    """The costlier the next fit, the longer a validation may go on to spare it."""
    return 1 + level // 2


def _on_design(problem: Compiled, design: FixedDesign, level: int, run: Run) -> Values:
    intervals, fineness = design.levels[level]
    return design.fit(with_nodes(problem, fineness, run, design=design), intervals, run)


def _levels_in_memory(problem: Compiled, design: FixedDesign) -> int:
    coarse, room = problem.with_space(problem.space.coarse()), memory_limit() / FITS_IN_MEMORY

    def growth(level: DesignLevel) -> int:
        return _NODES_PER_COARSE << level.fineness if problem.space.has_grid else 1

    return sum(weight_bytes(coarse, level.features) * growth(level) < room for level in design.levels)


class OnDesign(Fits):
    """Splines on a fixed design. They have nothing to learn, and so no use for an earlier result."""

    takes_part_steps, is_noisy, fewest_per_first, spare_paths = False, False, 2, 4

    def __init__(self, problem: Compiled, design: FixedDesign, is_searching: bool, run: Run) -> None:
        self._problem, self._design, self._run = problem, design, run
        count = _levels_in_memory(problem, design)
        first = 0 if is_searching else min(design.default_level, count - 1)
        self.levels = range(first, count) if count else range(0)
        self.first_paths = first_paths(problem)
        if not design.is_rare:  # every stage's error is small and bounded, so stages count as paths do
            paths = min(self.first_paths, 1 << (_FIRST_STEPS // problem.stages).bit_length() >> 1)
            self.first_paths = max(paths, BATCH // problem.space.path_cost, _FEWEST_PATHS)
            self.default_paths = max(_DEFAULT_STEPS // problem.stages // BATCH, 1) * BATCH

    def may_pay(self, level: int, paths: float, inner: int) -> bool:
        return (1 + self.spare_paths) * paths > max(
            _PATHS_PER_FEATURE * self._design.levels[level].features, _LEAST_COSTLY * self.first_paths
        )

    def attempt(self, level: int, step: float, best: Candidate | None, validator: Validator) -> Candidate:
        run = self._run
        with run.within(_FIRST_FIT_SHARE * run.seconds_left() if best is None else None):
            values = _on_design(self._problem, self._design, level, run)
        return validator.assessed(values, _extensions(level))


class Automatic(Fits):
    """Regress-later LSM, each fit from the features of the best one so far."""

    takes_part_steps = True

    def __init__(self, problem: Compiled, basis: Basis | None, is_searching: bool, run: Run) -> None:
        self._problem, self._run = problem, run
        self._levels = effort_levels(problem, basis, run)
        first = 0 if is_searching or problem.stages > LONG_HORIZON else DEFAULT_LEVEL
        self.levels, self.first_paths = range(first, len(self._levels)), first_paths(problem)

    def may_pay(self, level: int, paths: float, inner: int) -> bool:
        return paths * inner > _COSTLY_EVALUATION * self._levels[level].work

    def attempt(self, level: int, step: float, best: Candidate | None, validator: Validator) -> Candidate:
        effort = (
            self._levels[level] if step >= 1 else self._levels[level - 1].toward(self._levels[level], step)
        )
        return self._assessed(effort, best, validator, _extensions(level))

    def _assessed(
        self, level: Level, best: Candidate | None, validator: Validator, extensions: int
    ) -> Candidate:
        run = self._run
        with run.within(_FIRST_FIT_SHARE * run.seconds_left() if best is None else None):
            problem = with_nodes(self._problem, level.fineness, run)
            if best is None:
                fits = [timed_sweep(level.lsm, problem, level.basis, run).values]
            else:
                weighting = (
                    _core.Weighting.BY_ACTION_GAP if has_cheap_errors(best.bounds) else _core.Weighting.EQUAL
                )
                options = SweepOptions(best.values, weighting)
                fits = [backward_sweep(level.lsm, problem, level.basis, run, options).values]
            with run.optional():
                for relative in _RELATIVE_ERRORS if problem.importance(run).is_active else ():
                    options = SweepOptions(fits[-1], relative=relative)
                    fits.append(backward_sweep(level.lsm, problem, level.basis, run, options).values)
        return validator.assessed(validator.narrowest(fits), extensions)


class Warm(Automatic):
    """The same, but the first fit keeps an earlier result's features. `known` is that result's validation."""

    def __init__(
        self,
        problem: Compiled,
        basis: Basis | None,
        start: Values,
        known: Bounds | None,
        target: Target,
        run: Run,
    ) -> None:
        if basis is not None:
            raise InputError("start: brings its own basis; drop it, or `basis`")
        super().__init__(problem, basis, True, run)
        self._start, self._known, self._target = start, known, target
        hinges, fineness = start.basis.most_ridges(), start.problem.space.fineness
        reaches = [each.hinges >= hinges and each.fineness >= fineness for each in self._levels]
        first = reaches.index(True) if any(reaches) else len(reaches) - 1
        self._smallest = self._levels[0]
        self._levels.insert(first, self._levels[first].warm())
        self.levels = range(first, len(self._levels))

    def attempt(self, level: int, step: float, best: Candidate | None, validator: Validator) -> Candidate:
        if best is not None:
            return super().attempt(level, step, best, validator)
        run, effort = self._run, self._levels[level]
        with run.within(_FIRST_FIT_SHARE * run.seconds_left()), run.optional():
            problem = with_nodes(self._problem, effort.fineness, run)
            values = backward_sweep(effort.lsm, problem, effort.basis, run, SweepOptions(self._start)).values
            return self._validated(values, validator)
        return self._assessed(self._smallest, None, validator, 1)  # there is no time for the start's size

    def _validated(self, values: Values, validator: Validator) -> Candidate:
        """If a short validation is like the earlier long one, that one stands for this fit."""
        known, target = self._known, self._target
        if known is None or not target:
            return validator.assessed(values, 1)
        validator.take_inner(known.inner)
        short = validator.validated(values, validator.first_paths)
        gap, size = short.bounds.gap, abs(short.bounds.upper.mean)
        has_same_value = abs(size - abs(known.upper.mean)) < _SAME_VALUE * abs(known.upper.mean)
        has_same_gap = gap.mean < min(known.gap.mean + gap.stderr, _WELL_WITHIN * target.money(short.bounds))
        if (
            short.bounds.inner == known.inner
            and target.is_in_reach(known)
            and has_same_value
            and has_same_gap
        ):
            return replace(short, bounds=known)
        return validator.assessed(values, 2)


def unvalidated_fit(problem: Compiled, run: Run, like: Values) -> Values:
    """With about the effort of `like`. Hinges get no more than the default's."""
    if (design := fixed_design(problem, run)) is not None:
        own = design.level_of(like)
        with contextlib.suppress(UndefinedOnDesignError):
            return _on_design(problem, design, design.default_level if own is None else own, run)
    hinges, levels = like.basis.most_ridges(), effort_levels(problem, None, run)
    level = next((each for each in levels[:DEFAULT_LEVEL] if each.hinges >= hinges), levels[DEFAULT_LEVEL])
    return backward_sweep(level.lsm, with_nodes(problem, level.fineness, run), level.basis, run).values


class ByMethod(Fits):
    """The method as it is. If a target needs more, its basis and samples grow as `auto`'s do."""

    takes_part_steps = False

    def __init__(
        self, problem: Compiled, method: Method, basis: Basis | None, may_grow: bool, run: Run
    ) -> None:
        self._problem, self._run = problem, run
        self._fits = [(method, basis, DEFAULT_LEVEL)]
        for level in effort_levels(problem, basis, run)[DEFAULT_LEVEL + 1 :] if may_grow else []:
            if (larger := grown(method, level.lsm)) is not None:
                self._fits.append((larger, level.basis, level.fineness))
        self.levels, self.first_paths = range(len(self._fits)), first_paths(problem)

    def attempt(self, level: int, step: float, best: Candidate | None, validator: Validator) -> Candidate:
        (method, basis, fineness), run = self._fits[level], self._run
        with run.within(_METHOD_SHARE * run.seconds_left()):
            values = fit_by(method, nodes_for(method, self._problem, fineness, run), basis, run)
        return validator.assessed(values, _extensions(level))
