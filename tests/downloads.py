"""Made-up tables in the layouts of real downloads, and a way to see the prices that stages get."""

import datetime as dt
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

import wtca

BERLIN, CHICAGO, LONDON = "Europe/Berlin", "America/Chicago", "Europe/London"
# The eves of the clock changes of 2024.
EVES = {
    BERLIN: ("2024-03-30", "2024-10-26"),
    LONDON: ("2024-03-30", "2024-10-26"),
    CHICAGO: ("2024-03-09", "2024-11-02"),
}


def write(folder, *lines, name="table.csv"):
    path = Path(folder) / name
    path.write_text("".join(line + "\n" for line in lines), encoding="utf-8")
    return path


def wander(count, seed=0):
    """Prices that revert to 50."""
    x, prices = 0.0, []
    for shock in np.random.default_rng(seed).normal(0, 2, count):
        x = 0.7 * x + shock
        prices.append(round(50 + float(x), 2))
    return prices


def utc(moment):
    return moment.astimezone(dt.UTC)


def periods(zone, day, count, minutes=60):
    """(start, end, price) for periods that follow on in real time from a local midnight."""
    first, step = (
        utc(dt.datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))),
        dt.timedelta(minutes=minutes),
    )
    edges = [(first + i * step).astimezone(ZoneInfo(zone)) for i in range(count + 1)]
    return list(zip(edges, edges[1:], wander(count), strict=False))


def number_in_day(moment, minutes):
    """From 1, counting real time."""
    return (utc(moment) - utc(moment.replace(hour=0, minute=0, fold=0))) // dt.timedelta(minutes=minutes) + 1


def certain(curves, rate=0.0):
    return wtca.MeanReverting(curves, speed=1, vol=0, rate=rate, form="arithmetic")


def policy_of(problem):
    return wtca.solve(problem, wtca.LSM(100), paths=64, inner=2, threads=1).policy


def stage_prices(curves, **schedule):
    market = certain(curves)
    model = wtca.Model(market, ["on"], **schedule)
    model.action("sell", "on", reward=market.price)
    return policy_of(model.build()).simulate(paths=2, threads=1).cash_flows[:-1]
