"""Normal scores, fitted to histories whose parameters are known."""

import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wtca
from histories import daily_shape, hours, power, power_price, reverting


@functools.cache
def fitted(weeks=26, **terms):
    return wtca.calibrate_spot(power(hours(weeks), **terms))


def holding(market, **schedule):
    """Earns the price at every stage."""
    model = wtca.Model(market, ["held"], **schedule)
    model.action("hold", "held", reward=market.price)
    return model.build()


def policy_of(problem):
    return wtca.Policy(wtca.fit(problem, wtca.LSM(64, 4), basis=wtca.Hinges(2, 0), threads=1))


def expected(market, **schedule):
    policy = policy_of(holding(market, **schedule))
    return np.array([policy.expected_prices(t)[market.names[0]] for t in range(policy.problem.stages)])


@pytest.mark.parametrize(("kept", "vol"), [(0.6, 0.5), (0.9, 0.3)])
def test_the_reversion_and_the_noise_are_recovered(kept, vol):
    cycle = fitted(kept=kept, vol=vol)._scores.cycle
    size = np.sqrt(daily_shape(hours(1)).var() + vol**2 / (1 - kept**2))  # scores have a variance of 1
    assert cycle.weights[0, 0] == pytest.approx(kept, abs=0.03)
    assert cycle.weights.sum() == pytest.approx(kept, abs=0.08)
    assert cycle.vol.mean() == pytest.approx(vol / size, rel=0.05)


def test_the_expected_price_by_hour_and_weekday_is_recovered():
    week = hours(1, "2025-08-04")
    shocks = np.random.default_rng(0).standard_normal((20_000, 1)) * 0.4 / np.sqrt(1 - 0.8**2)
    truth = power_price(daily_shape(week, 0.6) + shocks).mean(axis=0)
    ours = expected(fitted(weekend=0.6).market(), start=week[0], stages=168, stage="1h")
    assert np.abs(ours - truth).mean() < 0.2 * truth.std()


@pytest.mark.parametrize(("weekend", "parts"), [(0, ["time of day"]), (0.6, ["time of day", "weekends"])])
def test_a_shape_has_only_the_parts_that_predict(weekend, parts):
    assert fitted(weekend=weekend).to_dict()["shape"] == parts


def test_a_season_is_found_in_two_years():
    dates = hours(104, freq="6h")
    prices = power(dates) + 25 * np.cos(2 * np.pi * dates.day_of_year / 365)
    curve = wtca.calibrate_spot(prices).curves
    by_month = pd.Series(curve.prices[:, 0]).groupby([date.month for date in curve.dates]).mean()
    assert by_month[1] - by_month[7] == pytest.approx(48, abs=10)


def test_a_slow_factor_is_found_and_carries_the_level_on():
    dates = hours(26)
    slow = reverting(np.ones(len(dates) - 1), 1 / 150, 0.08, seed=3)
    slow[-100:] += np.linspace(0, 1.5, 100)
    fit = wtca.calibrate_spot(power(dates, kept=0.3) + 30 * slow)
    assert len(fit._scores.cycle.half_lives)
    tomorrow, later = fit.curves.prices[24:48].mean(), fit.curves.prices[2400:2424].mean()
    assert tomorrow - later > 0.4 * 30 * (slow[-1] - slow.mean())


def test_simulated_prices_have_the_spikes_and_the_negative_prices_of_the_history():
    history = power(hours(26))
    problem = holding(fitted().market(), start="2025-08-04", stages=168, stage="1h")
    paths = np.concatenate([w[0] for w in _paths(problem)])
    shares = [0.01, 0.1, 0.5, 0.9, 0.99]
    assert np.quantile(paths, shares) == pytest.approx(history.quantile(shares).to_numpy(), abs=6)
    assert paths.min() < 0


def _paths(problem):
    from wtca import _core
    from wtca._solver.modelling.problem import compiled
    from wtca._solver.runtime.running import running

    with running(0, 1) as run:
        return list(compiled(problem).paths(512, run.key(_core.Purpose.PILOT), run))


@pytest.mark.parametrize("stage", ["15min", "1h", "1d"])
def test_on_a_quoted_curve_each_quote_is_the_mean(stage):
    quotes = pd.DataFrame(
        {"start": ["2025-08-04", "2025-08-06"], "end": ["2025-08-06", "2025-08-10"], "price": [80, -5]}
    )
    market = fitted(weekend=0.6).market(curves=quotes)
    schedule = {"start": "2025-08-04", "end": "2025-08-10", "stage": stage}
    first, second = np.split(prices := expected(market, **schedule), [len(prices) // 3])
    assert [first.mean(), second.mean()] == pytest.approx([80, -5], abs=1e-3)
    assert np.ptp(second) > 10  # the shape is there
    simulated = policy_of(holding(market, **schedule)).simulate(paths=4000, threads=1).profit
    assert simulated.mean == pytest.approx(prices.sum(), abs=4 * simulated.stderr)


def test_the_attributes_still_build_a_mean_reverting_market():
    fit = fitted()
    market = wtca.MeanReverting(fit.curves, fit.speed, fit.vol, 0.04, form=fit.form)
    battery = wtca.problems.battery(market, capacity=2, power=1, stages=24, stages_per_year=8760)
    assert fit.model == "scores"
    assert fit.speed == pytest.approx(-8766 * np.log(0.8), rel=0.25)
    assert wtca.solve(battery, wtca.LSM(256), paths=64, threads=1).lower.mean > 0


def test_the_folder_holds_the_same_market(tmp_path):
    fit = fitted(weekend=0.6)
    fit.write(tmp_path / "market", rate=0.03)
    head = 'kind = "battery"\nstart = 2025-07-07\nstages = 30\nstage = "1h"\nmarket = "market/market.toml"\n'
    (tmp_path / "battery.toml").write_text(head + "[battery]\ncapacity = 2\npower = 1\n")
    built = wtca.problems.battery(
        fit.market(rate=0.03), capacity=2, power=1, start="2025-07-07", stages=30, stage="1h"
    )
    first, second = (
        wtca.solve(each, wtca.LSM(256), paths=64, threads=1).lower.mean
        for each in (built, wtca.load_problem(tmp_path / "battery.toml"))
    )
    assert first == pytest.approx(second, rel=1e-4)


def test_the_closed_form_agrees_with_inner_draws():
    problem = wtca.problems.battery(
        fitted().market(), capacity=2, power=1, start="2025-07-07", stages=24, stage="1h"
    )
    values = wtca.fit(problem, wtca.LSM(512), threads=1)
    exact, drawn = (wtca.evaluate(values, paths=1024, closed_form=each, threads=1) for each in (True, False))
    assert exact.lower.mean == pytest.approx(
        drawn.lower.mean, abs=4 * drawn.lower.stderr + 4 * exact.lower.stderr
    )
    assert exact.relative_gap < 0.005


def test_the_shape_keeps_to_local_time_over_a_change_of_the_clocks():
    fit = wtca.calibrate_spot(power(hours(8, "2025-03-03", tz="Europe/Berlin"), vol=0.1))
    days = [
        expected(fit.market(), start=start, stages=24, stage="1h", timezone="Europe/Berlin")
        for start in ("2025-06-02", "2025-12-01")
    ]
    truth = daily_shape(hours(1)[:24])
    assert min(np.corrcoef(day, truth)[0, 1] for day in days) > 0.98


def test_a_model_that_fits_badly_says_so():
    """A tariff: it holds for days, and then jumps."""
    dates = hours(8)
    prices = pd.Series(np.random.default_rng(0).normal(40, 10, len(dates) // 96).repeat(96), dates)
    assert any("fits badly" in note for note in wtca.calibrate_spot(prices).notes)
    assert not any("fits badly" in note for note in fitted().notes)


def test_the_page_has_its_plots_and_keeps_a_name_as_text(tmp_path):
    name = "<script>x</script> $\\frac$"
    wtca.calibrate_spot(power(hours(4)).rename(name)).report(tmp_path / "fit.html", title=name)
    page = (tmp_path / "fit.html").read_text()
    assert page.count("<svg") >= 4
    assert "<script" not in page
    assert "&lt;script&gt;" in page


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([-500, 0, 0, 31.5, 32, 9000]), min_size=12, max_size=120),
    st.sampled_from(["5min", "1h", "4h"]),
    st.sampled_from([1e-4, 1, 1e5]),
)
def test_any_history_gives_a_finite_market_or_a_refusal(prices, spacing, scale):
    dates = pd.date_range("2025-03-29", periods=len(prices), freq=spacing)
    try:
        fit = wtca.calibrate_spot(pd.Series(prices, dates) * scale)
    except wtca.InputError:
        assert len(set(prices)) == 1
        return
    curve = fit.curves.prices
    assert np.abs(curve - scale * np.mean(prices)).max() <= 2 * scale * np.ptp(prices)


def test_on_a_quoted_curve_a_problem_keeps_the_zone_and_warns_of_the_past():
    fit = wtca.calibrate_spot(power(hours(3, "2025-03-03", tz="Europe/Berlin")))
    market = fit.market(curves=pd.Series([60, 60], pd.to_datetime(["2025-03-01", "2025-04-01"])))
    assert holding(market, start="2025-03-30", end="2025-03-31", stage="1h").stages == 23
    with pytest.warns(wtca.InputWarning, match="give a later `start`"):
        holding(market, stages=5, stage="1h")


def test_spikes_at_the_peak_hour_are_no_more_frequent_than_in_the_history():
    dates = hours(12)
    peak = np.exp(-(((dates.hour.to_numpy() - 18) / 2) ** 2))
    scores = 1.2 * peak + (0.3 + 0.7 * peak) * np.random.default_rng(0).standard_normal(len(dates))
    history = pd.Series(30 + 10 * scores + 400 * np.maximum(scores - 2, 0) ** 2, dates)
    week = wtca.calibrate_spot(history).curves.prices[168:336]
    assert week.mean() == pytest.approx(history.mean(), rel=0.05)
