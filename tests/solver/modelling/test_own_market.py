"""An expression knows the market that it was built from, and a step must use its shocks."""

import pickle

import numpy as np
import pytest

import wtca
from wtca import problems

pytestmark = pytest.mark.filterwarnings("error::wtca.InputWarning")
STAGES = {"stages": 3, "stage": "1mo", "start": "2026-01-01"}


def curve(name, level, vol=0.5):
    return wtca.MeanReverting({name: [level] * 4}, 5, vol, 0)


def model_on(market):
    model = wtca.Model(market, ["on"], **STAGES)
    model.stock(most=5)
    return model


def selling(market, reward):
    model = wtca.Model(market, ["on"], **STAGES)
    model.action("sell", "on", reward=reward)
    return model.build()


USES = {
    "reward": selling,
    "when": lambda m, x: model_on(m).action("go", "on", when=x > 2),
    "price": lambda m, x: model_on(m).action("go", "on", move=(0, 1), price=x),
    "terminal value": lambda m, x: model_on(m).terminal_value("on", wtca.exp(x)),
    "knock_out": lambda m, x: model_on(m).knock_out(x > 2),
    "summary": lambda m, x: model_on(m).summaries([x]),
    "inflow": lambda m, x: problems.reservoir(m, capacity=5, max_release=1, inflow=x, **STAGES),
    "shortfall": lambda m, x: wtca.Model(m, ["on"], **STAGES).stock(most=5, shortfall=(1, x)),
    "end_price": lambda m, x: problems.battery(m, capacity=1, power=1, end_price=x, **STAGES),
    "cost": lambda m, x: problems.switching(m, modes={"a": 0, "b": 1}, costs={"a": {"b": x}}, **STAGES),
    "cancelled": lambda m, x: selling(m, (m.price - x) * m.price),
    "pickled": lambda m, x: selling(m, pickle.loads(pickle.dumps(x))),
    "step": lambda m, x: wtca.StepProcess({"s": 1}, lambda s, z, dt: {"s": x + z[0]}, 0, shocks=1),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("name", ["gas", "power"])
def test_another_markets_price_is_refused_wherever_it_is_passed(use, name):
    with pytest.raises(wtca.InputError, match="another market"):
        USES[use](curve("power", 50), curve(name, 3)[name])


@pytest.mark.parametrize(
    "price",
    [
        wtca.MarkovChain([40, 60], [[0.5, 0.5]] * 2, 0).price,
        wtca.HullWhite(0.1, 0.01, 0.03).bond(5),
        wtca.Heston(50, 0.04, 1, 0.04, 0.3, 0, 0)["variance"],
        wtca.ForwardCurve([50] * 6, [[[0.2]] * 5], 0).future(1),
    ],
)
def test_so_are_its_other_expressions(price):
    with pytest.raises(wtca.InputError, match="another market"):
        selling(wtca.MeanReverting(50, [1, 0], [0.2, 0.1], 0), price)


def test_a_spread_between_two_like_markets_is_refused():
    one, other = wtca.GBM(100, 0.2, 0), wtca.GBM(100, 0.3, 0)
    with pytest.raises(wtca.InputError, match="another market"):
        selling(one, one.price - other.price)


def test_an_equal_market_is_the_same_one(tmp_path):
    def make():
        vol = {"2026-01-01": 0.5, "2026-01-20": 0.3}
        return wtca.MeanReverting({"power": [50] * 4}, 5, vol, {"1y": 0.0})

    market = make()
    result = wtca.solve(selling(market, market.price), wtca.LSM(64), paths=64, inner=2, threads=1)
    result.save(tmp_path / "sale.wtca")
    for equal in (
        make(),
        pickle.loads(pickle.dumps(market)),
        wtca.load_result(tmp_path / "sale.wtca").problem.market,
    ):
        assert wtca.intrinsic(selling(equal, market.price)) == pytest.approx(150)
        assert wtca.intrinsic(selling(market, equal.price)) == pytest.approx(150)


def test_a_moved_market_reads_it_at_its_own_prices_and_says_so():
    with pytest.warns(wtca.InputWarning, match="another market that has the same names"):
        problem = selling(curve("power", 51, 0.6), curve("power", 50).price)
    assert wtca.intrinsic(problem) == pytest.approx(153)


@pytest.mark.parametrize(
    ("noise", "shocks", "message"),
    [
        (lambda z, random: random.normal(), 1, r"never uses the shock z\[0\]"),
        (lambda z, random: z[0] + z[0], 2, r"never uses the shock z\[1\]"),
        (lambda z, random: random.normal(), 0, "another result each time"),
        (lambda z, random: z[0] + random.normal(), 1, "another result each time"),
        (lambda z, random: z[0] + random.poisson(1e-6), 1, "uses a random generator"),
    ],
)
def test_randomness_that_is_not_from_the_shocks_gets_a_warning(noise, shocks, message):
    random = np.random.default_rng(0)
    with pytest.warns(wtca.InputWarning, match=message):
        wtca.StepProcess({"x": 1}, lambda s, z, dt: {"x": s["x"] + noise(z, random)}, 0, shocks=shocks)


def test_a_vol_of_0_and_values_by_date_get_none():
    def step(state, z, dt):
        return {"x": state["x"] + 0 * z[0] + wtca.by_stage({"2026-01-01": 1, "2026-02-01": 2})}

    market = pickle.loads(pickle.dumps(wtca.StepProcess({"x": 1}, step, 0, shocks=1)))
    assert wtca.intrinsic(selling(market, market.price)) == pytest.approx(1 + 2 + 4)
