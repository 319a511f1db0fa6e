"""A store with monthly hedges on a history of futures, beside the intrinsic and rolling intrinsic strategies.

    python hedged_storage.py [HISTORY FIRST_YEAR LAST_YEAR]

The history has a row for the start of each month: its date, and the contracts, nearest first. The nearest
delivers next month, and is the one that the store trades. There is no interest. It needs pandas.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import wtca

STORE = {"capacity": 10, "volume_step": 1, "max_injection": 2, "max_withdrawal": 4, "final": 0}
COSTS = {"injection_cost": 0.02, "withdrawal_cost": 0.01}


def loadings(history, by_month):
    """Each month is traded a month before it delivers, so maturities and calendar months move by one."""
    fitted = wtca.calibrate_curves(history, by_month=by_month).loadings.values
    return np.roll(fitted, 1, axis=1)[:, :, 1:]


def operate(curves, year, vols):
    """The value promised in March and the profit earned, from April to March. `curves` has a row a month."""
    months = pd.date_range(f"{year}-04-01", periods=13, freq="MS")
    level, profit = 0, 0.0
    for t, curve in enumerate(curves):
        market = wtca.ForwardCurve(pd.Series(curve[: 13 - t], months[t:]), vols, rate=0)
        dates = {"today": months[t], "start": months[0], "end": months[-1], "stage": "1mo"}
        store = wtca.problems.storage(market, initial=level, **STORE, **COSTS, **dates)
        values = wtca.fit(store, wtca.LSM(4096), threads=1)
        if t == 0:
            promised = wtca.evaluate(values, paths=2048, inner=32, threads=1).lower.mean
        policy = wtca.Policy(values, inner=64)
        move = policy.action(0, level)
        level += move
        profit -= move * curve[0] + abs(move) * COSTS["injection_cost" if move > 0 else "withdrawal_cost"]
        if t < 11:
            deltas = np.array([each.mean for each in policy.deltas(threads=1).values()])[1:]
            profit -= deltas @ (curves[t + 1, : 11 - t] - curve[1 : 12 - t])
    return promised, profit


def backtest(path, first, last):
    history, rows = pd.read_csv(path, comment="#", parse_dates=[0]), {}
    dates = history.iloc[:, 0].dt
    for year in range(first, last + 1):
        (march,) = np.flatnonzero((dates.year == year) & (dates.month == 3))
        past, curves = history.iloc[: march + 1, :15], history.iloc[march : march + 12, 1:].to_numpy(float)
        pooled = loadings(past, by_month=False)
        # With no volatility the policy is the intrinsic plan, and its deltas are that plan's volumes.
        figures = {("intrinsic", "rolling intrinsic"): 0 * pooled, ("promised", "earned"): pooled}
        if march >= 60:  # five steps in each calendar month
            figures["promised by month", "earned by month"] = loadings(past, by_month=True)
        rows[year] = {}
        for names, vols in figures.items():
            rows[year] |= zip(names, operate(curves, year, vols), strict=True)
    table = pd.DataFrame(rows).T
    return pd.concat([table, table.mean().to_frame("mean").T])


if __name__ == "__main__":
    path, first, last = sys.argv[1:] or (Path(__file__).with_name("futures-history.csv"), 2024, 2024)
    print(backtest(path, int(first), int(last)).round(2).to_string())
