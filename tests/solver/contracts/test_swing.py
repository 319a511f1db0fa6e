import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import wtca
from contracts import (
    CHAIN,
    PRICES,
    assert_brackets,
    assert_exact,
    black,
    bounds,
    chain_optimum,
    reverting_variance,
)
from wtca.problems import swing


def test_with_no_binding_total_it_is_a_strip_of_black_76_calls():
    curve, years = [20, 22, 25, 21, 18, 19], np.arange(6) / 12
    deviations = np.sqrt(reverting_variance(4, 0.7, years))
    value = 2 * np.exp(-0.05 * years) @ [black(f, 21, d) for f, d in zip(curve, deviations, strict=True)]
    market = wtca.MeanReverting(curve, 4, 0.7, 0.05)
    problem = swing(market, strike=21, volume_step=1, max_per_stage=2, stages=6, stages_per_year=12)
    assert_brackets(bounds(problem), value, width=5e-3)


def test_it_matches_quantlib_finite_differences():
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    flat = [ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual360())) for r in (0.15, 0.05)]
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.4, ql.Actual360()))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(30)), *flat, vol)
    dates = ql.SwingExercise([today + 30 * month for month in range(1, 11)])
    option = ql.VanillaSwingOption(ql.VanillaForwardPayoff(ql.Option.Call, 29), dates, 0, 4)
    option.setPricingEngine(ql.FdSimpleBSSwingEngine(process, 300, 400))
    market, limits = wtca.GBM(30, 0.4, 0.05, dividend=0.15), [[0, 0], [1, 1]]
    problem = swing(
        market, strike=29, volume_step=1, max_per_stage=limits, max_total=4, stages=11, stages_per_year=12
    )
    assert_brackets(bounds(problem), option.NPV(), width=5e-3, error=2e-4)


def by_stage(values):
    return st.lists(st.sampled_from(values), min_size=4, max_size=4)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(by_stage([0, 0, 1, 2]), by_stage([0, 1, 2]), by_stage([1, 2.5]), st.integers(0, 8), st.integers(0, 5))
def test_any_small_contract_has_its_exact_value_or_is_refused(fewest, extra, strikes, floor, room):
    def moves(t, total):
        return [(v * (PRICES - strikes[t]), total + v) for v in range(fewest[t], fewest[t] + extra[t] + 1)]

    limits = {"min_per_stage": fewest, "max_per_stage": np.add(fewest, extra)}
    terms = {"min_total": floor, "max_total": floor + room, "stages": 4, "stages_per_year": 1}
    value = chain_optimum(moves, 0, 4, lambda total: 0.0 if floor <= total <= floor + room else None)
    if value is None:
        with pytest.raises(wtca.InputError, match=r"^m.._total = .* stage \d"):
            swing(CHAIN, strike=strikes, volume_step=1, **limits, **terms)
    else:
        assert_exact(swing(CHAIN, strike=strikes, volume_step=1, **limits, **terms), value)


def test_a_minimum_by_stage_holds_even_once_the_total_is_used_up():
    market = wtca.MeanReverting([9, 1, 1], 1, 0, 0)
    limits = {"min_per_stage": 1, "max_per_stage": 3, "max_total": 4}
    assert_exact(swing(market, strike=2, volume_step=1, **limits, stages=3, stages_per_year=1), 2 * 7 - 1 - 1)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"max_total": 5}, "max_total = 5: must be a multiple of volume_step = 2; use 4 or 6"),
        ({"min_total": 18}, "min_total = 18: cannot be met by stage 3.* at most 16"),
        ({"min_per_stage": 2, "max_total": 4}, "max_total = 4: cannot be kept at stage 2"),
        ({"min_per_stage": [0, 6, 0, 0]}, "which is 4 at stage 1"),
        ({"min_total": 8, "max_total": 4}, "must be at most max_total = 4"),
        ({"strike": [[1, 2], [2, 3]]}, "must start at stage 0"),
        ({"strike": math.inf}, "strike = inf: must be finite"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(wtca.InputError, match=message):
        swing(
            CHAIN, **{"strike": 1, "volume_step": 2, "max_per_stage": 4} | terms, stages=4, stages_per_year=1
        )
