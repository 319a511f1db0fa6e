"""A battery with a cycle limit, over two days of made-up hourly prices that can be negative."""

import numpy as np

import wtca

hours = np.arange(48) % 24
forward = 45 - 50 * np.exp(-((hours - 13) ** 2) / 12) + 45 * np.exp(-((hours - 19) ** 2) / 6)  # $/MWh
market = wtca.MeanReverting(forward, speed=8760 / 6, vol=1100, rate=0.04, form="arithmetic")

CAPACITY, LIMIT = 4, 8  # MWh held, and MWh that may be discharged in all: two cycles
states = [(held, used) for held in range(CAPACITY + 1) for used in range(LIMIT + 1)]
model = wtca.Model(market, states, stages=48, stages_per_year=8760, initial=(0, 0))
for held, used in states:
    here = (held, used)
    model.action("idle", here)
    if held < CAPACITY:
        model.action("charge", here, (held + 1, used), reward=-market.price / 0.9)
    if held > 0 and used < LIMIT:
        model.action("discharge", here, (held - 1, used + 1), reward=market.price - 2)
    if held > 0:
        model.forbid_end(here)

print(wtca.solve(model.build(), gap=0.01))
