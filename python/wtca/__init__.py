"""Policies with lower and upper bounds, for finite-horizon MDPs with exogenous uncertainty."""

from wtca._solver.runtime import early_interrupt as _early_interrupt  # noqa: F401

# isort: split
import importlib as _importlib
import typing as _typing

from wtca._solver.runtime import openmp as _openmp  # noqa: F401

# isort: split
from wtca import problems
from wtca._front.result import Result, load_result
from wtca._front.solve import evaluate, fit, regress, solve
from wtca._solver.expressions.functions import (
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
from wtca._solver.expressions.graph import Expression
from wtca._solver.fitting.bases.fourier import Fourier
from wtca._solver.fitting.bases.hinges import Hinges
from wtca._solver.fitting.bounds import Bounds, Estimate
from wtca._solver.fitting.methods.alp import ALP, WTCALP
from wtca._solver.fitting.methods.descent import Descent
from wtca._solver.fitting.methods.lsm import LSM
from wtca._solver.fitting.methods.po import PO
from wtca._solver.fitting.methods.wtca import WTCA
from wtca._solver.fitting.values import ValueFunction
from wtca._solver.markets.forward_curve import ForwardCurve
from wtca._solver.markets.gbm import GBM
from wtca._solver.markets.heston import Heston
from wtca._solver.markets.hull_white import HullWhite
from wtca._solver.markets.market import Process
from wtca._solver.markets.markov_chain import MarkovChain
from wtca._solver.markets.mean_reverting import MeanReverting
from wtca._solver.markets.step import StepProcess
from wtca._solver.modelling.model import Model
from wtca._solver.modelling.problem import Problem
from wtca._solver.operating.intrinsic import Split, intrinsic, rolling_intrinsic
from wtca._solver.operating.policy import Policy
from wtca._solver.operating.simulation import Replay, Simulation
from wtca._solver.operating.triggers import Trigger
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.notes import InputWarning
from wtca._solver.series import readers as _readers


def _table_readers() -> _readers.Readers:
    from wtca._datatools.readers import for_solver

    return for_solver


_readers.use_readers(_table_readers)

# These are loaded on first use, which keeps `import wtca` fast.
if _typing.TYPE_CHECKING:
    from wtca import plots
    from wtca._datatools.calibration.curves import CurveCalibration, calibrate_curves
    from wtca._datatools.calibration.scenario_fit import ScenarioCalibration, calibrate_scenarios
    from wtca._datatools.calibration.spot import SpotCalibration, calibrate_spot
    from wtca._datatools.readers.curve_tables import read_curves
    from wtca._front.backtest import Backtest, backtest
    from wtca._front.book import solve_book
    from wtca._front.compare import compare
    from wtca._front.problem_files.load import load_problem
    from wtca._front.tuning import Tuning, tune
    from wtca._solver.fitting.comparison import Comparison

    __version__: str
else:
    _HOMES = {
        "Backtest": "_front.backtest",
        "backtest": "_front.backtest",
        "solve_book": "_front.book",
        "CurveCalibration": "_datatools.calibration.curves",
        "SpotCalibration": "_datatools.calibration.spot",
        "ScenarioCalibration": "_datatools.calibration.scenario_fit",
        "calibrate_scenarios": "_datatools.calibration.scenario_fit",
        "calibrate_curves": "_datatools.calibration.curves",
        "calibrate_spot": "_datatools.calibration.spot",
        "Comparison": "_solver.fitting.comparison",
        "compare": "_front.compare",
        "load_problem": "_front.problem_files.load",
        "read_curves": "_datatools.readers.curve_tables",
        "Tuning": "_front.tuning",
        "tune": "_front.tuning",
    }

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return _importlib.import_module("wtca._solver.runtime.release").version()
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
    "Backtest",
    "Bounds",
    "Comparison",
    "CurveCalibration",
    "Descent",
    "Estimate",
    "Expression",
    "ForwardCurve",
    "Fourier",
    "Heston",
    "Hinges",
    "HullWhite",
    "InputError",
    "InputWarning",
    "MarkovChain",
    "MeanReverting",
    "Model",
    "Policy",
    "Problem",
    "Process",
    "Replay",
    "Result",
    "ScenarioCalibration",
    "Simulation",
    "Split",
    "SpotCalibration",
    "StepProcess",
    "Trigger",
    "Tuning",
    "ValueFunction",
    "backtest",
    "by_stage",
    "calibrate_curves",
    "calibrate_scenarios",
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
    "read_curves",
    "regress",
    "rolling_intrinsic",
    "solve",
    "solve_book",
    "sqrt",
    "tune",
    "weighted_sum",
    "where",
]
