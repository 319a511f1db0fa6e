"""A Bermudan put under Heston's stochastic variance, with made-up parameters.

The step is Euler's, with negative variance counted as zero. Four steps a month keep its bias small, and the
bounds are on the value under that stepped process.
"""

import wtca

RATE, SPEED, LEVEL, VOL_OF_VOL, CORRELATION = 0.05, 2.0, 0.06, 0.3, -0.6


def step(state, z, dt):
    variance = wtca.maximum(state["variance"], 0)
    deviation = wtca.sqrt(variance * dt)
    shock = CORRELATION * z[0] + (1 - CORRELATION**2) ** 0.5 * z[1]
    return {
        "price": state["price"] * wtca.exp((RATE - variance / 2) * dt + deviation * z[0]),
        "variance": state["variance"] + SPEED * (LEVEL - variance) * dt + VOL_OF_VOL * deviation * shock,
    }


market = wtca.StepProcess({"price": 100, "variance": 0.06}, step, RATE, shocks=2)
model = wtca.Model(market, ["alive", "exercised"], stages=25, stages_per_year=48)
model.action("continue", "alive")
payoff = wtca.maximum(105 - market["price"], 0)
model.action("exercise", "alive", "exercised", reward=payoff, stages=range(4, 25, 4))  # at month ends

print(wtca.solve(model.build(), gap=0.01))
