"""A plant with three modes, on made-up prices. It reaches full output only by way of standby."""

import wtca

market = wtca.MeanReverting({"power": [50] * 30, "gas": [6] * 30}, speed=[40, 5], vol=[2, 0.6], rate=0.04)
spread = market["power"] - 7.5 * market["gas"]

model = wtca.Model(market, ["off", "standby", "on"], stages=30, stages_per_year=365)
model.action("wait", "off")
model.action("warm up", "off", "standby", reward=-8)
model.action("wait", "standby", reward=-1)
model.action("start", "standby", "on", reward=spread - 3)
model.action("cool down", "standby", "off")
model.action("run", "on", reward=spread)
model.action("stop", "on", "standby", reward=-1)

print(wtca.solve(model.build(), gap=0.01))
