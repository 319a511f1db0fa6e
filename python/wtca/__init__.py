"""Policies with lower and upper bounds, for finite-horizon MDPs with exogenous uncertainty."""

import importlib as _importlib
import typing as _typing

from wtca._solver.runtime import early_interrupt as _early_interrupt  # noqa: F401

# isort: split
from wtca._solver.runtime import openmp as _openmp  # noqa: F401
from wtca._solver.series import readers as _readers


def _table_readers() -> _readers.Readers:
    from wtca._datatools.readers import for_solver

    return for_solver


_readers.use_readers(_table_readers)

# Every name is loaded on first use, so a program loads only the markets, contracts and tools that it needs.
if _typing.TYPE_CHECKING:
    from wtca import plots, problems
    from wtca._datatools.backtest.bids import Bids
    from wtca._datatools.calibration.curves import CurveCalibration, calibrate_curves
    from wtca._datatools.calibration.options import OptionCalibration, calibrate_options
    from wtca._datatools.calibration.scenario_fit import ScenarioCalibration, calibrate_scenarios
    from wtca._datatools.calibration.spot import SpotCalibration, calibrate_spot
    from wtca._datatools.readers.curve_tables import read_curves
    from wtca._front.backtest import Backtest, backtest, bid
    from wtca._front.book import solve_book
    from wtca._front.compare import compare
    from wtca._front.problem_files.load import load_problem
    from wtca._front.result import Result, load_result
    from wtca._front.solve import evaluate, fit, regress, solve
    from wtca._front.tuning import Tuning, tune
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
    from wtca._solver.expressions.memory import running
    from wtca._solver.fitting.bases.fourier import Fourier
    from wtca._solver.fitting.bases.hinges import Hinges
    from wtca._solver.fitting.bounds import Bounds, Estimate
    from wtca._solver.fitting.comparison import Comparison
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
    from wtca._solver.operating.intrinsic import Split, intrinsic, intrinsic_plan, rolling_intrinsic
    from wtca._solver.operating.policy import Policy
    from wtca._solver.operating.risk import Risk
    from wtca._solver.operating.simulation import Replay, Simulation
    from wtca._solver.operating.triggers import Trigger
    from wtca._solver.runtime.checks import InputError
    from wtca._solver.runtime.notes import InputWarning

    __version__: str
else:
    _MODULES = {
        "_datatools.backtest.bids": "Bids",
        "_datatools.calibration.curves": "CurveCalibration calibrate_curves",
        "_datatools.calibration.options": "OptionCalibration calibrate_options",
        "_datatools.calibration.scenario_fit": "ScenarioCalibration calibrate_scenarios",
        "_datatools.calibration.spot": "SpotCalibration calibrate_spot",
        "_datatools.readers.curve_tables": "read_curves",
        "_front.backtest": "Backtest backtest bid",
        "_front.book": "solve_book",
        "_front.compare": "compare",
        "_front.problem_files.load": "load_problem",
        "_front.result": "Result load_result",
        "_front.solve": "evaluate fit regress solve",
        "_front.tuning": "Tuning tune",
        "_solver.expressions.graph": "Expression",
        "_solver.expressions.memory": "running",
        "_solver.fitting.bases.fourier": "Fourier",
        "_solver.fitting.bases.hinges": "Hinges",
        "_solver.fitting.bounds": "Bounds Estimate",
        "_solver.fitting.comparison": "Comparison",
        "_solver.fitting.methods.alp": "ALP WTCALP",
        "_solver.fitting.methods.descent": "Descent",
        "_solver.fitting.methods.lsm": "LSM",
        "_solver.fitting.methods.po": "PO",
        "_solver.fitting.methods.wtca": "WTCA",
        "_solver.fitting.values": "ValueFunction",
        "_solver.markets.forward_curve": "ForwardCurve",
        "_solver.markets.gbm": "GBM",
        "_solver.markets.heston": "Heston",
        "_solver.markets.hull_white": "HullWhite",
        "_solver.markets.market": "Process",
        "_solver.markets.markov_chain": "MarkovChain",
        "_solver.markets.mean_reverting": "MeanReverting",
        "_solver.markets.step": "StepProcess",
        "_solver.modelling.model": "Model",
        "_solver.modelling.problem": "Problem",
        "_solver.operating.intrinsic": "Split intrinsic intrinsic_plan rolling_intrinsic",
        "_solver.operating.policy": "Policy",
        "_solver.operating.risk": "Risk",
        "_solver.operating.simulation": "Replay Simulation",
        "_solver.operating.triggers": "Trigger",
        "_solver.runtime.checks": "InputError",
        "_solver.runtime.notes": "InputWarning",
        "_solver.expressions.functions": (
            "by_stage exp largest log maximum minimum normal_cdf sqrt weighted_sum where"
        ),
    }
    _HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return _importlib.import_module("wtca._solver.runtime.release").version()
        if name in ("plots", "problems"):
            return _importlib.import_module(f"wtca.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'wtca' has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(f"wtca.{_HOMES[name]}"), name)
        return globals()[name]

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
    "Bids",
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
    "OptionCalibration",
    "Policy",
    "Problem",
    "Process",
    "Replay",
    "Result",
    "Risk",
    "ScenarioCalibration",
    "Simulation",
    "Split",
    "SpotCalibration",
    "StepProcess",
    "Trigger",
    "Tuning",
    "ValueFunction",
    "backtest",
    "bid",
    "by_stage",
    "calibrate_curves",
    "calibrate_options",
    "calibrate_scenarios",
    "calibrate_spot",
    "compare",
    "evaluate",
    "exp",
    "fit",
    "intrinsic",
    "intrinsic_plan",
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
    "running",
    "solve",
    "solve_book",
    "sqrt",
    "tune",
    "weighted_sum",
    "where",
]
