"""Small problems on made-up markets with their fitted policies, and Black's formula."""

import functools

import numpy as np
from scipy.stats import norm

import wtca

RATE = 0.06
CURVE = np.array([3.0, 2.9, 3.1, 3.5, 3.8, 3.4])
MONTHLY = {"stages": len(CURVE), "stages_per_year": 12}


def fitted(problem, paths=2000, hinges=16):
    return wtca.Policy(wtca.fit(problem, wtca.LSM(paths), basis=wtca.Hinges(hinges), threads=1), inner=64)


@functools.cache
def put(spot=38.0, vol=0.2, **terms):
    """Strike 40, exercised at the start of any of 13 months."""
    market = wtca.GBM(spot, vol, RATE)
    option = wtca.problems.bermudan(market, "put", strike=40, stages=13, stages_per_year=12, **terms)
    return fitted(option, 8000, 32)


def store(market, **terms):
    limits = {"capacity": 3, "volume_step": 1, "max_injection": 1, "max_withdrawal": 2, "final": 0}
    costs = {"injection_cost": 0.02, "withdrawal_cost": 0.01}
    return wtca.problems.storage(market, **(limits | costs | MONTHLY | terms))


def strip(market, strike=3.2, **terms):
    """A call at every stage."""
    return wtca.problems.swing(market, strike=strike, volume_step=1, max_per_stage=1, **(MONTHLY | terms))


def futures(curves=CURVE, vol=0.4, count=1):
    """Two factors: a level, and a slope that moves the near months most."""
    slope = np.exp(-0.5 * np.arange(len(CURVE)))
    loadings = vol * np.column_stack([np.full(len(CURVE), 0.6), 0.8 * slope])
    return wtca.ForwardCurve(curves, np.stack([loadings] * count), RATE)


def walk(spot=3.0, vol=0.4):
    """A lognormal martingale, written as a step."""

    def step(state, z, dt):
        return {"spot": state["spot"] * wtca.exp(vol * wtca.sqrt(dt) * z[0] - vol**2 / 2 * dt)}

    return wtca.StepProcess({"spot": spot}, step, RATE, shocks=1)


MARKETS = {
    "gbm": lambda: wtca.GBM(3, 0.4, RATE, dividend=-0.2),
    "futures": futures,
    "log": lambda: wtca.MeanReverting(CURVE, 4, 0.8, RATE),
    "arithmetic": lambda: wtca.MeanReverting(CURVE, 4, 2.0, RATE, form="arithmetic"),
    "two factors": lambda: wtca.MeanReverting(CURVE, [6, 0.5], [0.8, 0.3], RATE, correlation=0.3),
    "chain": lambda: wtca.MarkovChain([2, 3, 5], [[0.5, 0.5, 0], [0.3, 0.4, 0.3], [0, 0.6, 0.4]], RATE),
    "step": walk,
}


@functools.cache
def stored(kind):
    return fitted(store(MARKETS[kind]()))


def black_call(forward, strike, deviation):
    """Its value, delta and derivative by the deviation, none of them discounted."""
    d = np.log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(d) - strike * norm.cdf(d - deviation), norm.cdf(d), forward * norm.pdf(d)


def agrees(estimate, truth, bias=0.0):
    return abs(estimate.mean - truth) <= 4 * estimate.stderr + bias
