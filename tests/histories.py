"""Made-up price histories with known parameters."""

import numpy as np
import pandas as pd
from pandas.tseries.holiday import USFederalHolidayCalendar

BUSINESS_DAY = pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())


def trading_days(years):
    days = pd.bdate_range("2000-01-01", f"{1999 + years}-12-15")
    return days[~days.isin(BUSINESS_DAY.holidays)]


def month_starts(years):
    return pd.date_range("1900-01-01", periods=12 * years + 1, freq="MS")


def two_factors(maturities=12):
    """(maturities, factors): a level, and a shock that fades along the curve."""
    return np.column_stack([np.full(maturities, 0.2), 0.4 * np.exp(-np.arange(maturities) / 4)])


def futures(dates, loadings, seed=0, season=lambda month: 1):
    """(dates, delivery months from the first date's): a seasonal curve moved by the model's equation."""
    month = (12 * (dates.year - dates[0].year) + dates.month - dates[0].month).to_numpy()
    deliveries = np.arange(month[-1] + len(loadings) + 2)
    shocks = np.random.default_rng(seed).standard_normal((len(dates), loadings.shape[1]))
    logs = [1 + 0.2 * np.cos(deliveries * np.pi / 6) + 0.1 * (deliveries % 12 == 0)]
    for d, years in enumerate(np.diff(dates) / np.timedelta64(1, "D") / 365.25):
        maturity = deliveries - month[d]
        vol = loadings[np.clip(maturity, 1, len(loadings)) - 1] * season(dates[d].month)
        vol[(maturity < 0) | (maturity > len(loadings) + 1)] = 0
        logs.append(logs[-1] + np.sqrt(years) * vol @ shocks[d] - years * (vol**2).sum(axis=1) / 2)
    return np.exp(logs)


def nearbys(dates, prices, name="NG", count=12, expiry=lambda delivery: delivery - 3 * BUSINESS_DAY):
    """The first `count` contracts that have not expired on each date, as a vendor lists them."""
    deliveries = pd.date_range(dates[0].replace(day=1), periods=prices.shape[1], freq="MS")
    front = pd.DatetimeIndex([expiry(delivery) for delivery in deliveries]).searchsorted(dates)
    quotes = np.take_along_axis(prices, front[:, None] + np.arange(count), axis=1)
    return pd.DataFrame(quotes, dates, [f"{name}{n + 1:02}" for n in range(count)])


def monthly_history(years=6, name="NG", seed=0):
    dates = month_starts(years)
    return nearbys(dates, futures(dates, two_factors(), seed), name)


def reverting(years, speed, vol, seed=0):
    """An Ornstein–Uhlenbeck path from 0, stepped exactly over steps of these lengths."""
    path = [0.0]
    for step, shock in zip(years, np.random.default_rng(seed).standard_normal(len(years)), strict=True):
        deviation = vol * np.sqrt((1 - np.exp(-2 * speed * step)) / (2 * speed))
        path.append(path[-1] * np.exp(-speed * step) + deviation * shock)
    return np.array(path)


def spot_history(dates, speed, vol, seed=0):
    steps = np.diff(dates) / np.timedelta64(1, "D") / 365.25
    return pd.Series(reverting(steps, speed, vol, seed), dates, name="gas")


def hours(weeks, start="2025-01-06", freq="1h", tz=None):
    first = pd.Timestamp(start, tz=tz)
    return pd.date_range(first, first + pd.Timedelta(weeks=weeks), freq=freq, inclusive="left")


def daily_shape(dates, weekend=0.0):
    turns = 2 * np.pi * (dates.hour + dates.minute / 60).to_numpy() / 24
    return -0.5 * np.cos(turns) - 0.4 * np.sin(2 * turns) - weekend * (dates.day_of_week >= 5)


def power_price(scores):
    """Rises with the score; below 0 on the far left, and steep on the far right."""
    return 50 + 30 * scores + 8 * np.maximum(scores - 1, 0) ** 3


def power(dates, kept=0.8, vol=0.4, weekend=0.0, seed=0):
    """Prices whose scores are a shape and a first-order autoregression."""
    rest = reverting(np.ones(len(dates) - 1), -np.log(kept), 1, seed)
    rest *= vol / np.sqrt((1 - kept**2) / (-2 * np.log(kept)))
    return pd.Series(power_price(daily_shape(dates, weekend) + rest), dates, name="power")


def scenarios(paths, stages, speed=6, vol=0.6, seed=0):
    """Of `MeanReverting(20, speed, vol, 0)`, in monthly stages."""
    logs = np.array([reverting(np.full(stages - 1, 1 / 12), speed, vol, [seed, p]) for p in range(paths)])
    variances = vol**2 * (1 - np.exp(-2 * speed * np.arange(stages) / 12)) / (2 * speed)
    return 20 * np.exp(logs - variances / 2)


def trading(dates, seed=0):
    """A forecast, day-ahead prices that err from it, and real-time prices that err from those."""
    steps = np.diff(dates) / np.timedelta64(1, "h")
    moves = [
        reverting(steps, speed, vol, [seed, i])
        for i, (speed, vol) in enumerate([(0.2, 0.5), (0.2, 0.1), (1, 0.4)])
    ]
    scores = daily_shape(dates)[:, None] + np.cumsum(np.transpose(moves), axis=1)
    return pd.DataFrame(80 * np.exp(0.4 * scores), dates, ["forecast", "day_ahead", "real_time"]).round(2)
