"""A small problem for every kind of market, and for each thing that can change with time."""

import numpy as np
import pandas as pd

import wtca
from histories import hours, power, scenarios
from market_answers import NEGATIVE, RISING, TODAY, after

UNEVEN = [after(days) for days in (0, 20, 110, 140, 330)]
DIVIDENDS = {after(60): 3.0, after(110): 1.0, after(250): 2.0}
JUMPS = {"per_year": 0.8, "mean": -0.2, "deviation": 0.15}
SPIKES = {"per_year": 6, "mean": 0.25, "speed": 15}
PERIODS = [after(days) for days in (300, 665, 1030, 1400)]


def put(market, payoff="put", strike=100):
    return wtca.problems.bermudan(market, payoff, strike=strike, dates=UNEVEN)


def store(market, **terms):
    terms = {"capacity": 2, "volume_step": 1, "max_injection": 1, "max_withdrawal": 1} | terms
    return wtca.problems.storage(market, **terms)


def dividends():
    vols = {after(50): 0.35, after(200): 0.28, after(400): 0.26}
    return put(wtca.GBM(100, vols, RISING, cash_dividends=DIVIDENDS), "call", 95)


def jumps():
    vols, terms = {0.2: [0.3, 0.15], "1y": [0.22, 0.25]}, JUMPS | {"per_year": [0.8, 2]}
    return put(wtca.GBM([100, 105], vols, 0.04, correlation=0.4, jumps=terms), "min-put")


def heston():
    terms = {"cash_dividends": DIVIDENDS, "jumps": JUMPS, "steps_per_year": 12}
    return put(wtca.Heston(100, 0.05, 2, 0.04, 0.6, -0.6, RISING, dividend=0.01, **terms))


def swaption():
    market = wtca.HullWhite(
        [0.05, 0.6], {TODAY: [0.01, 0.006], after(300): [0.008, 0.01]}, NEGATIVE, correlation=-0.4
    )
    return wtca.problems.swaption(
        market, side="receiver", notional=1000, fixed_rate=0, periods=PERIODS, start=TODAY
    )


def floating():
    """Bonds by tenor, the short rate itself, a hint and a terminal value."""
    market = wtca.HullWhite(0.1, 0.012, 0.03)
    model = wtca.Model(market, ["floating", "fixed"], stages=4, stages_per_year=1)
    model.action("float", "floating", reward=100 * market.price)
    model.action("fix", "floating", "fixed", reward=300 * market.swap_rate([0, 1, 2]) - 2)
    model.terminal_value("floating", market.bond(5))
    model.summaries([market.bond(3)])
    return model.build()


def factors():
    """Over the night when the clocks go forward."""
    weights = {"2026-03-27": [1, 0.5, 0.2], "2026-03-30": [0.7, 1, -0.4]}
    vols = {"by_month": [[2 + month / 3, 0.6, 0.4] for month in range(12)]}
    days = pd.date_range("2026-03-27", periods=8, tz="Europe/Berlin")
    curve = pd.DataFrame({"start": days[:-1], "end": days[1:], "price": [20, 19, 21, 20.5, 22, 20, 21]})
    market = wtca.MeanReverting(curve, [60, 0, 0], vols, RISING, weights=weights, correlation=0.2)
    return store(
        market, end_price="spot", start="2026-03-27", end="2026-04-02", stage="1d", timezone="Europe/Berlin"
    )


def spikes():
    market = wtca.MeanReverting(50, 4, {TODAY: 0.8, after(110): 0.5}, 0.03, spikes=SPIKES)
    return wtca.problems.swing(market, strike=50, volume_step=1, max_per_stage=1, max_total=2, dates=UNEVEN)


def arithmetic_spikes():
    terms = {"per_year": [10, 2], "mean": [20, 3], "speed": [30, 5]}
    curves = {"power": [50, 45, 60, 55, 50], "gas": [20, 21, 22, 21, 20]}
    market = wtca.MeanReverting(
        curves, [8, 1], [40, 6], 0.03, form="arithmetic", correlation=0.5, spikes=terms
    )
    model = wtca.Model(market, ["off", "on"], dates=UNEVEN)
    model.action("wait", "off")
    model.action("start", "off", "on", reward=-5)
    model.action("run", "on", reward=market["power"] - 2.4 * market["gas"])
    model.action("stop", "on", "off")
    return model.build()


def futures():
    market = wtca.ForwardCurve([3, 2.9, 3.2, 3.4], np.full((1, 12, 3, 1), 0.4) * [[1], [0.8], [0.6]], RISING)
    return store(market, stages=4, stage="1mo", start=TODAY)


def chain():
    market = wtca.MarkovChain(
        [90, 100, 115], [[0.6, 0.4, 0], [0.3, 0.4, 0.3], [0, 0.5, 0.5]], {1: 0.02, 2: 0.03}, initial=1
    )
    return put(market)


def short_rate():
    def step(state, z, dt):
        root = wtca.sqrt(dt)
        return {
            "price": state["price"] * wtca.exp((state["r"] - 0.02) * dt + 0.2 * root * z[0]),
            "r": state["r"] + 0.5 * (0.04 - state["r"]) * dt + 0.02 * root * z[1],
        }

    market = wtca.StepProcess({"price": 100, "r": 0.05}, step, shocks=2, short_rate="r")
    model = wtca.Model(market, ["alive", "exercised"], dates=UNEVEN)
    model.action("continue", "alive")
    model.action("exercise", "alive", "exercised", reward=wtca.maximum(100 - market["price"], 0))
    return model.build()


def scores():
    history = power(hours(3, tz="Europe/Berlin"), weekend=0.5) + np.linspace(0, 60, 504)
    quotes = pd.Series([75, 80], pd.date_range("2025-01-27", periods=2, tz="Europe/Berlin"))
    market = wtca.calibrate_spot(history).market(rate=0.03, curves=quotes)
    return store(market, start="2025-01-27", stages=6, stage="3h", timezone="Europe/Berlin")


def paths():
    market = wtca.calibrate_scenarios(scenarios(200, 5)).market(rate=RISING)
    return store(market, stages=5, stage="1mo", start=TODAY)


def crowd():
    market = wtca.GBM(np.linspace(90, 110, 14), np.linspace(0.1, 0.4, 14), 0.03, dividend=0.06)
    return put(market, "max-call", 110)


_ALL = (
    dividends,
    jumps,
    heston,
    swaption,
    floating,
    factors,
    spikes,
    arithmetic_spikes,
    futures,
    chain,
    short_rate,
    scores,
    paths,
    crowd,
)
CASES = {each.__name__.replace("_", "-"): each for each in _ALL}
