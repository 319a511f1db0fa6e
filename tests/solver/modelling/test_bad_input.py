"""Input that cannot be used is refused, by an InputError that says what is wrong."""

import numpy as np
import pytest

import wtca
from known_values import collecting, quick_fit

MARKET = wtca.GBM(100, 0.2, 0.05)
PRICE = MARKET.price
TINY = wtca.LSM(64, inner=2)
DESCENT = {"iterations": 2, "batch": 2, "inner": 2}
LOADINGS = np.full((1, 12, 3, 1), 0.2)


def model(market=MARKET, **changes):
    built = wtca.Model(market, ["held", "done"], **{"stages": 3, "stages_per_year": 12} | changes)
    built.action("hold", "held")
    built.action("sell", "held", "done", reward=market.prices[0] - 100)
    return built


def bounds(built=None, method=TINY, basis=None):
    values = wtca.fit((built or model()).build(), method, basis=basis or wtca.Hinges(2, 0), threads=1)
    return wtca.evaluate(values, paths=16, inner=2, threads=1)


def after(*calls):
    """The bounds of the model after these calls: each a method's name, then its arguments."""
    built = model()
    for name, *arguments in calls:
        keywords = arguments.pop() if isinstance(arguments[-1], dict) else {}
        getattr(built, name)(*arguments, **keywords)
    return bounds(built)


def paying(reward):
    return after(("action", "other", "held", {"reward": reward}))


def stuck():
    built = wtca.Model(MARKET, ["a"], stages=3, stages_per_year=1)
    built.action("go", "a", stages=[0, 2])
    return built.build()


REFUSALS = {
    "spot = 0": lambda: wtca.GBM(0, 0.2, 0),
    r"vol\[1\] = nan": lambda: wtca.GBM(1, [0.2, np.nan], 0),
    "vol = .* one for each asset": lambda: wtca.GBM([1, 2, 3], [0.2, 0.3], 0),
    "rate = 5": lambda: wtca.GBM(1, 0.2, 5),
    "write 20% as 0.2": lambda: model(wtca.GBM(1, 20, 0), stages=12).build(),
    "write 5% as 0.05": lambda: model(wtca.GBM(1, 0, 2), stages=400).build(),
    "at least -0.5 for 3 prices": lambda: wtca.GBM([1] * 3, 0.2, 0, correlation=-0.6),
    "must be symmetric": lambda: wtca.GBM([1, 1], 0.2, 0, correlation=[[1, 0.5], [0, 1]]),
    "eigenvalue": lambda: wtca.GBM([1] * 3, 0.2, 0, correlation=[[1, 1, 0], [1, 1, 1], [0, 1, 1]]),
    "different names": lambda: wtca.GBM([1, 1], 0.2, 0, names=["a", "a"]),
    "has 2 prices": lambda: wtca.GBM([1, 1], 0.2, 0).price,
    "did you mean 'price'": lambda: MARKET["prize"],
    r"transitions\[1\].* add up to 1": lambda: wtca.MarkovChain([1, 2], [[1, 0], [0.5, 0.4]], 0),
    "2 by 2 matrix": lambda: wtca.MarkovChain([1, 2], [[1]], 0),
    "initial = 1": lambda: wtca.MarkovChain([1], [[1]], 0, initial=1),
    "above 0 in the log form": lambda: wtca.MeanReverting(-1, 1, 0.2, 0),
    "speed = -1": lambda: wtca.MeanReverting(1, -1, 0.2, 0),
    "must be 12": lambda: model(wtca.ForwardCurve([1] * 3, LOADINGS, 0), stages_per_year=4).build(),
    "they reach 3 months": lambda: model(wtca.ForwardCurve([1] * 9, LOADINGS, 0), stages=9).build(),
    "with the keys": lambda: wtca.StepProcess({"x": 1}, lambda w, z, dt: {"y": 1}, 0, shocks=1),
    "all different": lambda: wtca.Model(MARKET, [1, 1], stages=1, stages_per_year=1),
    "stages = 0": lambda: model(stages=0),
    "stages = 2.5": lambda: model(stages=2.5),
    "did you mean 'held'": lambda: model(initial="hold"),
    "already has the action 'hold'": lambda: after(("action", "hold", "held", "done")),
    "a stage in stages = 3": lambda: after(("action", "other", "held", {"stages": range(10**30)})),
    "at stage 1 no action is allowed": stuck,
    "is forbidden": lambda: after(("forbid_end", "held"), ("forbid_end", "done")),
    "condition = True": lambda: after(("knock_out", True)),
    "knock-out condition is not a number": lambda: after(("knock_out", wtca.log(PRICE - 100) > 9)),
    "reward is not a number.* stage 0": lambda: paying(1 / (PRICE - 100)),
    "reward is not a number.* stage [12]": lambda: paying(wtca.sqrt(PRICE - 99)),
    "reward = inf": lambda: paying(np.inf),
    "by_stage has 2 values": lambda: paying(wtca.by_stage([1, 2])),
    "equally long": lambda: wtca.by_stage([1, 2]) + wtca.by_stage([1, 2, 3]),
    "this market does not have": lambda: paying(wtca.GBM([1, 1], 0.2, 0).prices[1]),
    "divides by zero": lambda: PRICE / 0,
    "argument of log": lambda: wtca.log(-1),
    "whole exponent": lambda: PRICE**1e300,
    "use wtca.where": lambda: max(PRICE, 0),
    "at least one value": lambda: wtca.maximum([]),
    "at most 100,000": lambda: wtca.maximum(range(10**30)),
    "count = 3": lambda: wtca.largest([PRICE, 1], 3),
    "method = 'lms'": lambda: bounds(method="lms"),
    "paths = 0": lambda: wtca.LSM(0),
    "smoothing = 0": lambda: wtca.PO(smoothing=0),
    "anchor = -1": lambda: wtca.WTCA(anchor=-1),
    "step = 0.6": lambda: wtca.Descent(steps="curvature", step=0.6),
    "tau = 9": lambda: bounds(method=wtca.WTCA(TINY, descent=wtca.Descent(1, tau=9))),
    "features are noise": lambda: bounds(basis=wtca.Fourier(bandwidth=1e9)),
    "paths = 1:": lambda: wtca.solve(model().build(), paths=1),
    "gap = 5": lambda: wtca.solve(model().build(), gap=5),
    "threads = 0": lambda: wtca.solve(model().build(), threads=0),
    "seed = -1": lambda: wtca.solve(model().build(), seed=-1),
    "must be a Problem, not a Model; call its build": lambda: wtca.solve(model()),
    "read a file with wtca.load_problem": lambda: wtca.solve("put.toml"),
    "fit one with wtca.fit": lambda: wtca.evaluate(model().build()),
    "call it, as LSM": lambda: wtca.solve(model().build(), wtca.LSM),
    "call it, as Fourier": lambda: wtca.solve(model().build(), basis=wtca.Fourier),
    "did you mean 'lsm'": lambda: wtca.solve(model().build(), "LSM"),
    "did you mean '50'": lambda: wtca.Model(MARKET, [5, 50, 55], stages=1, stages_per_year=1, initial=52),
    "did you mean 'gas'": lambda: wtca.GBM([1, 1], 0.2, 0, names=["gas", "oil"])["gas_at_the_hub"],
    "not a function": lambda: model().action("lend", "held", reward=lambda price: price),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_the_message_names_the_fault(message):
    with pytest.raises(wtca.InputError, match=message):
        REFUSALS[message]()


def on(process):
    return lambda **arguments: bounds(model(process(**arguments)))


def descending(method):
    return lambda **arguments: bounds(method=method(descent=wtca.Descent(**DESCENT), **arguments))


# Each call, with good values for the arguments to be spoiled.
CALLS = {
    "GBM": (on(wtca.GBM), dict(spot=100, vol=0.2, rate=0, dividend=0, correlation=0, assets=2, names=None)),
    "MeanReverting": (on(wtca.MeanReverting), dict(forward=100, speed=1, vol=0.2, rate=0, form="log")),
    "MarkovChain": (on(wtca.MarkovChain), dict(values=[1, 200], transitions=np.eye(2), rate=0, initial=0)),
    "ForwardCurve": (
        on(wtca.ForwardCurve),
        dict(curves=[1, 2, 3], loadings=LOADINGS, rate=0, commodities=None),
    ),
    "StepProcess": (on(wtca.StepProcess), dict(initial={"x": 1}, step=lambda w, z, dt: w, rate=0, shocks=1)),
    "Model": (
        lambda **arguments: bounds(wtca.Model(**arguments)),
        dict(market=MARKET, states=[1], stages=2, stages_per_year=1, initial=None, start=None),
    ),
    "action": (
        lambda **arguments: after(("action", arguments)),
        dict(name="other", source="held", target="done", reward=1, stages=None, quantities=None),
    ),
    "terminal_value": (lambda **arguments: after(("terminal_value", arguments)), dict(state="held", value=1)),
    "summaries": (lambda **arguments: after(("summaries", arguments)), dict(expressions=[PRICE])),
    "weighted_sum": (
        lambda **arguments: paying(wtca.weighted_sum(**arguments)),
        dict(values=[1], weights=[1]),
    ),
    "power": (lambda exponent: paying(PRICE**exponent), dict(exponent=1)),
    "LSM": (lambda **arguments: bounds(method=wtca.LSM(**arguments)), dict(paths=64, inner=2, classic=False)),
    "WTCA": (descending(wtca.WTCA), dict(start=TINY, smoothing=None, anchor=None, regress=False)),
    "PO": (descending(wtca.PO), dict(start=TINY, smoothing=None)),
    "Descent": (
        lambda **arguments: bounds(method=wtca.WTCA(TINY, descent=wtca.Descent(2, **arguments))),
        dict(batch=2, inner=2, steps="adaptive", step=None, blocks="stages", tau=None, radius=None),
    ),
    "Hinges": (lambda **arguments: bounds(basis=wtca.Hinges(**arguments)), dict(count=2, passes=2)),
    "Fourier": (lambda **arguments: bounds(basis=wtca.Fourier(**arguments)), dict(count=2, bandwidth=None)),
    "evaluate": (
        lambda **arguments: wtca.evaluate(quick_fit(collecting(MARKET, 1, stages=1)), **arguments),
        dict(paths=16, inner=2, sampling="plain", closed_form=True, seed=0, threads=1),
    ),
}
ODD_VALUES = [
    *(None, "x", -1, 0, True, 1e-320, 1e29, 1e300, 10**400, np.nan, 1j),
    *([], [1, [2]], ([],), {1: 2}, object(), np.array(1.0), np.array([1, 2]), PRICE, range(10**30)),
]


@pytest.mark.parametrize("name", CALLS)
def test_an_odd_value_in_any_argument_is_refused_or_gives_finite_bounds(name):
    call, good = CALLS[name]
    assert call(**good).gap.mean >= 0
    for argument in good:
        for value in ODD_VALUES:
            try:
                found = call(**good | {argument: value})
            except wtca.InputError:
                continue
            assert np.isfinite([found.lower.mean, found.upper.stderr, found.relative_gap]).all(), argument
