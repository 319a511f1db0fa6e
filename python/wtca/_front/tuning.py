"""The choice of bandwidth and smoothing, on validation paths that neither the fits nor the evaluation see."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from wtca._solver.fitting.bases.basis import Basis
from wtca._solver.fitting.bases.fourier import Fourier, bandwidth_for
from wtca._solver.fitting.bounds import Bounds, Sizes, validate
from wtca._solver.fitting.methods.lsm import PILOT_FIT, backward_sweep, with_nodes
from wtca._solver.fitting.methods.method import Method, fit_by
from wtca._solver.fitting.methods.named import named_method
from wtca._solver.fitting.methods.po import PO
from wtca._solver.fitting.methods.wtca import WTCA
from wtca._solver.fitting.values import ValueFunction
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.problem import Problem, compiled
from wtca._solver.runtime import checks
from wtca._solver.runtime.running import Run, running
from wtca._solver.runtime.text_table import TextTable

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
                "chosen" if trial is self.best else "",
            ]
            for trial in self.trials
        ]
        return str(TextTable(["bandwidth", "smoothing", "validation gap", ""], rows))


def _grid(name: str, given: Sequence[float] | None, applies: bool, needs: str) -> list[float] | None:
    if given is None:
        return None
    if not applies:
        raise checks.refuse(name, given, f"needs {needs}")
    grid = checks.array(name, given, above=0, most=1e30).ravel()
    if len(grid) > MAX_GRID:
        raise checks.refuse(name, given, f"must be at most {MAX_GRID} numbers")
    return list(dict.fromkeys(grid.tolist()))


def _bases(problem: Compiled, basis: Basis, bandwidths: list[float] | None, run: Run) -> list[Basis]:
    if not isinstance(basis, Fourier):
        return [basis]
    bandwidths = bandwidths or [each * bandwidth_for(basis, problem, run) for each in _BANDWIDTHS]
    return [replace(basis, bandwidth=each) for each in bandwidths]


def _methods(
    problem: Compiled, method: Method, basis: Basis, smoothings: list[float] | None, run: Run
) -> list[Method]:
    if not isinstance(method, WTCA | PO):
        return [method]
    if smoothings is None:
        size = backward_sweep(PILOT_FIT, with_nodes(problem, 0, run), basis, run).size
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
    inside = compiled(problem)
    if not isinstance(method, Method):
        method = named_method(method, paper=True)
    basis = Fourier() if basis is None else checks.instance("basis", basis, Basis)
    widths = _grid("bandwidths", bandwidths, isinstance(basis, Fourier), "a Fourier basis")
    sigmas = _grid("smoothings", smoothings, isinstance(method, WTCA | PO), "WTCA or PO as the method")
    if seconds is not None:
        checks.number("seconds", seconds, above=0)
    sizes = Sizes(paths, inner)
    trials: list[Trial] = []
    with running(seed, threads) as run:
        grid = itertools.product(
            _bases(inside, basis, widths, run), _methods(inside, method, basis, sigmas, run)
        )
        for each_basis, each_method in grid:
            with run.within(seconds):
                values = fit_by(each_method, inside, each_basis, run)
            settings = getattr(each_basis, "bandwidth", None), getattr(each_method, "smoothing", None)
            trial = Trial(*settings, validate(values, sizes, run))
            if all(trial.validation.gap.mean < other.validation.gap.mean for other in trials):
                best = each_method, each_basis, ValueFunction(problem, values), trial
            trials.append(trial)
    return Tuning(*best, tuple(trials))
