"""Policies with lower and upper bounds, for finite-horizon MDPs with exogenous uncertainty."""

import importlib as _importlib
import typing as _typing

from wtca import _openmp  # noqa: F401

# isort: split
from wtca import problems
from wtca._bases import Fourier, Hinges
from wtca._bounds import Bounds, Estimate, evaluate
from wtca._checks import InputError
from wtca._expressions import (
    by_stage,
    exp,
    largest,
    log,
    maximum,
    minimum,
    normal_cdf,
    sqrt,
    weighted_sum,
    where,
)
from wtca._graph import Expression
from wtca._methods import ALP, LSM, PO, WTCA, WTCALP, Descent
from wtca._model import Model
from wtca._policy import Policy, Replay, Simulation, Split, Trigger, intrinsic, rolling_intrinsic
from wtca._problem import Problem
from wtca._processes import GBM, ForwardCurve, MarkovChain, MeanReverting, Process, StepProcess
from wtca._result import Result
from wtca._solve import fit, regress, solve
from wtca._values import ValueFunction

# These are loaded on first use, which keeps `import wtca` fast.
if _typing.TYPE_CHECKING:
    from wtca import plots
    from wtca._archive import load_result
    from wtca._book import solve_book
    from wtca._calibration import CurveCalibration, SpotCalibration, calibrate_curves, calibrate_spot
    from wtca._compare import Comparison, compare
    from wtca._problem_file import load_problem
    from wtca._tuning import Tuning, tune
else:
    _HOMES = {
        "load_result": "_archive",
        "solve_book": "_book",
        "CurveCalibration": "_calibration",
        "SpotCalibration": "_calibration",
        "calibrate_curves": "_calibration",
        "calibrate_spot": "_calibration",
        "Comparison": "_compare",
        "compare": "_compare",
        "load_problem": "_problem_file",
        "Tuning": "_tuning",
        "tune": "_tuning",
    }

    def __getattr__(name: str) -> object:
        if name == "plots":
            return _importlib.import_module("wtca.plots")
        if name not in _HOMES:
            raise AttributeError(f"module 'wtca' has no attribute {name!r}")
        return getattr(_importlib.import_module(f"wtca.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "ALP",
    "GBM",
    "LSM",
    "PO",
    "WTCA",
    "WTCALP",
    "Bounds",
    "Comparison",
    "CurveCalibration",
    "Descent",
    "Estimate",
    "Expression",
    "ForwardCurve",
    "Fourier",
    "Hinges",
    "InputError",
    "MarkovChain",
    "MeanReverting",
    "Model",
    "Policy",
    "Problem",
    "Process",
    "Replay",
    "Result",
    "Simulation",
    "Split",
    "SpotCalibration",
    "StepProcess",
    "Trigger",
    "Tuning",
    "ValueFunction",
    "by_stage",
    "calibrate_curves",
    "calibrate_spot",
    "compare",
    "evaluate",
    "exp",
    "fit",
    "intrinsic",
    "largest",
    "load_problem",
    "load_result",
    "log",
    "maximum",
    "minimum",
    "normal_cdf",
    "plots",
    "problems",
    "regress",
    "rolling_intrinsic",
    "solve",
    "solve_book",
    "sqrt",
    "tune",
    "weighted_sum",
    "where",
]
