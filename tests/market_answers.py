"""Independent prices for markets with curves, jumps and random variance: closed forms, and QuantLib."""

import datetime as dt

import numpy as np
import QuantLib as ql
from scipy import integrate, stats

import wtca
from known_values import european_put

TODAY = dt.date(2026, 1, 2)
DAYS = ql.Actual365Fixed()


def after(days):
    return TODAY + dt.timedelta(days)


RISING = {after(100): 0.01, after(400): 0.025, after(1500): 0.04, after(4000): 0.035}
NEGATIVE = {after(200): -0.008, after(1000): -0.005, after(4000): 0.002}


def day(date):
    return ql.Date(date.day, date.month, date.year)


def curve(rate):
    """From a number, or from zero rates by date. It also sets QuantLib's today."""
    ql.Settings.instance().evaluationDate = day(TODAY)
    if not isinstance(rate, dict):
        return ql.YieldTermStructureHandle(ql.FlatForward(day(TODAY), rate, DAYS))
    factors = [np.exp(-zero * (date - TODAY).days / 365) for date, zero in rate.items()]
    return ql.YieldTermStructureHandle(ql.DiscountCurve([*map(day, [TODAY, *rate])], [1, *factors], DAYS))


def discount(rate, date):
    return curve(rate).discount(day(date))


def option_value(engine, side, strike, dates):
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if side == "call" else ql.Option.Put, strike)
    exercise = (
        ql.BermudanExercise([*map(day, dates)]) if len(dates) > 1 else ql.EuropeanExercise(day(dates[0]))
    )
    option = ql.VanillaOption(payoff, exercise)
    option.setPricingEngine(engine)
    return option.NPV()


def heston_model(*parameters, rate=0.0, dividend=0.0):
    return ql.HestonModel(
        ql.HestonProcess(curve(rate), curve(dividend), ql.makeQuoteHandle(100.0), *parameters)
    )


def black_put(forward, strike, variance):
    """Not discounted."""
    return european_put(forward, strike, np.sqrt(variance), 0, 1)


def merton_put(spot, strike, vol, rate, years, per_year, mean, deviation):
    counts, growth = np.arange(200), np.exp(mean + deviation**2 / 2)
    forwards = spot * np.exp((rate - per_year * (growth - 1)) * years) * growth**counts
    puts = black_put(forwards, strike, vol**2 * years + counts * deviation**2)
    return np.exp(-rate * years) * stats.poisson.pmf(counts, per_year * years) @ puts


def bond_put(rate, speeds, vols, correlation, expiry, maturity, strike):
    """Under Gaussian rates a bond's forward price is lognormal. `vols` is a function of time."""
    first, last = ((date - TODAY).days / 365 for date in (expiry, maturity))
    speeds = np.maximum(speeds, 1e-9)
    matrix = np.where(np.eye(len(speeds)), 1, correlation)

    def variance(s):
        loadings = vols(s) * np.exp(-speeds * (first - s)) * -np.expm1(-speeds * (last - first)) / speeds
        return loadings @ matrix @ loadings

    forward = discount(rate, maturity) / discount(rate, expiry)
    return discount(rate, expiry) * black_put(
        forward, strike, integrate.quad(variance, 0, first, limit=200)[0]
    )


def paid_at_last(market, reward, **schedule):
    """No choice: `reward` comes at the last stage."""
    last = len(schedule["dates"]) - 1 if "dates" in schedule else schedule["stages"] - 1
    model = wtca.Model(market, ["on"], **schedule)
    model.action("wait", "on", stages=range(last))
    model.action("collect", "on", reward=reward, stages=[last])
    return model.build()


def fitted(problem):
    return wtca.fit(problem, wtca.LSM(2048, inner=32), basis=wtca.Hinges(16, passes=4), threads=1)


def bounds_of(problem, paths=2048, inner=128):
    return wtca.evaluate(fitted(problem), paths=paths, inner=inner, threads=1)
