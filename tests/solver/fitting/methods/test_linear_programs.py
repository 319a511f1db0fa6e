import sys
from dataclasses import replace

import highspy
import numpy as np
import pytest
from scipy import sparse

import finite
import wtca
from exact_programs import Exact, flat, total
from wtca._solver.fitting.methods.gurobi import solve_normal_equations, solve_with_gurobi
from wtca._solver.fitting.methods.linear import LinearProgram, interruptibly, solve_with_highs
from wtca._solver.fitting.values import values_of
from wtca._solver.runtime.running import running, watched_by

NARROW = wtca.Fourier(0)  # too few features for these chains, so that the three programs differ
TIGHT = dict(tolerance=1e-8, radius=50, rounds=200)
TWISTS = [
    {},
    {"knock_out": True},
    {"absorbing": True, "by_stage": True},
    {"windows": True, "forbidden": True},
]


def small(seed):
    return finite.draw(seed, stages=4, states=3, nodes=6, **TWISTS[seed % len(TWISTS)])


def fitted(chain, method, basis=NARROW):
    return wtca.fit(chain.problem, method, basis=basis, threads=1)


def option(stages=6):
    market = wtca.GBM([100, 100], vol=0.3, rate=0.05)
    return wtca.problems.bermudan(
        market, "max-call", strike=100, barrier=150, stages=stages, stages_per_year=4
    )


@pytest.mark.parametrize("seed", range(8))
def test_proposition_3_3_holds_with_exact_expectations(seed):
    chain = small(seed)
    weak, strong = fitted(chain, wtca.WTCALP(20_000, **TIGHT)), fitted(chain, wtca.ALP(relevance=0, **TIGHT))
    exact = Exact(chain, weak)
    bellman, pathwise = exact.bellman_terms(), exact.pathwise_terms()
    (wtca_optimum, beta), alp_optimum = exact.minimum(bellman), exact.minimum(bellman, slacks=1)[0]
    chain_of_bounds = [
        chain.value,
        exact.minimum(pathwise)[0],
        total(pathwise, beta),
        wtca_optimum,
        alp_optimum,
    ]
    assert (np.diff(chain_of_bounds) > -1e-6).all(), chain_of_bounds
    assert alp_optimum > chain.value + 1e-3

    # The sample holds every node, so ALP is exact. WTCA's differs by the nodes' sampled frequencies.
    assert strong.stopped_by == weak.stopped_by == "completed"
    assert strong.history[-1].objective == pytest.approx(alp_optimum, abs=1e-4)
    assert max((a @ flat(values_of(strong).policy.weights) + b).max() for _, a, b in bellman[1:]) < 1e-4
    assert total(bellman, flat(values_of(weak).policy.weights)) == pytest.approx(wtca_optimum, abs=0.01)
    for values in (weak, strong):
        beta, upper = (
            flat(values_of(values).policy.weights),
            wtca.evaluate(values, paths=4096, threads=1).upper,
        )
        assert total(pathwise, beta) <= total(bellman, beta) + 1e-9
        assert upper.mean == pytest.approx(total(pathwise, beta), abs=4 * upper.stderr + 1e-5)


@pytest.mark.parametrize("seed", [0, 5, 18, 45, 63])
def test_alp_with_a_complete_basis_is_exact_dynamic_programming(seed):
    chain = finite.varied(seed, nodes=3)
    bounds = wtca.evaluate(fitted(chain, wtca.ALP(**TIGHT), wtca.Fourier(8, 1.5)), paths=256, threads=1)
    assert [bounds.lower.mean, bounds.upper.mean] == pytest.approx([chain.value] * 2, abs=1e-3)


@pytest.mark.parametrize("method", [wtca.ALP(256, 32), wtca.WTCALP(128, 32)], ids=["alp", "wtca-lp"])
def test_bounds_hold_the_finite_difference_value_of_a_put(method):
    market = wtca.GBM(36, vol=0.2, rate=0.06)
    put = wtca.problems.bermudan(market, "put", strike=40, stages=11, stages_per_year=10)
    result = wtca.solve(put, method, basis=wtca.Hinges(6), paths=2048, inner=64, threads=1)
    value = 4.4425  # ten exercise dates after today's, by QuantLib's finite differences
    assert result.lower.mean - 4 * result.lower.stderr < value < result.upper.mean + 4 * result.upper.stderr
    assert result.upper.mean < 1.05 * value  # WTCA's optimum is flat, so its greedy policy may be poor


def test_a_deadline_that_has_passed_still_gives_weights_and_says_so():
    values = wtca.fit(option(), wtca.ALP(128, 8), time_limit=1e-6, threads=1)
    assert values.stopped_by == "time limit"
    assert np.isfinite(wtca.evaluate(values, paths=128, inner=8, threads=1).gap.mean)


def test_stages_that_no_sampled_path_reaches_keep_finite_weights():
    market = wtca.GBM(100, vol=0.4, rate=0.0)
    brief = wtca.problems.bermudan(
        market, "call", strike=100, barrier=110, lower_barrier=90, stages=12, stages_per_year=12
    )
    bounds = wtca.evaluate(wtca.fit(brief, wtca.ALP(64, 32), threads=1), paths=1024, inner=32, threads=1)
    assert 0 < bounds.lower.mean <= bounds.upper.mean < 10


def test_highs_runs_ipx_on_one_thread_whatever_threads_the_user_gave_it(monkeypatch):
    theirs, seen = highspy.Highs(), set()
    theirs.setOptionValue("output_flag", False)
    theirs.setOptionValue("threads", 2)
    theirs.run()

    def watched(work, run, cancel):
        options = work.__self__.getOptions()
        seen.add((options.solver, options.threads))
        return interruptibly(work, run, cancel)

    monkeypatch.setattr("wtca._solver.fitting.methods.linear.interruptibly", watched)
    assert wtca.fit(option(), wtca.ALP(64, 8), threads=1).stopped_by == "completed"
    assert seen == {("ipx" if highspy.HIGHS_VERSION_MINOR >= 12 else "ipm", 1)}


def hard_program():
    """Dense, and within the limits of Gurobi's bundled licence."""
    random = np.random.default_rng(0)
    matrix, ones = sparse.csr_matrix(random.normal(size=(1900, 1200))), np.ones(1200)
    return LinearProgram(random.normal(size=1200), matrix, np.ones(1900), -100 * ones, 100 * ones)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
@pytest.mark.parametrize("backend", [solve_with_highs, solve_with_gurobi])
def test_a_solver_has_stopped_unfinished_when_an_exception_comes_out(backend, error, monkeypatch):
    pytest.importorskip("gurobipy")
    finished = []

    def watched(work, run, cancel):
        def recorded():
            work()
            solver = work.__self__
            highs = backend is solve_with_highs
            finished.append(solver.getModelStatus().name == "kOptimal" if highs else solver.Status == 2)

        return interruptibly(recorded, run, cancel)

    def fail(share):
        raise error

    monkeypatch.setattr(f"{backend.__module__}.interruptibly", watched)
    with watched_by(fail), running(0, 1) as run, pytest.raises(error):
        backend(hard_program(), run)
    assert finished == [False]


@pytest.mark.parametrize(
    "options", [{"paths": 0}, {"rounds": 1.5}, {"solver": "cplex"}, {"relevance": -1}, {"radius": np.nan}]
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(wtca.InputError, match=next(iter(options))):
        wtca.ALP(**options)


def test_a_sample_too_large_to_hold_is_refused():
    with pytest.raises(wtca.InputError, match="paths = 10000000: must be at most"):
        wtca.fit(option(), wtca.ALP(10**7), threads=1)


def test_a_missing_gurobipy_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    for method in (wtca.ALP(solver="gurobi"), wtca.LSM(100, solver="gurobi")):
        with pytest.raises(wtca.InputError, match=r"wtca\[gurobipy\]"):
            wtca.fit(option(), method, threads=1)


class TestGurobi:
    @pytest.fixture(autouse=True)
    def gurobipy(self):
        return pytest.importorskip("gurobipy")

    @pytest.mark.parametrize("method", [wtca.ALP(128, 16, **TIGHT), wtca.WTCALP(64, 16, **TIGHT)])
    def test_it_finds_the_optimum_that_highs_finds(self, method, capfd):
        fits = [
            wtca.fit(option(), replace(method, solver=solver, radius=1), basis=wtca.Fourier(3), threads=1)
            for solver in ("highs", "gurobi")
        ]
        assert [each.stopped_by for each in fits] == ["completed"] * 2
        assert fits[0].history[-1].objective == pytest.approx(fits[1].history[-1].objective, rel=1e-6)
        assert capfd.readouterr().out == ""

    @pytest.mark.parametrize("classic", [False, True])
    def test_its_least_squares_give_the_bounds_of_numpys(self, classic):
        results = [
            wtca.solve(
                option(),
                wtca.LSM(1000, 8, classic, solver),
                basis=wtca.Fourier(),
                paths=256,
                inner=16,
                threads=1,
            )
            for solver in ("numpy", "gurobi")
        ]
        assert results[0].upper.mean == pytest.approx(results[1].upper.mean, rel=1e-5)
        assert results[0].lower.mean == pytest.approx(results[1].lower.mean, rel=1e-4)

    def test_a_model_beyond_the_bundled_licence_is_explained(self, gurobipy):
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            model.addMVar(3000)
            try:
                model.optimize()
                pytest.skip("this licence has no size limit")
            except gurobipy.GurobiError:
                pass
        with pytest.raises(wtca.InputError, match=r"linear program of .* too large for this licence"):
            wtca.fit(option(), wtca.WTCALP(1024, 4, solver="gurobi"), threads=1)
        with pytest.raises(wtca.InputError, match=r"101 features .* too large for this licence"):
            solve_normal_equations(np.eye(101), np.ones((101, 1)))
