"""Models of one's own, with a stock, a budget and conditions, and a store with terms by date."""

import wtca

curve = {"power": [40, 30, 25, 45, 80, 60, 35, 30]}
known = wtca.MeanReverting(curve, speed=1460, vol=0, rate=0, form="arithmetic")
plant = wtca.Model(known, ["off", "on"], stages=8, stages_per_year=8760)
plant.stock(most=2, initial=2, end_price=45)
plant.budget(1, per="day")
plant.action("wait", "off")
plant.action("start", "off", "on", reward=-5, uses=1, when=known.price > 20)
plant.action("run", "on", move=(-1.5, -0.5), price=known.price, quantities={"output": 1})
plant.action("stop", "on", "off")
result = wtca.solve(plant.build(), wtca.LSM(64), paths=16)
best = 1.5 * 80 + 0.5 * 60 - 5
assert abs(result.lower.mean - best) < 1e-3
assert abs(result.upper.mean - best) < 1e-3
assert abs(result.split.intrinsic - best) < 1e-3
assert result.policy.action(4, ("on", 2, 0), 80) == ("run", -1.5)

gas = wtca.MeanReverting({"gas": [3.0, 2.9, 2.9, 3.1, 3.5, 3.9, 4.0, 3.6]}, speed=4, vol=0.7, rate=0.04)
store = wtca.problems.storage(
    gas,
    capacity=6,
    volume_step=1,
    max_injection=[["2026-06-01", 2], ["2026-09-01", [[0, 2], [4, 1]]]],
    max_withdrawal=3,
    injection_cost={"by_month": [0.01] * 6 + [0.02] * 6},
    outages=[
        {"start": "2026-07-01", "end": "2026-08-01"},
        {"start": "2026-12-01", "end": "2027-01-01", "max_withdrawal": 1},
    ],
    start="2026-06-01",
    end="2027-02-01",
    stage="1mo",
)
first = wtca.solve(store, gap=0.02)
again = wtca.solve(store, gap=0.02, start=first)
assert abs(again.lower.mean / first.lower.mean - 1) < 0.03
assert first.lower.mean > wtca.rolling_intrinsic(store, paths=256).mean - 0.1 > wtca.intrinsic(store) - 0.2
policy = first.policy
assert policy.action("2026-07-15", 2, 3.2) == 0
assert all(each.below > each.above for each in policy.triggers("2026-09-15", 2))
assert len(policy.deltas(paths=256)) == 8
assert policy.vega(paths=256, inner=8)["gas"].mean > 0
