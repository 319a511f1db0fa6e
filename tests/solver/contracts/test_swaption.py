"""Swaptions against QuantLib."""

import pytest
import QuantLib as ql

import wtca
from known_values import assert_solved
from market_answers import DAYS, NEGATIVE, RISING, TODAY, after, bounds_of, curve, day, discount

PERIODS = [TODAY.replace(year=year) for year in range(2027, 2032)]
TERMS = {"side": "payer", "notional": 1000, "fixed_rate": 0.04, "periods": PERIODS, "start": TODAY}


def quantlib_value(engine, rate, side, fixed_rate, exercises):
    year, calendar = ql.Period(1, ql.Years), ql.NullCalendar()
    index = ql.IborIndex("", year, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, DAYS, curve(rate))
    schedule = ql.MakeSchedule(
        day(PERIODS[0]), day(PERIODS[-1]), year, calendar=calendar, convention=ql.Unadjusted
    )
    kind = ql.Swap.Payer if side == "payer" else ql.Swap.Receiver
    swap = ql.VanillaSwap(kind, 1000, schedule, fixed_rate, DAYS, schedule, index, 0, DAYS)
    dates = [*map(day, exercises)]
    option = ql.Swaption(
        swap, ql.BermudanExercise(dates) if len(dates) > 1 else ql.EuropeanExercise(dates[0])
    )
    option.setPricingEngine(engine)
    return option.NPV()


def swaption(market, **terms):
    return wtca.problems.swaption(market, **TERMS | terms)


@pytest.mark.parametrize(
    ("rate", "speed", "side", "fixed_rate", "notice"),
    [
        (RISING, 0.05, "payer", 0.04, 0),
        (NEGATIVE, 0.3, "receiver", -0.003, 0),
        (0.03, 0.1, "payer", 0.035, 30),
    ],
)
def test_a_bermudan_matches_finite_differences(rate, speed, side, fixed_rate, notice):
    exercises = [after((date - TODAY).days - notice) for date in PERIODS[:-1]]
    engine = ql.FdHullWhiteSwaptionEngine(ql.HullWhite(curve(rate), speed, 0.01), 400, 400)
    value = quantlib_value(engine, rate, side, fixed_rate, exercises)
    problem = swaption(
        wtca.HullWhite(speed, 0.01, rate), side=side, fixed_rate=fixed_rate, exercises=exercises
    )
    assert_solved(bounds_of(problem), value, 0.002, slack=2e-4 * value)


def test_a_european_matches_jamshidian():
    engine = ql.JamshidianSwaptionEngine(ql.HullWhite(curve(RISING), 0.1, 0.015))
    problem = swaption(wtca.HullWhite(0.1, 0.015, RISING), exercises=PERIODS[:1])
    assert_solved(bounds_of(problem), quantlib_value(engine, RISING, "payer", 0.04, PERIODS[:1]), 0.001)


@pytest.mark.parametrize("correlation", [-0.8, 0.5])
def test_a_european_on_two_factors_matches_the_integral_of_g2(correlation):
    engine = ql.G2SwaptionEngine(ql.G2(curve(RISING), 0.05, 0.01, 0.7, 0.015, correlation), 8, 200)
    market = wtca.HullWhite([0.05, 0.7], [0.01, 0.015], RISING, correlation=correlation)
    value = quantlib_value(engine, RISING, "payer", 0.04, PERIODS[:1])
    assert_solved(bounds_of(swaption(market, exercises=PERIODS[:1])), value, 0.002)


STEPS, NOTIONALS = [0.03, 0.035, 0.04, 0.05], [1000, 750, 500, 250]


@pytest.mark.parametrize("side", ["payer", "receiver"])
def test_a_rate_that_steps_up_on_a_notional_that_runs_down_matches_quadrature(side):
    year, calendar, zeros = ql.Period(1, ql.Years), ql.NullCalendar(), curve(RISING)
    index = ql.IborIndex("", year, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, DAYS, zeros)
    schedule = ql.Schedule(list(map(day, PERIODS)))
    kind = ql.Swap.Payer if side == "payer" else ql.Swap.Receiver
    swap = ql.NonstandardSwap(
        kind, NOTIONALS, NOTIONALS, schedule, STEPS, DAYS, schedule, index, [1] * 4, [0] * 4, DAYS
    )
    option = ql.NonstandardSwaption(swap, ql.BermudanExercise(list(map(day, PERIODS[:-1]))))
    vol, speed = ([ql.QuoteHandle(ql.SimpleQuote(each))] for each in (0.01, 0.05))
    option.setPricingEngine(ql.Gaussian1dNonstandardSwaptionEngine(ql.Gsr(zeros, [], vol, speed, 7), 128))
    problem = swaption(wtca.HullWhite(0.05, 0.01, RISING), side=side, fixed_rate=STEPS, notional=NOTIONALS)
    assert_solved(bounds_of(problem), option.NPV(), 0.002, slack=5e-4 * option.NPV())


def test_terms_by_date_are_those_by_period(tmp_path):
    market, path = wtca.HullWhite(0.05, 0.01, RISING), tmp_path / "notional.csv"
    path.write_text(f"date,notional\n{PERIODS[0]},1000\n{PERIODS[1]},400\n")
    by_date = swaption(market, notional=path, fixed_rate=[[TODAY, 0.03], [PERIODS[2], 0.04]])
    by_period = swaption(market, notional=[1000, 400, 400, 400], fixed_rate=[0.03, 0.03, 0.04, 0.04])
    assert bounds_of(by_date) == bounds_of(by_period)
    with pytest.warns(wtca.InputWarning, match="no period starts on"):
        swaption(market, notional={TODAY: 1000, after(500): 400})


def test_a_swap_that_has_begun_offers_its_later_periods_only():
    market, begun = (
        wtca.HullWhite(0.1, 0, RISING),
        [TODAY.replace(year=2025), TODAY.replace(month=7), PERIODS[0]],
    )
    value = 1000 * (discount(RISING, begun[1]) - discount(RISING, begun[2]))
    assert_solved(bounds_of(swaption(market, periods=begun, fixed_rate=0)), value, 1e-9, slack=1e-9)


def test_a_file_gives_the_builders_problem(tmp_path):
    (tmp_path / "zeros.csv").write_text("date,zero_rate\n" + "".join(f"{d},{r}\n" for d, r in RISING.items()))
    (tmp_path / "swaption.toml").write_text(
        f'kind = "swaption"\nstart = {TODAY}\n'
        '[swaption]\nside = "payer"\nnotional = 1000\nfixed_rate = 0.04\nperiods = '
        f"[{', '.join(map(str, PERIODS))}]\n"
        '[market]\nmodel = "hull-white"\nspeed = 0.1\nvol = 0.01\nrate = "zeros.csv"\n'
    )
    built = swaption(wtca.HullWhite(0.1, 0.01, RISING))
    assert bounds_of(wtca.load_problem(tmp_path / "swaption.toml")) == bounds_of(built)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("side", "buyer"),
        ("notional", 0),
        ("notional", [1000, 500]),
        ("notional", [1000, 500, 0, -1]),
        ("notional", {PERIODS[1]: 1000}),
        ("fixed_rate", [0.03, 0.04, 0.04, 5]),
        ("fixed_rate", 4),
        ("periods", PERIODS[:1]),
        ("periods", PERIODS[::-1]),
        ("exercises", PERIODS[-1:]),
        ("exercises", [after(-1)]),
        ("market", wtca.GBM(100, 0.2, 0.03)),
    ],
)
def test_bad_terms_are_refused_by_name(key, value):
    with pytest.raises(wtca.InputError, match=f"^{key}"):
        wtca.problems.swaption(**TERMS | {"market": wtca.HullWhite(0.1, 0.01, 0.03), key: value})
