"""The choice of bandwidth and smoothing, on validation paths that neither the fits nor the evaluation see."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from wtca import _checks
from wtca._bases import Basis, Fourier
from wtca._bounds import Bounds, Sizes, validate
from wtca._methods import PO, WTCA, Method
from wtca._methods._lsm import SURVEY
from wtca._methods._smoothed import scales
from wtca._problem import Problem
from wtca._running import Run, running
from wtca._solve import PAPER_METHODS
from wtca._text_table import TextTable
from wtca._values import ValueFunction

MAX_GRID = 100
_BANDWIDTHS = (0.5, 1.0, 2.0)  # times the default
_SMOOTHINGS = (0.003, 0.01, 0.03, 0.1)  # times the size of the values


@dataclass(frozen=True)
class Trial:
    """One point of the grid. None marks a setting that the basis or the method does not have."""

    bandwidth: float | None
    smoothing: float | None
    validation: Bounds


@dataclass(frozen=True)
class Tuning:
    """The `method`, `basis` and fitted `values` with the smallest gap on the validation paths.

    Those paths made the choice, so their bounds are no certificate: call `evaluate(tuning.values)`.
    """

    method: Method
    basis: Basis
    values: ValueFunction
    best: Trial
    trials: tuple[Trial, ...] = field(repr=False)

    def __str__(self) -> str:
        rows = [
            [
                *("" if each is None else f"{each:.3g}" for each in (trial.bandwidth, trial.smoothing)),
                str(trial.validation.gap),
                "chosen" * (trial is self.best),
            ]
            for trial in self.trials
        ]
        return str(TextTable(["bandwidth", "smoothing", "validation gap", ""], rows))


def _grid(name: str, given: Sequence[float] | None, applies: bool, needs: str) -> list[float] | None:
    if given is None:
        return None
    if not applies:
        raise _checks.refuse(name, given, f"needs {needs}")
    grid = _checks.array(name, given, above=0, most=1e30).ravel()
    if len(grid) > MAX_GRID:
        raise _checks.refuse(name, given, f"must be at most {MAX_GRID} numbers")
    return list(dict.fromkeys(grid.tolist()))


def _bases(problem: Problem, basis: Basis, bandwidths: list[float] | None, run: Run) -> list[Basis]:
    if not isinstance(basis, Fourier):
        return [basis]
    bandwidths = bandwidths or [each * basis._bandwidth(problem, run) for each in _BANDWIDTHS]
    return [replace(basis, bandwidth=each) for each in bandwidths]


def _methods(
    problem: Problem, method: Method, basis: Basis, smoothings: list[float] | None, run: Run
) -> list[Method]:
    if not isinstance(method, WTCA | PO):
        return [method]
    if smoothings is None:
        size = scales(SURVEY._sweep(problem, basis, run))[0]
        smoothings = [each * size for each in _SMOOTHINGS]
    return [replace(method, smoothing=each) for each in smoothings]


def tune(
    problem: Problem,
    method: Method | str = "wtca",
    *,
    basis: Basis | None = None,
    bandwidths: Sequence[float] | None = None,
    smoothings: Sequence[float] | None = None,
    seconds: float | None = None,
    paths: int = 4096,
    inner: int = 128,
    seed: int = 0,
    threads: int | None = None,
) -> Tuning:
    """Fits at every pair of a bandwidth and a smoothing, and keeps the smallest gap on validation paths.

    A method's name means the paper's set-up of it, and the default basis is the paper's. The grids default to
    the problem's scale. Bandwidths need a `Fourier` basis, and smoothings WTCA or PO. `seconds` limits each
    fit, and `paths` and `inner` size the validation.
    """
    _checks.instance("problem", problem, Problem)
    if not isinstance(method, Method):
        method = PAPER_METHODS[_checks.choice("method", method, PAPER_METHODS)]
    basis = Fourier() if basis is None else _checks.instance("basis", basis, Basis)  # type: ignore[type-abstract]
    widths = _grid("bandwidths", bandwidths, isinstance(basis, Fourier), "a Fourier basis")
    sigmas = _grid("smoothings", smoothings, isinstance(method, WTCA | PO), "WTCA or PO as the method")
    if seconds is not None:
        _checks.number("seconds", seconds, above=0)
    sizes = Sizes(paths, inner)
    trials: list[Trial] = []
    with running(seed, threads) as run:
        grid = itertools.product(
            _bases(problem, basis, widths, run), _methods(problem, method, basis, sigmas, run)
        )
        for each_basis, each_method in grid:
            with run.within(seconds):
                values = each_method._fit(problem, each_basis, run)
            settings = getattr(each_basis, "bandwidth", None), getattr(each_method, "smoothing", None)
            trial = Trial(*settings, validate(values, sizes, run))
            if all(trial.validation.gap.mean < other.validation.gap.mean for other in trials):
                best = each_method, each_basis, values, trial
            trials.append(trial)
    return Tuning(*best, tuple(trials))
