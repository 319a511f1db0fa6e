"""Small solved problems on made-up markets, one for each kind of process."""

import functools

import numpy as np

import wtca

SIZES = {"paths": 256, "inner": 16, "threads": 1}


def _option(market, payoff, stages=4):
    model = wtca.Model(market, ["alive", "exercised"], stages=stages, stages_per_year=4)
    model.action("wait", "alive")
    model.action("exercise", "alive", "exercised", reward=payoff)
    return model


def _barrier():
    market = wtca.GBM([95, 100], [0.2, 0.3], 0.05, dividend=[0.1, 0.04], correlation=0.3, names=["a", "b"])
    model = _option(market, wtca.maximum(wtca.maximum(market.prices) - 100, 0))
    model.knock_out(wtca.maximum(market.prices) >= 150)
    return model.build()


def _store():
    """Tuples and numbers as names, quantities, a window, a valued end and a forbidden one."""
    market = wtca.MeanReverting({"gas": [3, 2.8, 3.1, 3.9, 4.2, 3.4]}, [4, 0.5], [0.6, 0.2], 0.04)
    states = [("level", 0.5 * x) for x in range(4)]
    model = wtca.Model(market, states, stages=5, stages_per_year=12, start="2025-04-01")
    for x, state in enumerate(states):
        model.action(0, state)
        if x < 3:
            cost = 0.5 * market.price + wtca.by_stage([0.01, 0.02, 0.03, 0.02, 0.01])
            model.action(0.5, state, states[x + 1], reward=-cost, quantities={"injected": 0.5})
        if x > 0:
            model.action(-0.5, state, states[x - 1], reward=0.5 * market.price, stages=range(2, 5))
    model.terminal_value(states[1], 0.45 * market.price)
    model.forbid_end(states[3])
    return model.build()


def _spread():
    import pandas as pd

    dates = pd.date_range("2025-11-01", periods=5, freq="MS")
    curves = pd.DataFrame({"power": [50, 55, 60, 52, 45], "gas": [24, 27, 28, 27, 25]}, index=dates)
    seasons = 1 + np.arange(12)[:, None, None] / 24
    loadings = np.array([[0.4, 0.2], [0.3, -0.1]])[:, None, None] * seasons * 0.9 ** np.arange(4)[:, None]
    market = wtca.ForwardCurve(curves, loadings, 0.03)
    model = wtca.Model(market, ["off", "on"], stages=4, stages_per_year=12)
    margin = market["power"] - 2 * market["gas"]
    model.action("idle", "off")
    model.action("start", "off", "on", reward=margin - 2)
    model.action("run", "on", reward=margin)
    model.action("stop", "on", "off", reward=-1)
    model.summaries([margin, market.future(1, "power") - 2 * market.future(1, "gas")])
    return model.build()


def _chain():
    market = wtca.MarkovChain([8, 10, 13], [[0.6, 0.3, 0.1], [0.3, 0.4, 0.3], [0, 0.5, 0.5]], 0.05, initial=1)
    return _option(market, 11 - market.price).build()


def _stochastic_vol():
    """It uses every operation that the other problems do not."""

    def step(state, z, dt):
        variance = abs(state["variance"])
        jump = wtca.where(wtca.normal_cdf(z[2]) < 0.1, -0.1, 0)
        return {
            "spot": wtca.exp(wtca.log(state["spot"]) + wtca.sqrt(variance * dt) * z[0] + jump),
            "variance": variance + (0.04 - variance) * dt + 0.02 * z[1] / (1 + variance),
        }

    market = wtca.StepProcess({"spot": 100, "variance": 0.05}, step, 0.03, shocks=3)
    return _option(market, wtca.maximum(100 - market["spot"], 0)).build()


def _flat():
    market = wtca.MeanReverting(5, 2, 12, 0.0, form="arithmetic")
    return _option(market, market.price).build()


_LSM = wtca.LSM(1000, inner=16)
_CASES = {
    "gbm": (_barrier, _LSM, wtca.Hinges(6)),
    "mean-reverting": (_store, _LSM, wtca.Hinges(6)),
    "arithmetic": (_flat, _LSM, wtca.Fourier(4)),
    "forward-curve": (_spread, _LSM, wtca.Hinges(6)),
    "markov-chain": (_chain, _LSM, wtca.Hinges(6)),
    "step": (_stochastic_vol, _LSM, wtca.Hinges(6)),
}
NAMES = list(_CASES)


@functools.cache
def solved(name):
    build, method, basis = _CASES[name]
    return wtca.solve(build(), method, basis=basis, **SIZES)
