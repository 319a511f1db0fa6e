"""The plots hold the numbers that they claim to."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import wtca
from known_values import altered
from solved import NAMES, SIZES, solved
from wtca._solver.fitting.comparison import Entry
from wtca._solver.fitting.effort.validation import Round
from wtca._solver.fitting.values import Checkpoint


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def action_at(figure, time, price):
    regions = zip(legend(figure), figure.axes[0].patches, strict=True)
    return [name for name, patch in regions if patch.get_path().contains_point((time, price))]


def test_matplotlib_is_loaded_at_the_first_plot_and_pyplot_never(tmp_path):
    solved("gbm").save(tmp_path / "saved.wtca")
    script = (
        "import sys, wtca; wtca.plots.bounds; assert 'matplotlib' not in sys.modules;"
        "figure = wtca.plots.bounds(wtca.load_result(sys.argv[1]));"
        "print(figure._repr_png_()[1:4], 'matplotlib.pyplot' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "saved.wtca"], capture_output=True, text=True
    )
    assert done.stdout == "b'PNG' False\n", done.stderr


def test_without_matplotlib_the_message_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result, plots = solved("gbm"), wtca.plots
    for draw in (
        plots.bounds,
        plots.triggers,
        plots.states,
        plots.profit,
        lambda r: r.report(tmp_path / "a"),
    ):
        with pytest.raises(wtca.InputError, match="pip install matplotlib"):
            draw(result)


def test_bounds_are_drawn_with_two_standard_errors():
    first, second = solved("gbm"), solved("step")
    ax = wtca.plots.bounds({"one": first, "two": second}).axes[0]
    for drawn, side in zip(ax.containers, ("lower", "upper"), strict=True):
        estimates = [getattr(each, side) for each in (first, second)]
        ends = np.array(drawn.lines[2][0].get_segments())[:, :, 0]
        assert ends == pytest.approx(
            np.array([[e.mean - 2 * e.stderr, e.mean + 2 * e.stderr] for e in estimates])
        )
    assert [text.get_text().split()[0] for text in ax.get_yticklabels()] == ["one", "two"]


def test_a_comparison_may_have_a_policy_with_no_upper_bound():
    entries = [("a", wtca.Estimate(9, 0.1), wtca.Estimate(10, 0.1)), ("b", wtca.Estimate(8, 0.1), None)]
    comparison = wtca.Comparison(tuple(Entry(*each, 1.0, 0, "completed") for each in entries), 100, 8)
    ax = wtca.plots.bounds(comparison).axes[0]
    assert [list(drawn.lines[0].get_xdata()) for drawn in ax.containers] == [[9, 8], [10]]
    assert ax.get_yticklabels()[1].get_text() == "b\ngap to best 20%"


@pytest.mark.parametrize(("gap", "scale"), [(1e-5, "log"), (0.01, "linear"), (0.0, "linear")])
def test_convergence_shows_the_rounds(gap, scale):
    result = solved("gbm")
    rounds = [
        Round("lsm", 8, t, dataclasses.replace(result, relative_gap=g)) for t, g in ((1, 0.02), (2, gap))
    ]
    ax = wtca.plots.convergence(dataclasses.replace(result, rounds=tuple(rounds))).axes[0]
    assert ax.lines[0].get_xydata().tolist() == [[1, 0.02], [2, gap]]
    assert ax.get_yscale() == scale


def test_convergence_of_a_value_function_is_its_history():
    values = altered(solved("gbm").values, history=(Checkpoint(5, 0.1, 12), Checkpoint(9, 0.2, 11)))
    assert wtca.plots.convergence(values).axes[0].lines[0].get_xydata().tolist() == [[5, 12], [9, 11]]
    with pytest.raises(wtca.InputError, match="lsm was fitted in one pass"):
        wtca.plots.convergence(solved("gbm").values)


def test_regions_meet_at_the_policys_triggers_and_at_the_barrier():
    result = solved("gbm")
    figure = wtca.plots.triggers(result, price="b")
    (trigger,) = result.policy.triggers(2, "alive", "b")
    prices = (trigger.price - 0.6, trigger.price + 0.6, 149.4, 150.6)
    found = [action_at(figure, 2.5, price) for price in prices]
    assert found == [["wait"], ["exercise"], ["exercise"], ["knocked out"]]


def test_regions_of_a_whole_curve_meet_at_its_trigger():
    result = solved("forward-curve")
    figure = wtca.plots.triggers(result, "on", "gas", move="curve")
    (trigger,) = result.policy.triggers(1, "on", "gas", move="curve")
    december = (np.datetime64("2025-12-15") - np.datetime64("1970-01-01")).astype(float)
    found = [action_at(figure, december, trigger.price + shift) for shift in (-0.1, 0.1)]
    assert found == [[trigger.below], [trigger.above]]


def test_a_chains_last_stage_exercises_below_the_strike():
    figure = wtca.plots.triggers(solved("markov-chain"))
    assert [action_at(figure, 3.5, price) for price in (8, 10, 13)] == [["exercise"], ["exercise"], ["wait"]]


def test_the_mean_inventory_is_that_of_the_paths():
    result = solved("mean-reverting")
    prices = np.random.default_rng(0).uniform(2, 5, (40, 6))
    replay = result.policy.run({"gas": prices, "factor_2": 0 * prices}, threads=1)
    levels = [[level for _, level in path] for path in replay.path_states]
    assert wtca.plots.states(result, replay).axes[0].lines[0].get_ydata() == pytest.approx(np.mean(levels, 0))


def test_the_histogram_holds_every_path_and_marks_their_mean():
    result = solved("gbm")
    simulation = result.policy.simulate(paths=2000, threads=1)
    ax = wtca.plots.profit(result.policy, simulation).axes[0]
    assert ax.patches[0].get_data().values.sum() == pytest.approx(1)
    assert ax.lines[0].get_xdata()[0] == simulation.profits.mean()
    assert legend(wtca.plots.states(result, simulation)) == ["knocked out", "exercised", "alive"]


@pytest.mark.parametrize("name", NAMES)
def test_every_process_draws_on_the_axes_given(name):
    figure = Figure()
    first, second = figure.subfigures().subplots(2)
    simulation = solved(name).policy.simulate(paths=64, threads=1)
    assert wtca.plots.triggers(solved(name), ax=first) is figure
    assert wtca.plots.states(solved(name), simulation, ax=second) is figure
    assert first.patches
    assert second.collections


def test_many_states_and_actions_keep_the_legends_short():
    market = wtca.GBM(100, 0.3, 0.0)
    model = wtca.Model(market, [f"s{i}" for i in range(20)], stages=2, stages_per_year=1)
    for i in range(20):  # tangents of a parabola: each is the best somewhere
        slope = 50 + 5 * i
        model.action(i, "s0", f"s{i}", reward=slope * market.price - slope**2 / 2, stages=[1])
    model.action(-1, "s0", stages=[0])
    result = wtca.solve(model.build(), wtca.LSM(200), basis=wtca.Hinges(4), **SIZES)
    assert len(legend(wtca.plots.triggers(result))) == 12
    assert legend(wtca.plots.states(result))[0] == "12 others"


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: wtca.plots.bounds([]), "the number of results = 0"),
        (lambda r: wtca.plots.bounds("lsm"), "must be a Bounds"),
        (lambda r: wtca.plots.bounds(r, ax=3), "ax = 3"),
        (lambda r: wtca.plots.convergence(3), "must be a Result or a ValueFunction"),
        (lambda r: wtca.plots.triggers(r, "aliv"), "did you mean 'alive'"),
        (lambda r: wtca.plots.triggers(r, price="c"), "price = 'c'"),
        (lambda r: wtca.plots.triggers(r, move="curve"), "needs a ForwardCurve market"),
        (lambda r: wtca.plots.states(r, part=1), "part = 1"),
        (lambda r: wtca.plots.states(r.problem), "must be a Result or a Policy"),
        (lambda r: wtca.plots.profit(r, solved("forward-curve").policy.simulate(paths=2)), "same problem"),
    ],
)
def test_bad_input_is_refused(draw, message):
    with pytest.raises(wtca.InputError, match=message):
        draw(solved("gbm"))
