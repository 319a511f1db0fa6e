"""Options in the markets of release 0.2.0, from problem files and from scenarios."""

from pathlib import Path

import numpy as np

import wtca

CALL = """
kind = "bermudan"
dates = [2026-01-02, 2026-05-14, 2026-11-12, 2026-12-18]
[option]
payoff = "call"
strike = [[2026-01-02, 90], [2026-11-01, 92]]
[market]
spot = 100
rate = [["6m", 0.025], ["2y", 0.03]]
cash_dividends = [[2026-05-15, 3.0], [2026-11-13, 3.0]]
jumps = { per_year = 0.3, mean = -0.2, deviation = 0.1 }
"""
FILES = {
    "share": CALL + 'model = "gbm"\nvol = [[2026-04-01, 0.32], [2027-01-04, 0.26]]',
    "heston": CALL
    + 'model = "heston"\nvariance = 0.05\nspeed = 2\nlevel = 0.04\nvol_of_variance = 0.4\ncorrelation = -0.6',
    "swaption": """
kind = "swaption"
start = 2026-01-02
[swaption]
side = "payer"
notional = 1000
fixed_rate = 0.03
periods = [2027-01-02, 2028-01-02, 2029-01-02, 2030-01-02]
[market]
model = "hull-white"
speed = 0.05
vol = 0.01
rate = 0.03
""",
    "plant": """
kind = "switching"
stages = 6
stage = "1d"
start = 2026-03-02
[switching]
modes = { off = 0, on = { constant = -20, weights = { gas = 1 } } }
costs = { off = { on = 1 }, on = { off = 0 } }
min_stages = { on = 2 }
[market]
model = "mean-reverting"
curves = { file = "curves.csv", column = "gas" }
speed = [30, 0]
vol = [1.5, 0.2]
spikes = { per_year = 4, mean = 0.2, speed = 100 }
rate = 0.03
""",
}
Path("curves.csv").write_text("date,gas,oil\n2026-03-01,21,70\n2026-04-01,19,71\n")
for name, text in FILES.items():
    Path(f"{name}.toml").write_text(text)
results = wtca.solve_book([f"{name}.toml" for name in FILES], method=wtca.LSM(2000), paths=2048, inner=32)
for result, value in zip(results, [15.09, 13.75, 13.478, 7.393], strict=True):
    assert abs(result.upper.mean / value - 1) < 0.02, (result.upper, value)

shocks = np.random.RandomState(0).normal(0, 0.1, (400, 6))
shocks[:, 0] = 0
fit = wtca.calibrate_scenarios(20 * np.exp(shocks.cumsum(axis=1)), hold_back=0.25)
terms = {"strike": 20, "max_per_stage": 1, "max_total": 2.5, "stages": 6, "stages_per_year": 12}
check = fit.check(wtca.solve(wtca.problems.swing(fit.market(rate=0.03), **terms), gap=0.02))
assert abs(check.held_back.mean - check.lower.mean) < 4 * check.held_back.stderr
