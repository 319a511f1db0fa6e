"""Hard, made-up problems, written with no hints: python bench/models.py [NAME...] [--seconds 30] [--warm]"""

import argparse
from collections.abc import Callable

import numpy as np
from tables import header, row

import wtca
from wtca import Expression


def option(market: wtca.Process, payoff: Expression, stages: int, per_year: int) -> wtca.Problem:
    model = wtca.Model(market, ["held", "done"], stages=stages, stages_per_year=per_year)
    model.action("hold", "held")
    model.action("exercise", "held", "done", reward=payoff)
    return model.build()


def unequal(move: float) -> wtca.Problem:
    """A max-call on 200 assets."""
    spots, vols, dividends = np.random.default_rng(0).uniform([85, 0.1, 0.05], [115, 0.4, 0.15], (200, 3)).T
    market = wtca.GBM(move * spots, vols, 0.05, dividend=dividends, correlation=0.2)
    return option(market, wtca.maximum(wtca.maximum(market.prices) - 100, 0), 10, 3)


def digital(move: float) -> wtca.Problem:
    """A payoff that jumps."""
    market = wtca.GBM(move * np.array([100, 95, 105]), [0.2, 0.3, 0.25], 0.04, correlation=0.3)
    a, b, c = market.prices
    return option(market, wtca.where((a > 105) & (b < 100), wtca.maximum(c - 90, 0), 0), 13, 12)


def regimes(move: float) -> wtca.Problem:
    """A put on a price whose volatility switches."""

    def step(state: dict[str, Expression], z: list[Expression], dt: Expression) -> dict[str, Expression]:
        vol = 0.15 + 0.35 * state["wild"]
        return {
            "price": state["price"] * wtca.exp((0.05 - vol * vol / 2) * dt + vol * wtca.sqrt(dt) * z[0]),
            "wild": wtca.where(z[1] > 1.4, 1 - state["wild"], state["wild"]),
        }

    market = wtca.StepProcess({"price": 100 * move, "wild": 0}, step, 0.05, shocks=2)
    return option(market, wtca.maximum(100 - market["price"], 0), 25, 24)


def plant(move: float) -> wtca.Problem:
    """It burns the cheaper of two fuels, and pays to start."""
    market = wtca.GBM(move * np.array([50, 22, 24, 10]), [0.5, 0.35, 0.25, 0.4], 0.03, correlation=0.4)
    power, gas, oil, carbon = market.prices
    model = wtca.Model(market, ["off", "warm", "on"], stages=36, stages_per_year=12)
    model.action("wait", "off")
    model.action("heat", "off", "warm", reward=-25)
    model.action("idle", "warm", reward=-2)
    model.action("start", "warm", "on", reward=-10)
    model.action("run", "on", reward=power - wtca.minimum(2 * gas + 0.4 * carbon, 1.8 * oil + 0.7 * carbon))
    model.action("stop", "on", "off", reward=-5)
    return model.build()


def note(move: float) -> wtca.Problem:
    """Less the cost of a note on the worst of 5 assets, with a daily knock-in, callable each month."""
    names = [f"s{i}" for i in range(5)]

    def step(state: dict[str, Expression], z: list[Expression], dt: Expression) -> dict[str, Expression]:
        shocks = [0.6**0.5 * z[5] + 0.4**0.5 * each for each in z[:5]]
        moved = {
            n: state[n] * wtca.exp(-0.02 * dt + 0.2 * wtca.sqrt(dt) * shocks[i]) for i, n in enumerate(names)
        }
        return moved | {"hit": state["hit"] | (wtca.minimum(list(moved.values())) < 70)}

    market = wtca.StepProcess(dict.fromkeys(names, 100 * move) | {"hit": 0}, step, 0, shocks=6)
    worst = wtca.minimum([market[n] for n in names])
    model = wtca.Model(market, ["out", "called"], stages=252, stages_per_year=252)
    model.action("pay", "out", reward=-7 / 252)
    model.action("call", "out", "called", reward=-100, stages=range(21, 252, 21))
    model.terminal_value("out", -wtca.where(market["hit"], wtca.minimum(worst, 100), 100))
    return model.build()


MODELS: dict[str, Callable[[float], wtca.Problem]] = {
    each.__name__: each for each in (unequal, digital, regimes, plant, note)
}


def cells(result: wtca.Result) -> list[str]:
    error = max(result.lower.stderr, result.upper.stderr) / abs(result.upper.mean)
    seconds = f"{result.seconds.fit:.1f}", f"{result.seconds.total:.1f}"
    return [str(result.lower), f"{result.relative_gap:.4%}", f"{error:.4%}", *seconds, result.stopped_by]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(MODELS)}; by default all")
    parser.add_argument(
        "--seconds", type=float, default=30, help="for a gap that is out of reach; 0 for none"
    )
    parser.add_argument("--warm", type=float, metavar="GAP", help="solve again after prices move by 1%%")
    args = parser.parse_args()
    header("Hard models", "Model", "Lower", "Gap", "Stderr", "Fit, s", "Total, s", "Stopped by")
    for name in args.names or MODELS:
        if args.warm is None:
            effort = {"gap": 1e-6, "time_limit": args.seconds} if args.seconds else {}
            row(name, *cells(wtca.solve(MODELS[name](1), **effort)))
            continue
        before = wtca.solve(MODELS[name](1), gap=args.warm)
        for label, start in (("cold", None), ("warm", before)):
            row(f"{name}, {label}", *cells(wtca.solve(MODELS[name](1.01), gap=args.warm, start=start)))


if __name__ == "__main__":
    main()
