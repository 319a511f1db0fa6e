"""A swing contract on a made-up price that reverts to its level and now and then jumps up."""

import wtca

LEVEL, SPEED, VOL, JUMPS_A_YEAR, MEAN_JUMP = 40, 60, 1.2, 15, 0.5


def step(state, z, dt):
    x = wtca.log(state["price"] / LEVEL)
    jumps = wtca.normal_cdf(z[1]) < JUMPS_A_YEAR * dt  # normal_cdf makes a shock uniform on (0, 1)
    x = x * wtca.exp(-SPEED * dt) + VOL * wtca.sqrt(dt) * z[0] + jumps * (MEAN_JUMP + 0.2 * z[2])
    return {"price": LEVEL * wtca.exp(x)}


market = wtca.StepProcess({"price": LEVEL}, step, rate=0.04, shocks=3)
contract = wtca.problems.swing(
    market, strike=42, volume_step=1, max_per_stage=1, max_total=5, stages=30, stages_per_year=365
)

print(wtca.solve(contract, gap=0.01))
