"""From a history to a battery's bids, a saved policy and a backtest."""

import functools
import sys
from pathlib import Path

import wtca

history = Path(sys.argv[1]) / "power-history.csv"
fit = wtca.calibrate_spot(history, timezone="Europe/Berlin")
assert fit.model == "scores"
fit.write("power", rate=0.03)
Path("battery.toml").write_text("""
kind = "battery"
stages = 24
stage = "1h"
market = "power/market.toml"

[battery]
capacity = 4
power = 2
charge_efficiency = 0.9
wear_cost = { by_stage = [[0, 2], [12, 3]] }
max_cycles = 1.5
cycles_per = "day"
""")
result = wtca.solve(
    wtca.load_problem("battery.toml"), wtca.LSM(256), basis=wtca.Hinges(4), paths=128, inner=8
)
assert 0 < result.lower.mean <= result.upper.mean
result.save("battery.wtca")

policy = wtca.load_result("battery.wtca").policy
noon = result.problem.dates[13]
usual = policy.expected_prices(noon)
assert -2 <= policy.action(noon, (3, 1), usual) <= 1
assert policy.marginal_value(13, (3, 1), usual) > 0
prices, amounts = policy.bid_curve(13, (3, 1), points=9)
assert len(prices) == len(amounts) == 9
frame = policy.simulate(paths=100).to_pandas()
assert {"cash_flow", "bought", "sold", "level"} <= set(frame.columns)

battery = functools.partial(wtca.problems.battery, capacity=6, power=1, charge_efficiency=0.9)
run = wtca.backtest(battery, history, window="7w", stage="1h", timezone="Europe/Berlin")
assert 0 < run.profit <= run.perfect_foresight
assert abs(sum(run.cash_flows) - run.profit) < 1e-6 * run.profit
run.write_actions("actions.csv")
assert Path("actions.csv").read_text().startswith("date,price,state,action,cash_flow")
