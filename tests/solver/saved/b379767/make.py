"""Wrote this folder, once, with release b379767 (0.2.0) installed. It reads that release's private names.

    PYTHONPATH=TESTS_OF_THAT_RELEASE python tests/solver/saved/b379767/make.py

Each case is solved and saved, and answers.json has what the release answers after reading the file back. The
tolerance of an answer is a few times the change that other inner draws make to it.
"""

import json
from pathlib import Path
from unittest import mock

import numpy as np

import market_cases
import wtca
from market_answers import TODAY

FOLDER = Path(__file__).parent
INNER, OTHER_INNERS = 16_384, (700, 1500)
EVALUATION = {"paths": 2048, "inner": 16, "seed": 1, "threads": 1}
DAY = [40, 30, 25, 45, 80, 60, 35, 30, 55, 95, 70, 45]
SEASON = [3.0, 2.8, 2.9, 3.4, 3.9, 3.6, 3.2]
MONTHS = {"stages": 6, "stages_per_year": 12}
STEPS = wtca.Descent(30)
P = wtca.problems


def power(stages=12):
    return wtca.MeanReverting({"power": np.resize(DAY, stages + 1)}, 1460, 1000, 0.03, form="arithmetic")


def gas():
    return wtca.MeanReverting({"gas": SEASON}, 4, 0.7, 0.04)


def battery(stages=8, market=None, **terms):
    terms = {"capacity": 2, "power": 1, "stages": stages, "stage": "1h"} | terms
    return P.battery(market or power(stages), **terms)


def lossy(stages=8, **terms):
    return battery(stages, charge_efficiency=0.9137, discharge_efficiency=0.9411, wear_cost=2, **terms)


def store(market=None, **terms):
    terms = {"capacity": 10, "max_injection": 3.1417, "max_withdrawal": 4.7113} | MONTHS | terms
    return P.storage(market or gas(), **terms)


def plant(stages=8, *, fuel=True, starts=None, when=True, kept=1.0):
    market = power(stages)
    model = wtca.Model(market, ["off", "on"], stages=stages, stages_per_year=8760)
    if fuel:
        model.stock(most=5, initial=5, end_price=45, kept=kept)
    if starts:
        model.budget(starts)
    model.action("wait", "off")
    model.action(
        "start", "off", "on", reward=-5, uses=bool(starts) * 1, when=market.price > 30 if when else None
    )
    if fuel:
        model.action("run", "on", move=(-1.5, -0.5), price=market.price, quantities={"output": 1})
    else:
        model.action("run", "on", reward=market.price - 45)
    model.action("stop", "on", "off")
    return model.build()


def knocked_out_stock():
    market = gas()
    model = wtca.Model(market, ["open"], **MONTHS)
    model.stock(most=4, initial=1, kept=0.99, inflow=0.1, overflow=True, end_price=2, shortfall=(1, 3))
    model.action("trade", "open", move=(-1.3, 0.9), price=market.price)
    model.knock_out(market.price > 4.8)
    return model.build()


def reservoir(random):
    market = wtca.MeanReverting(
        {"power": [50, 40, 45, 60, 70, 55, 50], "rain": [20] * 7}, [4, 8], [0.6, 1.2], 0.03
    )
    terms = {"capacity": 100, "initial": 60, "max_release": 27.5, "turbine": [[20, 20], [27.5, 25]]} | MONTHS
    terms |= {"min_release": 5, "shortfall_cost": 80, "end_price": 40, "price": "power"}
    return P.reservoir(market, inflow="rain" if random else [25, 30, 20, 10, 5, 15], **terms)


def option(payoff="max-call", assets=2, strike=100, **terms):
    market = wtca.GBM(100, 0.2, 0.05, dividend=0.1, assets=assets)
    return P.bermudan(market, payoff, strike=strike, stages=5, stages_per_year=2, **terms)


def rare_put():
    return P.bermudan(wtca.GBM(100, 0.2, 0), "put", strike=46, stages=5, stages_per_year=4)


def ethanol():
    curves = {"ethanol": [2.4, 2.3, 2.35, 2.3, 2.4], "corn": [6.0] * 5, "gas": [4.4] * 5}
    loadings = np.array([[0.3, 0.1], [0.15, -0.25], [0.1, 0.3]])[:, None, None] * np.ones((3, 12, 4, 2))
    costs = {
        "suspension_cost": 0.5,
        "mothballing_cost": 0.5,
        "mothballed_cost": 0.03,
        "reactivation_cost": 2.5,
    }
    recipe = {"output": 8.33, "corn_per_gallon": 0.36, "gas_per_gallon": 0.035, "production_cost": 0.6}
    return P.ethanol(
        wtca.ForwardCurve(curves, loadings, 0.02), stages=5, stages_per_year=12, **costs, **recipe
    )


def switching():
    market = gas()
    terms = {"costs": {"off": {"on": 0.2}, "on": {"off": 0.1}}, "min_stages": {"on": 2}}
    return P.switching(market, modes={"off": 0, "on": market.price - 3.1}, **terms, **MONTHS)


def on_market(name, **terms):
    """A continuous store in the market of one of market_cases."""
    problem = market_cases.CASES[name]()
    terms = {"capacity": 2, "max_injection": 0.7113, "max_withdrawal": 1} | terms
    return P.storage(problem.market, dates=problem.dates[: problem.stages], **terms)


def case(build, method=None, basis=None, *, long=None, **options):
    """`long` is the stage count above which a budget is priced and a plain stock's penalty is a tangent.

    The release has 500. A lower one gives the same kind of file, far smaller.
    """

    def solved():
        from wtca._fitting import knots

        sizes = {"paths": 256, "inner": 16, "threads": 1} | options
        with mock.patch.object(knots, "_LONG", long or knots._LONG):
            return wtca.solve(build(), method or wtca.LSM(1024), basis=basis or wtca.Hinges(4), **sizes)

    return solved


START, FEW = wtca.LSM(1024), wtca.Hinges(2)
RATCHETS = {
    "max_injection": [[0, 4], [5, 2.3], [10, 2]],
    "max_withdrawal": [[0, 2], [3, 3.7], [8, 5], [10, 5]],
}
DAILY = {"max_cycles": 0.8, "cycles_per": "day", "start": f"{TODAY} 19:00"}
CASES = {
    "lattice": case(lambda: store(max_injection=3, max_withdrawal=4, injection_cost=0.05, final=0)),
    "lattice-budget": case(lambda: battery(max_cycles=1.5)),
    "lattice-daily-budget": case(lambda: battery(**DAILY | {"max_cycles": 0.5})),
    "lattice-swing": case(
        lambda: P.swing(gas(), strike=3.2, max_per_stage=1, min_total=2, max_total=3.5, **MONTHS)
    ),
    "whole": case(lambda: lossy(self_discharge=0.02, end_price="spot")),
    "tangent": case(lambda: lossy(self_discharge=0.02, end_price="spot"), long=4),
    "tangent-po": case(store, wtca.PO(START, descent=STEPS), long=4),
    "known-prices": case(lambda: store(wtca.MeanReverting({"gas": SEASON}, 4, 0, 0.04))),
    "reserve": case(lambda: lossy(reserve_price=6, reserve_power=0.5, final=[0.5, 2])),
    "step-ratchets": case(lambda: store(**RATCHETS, injection_loss=0.02, end_price=3)),
    "linear-ratchets": case(lambda: store(**RATCHETS, ratchets="linear", final=0)),
    "shortfall": case(
        lambda: P.swing(gas(), strike=3.3, max_per_stage=1.0713, min_total=3, shortfall_cost=0.3, **MONTHS)
    ),
    "amounts": case(lambda: lossy(5, initial=2, max_cycles=0.8), basis=FEW),
    "amounts-daily": case(lambda: lossy(6, **DAILY | {"start": f"{TODAY} 21:00", "initial": 2}), basis=FEW),
    "amounts-states": case(lambda: plant(6, starts=1, kept=0.999), basis=FEW),
    "priced-tangent": case(lambda: lossy(12, max_cycles=1.2), basis=FEW, long=4),
    "priced-daily": case(lambda: lossy(12, **DAILY), basis=FEW, long=4),
    "priced-whole": case(lambda: plant(8, starts=1, when=False, kept=0.999), basis=FEW, long=4),
    "priced-long": case(lambda: lossy(502, max_cycles=40), "auto", wtca.Hinges(0), gap=0.9),
    "budget-alone": case(lambda: plant(fuel=False, starts=1)),
    "stock-states": case(lambda: plant(kept=0.999)),
    "lattice-states": case(lambda: plant(starts=2)),
    "market-inflow": case(lambda: reservoir(True)),
    "known-inflow": case(lambda: reservoir(False)),
    "stock-knock-out": case(knocked_out_stock),
    "stock-po": case(store, wtca.PO(START, descent=STEPS)),
    "stock-wtca": case(store, wtca.WTCA(START, descent=STEPS)),
    "stock-classic": case(store, wtca.LSM(1024, classic=True)),
    "stock-fourier": case(store, basis=wtca.Fourier(6)),
    "stock-scores": case(lambda: on_market("scores")),
    "stock-futures": case(lambda: store(market_cases.futures().market, stages=4, start=TODAY)),
    "stock-chain": case(lambda: on_market("chain")),
    "stock-spikes": case(lambda: on_market("spikes")),
    "conditions": case(lambda: plant(fuel=False)),
    "knock-out": case(lambda: option(barrier=150)),
    "importance-sampling": case(rare_put, basis=wtca.Hinges(12), paths=2048),
    "po": case(option, wtca.PO(START, descent=STEPS)),
    "wtca": case(option, wtca.WTCA(START, descent=STEPS)),
    "wtca-regression": case(option, wtca.WTCA(START, regress=True, descent=STEPS)),
    "classic": case(option, wtca.LSM(1024, classic=True)),
    "alp": case(option, wtca.ALP(128, 16)),
    "wtcalp": case(option, wtca.WTCALP(64, 16)),
    "fourier": case(option, basis=wtca.Fourier(8)),
    "auto": case(lambda: option("put", 1), "auto", gap=0.02),
    "ethanol": case(ethanol),
    "switching": case(switching),
} | {name: case(build) for name, build in market_cases.CASES.items()}


def model_paths(problem, count):
    """Paths of the market, each as its prices by stage and as `Policy.run` takes it."""
    from wtca._modelling.problem import compiled
    from wtca._runtime.running import running

    from wtca import _core

    inside = compiled(problem)
    reader = inside.market.reader(inside.span, inside.dimension)
    with running(7, 1) as run:
        states = np.array(list(inside.paths(count, run.key(_core.Purpose.PILOT), run)))
    for w in states.transpose(2, 0, 1):
        if isinstance(problem.market, wtca.MarkovChain):
            yield [{"node": int(each[0])} for each in w], {"node": w[:, 0].astype(int).tolist()}
            continue
        shown = [
            {k: np.asarray(v).tolist() for k, v in reader.shown(t, each).items()} for t, each in enumerate(w)
        ]
        if reader.whole_curves:
            yield shown, np.where(w > 0, w, 1).reshape(1, len(w), -1, len(problem.market.names)).tolist()
        else:
            yield shown, {name: [each[name] for each in shown] for name in shown[0]}


def is_importance_sampled(problem):
    from wtca._modelling.problem import compiled
    from wtca._runtime.running import running

    with running(0, 1) as run:
        return compiled(problem).importance(run).is_active


def flat(actions):
    return [part for each in actions for part in (each if isinstance(each, tuple) else [each])]


def alike(ours, theirs):
    pairs = zip(flat(ours), flat(theirs), strict=False)
    return all(
        abs(a - b) < 1e-4 if isinstance(a, float) and isinstance(b, float) else a == b for a, b in pairs
    )


def robust_replay(policies, problem):
    """Of the paths on which other inner draws change no action, the one with the most different actions."""
    found = []
    for prices, path in model_paths(problem, 2 if problem.stages > 100 else 12):
        ours, *others = (each.run(path, threads=1) for each in policies)
        actions = list(ours.path_actions[0])
        if all(alike(actions, each.path_actions[0]) for each in others):
            found.append((len(set(actions) - {None}), prices, path, ours))
    return max(found, key=lambda each: each[0])[1:]


def question(policies, t, state, prices, has_level):
    def answered(ask):
        ours, *others = (np.array(ask(each), float) for each in policies)
        return {"value": ours.tolist(), "noise": float(np.abs(np.array(others) - ours).max())}

    asked = {"stage": t, "state": state, "prices": prices}
    found = asked | {"actions": list(policies[0].action_values(**asked))}
    found["action_values"] = answered(lambda each: sorted(each.action_values(**asked).values()))
    market = policies[0].problem.market
    if has_level:
        found["marginal_value"] = answered(lambda each: each.marginal_value(**asked))
    if has_level and not isinstance(market, wtca.MarkovChain):
        grid = policies[0].bid_curve(**asked, price=market.names[0], points=13)[0]
        bids = {"price": market.names[0], "between": [grid[1] - 0.2, grid[-2] + 0.2], "points": 11}
        found["bid_curve"] = {"asked": bids} | answered(lambda each: each.bid_curve(**asked, **bids)[1])
    return found


def answers(path):
    result = wtca.load_result(path)
    problem = result.problem
    policies = [wtca.Policy(result.values, inner=inner) for inner in (INNER, *OTHER_INNERS)]
    prices, fixed, replay = robust_replay(policies, problem)
    states, actions = replay.path_states[0].tolist(), replay.path_actions[0].tolist()
    live = [t for t, action in enumerate(actions) if action is not None]
    stages = sorted({live[round(share * (len(live) - 1))] for share in (0, 0.3, 0.6, 1)})
    has_level = "level" in replay.quantities
    sizes = EVALUATION | ({"paths": 128} if problem.stages > 100 else {})
    bounds = wtca.evaluate(result.values, **sizes)
    try:
        intrinsic = wtca.intrinsic(problem)
    except wtca.InputError:
        intrinsic = None
    return {
        "saved": result.to_dict(),
        "rounds": [[each.method, each.features, each.validation.upper.mean] for each in result.rounds],
        "history": [[each.iterations, each.objective] for each in result.values.history],
        "problem": {name: getattr(problem, name) for name in ("stages", "states", "actions", "initial")},
        "dates": [date.isoformat() for date in problem.dates or ()],
        "questions": [question(policies, t, states[t], prices[t], has_level) for t in stages],
        "replay": {"path": fixed, "actions": actions, "states": states, "profit": replay.profits[0]},
        "intrinsic": intrinsic,
        "importance_sampling": is_importance_sampled(problem),
        "evaluation": {
            "sizes": sizes,
            "lower": [bounds.lower.mean, bounds.lower.stderr],
            "upper": [bounds.upper.mean, bounds.upper.stderr],
        },
    }


if __name__ == "__main__":
    rows = []
    for name, solved in CASES.items():
        if not (path := FOLDER / f"{name}.wtca").exists():
            solved().save(path)
        rows.append(f"{json.dumps(name)}: {json.dumps(answers(path))}")
    (FOLDER / "answers.json").write_text("{" + ",\n".join(rows) + "}\n")
