"""Models of the market: the exogenous state w_t."""

from wtca._processes._forward_curve import ForwardCurve
from wtca._processes._gbm import GBM
from wtca._processes._markov_chain import MarkovChain
from wtca._processes._mean_reverting import MeanReverting
from wtca._processes._process import Dynamics, Forecast, Process, Span
from wtca._processes._step import StepProcess

__all__ = [
    "GBM",
    "Dynamics",
    "Forecast",
    "ForwardCurve",
    "MarkovChain",
    "MeanReverting",
    "Process",
    "Span",
    "StepProcess",
]
